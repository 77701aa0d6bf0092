"""For a dispatch that has been decided: the moves that replace each listed unit as well as can be."""

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.dispatch.trips.redispatch import Redispatch
from cosim.solver.lp import Lp


def _by_an_lp(
    redispatch: Redispatch, unit: int, lost_mw: float, room_mw: Floats, dc_mw: Floats, flows: Floats
) -> Floats:
    """The move with the least MW that are not replaced, or that are past a line's limit."""
    network = redispatch.network
    low_mw, high_mw = redispatch.link_range_mw
    is_free = np.isin(np.arange(len(dc_mw)), redispatch.free_links)
    least = np.append(np.zeros(len(room_mw)), np.where(is_free, np.minimum(low_mw - dc_mw, 0), 0))
    most = np.append(room_mw, np.where(is_free, np.maximum(high_mw - dc_mw, 0), 0))
    least[unit], most[unit] = -lost_mw, 0
    places = np.flatnonzero(least < most)
    lp = Lp("replacement of a lost unit", presolve="off")
    columns = lp.add_columns(len(places), least[places], most[places], cost=places == unit)
    lp.put(lp.add_rows(network.islands, 0, 0)[:, None], columns, redispatch.into_islands[:, places])
    move = np.zeros(len(least))
    is_limited = np.zeros(len(flows), dtype=bool)
    while True:
        lp.solve()
        move[places] = lp.values[columns]
        excess_mw = np.abs(redispatch.flows_after(flows, move[None])[0]) - network.trip_mw
        lines = np.flatnonzero((excess_mw > tolerances.LINE_ROW_MW) & ~is_limited)
        if not len(lines):
            return move
        is_limited[lines] = True
        rows = lp.add_rows(len(lines), -network.trip_mw[lines] - flows[lines], network.trip_mw[lines] - flows[lines])
        lp.put(rows[:, None], columns, redispatch.onto_flows(lines)[:, places])
        lp.put(rows, lp.add_columns(2 * len(lines), cost=1).reshape(2, -1), [[1], [-1]])


def best_moves(
    redispatch: Redispatch, lost: Ints, lost_mw: Floats, room_mw: Floats, dc_mw: Floats, flows: Floats
) -> Floats:
    """(K, G + S + D). In its own move, a lost unit has minus as much of its output as is replaced."""
    moves, after_mw = redispatch.quick_moves(lost, lost_mw, room_mw, flows)
    overloads = (np.abs(after_mw) - redispatch.network.trip_mw > tolerances.LINE_ROW_MW).any(axis=1)
    is_short = moves[np.arange(len(lost)), lost] + lost_mw > tolerances.ROUND_OFF_MW
    for place in np.flatnonzero(overloads | (is_short & bool(len(redispatch.free_links)))).tolist():
        moves[place] = _by_an_lp(redispatch, int(lost[place]), float(lost_mw[place]), room_mw, dc_mw, flows)
    return moves
