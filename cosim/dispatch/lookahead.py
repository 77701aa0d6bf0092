"""Real-time dispatch by one LP over the coming hours, on a single expected trace."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.dispatch.chain import link_hours
from cosim.dispatch.dispatcher import load_first, physical_box, without_cycling
from cosim.dispatch.hour import HourBlock, Setting, solve_elastic
from cosim.dispatch.lp import Lp
from cosim.dispatch.prices import marginal_costs, priced
from cosim.dispatch.regions import Boxes, output_range, physical_range
from cosim.dispatch.standby import OnValues, Standby, choose
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.decision import Decision, Observation, state_after
from cosim.system.plant import Penalties
from cosim.system.problem import Problem
from cosim.system.state import Down

KEPT_MODELS = 48
Lines = tuple[tuple[int, ...], ...]


def _end_with(blocks: list[HourBlock], before: Ints, energy_mwh: Floats) -> None:
    """Link the hours. The stores end them with this energy, or pay for what is missing."""
    lp = blocks[0].lp
    short = lp.add_columns(len(before), cost=blocks[0].system.penalties.final_energy)
    lp.constrain((1, link_hours(blocks, before)[-1]), (1, short), lower=energy_mwh)


def _decision(block: HourBlock, seen: Observation, penalties: Penalties) -> Decision:
    decision = block.decision(seen.priced)
    return priced(decision, marginal_costs(block), penalties, may_shed=True) if seen.priced else decision


class LookaheadDispatcher:
    """Dispatch the present hour as the first of `hours`, of which the others follow the problem's forecast.

    The stores end the look-ahead with `energy_mwh` (T, S) at least, or pay the final-energy penalty. An outage that
    the plan did not foresee is taken to last. As in StageDispatcher, every solve starts from a stored basis.
    """

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        energy_mwh: Floats,
        lines: list[Ints],
        hours: int,
        values: OnValues | None = None,
    ) -> None:
        self._problem, self._on, self._energy, self._hours = problem, on, energy_mwh, hours
        self._lines = tuple(tuple(hour.tolist()) for hour in lines)
        self._limits = problem.limits_mw(on)
        self._quick = problem.system.units.quick
        self._standby = Standby(problem, on, values=values) if self._quick.any() else None
        self._model = lru_cache(KEPT_MODELS)(self._build)

    def __call__(self, seen: Observation) -> Decision:
        box = physical_box(self._problem, self._limits[seen.hour], seen)
        if self._standby:
            box, seen = self._standby.box(box, seen), replace(seen, on=seen.on | self._standby.at_work(seen))
        now = load_first(lambda stern: without_cycling(lambda box: self._solve(seen, box, stern), box))
        return _decision(now, seen, self._problem.system.penalties)

    def _build(
        self, first: int, on_now: bytes, down: Down, lines: Lines, stern: bool
    ) -> tuple[list[HourBlock], Ints, Any]:
        problem, lp = self._problem, Lp("look-ahead dispatch")
        system, foreseen = problem.system, down == problem.down[first]
        now = np.frombuffer(on_now, dtype=bool)
        lost = self._on[first] & ~now
        blocks: list[HourBlock] = []
        for hour, monitored in enumerate(lines, first):
            on, quick = (self._on[hour] & ~lost, None) if blocks else (now, self._quick)
            setting = Setting(
                problem.system_at(hour),
                on,
                problem.down[hour] if foreseen else down,
                np.array(monitored, dtype=int),
                quick,
            )
            setting = replace(setting, system=setting.system.stern()) if stern else setting
            expected = problem.uncertainty.forecast[hour].copy()
            expected[list(setting.down.renewables)] = 0
            block = HourBlock(lp, setting, expected, elastic=True)
            was_on = blocks[-1].on if blocks else on
            low, high = output_range(system.units, was_on, np.full(len(on), np.nan), on, self._limits[hour])
            free = block.switchable[block.running]
            lp.lower[block.output], lp.upper[block.output] = low[block.running] * ~free, high[block.running]
            blocks.append(block)
        planned = self._energy[first - 1] if first else problem.state.energy_mwh
        before = lp.add_columns(len(planned), planned, planned)
        _end_with(blocks, before, self._energy[first + len(lines) - 1])
        lp.solve()
        return blocks, before, lp.basis()

    def _solve(self, seen: Observation, box: Boxes, stern: bool) -> HourBlock:
        lines = self._lines[seen.hour : seen.hour + self._hours]
        while True:
            blocks, before, basis = self._model(seen.hour, seen.on.tobytes(), seen.down, lines, stern)
            now, lp = blocks[0], blocks[0].lp
            lp.set_bounds(now.output, box.unit_low[now.running], box.unit_high[now.running])
            lp.set_bounds(now.charge, 0, box.charge_high)
            lp.set_bounds(now.discharge, 0, box.discharge_high)
            assert now.shortages
            now.shortages.allow(box.unit_low, box.unit_high, box.charge_low)
            lp.set_bounds(now.sources, seen.realisation, seen.realisation)
            lp.set_bounds(before, seen.state.energy_mwh, seen.state.energy_mwh)
            lp.restart(basis)
            if not (self._standby and choose(now, self._standby.choice(seen, None))):
                lp.solve()
            missed = [tuple(sorted(block.missed_lines().tolist())) for block in blocks]
            if not any(missed):
                return now
            lines = tuple(old + new for old, new in zip(lines, missed, strict=True))


def _whole_path(
    problem: Problem, on: Bools, lines: list[Ints], trace: Iterable[Floats], stern: bool = False
) -> list[HourBlock]:
    lp, system, state = Lp("dispatch with foresight"), problem.system, problem.state
    floor, ceiling = physical_range(problem, on)
    blocks = []
    for hour, realisation in enumerate(trace):
        now = problem.system_at(hour)
        setting = Setting(now.stern() if stern else now, on[hour], problem.down[hour], lines[hour])
        block = HourBlock(lp, setting, realisation, elastic=True)
        lp.lower[block.output], lp.upper[block.output] = floor[hour, block.running], ceiling[hour, block.running]
        blocks.append(block)
    start = lp.add_columns(len(system.storage), state.energy_mwh, state.energy_mwh)
    _end_with(blocks, start, problem.final_mwh)
    return blocks


def least_cost(problem: Problem, on: Bools, lines: list[Ints], trace: Iterable[Floats]) -> float:
    """No dispatch of this trace at this commitment costs less."""
    blocks = _whole_path(problem, on, lines, trace)
    solve_elastic(blocks[0].lp, blocks)
    return blocks[0].lp.objective + problem.switching_cost(on)


def best_path(problem: Problem, on: Bools, lines: list[Ints]) -> list[HourBlock]:
    """The cheapest dispatch of the problem's forecast at this commitment. It gives up security before load."""
    usual = _best_path(problem, on, lines, stern=False)
    shed = sum(block.shed_mw() for block in usual) * problem.system.has_comforts
    stern = _best_path(problem, on, lines, stern=True) if shed > tolerances.POWER_MW else usual
    return stern if sum(block.shed_mw() for block in stern) < shed - tolerances.POWER_MW else usual


