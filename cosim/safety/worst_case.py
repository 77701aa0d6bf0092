"""Searches for the realisation at which a stage costs most. Each is a function of the stage and the set."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.dispatch.stage import Stage
from cosim.safety.bilinear import slope_bounds, solve_bilinear
from cosim.safety.screening import limit_lines_at_risk
from cosim.solver.deadline import Deadline
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.shortfall_limited import ShortfallLimitedSet

FEW_VERTICES = 16
FEW_LIMITED_VERTICES = 128
NEAR_LIMIT = 0.9
MOST_LINE_STARTS = 12


@dataclass(frozen=True, eq=False)
class WorstCase:
    realisation: Floats
    cost: float
    exact: bool


WorstCaseSearch = Callable[[Stage, HourSet], WorstCase]


def few_vertices(hour_set: HourSet) -> int:
    """Up to this many, enumeration beats a search. Along a limit on the total, a search tells vertices apart badly."""
    return FEW_LIMITED_VERTICES if isinstance(hour_set, ShortfallLimitedSet) else FEW_VERTICES


def worst_of(stage: Stage, vertices: Iterable[Floats]) -> WorstCase:
    """Enumeration. The cost is convex in the realisation, so its maximum is at a vertex."""
    return max((WorstCase(vertex, stage.cost(vertex), True) for vertex in vertices), key=lambda case: case.cost)


def line_starts(stage: Stage, hour_set: HourSet) -> list[Floats]:
    """For each line near its limit in the last solve, the vertex that loads it most when the units make up the gap."""
    block = stage.solved.block
    network, flows = block.rows.network, block.rows.flows()
    near = network.rows(network.loaded(flows, NEAR_LIMIT)[:MOST_LINE_STARTS])
    factors = near.shift_factors * np.sign(near.at(flows))[:, None]
    room = block.lp.upper[block.output] - block.lp.lower[block.output]
    if room.sum() > 0:
        factors -= (factors[:, block.system.units.bus[block.running]] @ room / room.sum())[:, None]
    return [hour_set.farthest(direction) for direction in factors @ block.system.sources.loading]


def climb(stage: Stage, hour_set: HourSet, extra_starts: Iterable[Floats] = ()) -> WorstCase:
    """From each start, move to the vertex that the duals favour until a point repeats. It proves nothing."""
    net = stage.setting.system.sources.net_injection
    corners = [hour_set.farthest(-net), hour_set.farthest(net)]
    waiting = [*corners, *extra_starts]
    seen: dict[bytes, WorstCase] = {}
    for position, point in enumerate(waiting):  # the list grows on the way
        if point.tobytes() not in seen:
            seen[point.tobytes()] = WorstCase(point, stage.cost(point), False)
            waiting.append(hour_set.farthest(stage.source_slope()))
            if position < len(corners):
                waiting += line_starts(stage, hour_set)
    return max(seen.values(), key=lambda case: case.cost)


def mccormick(stage: Stage, hour_set: HourSet) -> WorstCase:
    """The paper's search: the answer of the McCormick LP, as it is."""
    if not hour_set.uncertain.any():
        return worst_of(stage, [hour_set.low])
    block = stage.elastic().block
    point, _ = solve_bilinear(block, hour_set, slope_bounds(block), integer=False)
    return WorstCase(point, stage.cost(point), False)


def ascent(stage: Stage, hour_set: HourSet) -> WorstCase:
    """Enumeration where the vertices are few. Otherwise a climb."""
    vertices = hour_set.vertices(few_vertices(hour_set))
    return worst_of(stage, vertices) if vertices else climb(stage, hour_set)


def exact(stage: Stage, hour_set: HourSet, time_limit_s: float = np.inf, work: float = np.inf) -> WorstCase:
    """The big-M MILP. Its answer counts as exact only if the stage LP confirms the MILP's bound."""
    if not hour_set.uncertain.any():
        return worst_of(stage, [hour_set.low])
    block = stage.elastic().block
    limit_lines_at_risk(block, hour_set)
    point, bound = solve_bilinear(block, hour_set, slope_bounds(block), True, time_limit_s, work)
    cost = stage.cost(point)
    return WorstCase(point, cost, bound <= cost + tolerances.PROOF_MW + tolerances.EXACT_SEARCH * abs(cost))


def search_named(name: str, deadline: Deadline) -> WorstCaseSearch:
    """One exact MILP can take hours, so at the deadline it gives way to the ascent."""

    def exact_while_there_is_time(stage: Stage, hour_set: HourSet) -> WorstCase:
        case = None if deadline.passed else exact(stage, hour_set, deadline.left_s)
        return case if case and (case.exact or not deadline.passed) else ascent(stage, hour_set)

    searches: dict[str, WorstCaseSearch] = {
        "ascent": ascent,
        "mccormick": mccormick,
        "exact": exact_while_there_is_time,
    }
    return searches[name]
