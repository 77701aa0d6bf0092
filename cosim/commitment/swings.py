"""For dispatch in steps: commit the ramp for the set's swing, and for the jumps of the plan's starts and stops.

These rows know no lines. They prove nothing, and only make it likely that each step finds its proof.
"""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.arrays import Floats
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.replacements import ContingencyReserve
from cosim.commitment.sketch import RESERVE_PRICE_SHARE
from cosim.commitment.units import Unit
from cosim.solver.blocks import Term, linear, require, variables
from cosim.system.problem import Problem


def with_room_for_the_swing(problem: Problem, cases: Floats) -> Floats:
    """These likely cases (T, K, N), each moved toward the hour's highest net load by the swing.

    Dispatch calls units as soon as the swing could need them, which is sooner than the case alone would. So a plan
    that priced the bare cases would commit too few of the other units.
    """
    if problem.steps is None:
        return cases
    swing_mw = problem.steps.swings.hardest_mw(problem.steps.longest_start)[0]
    moved = []
    for hour, its_cases in enumerate(cases):
        to_the_highest = problem.sets.highest_net_load(hour) - its_cases
        left_mw = -to_the_highest @ problem.system_at(hour).sources.net_injection
        share = np.clip(swing_mw[hour] / np.maximum(left_mw, tolerances.POWER_MW), 0, 1)
        moved.append(its_cases + share[:, None] * to_the_highest)
    return np.array(moved)


class SwingRows:
    """`running` has the units' schedules, and `on_call` those that the proof counts on.

    With `from_the_path`, a unit can ramp only as far as its output on the path leaves room. Else the path is the worst
    case already, and needs no room past it.
    """

    def __init__(
        self,
        problem: Problem,
        path: list[HourDispatch],
        running: list[Unit],
        on_call: list[Unit],
        held: list[ContingencyReserve],
        from_the_path: bool,
    ) -> None:
        assert problem.steps
        self.problem, self.running, self.on_call = problem, running, on_call
        self.start_steps = problem.steps.start_steps
        self.units = problem.in_steps().system.units
        self._missing: list[Term] = []
        swings = problem.steps.swings
        self._price = problem.system.penalties.shed * (1 if swings.is_given else RESERVE_PRICE_SHARE)
        rise_mw, fall_mw = swings.hardest_mw(1)
        for dispatch in path:
            hour = dispatch.hour
            require(dispatch.block, follow_a_rise, self, dispatch, float(rise_mw[hour]))
            require(dispatch.block, follow_a_fall, self, dispatch, float(fall_mw[hour]))
        for its_held in held[: len(path)]:
            require(its_held.dispatch.block, follow_a_trip, self, its_held, float(rise_mw[its_held.dispatch.hour]))
        for lag in {1, problem.steps.longest_start} if from_the_path else ():
            for dispatch, mw in zip(path, swings.hardest_mw(lag)[0].tolist(), strict=False):
                require(dispatch.block, keep_room_for_a_rise, self, dispatch, lag, mw)

    def new_missing(self, dispatch: HourDispatch) -> Term:
        self._missing += variables(dispatch.block, f"missing_ramp_{len(self._missing)}", 1)
        return self._missing[-1]

    def cost(self) -> Term:
        return self._price * pyo.quicksum(self._missing)

    def ramps_mw(self, hour: int, steps: int, up: bool) -> Floats:
        """(G,): within each unit's range."""
        span_mw = self.problem.units.p_max_mw[hour] - self.problem.units.p_min_mw[hour]
        return np.asarray(np.minimum(self.units.rate_mw_per_h(up) * steps / self.problem.time.per_hour, span_mw))

    def of_starts_at_once(self, hour: int) -> Term:
        """What the units give that are on call, are off, and need no time to start."""
        at_once = np.flatnonzero(self.units.fast_start & (self.start_steps == 0)).tolist()
        waiting = [self.on_call[unit].on[hour] - self.running[unit].on[hour] for unit in at_once]
        return pyo.quicksum(
            float(mw) * off for mw, off in zip(self.units.startup_limit_mw[at_once], waiting, strict=True)
        )

    def of_stores(self, dispatch: HourDispatch, up: bool) -> Term:
        """How far the stores can turn from their power on the path."""
        problem, on_grid = self.problem, self.problem.system.storage.on_grid * 1.0
        most_mw = (problem.stores.discharge_limit_mw if up else problem.stores.charge_limit_mw)[dispatch.hour] @ on_grid
        discharged = linear(np.append(on_grid, -on_grid), dispatch.discharge + dispatch.charge)
        return float(most_mw) - discharged if up else float(most_mw) + discharged

    def net_jump(self, hour: int) -> Term:
        """What the plan's starts add as the hour begins, less what its stops take away.

        A run that begins with no known output has nothing to jump from.
        """
        state = self.problem.state
        if self.problem.first_hour + hour == 0 and np.isnan(state.mw[state.on]).all():
            return 0
        scheduled = np.flatnonzero(~self.units.fast_start).tolist()
        least_mw = np.maximum(self.problem.units.p_min_mw[hour, scheduled], 0)
        starts = [self.running[unit].start[hour] for unit in scheduled]
        stops = [self.running[unit].stop[hour] for unit in scheduled]
        return linear(np.append(least_mw, -least_mw), starts + stops)

    def of_running_units(self, hour: int, up: bool) -> Term:
        """One step's ramp. A unit that the plan starts has only the room that its first step leaves above p_min_mw."""
        mw = self.ramps_mw(hour, 1, up)
        on = [unit.on[hour] for unit in self.running]
        starts = [unit.start[hour] for unit in self.running]
        at_a_start_mw = np.clip(self.units.startup_limit_mw - self.problem.units.p_min_mw[hour], 0, mw) if up else 0
        return linear(np.append(mw, np.where(self.units.fast_start, 0, at_a_start_mw - mw)), on + starts)


