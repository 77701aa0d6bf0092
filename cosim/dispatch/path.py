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
    blocks[0].ramp_from(state.on, state.mw, (floor[0], ceiling[0]))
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
        while _settle_choices(blocks):
            solve_elastic(blocks[0].lp, blocks)
        return blocks

    return with_load_first_if_it_helps(solve, lambda blocks: blocks)


def _settle_choices(blocks: list[HourBlock]) -> bool:
    """A store or link that goes both ways in an hour keeps the larger. Then a unit that regulates in part takes the
    cheaper of its two choices. False if there is nothing to settle."""
    lp, closed = blocks[0].lp, list[int]()
    for block in blocks:
        charging, cycles = store_modes(block)
        closed += np.where(charging, block.discharge, block.charge)[cycles].tolist()
        closed += block.dc[list(block.against_the_flow())].tolist()
    lp.set_bounds(np.array(closed, dtype=int), 0, 0)
    if closed or not (in_part := next(filter(None, (block.regulates_in_part() for block in blocks)), None)):
        return bool(closed)
    choice, costs = np.array([in_part[1]]), []
    for regulates in (0, 1):
        lp.set_bounds(choice, regulates, regulates)
        costs.append(lp.objective if lp.feasible() else np.inf)
    lp.set_bounds(choice, int(np.argmin(costs)), int(np.argmin(costs)))
    return True
