"""Commitment on a single trace, with spinning reserve."""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.arrays import Arrays, Floats, pack
from cosim.commitment.hour_dispatch import balance_power
from cosim.commitment.model import CommitmentModel
from cosim.commitment.sketch import RESERVE_PRICE_SHARE
from cosim.commitment.units import Unit, limit_along_a_path
from cosim.policies.outlooks import reserve_steps
from cosim.solver.blocks import Term, require, variables
from cosim.solver.strategies import DiveThenBranch, Strategy
from cosim.system.problem import Problem


def hold_reserve(spare: list[Term], missing: Term, reserve_mw: float) -> Iterator[Term]:
    """The running units together have this much to spare."""
    yield pyo.quicksum(spare) + missing >= reserve_mw


def deliver_reserve_in_time(units: list[Unit], hour: int, spare: list[Term], ramps_mw: Floats) -> Iterator[Term]:
    """In steps, a unit has no more to spare than it can ramp in the reserve's time."""
    for unit, mw, ramp_mw in zip(units, spare, ramps_mw.tolist(), strict=True):
        if ramp_mw < unit.span[hour]:
            yield mw <= ramp_mw * unit.on[hour]


class DeterministicCommitment(CommitmentModel):
    """Reserve is output that a running unit could add within its limits and its ramp."""

    def __init__(self, problem: Problem, trace: Floats, reserve_mw: Floats) -> None:
        super().__init__(problem, allows_slack=True, whole=None)
        path = self.new_path(trace)
        self._reserve_mw = reserve_mw
        products = problem.system.reserves
        is_like_output = products.ramp_shares(up=True, step_h=1)[products.up] == 1  # as pglib-uc's reserve is
        as_output = bool(len(products) and is_like_output.all() and not reserve_mw.any() and problem.steps is None)
        self.running_costs = [self.cost_of(dispatch, as_output) for dispatch in path]
        self.add_stores_along_path()
        self.hold_replacements_along_path()
        hours = np.flatnonzero(reserve_mw > 0).tolist()
        spare = {hour: variables(path[hour].block, "reserve", len(self.units)) for hour in hours}
        self._missing = variables(self.model, "missing_reserve", len(hours))
        for hour, missing in zip(hours, self._missing, strict=True):
            require(self.model, hold_reserve, spare[hour], missing, float(reserve_mw[hour]))
        if problem.steps:
            within_h = reserve_steps(problem.time.per_hour) / problem.time.per_hour
            ramps_mw = problem.system.units.rate_mw_per_h(up=True) * within_h
            for hour in hours:
                require(self.model, deliver_reserve_in_time, self.units, hour, spare[hour], ramps_mw)
        for index, unit in enumerate(self.units):
            output = [dispatch.output[index] for dispatch in path]
            high = [mw + spare[hour][index] if hour in spare else mw for hour, mw in enumerate(output)]
            for hour, awards in enumerate(self.new_awards if as_output else ()):
                high[hour] = high[hour] + sum(awards.of(index, products.up))
            limit_along_a_path(unit, output, high)

    def strategy(self) -> Strategy:
        """In steps, the reserve needs many units' ramps. A first dive is then often poor, while its bound is good."""
        if self.problem.steps is None:
            return super().strategy()
        return DiveThenBranch(self.on_in_the_last_plan(), rows_come_in_bulk=False)

    def guessed_prices(self) -> Floats | None:
        """Each hour's balance has the price of a merit order, by the units' average costs at full output.

        With lines, there are too many prices for a decomposition to find.
        """
        if self.problem.network(0).is_monitored[: len(self.problem.system.grid.lines)].any():
            return None
        prices, rows = np.zeros(len(self.lp.row_lower)), self.bridge.rows(balance_power.__name__)
        for dispatch in self.path:
            units = dispatch.system.units
            order = np.argsort(units.full_cost_per_mwh, kind="stable")
            may_run = np.array([unit.may_run[dispatch.hour] for unit in self.units])
            supply_mw = np.cumsum((units.p_max_mw * may_run)[order])
            net_load_mw = -dispatch.system.sources.net_injection @ dispatch.realisation
            prices[rows[id(dispatch.block)]] = units.full_cost_per_mwh[order][
                np.searchsorted(supply_mw[:-1], net_load_mw)
            ]
        return prices

    def spare_mw(self, hour: int) -> float:
        return super().spare_mw(hour) + float(self._reserve_mw[hour])

    def slack(self) -> list[tuple[Term, float]]:
        price = RESERVE_PRICE_SHARE * self.problem.system.penalties.shed
        return super().slack() + [(missing, price) for missing in self._missing]

    def notes(self) -> list[str]:
        """What the last solution lacks."""
        missing = float(self.bridge.values(self._missing).sum())
        note = f"{missing:,.1f} MWh of the reserve is not held; its penalty is in the bounds."
        return [note] if missing > tolerances.POWER_MW else []

    def arrays(self) -> Arrays:
        energy_mwh = self.solution.by_hour([store.least_energy for store in self.stores])
        return {"energy_mwh": energy_mwh} | pack("lines", self.full_lines())