def follow_a_rise(rows: SwingRows, dispatch: HourDispatch, rise_mw: float) -> Iterator[Term]:
    """One step's ramps, the stores and the curtailed output make up for the swing and for the units that stop."""
    hour = dispatch.hour
    ready = rows.of_running_units(hour, up=True) + rows.of_starts_at_once(hour) + rows.of_stores(dispatch, up=True)
    yield ready + pyo.quicksum(dispatch.curtailed) + rows.net_jump(hour) + rows.new_missing(dispatch) >= rise_mw


def follow_a_trip(rows: SwingRows, held: ContingencyReserve, rise_mw: float) -> Iterator[Term]:
    """One step's ramps make up for the swing and for the loss of any listed unit, both at once."""
    dispatch = held.dispatch
    ready = pyo.quicksum(held.totals + dispatch.curtailed) + rows.new_missing(dispatch)
    for unit in held.missing:
        yield ready - held.of(unit) - held.output(unit) >= rise_mw


def follow_a_fall(rows: SwingRows, dispatch: HourDispatch, fall_mw: float) -> Iterator[Term]:
    """The same downward, for the units that start. All output that can be curtailed counts."""
    hour = dispatch.hour
    used = float(dispatch.realisation[dispatch.curtailable].sum()) - pyo.quicksum(dispatch.curtailed)
    ready = rows.of_running_units(hour, up=False) + rows.of_stores(dispatch, up=False) + used
    yield ready - rows.net_jump(hour) + rows.new_missing(dispatch) >= fall_mw


def keep_room_for_a_rise(rows: SwingRows, dispatch: HourDispatch, lag: int, rise_mw: float) -> Iterator[Term]:
    """From the path, the running units can add the swing of so many steps, within their ramps and their limits."""
    hour = dispatch.hour
    ramps_mw = rows.ramps_mw(hour, lag, up=True)
    added = variables(dispatch.block, f"ramp_room_{lag}", len(rows.running), ramps_mw)
    for unit, output, mw, ramp_mw in zip(rows.running, dispatch.output, added, ramps_mw.tolist(), strict=True):
        if ramp_mw < unit.span[hour]:
            yield mw <= ramp_mw * unit.on[hour]
        yield output + mw <= unit.span[hour] * unit.on[hour]
    ready = pyo.quicksum(added + dispatch.curtailed) + rows.of_starts_at_once(hour) + rows.of_stores(dispatch, up=True)
    yield ready + rows.new_missing(dispatch) >= rise_mw
