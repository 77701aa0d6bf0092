"""The worst case as one program: the stage LP's dual, with its product of prices and realisation made linear."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.solver.lp import STOPPED, Lp, Status
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.shortfall_limited import ShortfallLimitedSet

MOST_LOSS = 100  # MW that are sent for one that arrives, over any chain of links


@dataclass(frozen=True, eq=False)
class Moves:
    """The set as a base point plus moves. Each source makes one move at most, and `budget` limits their number."""

    base: Floats
    source: Ints
    size_mw: Floats
    budget: float
    face: tuple[Floats, float] | None = None  # the shortfall of each move, and the most that they may add up to

    @classmethod
    def of(cls, hour_set: HourSet) -> "Moves":
        if isinstance(hour_set, ShortfallLimitedSet):
            moves = cls.of(hour_set.unlimited)
            return replace(
                moves, face=(hour_set.weights[moves.source] * moves.size_mw, -float(hour_set.excess_mw(moves.base)))
            )
        if hour_set.is_box:
            source = np.flatnonzero(hour_set.uncertain)
            return cls(hour_set.low, source, (hour_set.high - hour_set.low)[source], np.inf)
        gaps = (np.array([hour_set.low, hour_set.high]) - hour_set.forecast) * hour_set.uncertain
        side, source = np.nonzero(gaps)
        return cls(hour_set.forecast, source, gaps[side, source], hour_set.budget)


def slope_bounds(block: HourBlock) -> tuple[Floats, Floats]:
    """Valid bounds (N,) on the slope of an elastic hour's cost in each source: the big M.

    One MW more of any source can be curtailed, spilled or shed where it arises. One MW less is made up by one
    MW of slack elsewhere, at worst with an overload of each line by the spread of its shift factors,
    and with the losses of every link. Either may also pass each of the user's limits that counts the source.
    """
    sources, penalties = block.system.sources, block.system.penalties
    spread = np.ptp(block.rows.monitored.shift_factors, axis=1).sum()
    efficiency = block.system.grid.links.efficiency
    reach = np.asarray(abs(sources.injection).sum(axis=0)) * min(
        np.maximum(efficiency, 1 / efficiency).prod(), MOST_LOSS
    )
    local = np.where(sources.curtailable, penalties.curtail, max(penalties.shed, penalties.surplus) * reach)
    of_a_row = max(penalties.overload, penalties.security, *penalties.limits)
    cost = np.abs(sources.cost_per_mwh) + of_a_row * np.abs(sources.counted).sum(axis=0)
    return -(penalties.highest + of_a_row * spread) * reach - cost, local + cost


def _dual(block: HourBlock, base: Floats, bounds: tuple[Floats, Floats]) -> tuple[Lp, Ints]:
    """The dual LP at the base point, as a minimisation, and its columns for the slopes in the sources."""
    primal = block.lp
    dual = Lp("search for the worst case")
    transposed = primal.matrix().T.tocsc()
    rows = dual.add_rows(len(primal.cost), primal.cost, primal.cost)
    lower = primal.lower.copy()
    upper = primal.upper.copy()
    lower[block.sources] = -np.inf
    upper[block.sources] = np.inf
    identity = sparse.eye_array(len(lower), format="csc")
    for matrix, low, high in ((transposed, primal.row_lower, primal.row_upper), (identity, lower, upper)):
        equal = low == high
        sides = (equal, low, -np.inf, np.inf), (~equal, low, 0, np.inf), (~equal, high, -np.inf, 0)
        for kept, bound, least, most in sides:
            chosen = np.flatnonzero(kept & np.isfinite(bound))
            prices = dual.add_columns(len(chosen), least, most, -bound[chosen])
            part = matrix[:, chosen].tocoo()
            dual.put(rows[part.row], prices[part.col], part.data)
    slopes = dual.add_columns(len(base), *bounds, -base)
    dual.put(rows[block.sources], slopes, 1)
    dual.offset = -primal.offset
    return dual, slopes


def _whole_moves(
    dual: Lp, slopes: Ints, moves: Moves, bounds: tuple[Floats, Floats], integer: bool
) -> tuple[Ints, Floats, Ints]:
    """Each move's source and size, and its column. As a MILP this ignores a face, so it only bounds such a set."""
    source, size = moves.source, moves.size_mw
    whole = np.ones(len(source), dtype=bool)
    if integer and np.isfinite(moves.budget) and moves.budget % 1:  # a vertex may have one part move
        source = np.tile(source, 2)
        size = np.concatenate([size, size * (moves.budget % 1)])
        whole = np.concatenate([whole, ~whole])
    taken = dual.add_columns(len(source), 0, 1)
    gain = dual.add_columns(len(source), -np.inf, np.inf, -np.abs(size))  # sign(size) * slope * taken
    sign = np.sign(size)
    ends = sign * bounds[0][source], sign * bounds[1][source]
    least = np.minimum(*ends)
    most = np.maximum(*ends)
    dual.constrain((1, gain), (-most, taken), upper=0)
    dual.constrain((1, gain), (-sign, slopes[source]), (-least, taken), upper=-least)
    dual.put(dual.add_rows(len(moves.base), upper=1)[source], taken, 1)
    dual.put(dual.add_rows(1, upper=np.floor(moves.budget) if integer else moves.budget), taken[whole], 1)
    dual.put(dual.add_rows(1, upper=1), taken[~whole], 1)
    if moves.face and not integer:
        dual.put(dual.add_rows(1, upper=moves.face[1]), taken, moves.face[0])
    return source, size, taken


