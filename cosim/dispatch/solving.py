"""Solve hours whose rules are not all rows of the LP: lines get rows as needed, stores go one way, load comes first."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.network_rows import NetworkRows
from cosim.dispatch.ranges import DispatchRanges
from cosim.solver.lp import Lp


class OnTheGrid(Protocol):
    rows: NetworkRows


class HasHour(Protocol):
    @property
    def block(self) -> HourBlock:
        """The hour that is being decided."""


Answer = TypeVar("Answer")
Solved = TypeVar("Solved", bound=HasHour)


def _limit_missed_lines(blocks: Sequence[OnTheGrid]) -> bool:
    """Add the monitored rows that the last solution has past their limits. False if there are none."""
    missed = [(block, numbers) for block in blocks if len(numbers := block.rows.missed())]
    for block, numbers in missed:
        block.rows.add(numbers)
    return bool(missed)


def solve_with_lines(lp: Lp, blocks: Sequence[OnTheGrid]) -> bool:
    """Solve, adding monitored rows until none that is left out passes its limit. False if the LP is infeasible."""
    while lp.feasible():
        if not _limit_missed_lines(blocks):
            return True
    return False


def solve_elastic(lp: Lp, blocks: list[HourBlock]) -> None:
    """As `solve_with_lines`, for an LP that must be feasible."""
    lp.solve()
    while _limit_missed_lines(blocks):
        lp.solve()


def with_load_first_if_it_helps(
    solve: Callable[[bool], Answer | None], blocks_of: Callable[[Answer], list[HourBlock]]
) -> Answer:
    """Solve elastic hours. If they shed, see whether they shed less by giving up security or reserve.

    `solve` is told whether to use the penalties that put load first. `blocks_of` gives the hours that are decided.
    """

    def shed_mwh(answer: Answer) -> float:
        return sum(block.shed_mw() for block in blocks_of(answer))

    usual = solve(False)
    assert usual  # an elastic solve succeeds or raises
    if not blocks_of(usual)[0].system.has_reserve_or_security or shed_mwh(usual) <= tolerances.POWER_MW:
        return usual
    load_first = solve(True)
    return load_first if load_first and shed_mwh(load_first) < shed_mwh(usual) - tolerances.POWER_MW else usual


def decided_hour(solved: HasHour) -> list[HourBlock]:
    return [solved.block]


def store_modes(block: HourBlock) -> tuple[Bools, Bools]:
    """In the last solution: the stores that charge on balance, and those that charge and discharge at once."""
    charge = block.lp.values[block.charge]
    discharge = block.lp.values[block.discharge]
    return charge >= discharge, np.minimum(charge, discharge) > tolerances.SAME_POINT_MW


def without_cycling(
    solve: Callable[[DispatchRanges], Solved | None], ranges: DispatchRanges, give_up: bool = False
) -> Solved | None:
    """Solve. While a store or a link goes both ways at once, hold it to its net direction and solve again.

    A unit that regulates outside its range keeps to that range or does not regulate, whichever is cheaper.
    With `give_up`, a store that does so ends the search.
    """
    while solved := solve(ranges):
        charging, cycles = store_modes(solved.block)
        opposed = solved.block.against_the_flow()
        if not cycles.any() and not opposed:
            if (in_part := solved.block.regulates_in_part()) is None:
                return solved
            ways = [replace(ranges, regulates=(*ranges.regulates, (in_part[0], way))) for way in (False, True)]
            ranges = min(ways, key=lambda way: tried.block.lp.objective if (tried := solve(way)) else np.inf)
            continue
        if give_up and cycles.any():
            break
        ranges = replace(ranges.in_modes(charging, cycles), closed_links=ranges.closed_links + opposed)
    return None
