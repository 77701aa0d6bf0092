"""The dispatch of a whole trace that is known in advance, as one LP."""

from collections.abc import Iterable

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.chain import link_hours_to_end_with
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.ranges import physical_range
from cosim.dispatch.solving import solve_elastic
from cosim.solver.lp import Lp
from cosim.system.problem import Problem


def _whole_path(
    problem: Problem, on: Bools, lines: list[Ints], trace: Iterable[Floats], load_first: bool = False
) -> list[HourBlock]:
    lp = Lp("dispatch with foresight")
    floor, ceiling = physical_range(problem, on)
    blocks = []
    for hour, realisation in enumerate(trace):
        system = problem.system_at(hour).with_load_first() if load_first else problem.system_at(hour)
        block = HourBlock(lp, HourSetting(system, on[hour], problem.down[hour], lines[hour]), realisation, elastic=True)
        lp.lower[block.output] = floor[hour, block.running]
        lp.upper[block.output] = ceiling[hour, block.running]
        blocks.append(block)
    initial_mwh = problem.state.energy_mwh
    link_hours_to_end_with(blocks, lp.add_columns(len(initial_mwh), initial_mwh, initial_mwh), problem.final_mwh)
    return blocks


def least_cost(problem: Problem, on: Bools, lines: list[Ints], trace: Iterable[Floats]) -> float:
    """No dispatch of this trace at this commitment costs less."""
    blocks = _whole_path(problem, on, lines, trace)
    solve_elastic(blocks[0].lp, blocks)
    return blocks[0].lp.objective + problem.switching_cost(on)


def _shed_mwh(blocks: list[HourBlock]) -> float:
    return sum(block.shed_mw() for block in blocks)


def best_path(problem: Problem, on: Bools, lines: list[Ints]) -> list[HourBlock]:
    """The cheapest dispatch of the problem's forecast at this commitment. It gives up security before load."""
    usual = _without_cycling(_whole_path(problem, on, lines, problem.uncertainty.forecast))
    if not problem.system.has_reserve_or_security or _shed_mwh(usual) <= tolerances.POWER_MW:
        return usual
    load_first = _without_cycling(_whole_path(problem, on, lines, problem.uncertainty.forecast, load_first=True))
    return load_first if _shed_mwh(load_first) < _shed_mwh(usual) - tolerances.POWER_MW else usual


def _without_cycling(blocks: list[HourBlock]) -> list[HourBlock]:
    """Solve. While a store charges and discharges in one hour, hold it to its net direction and solve again."""
    lp = blocks[0].lp
    charge = np.array([block.charge for block in blocks])
    discharge = np.array([block.discharge for block in blocks])
    while True:
        solve_elastic(lp, blocks)
        cycles = np.minimum(lp.values[charge], lp.values[discharge]) > tolerances.SAME_POINT_MW
        if not cycles.any():
            return blocks
        charging = lp.values[charge] >= lp.values[discharge]
        lp.set_bounds(np.concatenate([discharge[cycles & charging], charge[cycles & ~charging]]), 0, 0)