def _best_moves_under_a_face(dual: Lp, slopes: Ints, moves: Moves, bounds: tuple[Floats, Floats]) -> tuple[Ints, Ints]:
    """The columns of the moves' shares, and the binaries. A face leaves one move in part, so the shares are not binary.

    They are instead held to the optimality conditions of max gain @ share, whose dual value is the objective.
    """
    assert moves.face is not None
    shortfall, room = moves.face
    count = len(moves.source)
    most_gain = np.maximum(np.abs(bounds[0]), np.abs(bounds[1]))[moves.source] * moves.size_mw
    most_price = float((most_gain[shortfall != 0] / np.abs(shortfall[shortfall != 0])).max())
    share = dual.add_columns(count, 0, 1)
    price = dual.add_columns(1, cost=-room)
    at_top = dual.add_columns(count, cost=-1)
    at_bottom = dual.add_columns(count)
    full = dual.add_columns(count, 0, 1)
    empty = dual.add_columns(count, 0, 1)
    on_face = dual.add_columns(1, 0, 1)
    rows = dual.constrain((moves.size_mw, slopes[moves.source]), (-1, at_top), (1, at_bottom), lower=0, upper=0)
    dual.put(rows, price, -shortfall)
    for multiplier, binds in ((at_top, full), (at_bottom, empty)):
        dual.constrain((1, multiplier), (-most_gain - most_price * np.abs(shortfall), binds), upper=0)
    dual.constrain((1, full), (-1, share), upper=0)
    dual.constrain((1, empty), (1, share), upper=1)
    dual.constrain((1, price), (-most_price, on_face), upper=0)
    least = float(np.minimum(shortfall, 0).sum())
    dual.put(dual.add_rows(1, upper=room), share, shortfall)
    dual.put(dual.constrain((least - room, on_face), lower=least), share, shortfall)
    return share, np.concatenate([full, empty, on_face])


def solve_bilinear(
    block: HourBlock,
    hour_set: HourSet,
    bounds: tuple[Floats, Floats],
    integer: bool,
    time_limit_s: float = np.inf,
    work: float = np.inf,
) -> tuple[Floats, float]:
    """A realisation, and a bound that no realisation's cost exceeds (inf if time or work ran out).

    With `integer` this is the exact big-M MILP; without, its relaxation, the McCormick LP.
    `work` limits the MILP's nodes times its rows and columns.
    """
    moves = Moves.of(hour_set)
    dual, slopes = _dual(block, moves.base, bounds)
    if integer and moves.face and np.isinf(moves.budget):
        source = moves.source
        size = moves.size_mw
        taken, binaries = _best_moves_under_a_face(dual, slopes, moves, bounds)
    else:
        source, size, taken = _whole_moves(dual, slopes, moves, bounds, integer)
        binaries = taken
    if integer:
        dual.set_integer(binaries)
        dual.set_options(mip_rel_gap=1e-6, mip_abs_gap=1e-7, mip_feasibility_tolerance=1e-9, time_limit=time_limit_s)
        if np.isfinite(work):
            dual.set_options(mip_max_nodes=max(int(work / sum(dual.size[:2])), 1))
    status = dual.run()
    if integer and status not in (Status.kOptimal, *STOPPED):
        # It is always feasible, but the big M can defeat so tight a tolerance. A looser one only raises the bound.
        dual.set_options(mip_feasibility_tolerance=1e-6, presolve="off")
        dual.restart(None)
        status = dual.run()
    if status in STOPPED:
        return moves.base, np.inf
    if status != Status.kOptimal:
        dual.solve()
    shares = np.round(dual.values[taken]) if integer and taken is binaries else np.clip(dual.values[taken], 0, 1)
    bound = dual.highs.getInfo().mip_dual_bound if integer and len(taken) else dual.objective
    point = moves.base + np.bincount(source, shares * size, len(moves.base))
    return hour_set.at_errors(hour_set.errors(point)) if moves.face else point, -bound
