"""The dispatch of a whole trace that is known in advance, as one LP."""

from collections.abc import Iterable

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.chain import link_hours_to_end_with
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.ranges import physical_range
from cosim.dispatch.solving import solve_elastic, store_modes, with_load_first_if_it_helps
from cosim.solver.lp import Lp
from cosim.system.problem import Problem


def _whole_path(
    problem: Problem, on: Bools, lines: list[Ints], trace: Iterable[Floats], load_first: bool = False
) -> list[HourBlock]:
    lp = Lp("dispatch with foresight")
    floor, ceiling = physical_range(problem, on)
    with_reserve_mw = problem.units.reserve_ceiling_mw(on)
    starts_mw = problem.units.start_draws_mw(on)
    blocks = []
    for hour, realisation in enumerate(trace):
        system = problem.system_at(hour).with_load_first() if load_first else problem.system_at(hour)
        setting = HourSetting(
            system,
            on[hour],
            problem.down[hour],
            lines[hour],
            ceiling_mw=with_reserve_mw[hour],
            start_mw=starts_mw[hour],
        )
        block = HourBlock(lp, setting, realisation, elastic=True)
        lp.lower[block.output] = floor[hour, block.running]
        lp.upper[block.output] = ceiling[hour, block.running]
        blocks.append(block)
    initial_mwh = problem.state.energy_mwh
    link_hours_to_end_with(blocks, lp.add_columns(len(initial_mwh), initial_mwh, initial_mwh), problem.stores.final_mwh)
    state = problem.state
    for block in blocks:
        block.set_rested(problem.system.units.has_rested(state))
        state = state.after(block.on, state.mw, state.energy_mwh)
    return blocks


def least_cost(problem: Problem, on: Bools, lines: list[Ints], trace: Iterable[Floats]) -> float:
    """No dispatch of this trace at this commitment costs less."""
    blocks = _whole_path(problem, on, lines, trace)
    solve_elastic(blocks[0].lp, blocks)
    return blocks[0].lp.objective + problem.units.switching_cost(on)


def best_path(problem: Problem, on: Bools, lines: list[Ints]) -> list[HourBlock]:
    """The cheapest dispatch of the problem's forecast at this commitment. It gives up security before load."""

    def solve(load_first: bool) -> list[HourBlock]:
        blocks = _whole_path(problem, on, lines, problem.uncertainty.forecast, load_first)
        solve_elastic(blocks[0].lp, blocks)
        while len(opposed := _against_the_net_direction(blocks)):
            blocks[0].lp.set_bounds(opposed, 0, 0)
            solve_elastic(blocks[0].lp, blocks)
        return blocks

    return with_load_first_if_it_helps(solve, lambda blocks: blocks)


def _against_the_net_direction(blocks: list[HourBlock]) -> Ints:
    """Of each store or link that goes both ways in one hour, the column of the smaller of the two."""
    columns = []
    for block in blocks:
        charging, cycles = store_modes(block)
        columns.append(np.where(charging, block.discharge, block.charge)[cycles])
        columns.append(block.dc[list(block.against_the_flow())])
    return np.concatenate(columns)
