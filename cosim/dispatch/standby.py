"""Quick units: which of them dispatch may start or stop in an hour, and which it then runs."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from cosim import tolerances
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.regions import Boxes
from cosim.system.arrays import Arrays, Bools, Floats
from cosim.system.decision import Observation
from cosim.system.problem import Problem
from cosim.system.state import working

MOST_NODES = 24  # once there is an answer; a count, not a time, so that results repeat
MOST_NODES_IN_VAIN = 120


@dataclass(frozen=True, eq=False)
class Choice:
    """What is open in one hour. Arrays have shape (G,), and matter for the quick units that work."""

    must_run: Bools
    may_run: Bools
    planned: Bools  # as near to the plan as the plant allows
    cost: Floats  # of being on, at p_min_mw
    floor_mw: Floats  # the least output if it is on


@dataclass(frozen=True, eq=False)
class OnValues:
    """How much less the later hours cost if a quick unit ends an hour on, in K cases of that hour's net load."""

    net_load_mw: Floats  # (T, K), falling with K
    worth: Floats  # (T, K, 2, quick units) after a start, and after staying on
    plan_is_best: Bools  # () nothing is uncertain, and the plan has the cheapest schedule

    def arrays(self) -> Arrays:
        return {f"quick_{name}": array for name, array in vars(self).items()}

    @classmethod
    def among(cls, arrays: Arrays) -> "OnValues | None":
        return cls(*(arrays[f"quick_{item.name}"] for item in fields(cls))) if "quick_worth" in arrays else None

    def at(self, hour: int, net_load_mw: float) -> Floats:
        """(2, quick units): between the two cases that are nearest."""
        cases = np.arange(self.worth.shape[1])
        place = np.interp(-net_load_mw, np.maximum.accumulate(-self.net_load_mw[hour]), cases)
        return np.asarray(np.tensordot(np.maximum(1 - np.abs(cases - place), 0), self.worth[hour], 1))