def _best_path(problem: Problem, on: Bools, lines: list[Ints], stern: bool) -> list[HourBlock]:
    blocks = _whole_path(problem, on, lines, problem.uncertainty.forecast, stern)
    lp = blocks[0].lp
    charge, discharge = np.array([[block.charge, block.discharge] for block in blocks]).swapaxes(0, 1)
    while True:
        solve_elastic(lp, blocks)
        both = np.minimum(lp.values[charge], lp.values[discharge]) > tolerances.SAME_POINT_MW
        if not both.any():
            return blocks
        charging = lp.values[charge] >= lp.values[discharge]
        lp.set_bounds(np.concatenate([discharge[both & charging], charge[both & ~charging]]), 0, 0)


class PathDispatcher:
    """Follow the best path for the forecast. After an outage that it did not know, look ahead afresh each hour."""

    def __init__(self, problem: Problem, on: Bools, lines: list[Ints]) -> None:
        self._problem, self._on, self._path = problem, on, best_path(problem, on, lines)
        energy = np.tile(problem.final_mwh, (problem.hours, 1))
        self._afresh = LookaheadDispatcher(problem, on, energy, lines, problem.hours)
        self._states = states = [problem.state]
        for block in self._path:
            states.append(state_after(block.system, states[-1], block.on, block.decision()))

    def __call__(self, seen: Observation) -> Decision:
        hour = seen.hour
        as_planned = seen.down == self._problem.down[hour] and np.array_equal(seen.on, self._on[hour])
        on_path = as_planned and seen.state.is_near(self._states[hour])
        return _decision(self._path[hour], seen, self._problem.system.penalties) if on_path else self._afresh(seen)
