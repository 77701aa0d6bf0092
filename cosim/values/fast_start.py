"""What it is worth to end an hour with a fast-start unit on: the later starts that this saves, less the idling.

Each unit gets a dynamic program over the hours, its clock, and the likely cases of the net load. The cases follow each
other as the drawn errors do. What the unit saves by running in one hour and case comes from that hour's LP, over the
network.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtr, ndtri

from cosim import tolerances
from cosim.arrays import NONE, Arrays, Bools, Floats
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.ranges import physical_range
from cosim.dispatch.solving import solve_with_lines
from cosim.errors import surviving_solver_trouble
from cosim.solver.lp import DEVEX, Lp
from cosim.solver.threads import parallel_map
from cosim.system.fleet import Units
from cosim.system.problem import Problem
from cosim.system.sets.uncertainty import CASE_EDGES, CASE_QUANTILES
from cosim.values.cases import earnings

STORED_AS = "quick"  # begins the names of these arrays in saved plans
HOURS_PAST_THE_NEXT_PLAN = 6  # later ones hardly change what is done before it


@dataclass(frozen=True, eq=False)
class FastStartValues:
    """How much less the later hours cost if a fast-start unit ends an hour on, in K cases of that hour's net load."""

    net_load_mw: Floats  # (T, K), falling with K
    worth: Floats  # (T, K, 2, fast-start units) after a start, and after staying on
    plan_is_best: Bools  # () nothing is uncertain, and the plan has the cheapest schedule

    def arrays(self) -> Arrays:
        return {f"{STORED_AS}_{name}": array for name, array in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "FastStartValues | None":
        if f"{STORED_AS}_worth" not in arrays:
            return None
        return cls(*(arrays[f"{STORED_AS}_{item.name}"] for item in fields(cls)))

    def at(self, hour: int, net_load_mw: float) -> Floats:
        """(2, fast-start units): between the two cases that are nearest."""
        cases = np.arange(self.worth.shape[1])
        place = np.interp(-net_load_mw, np.maximum.accumulate(-self.net_load_mw[hour]), cases)
        return np.asarray(np.tensordot(np.maximum(1 - np.abs(cases - place), 0), self.worth[hour], 1))


def _transitions(correlation: float) -> Floats:
    """(K, K): the chance of each case, after each case in the hour before."""
    edges = ndtri(CASE_EDGES) - correlation * ndtri(CASE_QUANTILES)[:, None]
    return np.asarray(np.diff(ndtr(edges / np.sqrt(1 - correlation**2)), axis=1))


class _Savings:
    """One hour's LP, in which the fast-start units are switched on in their merit order, while each saves anything.

    A unit is measured against starting the later ones for this hour alone. So of several equal units, only as many are
    worth their start as are needed.
    """

    def __init__(self, problem: Problem, hour: int, on: Bools, reach_mw: Floats, discharge_mw: Floats) -> None:
        self._system = system = problem.system_at(hour)
        units = system.units
        fast_start = on & system.units.fast_start
        self._lp = lp = Lp("value of the fast-start units", presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        setting = HourSetting(system, on, problem.down[hour], NONE, fast_start, stores_are_given=True, only_guides=True)
        self._block = block = HourBlock(lp, setting, problem.uncertainty.forecast[hour], elastic=True)
        scheduled = ~fast_start[block.running]
        lp.set_bounds(block.output[scheduled], *reach_mw[:, block.running[scheduled]])
        power = np.maximum(np.append(-discharge_mw, discharge_mw), 0)
        lp.set_bounds(np.append(block.charge, block.discharge), power, power)
        merit_order = np.argsort(units.full_cost_per_mwh, kind="stable").tolist()
        self._order = [unit for unit in merit_order if fast_start[unit]]
        self._switch = dict(zip(np.flatnonzero(fast_start).tolist(), block.switch[:, None], strict=True))
        self._with_a_start = units.cost_at_min + units.start_stop_cost_per_h * units.min_up_h
        self._fast_start = fast_start

    def _solve(self) -> float:
        return self._lp.objective if solve_with_lines(self._lp, [self._block]) else np.inf

    def _at_the_prices(self) -> Floats:
        """(G,): what each unit would earn at the last prices. It saves no more than that."""
        prices = self._block.rows.prices(self._lp.duals())
        return earnings(self._system, prices).running - self._system.units.cost_at_min

    def _switch_to(self, unit: int, least: int, most: int, cost: float) -> None:
        self._lp.set_bounds(self._switch[unit], least, most)
        self._lp.set_cost(self._switch[unit], cost)

    def in_case(self, case: Floats) -> Floats:
        """(G,): what each fast-start unit saves by running, before the cost of its start. Under 0, it is a loss."""
        lp, block, idling = self._lp, self._block, self._system.units.cost_at_min
        lp.set_bounds(block.sources, case, case)
        lp.set_bounds(block.switch, 0, 1)
        lp.set_cost(block.switch, self._with_a_start[self._fast_start])
        savings = np.zeros(len(idling))
        cost = self._solve()
        if np.isinf(cost):  # the stores cannot do in this case as they do in the plan
            return savings
        earned = self._at_the_prices()
        for unit in self._order:
            savings[unit] = earned[unit]
            share_on = float(lp.values[self._switch[unit]][0])
            if share_on > 1 - tolerances.INTEGRAL:  # it is worth a start for this hour alone
                self._switch_to(unit, 1, 1, idling[unit])
                cost -= self._with_a_start[unit] - idling[unit]
            elif earned[unit] > 0 or share_on > tolerances.INTEGRAL:
                savings[unit], cost = self._try(unit, cost, share_on)
                earned = self._at_the_prices()
        return np.nan_to_num(savings, posinf=0, neginf=0)

    def _try(self, unit: int, cost: float, share_on: float) -> tuple[float, float]:
        """What the unit saves, and the hour's cost with it on if that is anything."""
        if share_on > tolerances.INTEGRAL:
            self._switch_to(unit, 0, 0, 0)
            cost = self._solve()
        self._switch_to(unit, 1, 1, self._system.units.cost_at_min[unit])
        cost_on = self._solve()
        if cost_on <= cost:
            return cost - cost_on, cost_on
        self._switch_to(unit, 0, 1, self._with_a_start[unit])
        return cost - cost_on, self._solve()


def _worth_of_being_on(units: Units, savings: Floats, free: Bools, chances: Floats, start_cost: Floats) -> Floats:
    """(2, T, K, G): how much less the later hours cost after a start in each hour, and after staying on in it.

    `savings` is (T, K, G), and `free` (T, G) says where a unit may run. `on[j]` and `off[j]` are the cost from an hour
    on, for a unit that must stay as it is for j more hours.
    """
    hours, cases, count = savings.shape
    up, down = (np.minimum(least_h, hours) - 1 for least_h in (units.min_up_h, units.min_down_h))
    each = np.arange(count)
    worth = np.zeros((2, hours, cases, count))
    on, off = np.zeros((2, hours, cases, count))
    for hour in range(hours - 1, -1, -1):
        on, off = chances @ on, chances @ off  # as they are expected in the hour before
        started, stopped = on[up, :, each].T, off[down, :, each].T
        worth[:, hour] = off[0] - started, stopped - on[0]
        stop = units.shutdown_cost + stopped
        start = np.where(free[hour], start_cost - savings[hour] + started, np.inf)
        running = np.concatenate([np.minimum(on[:1] - savings[hour], stop), on[:-1] - savings[hour]])
        on = np.where(free[hour], running, stop)
        off = np.concatenate([np.minimum(off[:1], start), off[:-1]])
    return worth


def fast_start_arrays(problem: Problem, on: Bools, discharge_mw: Floats, is_best: bool) -> Arrays:
    """For a plan that has the units `on` (T, G) running or on call, and the stores at this net power (T, S).

    With `is_best`, no other schedule of the fast-start units serves the forecast for less.
    """
    units = problem.system.units
    if not units.fast_start.any():
        return {}
    problem = problem.reduced(margins=False)
    hours = min(problem.kept_hours + HOURS_PAST_THE_NEXT_PLAN, problem.hours) if problem.kept_hours else problem.hours
    cases = np.array([problem.sets.likely(hour)[: 1 if problem.is_certain else None] for hour in range(hours)])
    chances = np.ones((1, 1)) if problem.is_certain else _transitions(problem.uncertainty.time_correlation)
    savings = np.zeros((*cases.shape[:2], len(units)))
    reach_mw = np.array(physical_range(problem, on))

    def value(hour: int) -> None:
        with surviving_solver_trouble():  # without its savings, the hour asks for no unit to be on
            lp = _Savings(problem, hour, on[hour], reach_mw[:, hour], discharge_mw[hour])
            savings[hour] = [lp.in_case(case) for case in cases[hour]]

    parallel_map(value, range(1, hours))
    hottest, coldest = (np.array([tiers[place][1] for tiers in units.startup_costs]) for place in (0, -1))
    after_start = _worth_of_being_on(units, savings, on, chances, coldest)[0]
    after_staying = _worth_of_being_on(units, savings, on, chances, hottest)[1]
    net_load_mw = np.array([-cases[hour] @ problem.system_at(hour).sources.net_injection for hour in range(hours)])
    worth = np.stack([after_start, after_staying], axis=2)[..., units.fast_start]
    return FastStartValues(net_load_mw, worth, np.array(is_best and problem.is_certain)).arrays()
