"""The DC flows after the loss of a line."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints, in_parts
from cosim.checks.findings import AFTER, Finding
from cosim.checks.flows import KEPT_TOPOLOGIES, LINES_AT_ONCE, Topology
from cosim.schema.sections import GridSection, Security


class Ratings:
    """Of each line, by the step. Each series is a number, an hourly list, or None for no limit."""

    def __init__(self, series: list[Any], per_hour: int, factors: Floats | float = 1.0) -> None:
        self._hourly = {line: mw for line, mw in enumerate(series) if isinstance(mw, list)}
        self._steady_mw = np.array(
            [np.inf if mw is None or line in self._hourly else mw for line, mw in enumerate(series)]
        )
        self._per_hour, self._factors = per_hour, factors

    def at(self, step: int) -> Floats:
        """`step` counts from 0."""
        mw = self._steady_mw.copy()
        mw[list(self._hourly)] = [hourly[step // self._per_hour] for hourly in self._hourly.values()]
        return np.asarray(self._factors * mw)


class AfterLoss(NamedTuple):
    """A line's flow after the loss that loads it most. `step` counts from 0."""

    step: int
    line: str
    lost_line: str
    flow_mw: float
    limit_mw: float

    def finding(self, kind: str = "insecure") -> Finding:
        return Finding(self.step, kind, f"{self.line}{AFTER}{self.lost_line}", abs(self.flow_mw) - self.limit_mw)


class Losses:
    """The loss of one circuit of each listed line that is in service, and whose loss leaves the grid whole."""

    def __init__(self, grid: GridSection, listed: Bools, ratings: Ratings, topology: Topology) -> None:
        self._names = [line.name for line in grid.lines]
        self._ratings = ratings
        tried = np.flatnonzero(listed & topology.closed)
        lost_share = 1 / np.array([grid.lines[line].circuits for line in tried])
        own = np.arange(len(tried)), tried
        factors = topology.transfer_factors(tried)
        around = 1 - factors[own] * lost_share
        splits = np.abs(around) < tolerances.BRIDGE
        factors *= (lost_share / np.where(splits, 1, around))[:, None]
        factors[own] = (1 - lost_share) * (1 + factors[own]) - 1
        self._factors = factors  # [row, line]: the share of the lost line's flow that is added to the other's
        self._rows = np.flatnonzero(~splits)
        self.lost, self.splitting = tried[~splits], tried[splits]
        self._own_share = np.where(lost_share < 1, 1 - lost_share, np.inf)[~splits]  # of its limit; none if all is lost

    def flows_after(self, flows: Floats, losses: Ints) -> Floats:
        """[loss, line]. `losses` are places in `lost`."""
        return np.asarray(self._factors[self._rows[losses]] * flows[self.lost[losses], None] + flows)

    def past_the_limit(self, step: int, flows: Floats, by_mw: float) -> list[AfterLoss]:
        """The lines that some loss takes more than this far past their limit."""
        if not len(self.lost):
            return []
        limit_mw = self._ratings.at(step)
        most_mw, worst = np.full(len(flows), -np.inf), np.zeros(len(flows), dtype=int)
        for losses in in_parts(np.arange(len(self.lost)), LINES_AT_ONCE):
            after_mw, lost = np.abs(self.flows_after(flows, losses)), self.lost[losses]
            excess_mw, own = after_mw - limit_mw, (np.arange(len(losses)), lost)
            excess_mw[own] = after_mw[own] - limit_mw[lost] * self._own_share[losses]
            is_worse = excess_mw.max(axis=0) > np.maximum(most_mw, by_mw)
            most_mw[is_worse], worst[is_worse] = (
                excess_mw[:, is_worse].max(axis=0),
                losses[excess_mw[:, is_worse].argmax(axis=0)],
            )
        return [
            self.after_loss(step, flows, line, int(worst[line])) for line in np.flatnonzero(most_mw > by_mw).tolist()
        ]

    def after_loss(self, step: int, flows: Floats, line: int, loss: int) -> AfterLoss:
        """`loss` is a place in `lost`."""
        lost = self.lost[loss]
        flow_mw = self._factors[self._rows[loss], line] * flows[lost] + flows[line]
        limit_mw = self._ratings.at(step)[line] * (self._own_share[loss] if lost == line else 1)
        return AfterLoss(step, self._names[line], self._names[lost], float(flow_mw), float(limit_mw))


class SecurityCheck:
    """The scenario's `security`, by pandapower's matrices."""

    def __init__(self, grid: GridSection, rule: Security, per_hour: int) -> None:
        self._places = {line.name: place for place, line in enumerate(grid.lines)}
        self._listed = np.array([rule.lines == "all" or line.name in rule.lines for line in grid.lines], dtype=bool)
        factors = np.array([1 if line.emergency_mw else rule.rating for line in grid.lines])
        ratings = Ratings([line.emergency_mw or line.limit_mw for line in grid.lines], per_hour, factors)
        self._losses = lru_cache(KEPT_TOPOLOGIES)(partial(Losses, grid, self._listed, ratings))

    def at_limit(self, step: int, topology: Topology, flows: Floats) -> list[AfterLoss]:
        """The lines that some loss takes to their limit, or past it."""
        if not self._listed.any():
            return []
        return self._losses(topology).past_the_limit(step, flows, -tolerances.FLOW_AGREEMENT_MW)

    def after_loss(self, step: int, topology: Topology, flows: Floats, line: str, lost_line: str) -> AfterLoss | None:
        """None if that loss is not guarded against."""
        losses = self._losses(topology)
        found = np.flatnonzero(losses.lost == self._places[lost_line])
        return losses.after_loss(step, flows, self._places[line], int(found[0])) if len(found) else None


class NMinusOneCheck:
    """The scenario's `checks.n_minus_1`."""

    def __init__(self, grid: GridSection, rating: float, per_hour: int) -> None:
        self._lines = grid.lines
        every_line = np.ones(len(grid.lines), dtype=bool)
        ratings = Ratings([line.limit_mw for line in grid.lines], per_hour, rating)
        self._losses = lru_cache(KEPT_TOPOLOGIES)(partial(Losses, grid, every_line, ratings))

    def run(self, step: int, topology: Topology, flows: Floats) -> list[Finding]:
        """For each line, the loss that overloads it most; and each loaded line whose loss splits the grid."""
        if not len(flows):
            return []
        losses = self._losses(topology)
        findings = [found.finding("n1_overload") for found in losses.past_the_limit(step, flows, tolerances.POWER_MW)]
        for line in losses.splitting[np.abs(flows[losses.splitting]) > tolerances.POWER_MW]:
            findings.append(Finding(step, "n1_island", self._lines[line].name, abs(flows[line])))
        return findings
