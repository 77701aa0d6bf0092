"""The steps of a fitted set: each is near the one before, and under the most net load that its hour's set has."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.history.record import Record
from cosim.history.similar_hours import DAY_H
from cosim.history.swing_errors import SWING_DAYS, WITHIN_THE_HOUR, Face, SwingModel
from cosim.system.network import Network
from cosim.system.problem import Problem
from cosim.system.sets.step_set import StepSet
from cosim.system.sets.swings import Swings, around_given
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.smoothing import curve_through
from cosim.system.time_grid import TimeGrid

# Of the steps that the set may miss, these shares go to each face. The faces over several steps get the most, since
# they decide how many units must run or be called. A fall is cheap to cover.
RISE_SHARE, FALL_SHARE, LINE_SHARE, LATER_SHARE = 0.2, 0.03, 0.1, 0.3


class SwingFitter:
    """`past` (rows, N) has the steps up to the run's start. The swing is learnt again once a day."""

    def __init__(self, record: Record, past: Floats, per_hour: int, reliability: float) -> None:
        self._record, self._past, self._per_hour, self._reliability = record, past, per_hour, reliability
        self._latest: tuple[bytes, SwingModel] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker can make the model again."""
        return vars(self) | {"_latest": None}

    def model(self, run: Floats) -> SwingModel:
        """For a plan that follows these steps of the run."""
        hours = len(run) // self._per_hour // DAY_H * DAY_H
        kept = SWING_DAYS * DAY_H * self._per_hour
        learnt = run[: hours * self._per_hour][-kept:]
        key = hashlib.sha256(repr(hours).encode() + (learnt * self._record.learned).tobytes()).digest()
        latest = self._latest
        if latest is None or latest[0] != key:
            steps = np.vstack([self._past, learnt])[-kept:]
            model = SwingModel(self._record, steps, self._record.start + hours, self._per_hour, self._reliability)
            self._latest = latest = key, model
        return latest[1]

    def recent(self, run: Floats, count: int) -> Floats:
        """The last steps of the past and the run, as far back as they have no gap."""
        rows = np.vstack([self._past[-count:], run[-count:]])[-count:]
        gaps = np.flatnonzero(np.isnan(rows).any(axis=1))
        return rows[gaps[-1] + 1 :] if len(gaps) else rows


@dataclass(frozen=True, eq=False)
class WithinTheHour:
    """How far a plan's steps lie from their hours' means."""

    expected: Floats  # (T, steps in an hour, N)
    model: SwingModel
    network: Network

    @classmethod
    def of(cls, model: SwingModel, first: int, given: Uncertainty, network: Network) -> "WithinTheHour":
        """`first` counts from the run's start, and `given` has the plan's steps."""
        path = model.drift(model.record.start + first, len(given) // model.per_hour)[1:]
        path = np.where(model.record.learned, path, given.forecast).reshape(-1, model.per_hour, path.shape[1])
        return cls(path - path.mean(axis=1, keepdims=True), model, network)

    def surprise_mw(self, rows: Any, centre: Floats) -> Floats:
        """(T,): by how much a step's net load can be over what is expected of it, given its hour's mean."""
        face = self.model.face(self.network, WITHIN_THE_HOUR, 1, 1.0)
        return np.asarray(face.mw(rows, self.model.levels(centre, self.network)).sum(axis=1))


class FittedSwings(Swings):
    """`given` has the plan's steps of the sources that have no history. They may be anywhere in their bounds."""

    is_given = False

    def __init__(self, model: SwingModel, problem: Problem, given: Uncertainty, at_work: Bools, lags: int) -> None:
        """`at_work` (steps, N) is False in a known outage. The set limits changes over up to `lags` steps."""
        record, time = model.record, TimeGrid(1 / model.per_hour)
        centre = curve_through(problem.uncertainty.forecast, time.per_hour, record.sources.capacity_mw) * at_work
        super().__init__(record.sources, given.known(np.where(record.learned, centre, given.forecast)), time)
        self._model, self._at_work, self.lags = model, at_work, lags
        self.keeps_its_error = record.learned
        self._network = problem.system.grid.network(problem.down[0].lines)
        self._later_share = LATER_SHARE / np.sqrt(max(lags - 1, 1))  # those faces mostly miss the same steps
        self._given = given.times(~record.learned)
        self._first = record.start + problem.first_hour
        self._drift = model.drift(self._first, problem.hours)
        reduced = problem.reduced()
        shortest = problem.lifted(np.array([reduced.sets.highest_net_load(hour) for hour in range(problem.hours)]))
        self._ceiling_mw = -shortest @ record.sources.net_injection

    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        forecast = self.by_step.forecast[step]
        if not len(recent):
            return np.asarray(forecast)
        moved = recent[-1] + self._drift[step + 1] - self._drift[max(step + 1 - lag, 0)]
        moved = np.clip(moved, 0, self.sources.capacity_mw) * self._at_work[step]
        return np.asarray(np.where(self._model.record.learned, moved, forecast))

    def _face(self, lag: int, side: int, network: Network) -> Face:
        """One that is no part of the set only guides dispatch, and may have all of the misses."""
        if lag == 1:
            return self._model.face(network, lag, side, RISE_SHARE if side > 0 else FALL_SHARE)
        return self._model.face(network, lag, side, self._later_share if side > 0 and lag <= self.lags else 1.0)

    def _margins_mw(self, lag: int, hour_of_day: int, network: Network) -> Floats:
        """(2, L): none is under that of fewer steps, so a change may always last."""
        shares = [LINE_SHARE] + [self._later_share] * (min(lag, self.lags) - 1)
        each = [self._model.margins_mw(network, *face)[hour_of_day] for face in enumerate(shares, 1)]
        return np.asarray(np.max(each, axis=0))

    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        """After a gap in the history, it is that of an hour's swing around the forecast."""
        model = self._model
        hour_of_day = (self._first + self.time.hour_of(step)) % DAY_H
        spread = model.spread(network, hour_of_day)
        centre = self.expected(step, lag, recent)
        last, lag = (recent[-1], lag) if len(recent) else (centre, self.time.per_hour)
        levels = model.levels(last, network)
        up_mw, down_mw = (self._face(lag, side, network).mw(hour_of_day, levels) for side in (1, -1))
        found = StepSet(centre, up_mw, down_mw, self._margins_mw(lag, hour_of_day, network), spread)
        if not model.record.bounded.any():
            return found
        bounds = around_given(self._given[step], self.sources, spread, (-np.inf, np.inf))
        centre = np.where(model.record.learned, centre, bounds.centre)
        return StepSet(
            centre, up_mw + bounds.up_mw, down_mw + bounds.down_mw, found.margin_mw + bounds.margin_mw, spread
        )

    def in_the_hours_set(self, step: int, realisation: Floats) -> bool:
        net_load_mw = -self.sources.net_injection @ realisation
        is_under = net_load_mw <= self._ceiling_mw[self.time.hour_of(step)] + tolerances.SAFE_MW
        unfitted = realisation * ~self._model.record.learned
        return bool(is_under) and self._given[step].covers(unfitted, self.sources.curtailable)

    def within_the_swing(self, step: int, recent: Floats, realisation: Floats, network: Network) -> bool:
        """A change over more than one step is limited only from the plan's start on."""
        if not self.coming(step, 1, recent, network).covers(realisation, self.sources, network):
            return False
        return all(
            self.coming(step, lag, recent[: 1 - lag], network).holds_but_for_a_fall(realisation, self.sources, network)
            for lag in range(2, min(self.lags, len(recent), step + 1) + 1)
        )

    @cached_property
    def most_net_load_mw(self) -> Floats:
        return self.time.by_step(self._ceiling_mw)

    def hardest_mw(self, lag: int) -> Floats:
        steps = np.arange(len(self.by_step))
        before = np.maximum(steps + 1 - lag, 0)
        unfitted = self._given.forecast
        moves = self._drift[steps + 1] - self._drift[before] + unfitted - unfitted[np.maximum(steps - lag, 0)]
        levels = self._model.levels(self.by_step.forecast, self._network)
        net = self.sources.net_injection
        found = []
        for side, factors in ((1, -net), (-1, net * ~self.sources.curtailable)):
            face = self._face(lag, side, self._network)
            surprise_mw = face.mw(self._first + steps // self.time.per_hour, levels).sum(axis=1)
            bounds_mw = (self._given.high - self._given.low) @ np.abs(factors)
            found.append(self.time.by_hour(moves @ factors + surprise_mw + bounds_mw).max(axis=1))
        return np.array(found)
