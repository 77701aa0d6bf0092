"""Cuts for the inner loop, from one LP over all hours.

No policy does better on a path than a dispatch that knows it, so that LP's duals give a valid cut in every hour.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cosim.arrays import NONE, Floats, Ints
from cosim.dispatch.chain import link_ramps
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.solving import solve_with_lines
from cosim.safety.worst_case import ascent
from cosim.solver.lp import Lp
from cosim.values.stages import StageLimits, forward_pass
from cosim.values.training import WorstCaseValues

MOST_PATHS = 4
STALLED = 0.99  # an iteration that leaves this share of the gap


@dataclass(frozen=True, eq=False)
class _Hour:
    """One hour of the LP."""

    block: HourBlock
    energy: Ints  # the columns of the stored energy at its end
    ramping_units: Ints  # those that are linked to the hour before, by `ramp_rows`
    ramp_rows: Ints
    first_column: int
    earlier_offset: float  # the constant cost of the hours before


def _path_lp(limits: StageLimits, path: list[Floats]) -> list[_Hour]:
    """Each hour has no slack, and ends in the safe set."""
    lp = Lp("dispatch of the worst path")
    hours = list[_Hour]()
    units = len(limits.problem.system.units)
    safe = limits.end_states
    initial_mwh = limits.initial_state[units:]
    energy = lp.add_columns(len(initial_mwh), initial_mwh, initial_mwh)
    for hour, realisation in enumerate(path):
        first_column = len(lp.cost)
        earlier_offset = lp.offset
        block = HourBlock(lp, limits.schedule.setting(hour), realisation, elastic=False)
        energy = block.add_energy(energy)
        ramping_units, ramp_rows = link_ramps(hours[-1].block, block) if hours else (NONE, NONE)
        state = np.append(block.output, energy)
        positions = np.append(block.running, units + np.arange(len(energy)))
        lp.lower[state] = safe.low[hour, positions]
        lp.upper[state] = safe.high[hour, positions]
        lp.upper[block.charge] = limits.charge_mw[hour]
        lp.upper[block.discharge] = limits.discharge_mw[hour]
        hours.append(_Hour(block, energy, ramping_units, ramp_rows, first_column, earlier_offset))
    return hours


def _cut_along(values: WorstCaseValues, hours: list[_Hour]) -> None:
    """The cost of the later hours is the cut's height. The duals of the rows that link them are its slope."""
    lp, system = hours[0].block.lp, values.schedule.problem.system
    units = len(system.units)
    duals = lp.duals()
    for hour, (now, following) in enumerate(pairwise(hours)):
        state, slope = np.zeros((2, len(values.limits.initial_state)))
        state[now.block.running] = lp.values[now.block.output]
        state[units:] = lp.values[now.energy]
        slope[following.ramping_units] = duals[following.ramp_rows]
        if following.block.reserves:
            slope[:units] += following.block.reserves.ramps.slope()
        slope[units:] = system.energy.kept_share * duals[following.block.energy_rows]
        later = slice(following.first_column, None)
        later_cost = float(lp.cost[later] @ lp.values[later]) + lp.offset - following.earlier_offset
        values.add_cut(hour, later_cost, state, slope)


def start_from_path(values: WorstCaseValues, path: list[Floats]) -> None:
    """The path must lie in the set, and the plan must be certified. The duals then lead to costlier paths."""
    schedule = values.schedule
    hours = _path_lp(values.limits, path)
    blocks = [hour.block for hour in hours]
    lp = hours[0].block.lp
    for _ in range(MOST_PATHS):
        if not solve_with_lines(lp, blocks) or schedule.fixed_cost + lp.objective <= values.best_lower_bound:
            return
        values.best_lower_bound = schedule.fixed_cost + lp.objective
        _cut_along(values, hours)
        slopes = lp.reduced_costs()
        costlier = [
            schedule.problem.sets.costliest(hour).farthest(slopes[block.sources]) for hour, block in enumerate(blocks)
        ]
        if np.array_equal(costlier, path):
            return
        path = costlier
        lp.set_bounds(np.concatenate([block.sources for block in blocks]), np.concatenate(path), np.concatenate(path))


def leave_a_stall(values: WorstCaseValues) -> None:
    """The upper bound picks the wind, and where it is flat it picks the same path again. So let the cuts pick one."""
    gaps = [bounds.gap for bounds in values.history[-2:]]
    if len(gaps) < 2 or gaps[1] < STALLED * gaps[0] or not values.schedule.cost_is_bounded:
        return

    def worst_by_the_cuts(hour: int, _: Floats) -> Floats:
        return ascent(values.lower[hour], values.schedule.problem.sets.costliest(hour)).realisation

    _, path = forward_pass(values.limits, values.lower, worst_by_the_cuts)
    start_from_path(values, path)