class Standby:
    """The plan's `on` (T, G) has a quick unit on call. Dispatch leaves it off while it could still be back in time.

    With `top_mw`, the plan's proof counts on each unit for that much, and on no unit that the plan has off.
    `can_spare` says whether an hour's proof holds with some of its units off.
    Without `values`, each hour is on its own.
    """

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        top_mw: Floats | None = None,
        can_spare: Callable[[int, Bools], bool] | None = None,
        values: OnValues | None = None,
    ) -> None:
        units, hours = problem.system.units, problem.hours
        self._units, self._on, self._hours, self._can_spare = units, on, hours, can_spare
        self._problem, self._values = problem, values
        endless = hours + int(units.min_up_h.max(initial=0) + units.min_down_h.max(initial=0))
        left, self._next = np.full((2, hours + 1, len(units)), endless)  # hours still on; the next hour on
        if problem.kept_hours:  # the next plan may need what this one ends with
            self._next[-1] = np.where(on[-1], hours, endless)
        for hour in range(hours - 1, -1, -1):
            left[hour] = np.where(on[hour], left[hour + 1] + 1, endless * ~problem.unit_works[hour])
            self._next[hour] = np.where(on[hour], hour, self._next[hour + 1])
        self._tolerated = on if top_mw is not None else np.ones(on.shape, dtype=bool)
        self._starts = (left[:-1] >= units.min_up_h) | (top_mw is None)  # the plan has room for all of its up time
        if top_mw is None:
            top_mw = np.where(np.vstack([problem.state.on, on[:-1]]), problem.p_max_mw, units.startup_limit_mw)
        returns = self._starts & (top_mw <= units.startup_limit_mw + tolerances.SAFE_MW)
        self._returns = np.vstack([returns, np.ones(len(units), dtype=bool)])

    def at_work(self, seen: Observation) -> Bools:
        return self._units.quick & working(len(self._units), seen.down.units)

    def box(self, box: Boxes, seen: Observation) -> Boxes:
        """The plant's ranges, with each quick unit's from nothing to the most that it can give."""
        units, state, quick = self._problem.system_at(seen.hour).units, seen.state, self.at_work(seen)
        high = np.fmin(units.p_max_mw, np.where(state.on, state.mw + units.ramp_up_mw, units.startup_limit_mw))
        return replace(box, unit_low=box.unit_low * ~quick, unit_high=np.where(quick, high, box.unit_high))

    def may_rest(self, seen: Observation) -> Bools:
        """The running units that could stop, were it not that the proof counts on them before they have rested."""
        units, state, each = self._units, seen.state, np.arange(len(self._units))
        rested = seen.hour + units.min_down_h
        wanted = self._next[np.minimum(rested, self._hours), each]
        returns = self._returns[np.minimum(wanted, self._hours), each] & (
            (rested <= self._hours) | (wanted > self._hours)
        )
        counted = (self._next[seen.hour + 1] < rested) & (state.clock_h >= units.min_up_h)
        return np.asarray(self.at_work(seen) & counted & returns & bool(self._can_spare))

    def can_rest(self, seen: Observation, stopping: Bools) -> bool:
        """Whether the coming hours are proved without these units, and without those that rest already."""
        units, state = self._units, seen.state
        rest_h = units.quick * np.where(stopping, units.min_down_h, (units.min_down_h + state.clock_h) * ~state.on)
        hours = range(seen.hour + 1, min(seen.hour + int((rest_h * stopping).max(initial=0)), self._hours))
        return all(
            self._can_spare and self._can_spare(hour, self._on[hour] & (rest_h > hour - seen.hour)) for hour in hours
        )

    def _cost_of_being_on(self, seen: Observation) -> Floats:
        """(G,): at p_min_mw, over being off, with what that does to the later hours."""
        system, state = self._problem.system_at(seen.hour), seen.state
        units, starts = system.units, np.zeros(len(system.units))
        for unit in np.flatnonzero(units.quick & ~state.on).tolist():
            starts[unit] = units.startup_cost(unit, -state.clock_h[unit])
        if self._values is None or seen.hour >= len(self._values.worth):
            hours_left = self._hours - seen.hour
            starts += units.shutdown_cost * ~state.on
            cost = units.cost_at_min + starts / np.minimum(units.min_up_h, hours_left)  # a start serves its up time
            return np.asarray(cost - units.shutdown_cost * state.on / hours_left)  # running to the end saves the stop
        worth = np.zeros((2, len(units)))
        worth[:, units.quick] = self._values.at(seen.hour, float(-system.sources.net_injection @ seen.realisation))
        starting = np.maximum(starts - worth[0], 0)  # a start now saves no more than it costs
        return np.asarray(units.cost_at_min + np.where(state.on, -units.shutdown_cost - worth[1], starting))

    def _plan_is_best(self, seen: Observation) -> bool:
        """Whether nothing was uncertain, and this hour has come as it was planned."""
        if self._values is None or not self._values.plan_is_best or seen.down != self._problem.down[seen.hour]:
            return False
        errors = seen.realisation - self._problem.uncertainty.forecast[seen.hour]
        return bool((np.abs(errors) <= tolerances.SAME_POINT_MW).all())

    def choice(self, seen: Observation, leave_price: float | None, spared: Bools | bool = False) -> Choice:
        """Without a price for each MW that leaves the plan's safety, only safe choices are open."""
        units, state, hour = self._problem.system_at(seen.hour).units, seen.state, seen.hour
        stuck = (state.clock_h < units.min_up_h) | (state.mw > units.shutdown_limit_mw + tolerances.POWER_MW)
        must_run, may_run = state.on & stuck, state.on | (-state.clock_h >= units.min_down_h)
        may_run &= state.on | (units.p_min_mw <= units.startup_limit_mw)
        planned = must_run | (self._on[hour] & may_run)
        wanted = self._next[hour + 1]
        rested = wanted - hour + np.maximum(-state.clock_h, 0) >= units.min_down_h
        back = rested & self._returns[np.minimum(wanted, self._hours), np.arange(len(units))]
        safe_off = back | (wanted > self._hours) | ~planned | spared
        safe_on = (self._tolerated[hour] & (state.on | self._starts[hour])) | planned

        cost, floor = self._cost_of_being_on(seen), np.fmax(units.p_min_mw, state.mw - units.ramp_down_mw)
        if leave_price is None and self._plan_is_best(seen):
            return Choice(planned, planned, planned, cost, floor)
        if leave_price is None:
            return Choice(must_run | ~safe_off, may_run & safe_on, planned, cost, floor)
        leaving = leave_price * np.maximum(units.p_min_mw, 1) * (1.0 * ~safe_on - ~safe_off)
        return Choice(must_run, may_run, planned, cost + leaving, floor)


def choose(block: HourBlock, choice: Choice) -> bool:
    """Solve the block's LP with each switchable unit on or off, by a short branch and bound. False if infeasible."""
    lp, switch, chosen = block.lp, block.switch, block.switchable
    output = block.output[chosen[block.running]]
    ceiling = lp.upper[output]
    floor = np.minimum(choice.floor_mw[chosen], ceiling)
    lp.set_cost(switch, choice.cost[chosen])

    def solve(low: Bools, high: Bools) -> bool:
        lp.set_bounds(np.append(switch, output), np.append(low, low * floor), np.append(high, ceiling))
        return lp.feasible()

    best, least_cost, nodes = choice.planned[chosen], np.inf, 0
    waiting = [(choice.must_run[chosen], choice.may_run[chosen])]
    while waiting and nodes < (MOST_NODES if least_cost < np.inf else MOST_NODES_IN_VAIN):
        (low, high), nodes = waiting.pop(), nodes + 1
        if not solve(low, high):
            if nodes == 1:
                return False
        elif lp.objective + tolerances.RELATIVE * abs(lp.objective) < least_cost:
            on = lp.values[switch]
            whole = (on > 1 - tolerances.INTEGRAL) & (lp.values[output] >= floor - tolerances.SAME_POINT_MW)
            undecided = on * (~low & high & ~whole & (on > tolerances.INTEGRAL))
            if undecided.any():
                unit = np.arange(len(on)) == undecided.argmax()
                waiting += [(low, high & ~unit), (low | unit, high)]
            else:
                best, least_cost = on > 0.5, lp.objective
    return solve(best, best) or solve(choice.planned[chosen], choice.planned[chosen])
