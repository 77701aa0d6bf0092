"""Real-time dispatch by the stage LP."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from cosim import tolerances
from cosim.dispatch.hour import HourBlock, Setting
from cosim.dispatch.prices import marginal_costs, priced
from cosim.dispatch.regions import Band, Boxes, output_range, physical_band
from cosim.dispatch.stage import CostToGo, StageLp
from cosim.dispatch.standby import Choice, Standby, choose
from cosim.errors import SolverError, surviving_solver_trouble
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.decision import Decision, Observation
from cosim.system.plant import Penalties
from cosim.system.problem import Problem
from cosim.system.state import Down, working

KEPT_MODELS = 256
Solved = TypeVar("Solved", StageLp, HourBlock)


def leave_price(penalties: Penalties) -> float:
    """The price of leaving the band by 1 MW or MWh: well under that of any violation."""
    return min(penalties.shed, penalties.surplus, penalties.overload) / 4


def physical_box(problem: Problem, limits_mw: Floats, seen: Observation) -> Boxes:
    """All that the plant can do in this hour."""
    units, storage = problem.system.units, problem.system.storage
    low, high = output_range(units, seen.state.on, seen.state.mw, seen.on, limits_mw)
    works, idle = working(len(storage), seen.down.storage), np.zeros(len(storage))
    return Boxes(low, high, idle, storage.charge_mw * works, idle, storage.discharge_mw * works)


def one_way(box: Boxes, stores: Bools, charging: Bools) -> Boxes:
    """The box in which each of these stores may only charge, or only discharge."""
    return replace(
        box,
        charge_high=box.charge_high * (charging | ~stores),
        discharge_high=box.discharge_high * (~charging | ~stores),
    )


def _block(solved: StageLp | HourBlock) -> HourBlock:
    return solved if isinstance(solved, HourBlock) else solved.block


def load_first(solve: Callable[[bool], Solved | None]) -> Solved:
    """Solve an elastic hour. If it sheds, see whether stern penalties shed less by giving up security or reserve."""
    usual = solve(False)
    assert usual  # an elastic solve succeeds or raises
    shed = _block(usual).shed_mw() if _block(usual).system.has_comforts else 0
    stern = solve(True) if shed > tolerances.POWER_MW else None
    return stern if stern and _block(stern).shed_mw() < shed - tolerances.POWER_MW else usual


def without_cycling(solve: Callable[[Boxes], Solved | None], box: Boxes, give_up: bool = False) -> Solved | None:
    """Solve. While a store charges and discharges at once, hold it to its net direction and solve again."""
    while solved := solve(box):
        block = _block(solved)
        charge, discharge = block.lp.values[block.charge], block.lp.values[block.discharge]
        both = np.minimum(charge, discharge) > tolerances.SAME_POINT_MW
        if not both.any():
            return solved
        if give_up:
            break
        box = one_way(box, both, charge >= discharge)
    return None


def _while_on(band: Band, box: Boxes, choice: Choice, quick: Bools, elastic: bool) -> tuple[Band, Choice]:
    """A quick unit's band holds only while it is on, and only where the plan has one for it."""
    count, low, high = len(quick), band.low.copy(), band.high.copy()
    floor, ceiling = (np.clip(end[:count], choice.floor_mw, box.unit_high) for end in (low, high))
    low[:count] *= ~quick
    high[:count] = np.where(quick, np.where(high[:count] > 0, ceiling, box.unit_high), high[:count])
    return Band(low, high), choice if elastic else replace(choice, floor_mw=floor)


class StageDispatcher:
    """Minimise the hour's cost plus the cost-to-go, inside a band.

    The first try allows no violation and no step outside the band, so the guarantee does not rest on any price.
    Every solve starts from a basis that depends on the plan alone, so a decision does not depend on earlier calls.
    """

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        charging: Bools,
        band: Callable[[Observation], Band],
        future: Sequence[Sequence[CostToGo]] | None = None,
        lines: Sequence[Ints] | None = None,
        standby: Standby | None = None,
        keep_modes: bool = False,
    ) -> None:
        """With `keep_modes`, a store that would charge and discharge at once goes straight to its planned mode."""
        self._keep_modes = keep_modes
        self._problem, self._charging, self._band, self._future = problem, charging, band, future
        self._lines = [tuple(hour.tolist()) for hour in lines] if lines else [()] * problem.hours
        self._standby = standby if problem.system.units.quick.any() else None
        self._limits = problem.limits_mw(on)
        self._model = lru_cache(KEPT_MODELS)(self._build)

    def __call__(self, seen: Observation) -> Decision:
        box, band = physical_box(self._problem, self._limits[seen.hour], seen), self._band(seen)
        if not self._standby:
            return self._priced(seen, self._decide(seen, box, band, False), box, band, False)
        box, seen = self._standby.box(box, seen), replace(seen, on=seen.on | self._standby.at_work(seen))
        spared = self._standby.may_rest(seen)
        while True:
            model, allowed = self._decide(seen, box, band, spared), spared
            spared = spared & ~np.asarray(model.block.decision().on)
            if self._standby.can_rest(seen, spared):
                return self._priced(seen, model, box, band, allowed)
            spared &= np.cumsum(spared) <= spared.sum() // 2

    def cost(self, seen: Observation) -> float:
        """The money that the hour's dispatch costs, without quick units. It is inf if the extra load has no supply."""
        try:
            model = self._decide(
                seen, physical_box(self._problem, self._limits[seen.hour], seen), self._band(seen), False
            )
        except SolverError:
            if not np.any(seen.more_load_mw):
                raise
            return np.inf
        return model.lp.objective - float(model.lp.cost[model.leaving] @ model.lp.values[model.leaving])

    def _decide(self, seen: Observation, box: Boxes, band: Band, spared: Bools | bool) -> StageLp:
        """The solved LP."""

        def strict(box: Boxes) -> StageLp | None:
            with surviving_solver_trouble():  # the elastic LP comes next, and the accounts show what it violates
                return self._solve(seen, box, band, spared, elastic=False)
            return None

        model = without_cycling(strict, box, give_up=self._keep_modes) or strict(
            one_way(box, np.ones(len(box.charge_high), dtype=bool), self._charging[seen.hour])
        )
        if model:
            return model
        return load_first(
            lambda stern: without_cycling(lambda box: self._solve(seen, box, band, spared, True, stern), box)
        )

    def _priced(self, seen: Observation, model: StageLp, box: Boxes, band: Band, spared: Bools | bool) -> Decision:
        """Where the band or a limit bars one more MW, its price is that of the way out which dispatch would take."""
        decision = model.block.decision(seen.priced)
        if not seen.priced:
            return decision
        costs, penalties = marginal_costs(model.block, model.leaving), self._problem.system.penalties
        if np.isnan(costs).any():
            way_out = self._solve(seen, box, band, spared, elastic=True, on=decision.on)
            assert way_out
            costs = np.where(
                np.isnan(costs), np.minimum(marginal_costs(way_out.block, way_out.leaving), penalties.shed), costs
            )
        return priced(decision, costs, penalties, model.block.elastic)

    def _build(
        self, hour: int, on: bytes, down: Down, lines: tuple[int, ...], elastic: bool, stern: bool
    ) -> tuple[StageLp, Any]:
        """The LP, and its optimal basis at the forecast."""
        system = self._problem.system_at(hour)
        quick = system.units.quick & bool(self._standby)
        setting = Setting(
            system.stern() if stern else system, np.frombuffer(on, dtype=bool), down, np.array(lines, dtype=int), quick
        )
        price = leave_price(system.penalties) if elastic else None
        model = StageLp(setting, self._future[hour] if self._future else [], price)
        storage, idle = system.storage, np.zeros(len(system.storage))
        box = Boxes(
            system.units.p_min_mw * ~quick, system.units.p_max_mw, idle, storage.charge_mw, idle, storage.discharge_mw
        )
        model.limit(box, (storage.min_mwh + storage.capacity_mwh) / 2, None)
        model.reveal(self._problem.uncertainty.forecast[hour])
        basis = None
        with surviving_solver_trouble():
            basis = model.lp.basis() if model.lp.feasible() else None
        return model, basis

    def _solve(
        self,
        seen: Observation,
        box: Boxes,
        band: Band,
        spared: Bools | bool,
        elastic: bool,
        stern: bool = False,
        on: Bools | None = None,
    ) -> StageLp | None:
        """`on` fixes the quick units."""
        lines, choice = self._lines[seen.hour], None
        if self._standby:
            choice = self._standby.choice(
                seen, leave_price(self._problem.system.penalties) if elastic else None, spared
            )
            choice = choice if on is None else replace(choice, must_run=on, may_run=on, planned=on)
            band, choice = _while_on(band, box, choice, self._standby.at_work(seen), elastic)
        while True:
            model, basis = self._model(seen.hour, seen.on.tobytes(), seen.down, lines, elastic, stern)
            if not model.limit(box, seen.state.energy_mwh, band):
                return None
            model.reveal(seen.realisation)
            model.block.withdraw(seen.more_load_mw)
            model.lp.restart(basis)
            if not (choose(model.block, choice) if choice else model.lp.feasible()):
                if not elastic:
                    return None
                model.lp.restart(None)
                model.lp.solve()
            missed = model.block.missed_lines()
            if not len(missed):
                return model
            lines += tuple(sorted(missed.tolist()))


def hourly_dispatcher(problem: Problem, on: Bools, *, starts: bool = False) -> Callable[[Observation], Decision]:
    """The cheapest dispatch of each hour on its own at this commitment (T, G), within the limits of plant and grid.

    The stores keep enough energy to reach their final level. With `starts`, it also starts and stops the units whose
    notice_h is 0.
    """
    charging = np.ones(problem.store_works.shape, dtype=bool)
    band = physical_band(problem, on, charging)
    return StageDispatcher(
        problem, on, charging, lambda seen: band[seen.hour], standby=Standby(problem, on) if starts else None
    )
