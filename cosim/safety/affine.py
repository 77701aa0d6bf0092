"""Proof by an affine rule: one LP finds a dispatch for every point of the set at once."""

import numpy as np
from scipy import sparse

from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.safety.bilinear import Moves
from cosim.solver.lp import Lp, Status
from cosim.system.fleet import Sources

RULE_WORK = 2e10  # simplex iterations times the LP's rows and columns


def _directions(sources: Sources, moves: Moves) -> tuple[Floats, Ints]:
    """Each move as a change of the realisation (M, N), and its group. A group makes one move at most."""
    move = np.arange(len(moves.source))
    if np.isinf(moves.budget) and not moves.face:  # in a box, must-take sources at one bus act as one
        place = np.arange(len(sources)) + sources.injection.shape[0]
        renewables, stands_alone = slice(sources.renewables), sources.curtailable | sources.counted.any(axis=0)
        place[renewables] = np.where(stands_alone[renewables], place[renewables], sources.renewable_bus)
        move = np.unique(place[moves.source], return_inverse=True)[1]
        group = np.unique(move)
    else:
        group = np.unique(moves.source, return_inverse=True)[1]
    directions = np.zeros((len(group), len(sources)))
    directions[move, moves.source] = moves.size_mw
    return directions, group


def has_affine_rule(block: HourBlock, moves: Moves, time_limit_s: float) -> bool:
    """Whether x = x0 + sum of share * x_move meets all of the block's LP, for all shares that the set allows."""
    primal = block.lp
    lp = Lp("affine rule of the certificate", time_limit=time_limit_s)
    directions, group = _directions(block.system.sources, moves)
    width = len(primal.cost)
    lower = primal.lower.copy()
    upper = primal.upper.copy()
    lower[block.sources] = upper[block.sources] = moves.base
    movable = lower < upper
    free = np.where(movable & bool(moves.face), np.inf, 0)  # a face may leave the base point outside the set
    centre = lp.add_columns(width, lower - free, upper + free)
    reach = np.tile(np.where(movable, np.inf, 0), (len(group), 1))
    least = -reach
    most = reach
    least[:, block.sources] = most[:, block.sources] = directions
    response = lp.add_columns(reach.size, least.ravel(), most.ravel()).reshape(reach.shape)

    matrix = primal.matrix()
    equal = primal.row_lower == primal.row_upper
    part = matrix[equal].tocoo()
    rows = lp.add_rows(part.shape[0], primal.row_lower[equal], primal.row_lower[equal])
    lp.put(rows[part.row], centre[part.col], part.data)
    rows = lp.add_rows(len(group) * part.shape[0], 0, 0).reshape(len(group), -1)
    lp.put(rows[:, part.row], response[:, part.col], part.data)

    # Every other row and bound, as a @ x <= b. By duality, the most that the moves add to a @ x is the least
    # budget * shared + sum of own, where shared + own[group] >= a @ x_move.
    ranged = sparse.vstack([matrix[~equal], sparse.eye_array(width, format="csr")[movable]]).tocsr()
    limit = np.concatenate([primal.row_upper[~equal], upper[movable], -primal.row_lower[~equal], -lower[movable]])
    finite = np.isfinite(limit)
    part = sparse.vstack([ranged, -ranged]).tocsr()[finite].tocoo()
    count = part.shape[0]
    own = lp.add_columns((group.max() + 1) * count).reshape(-1, count)
    totals = lp.add_rows(count, upper=limit[finite])
    lp.put(totals[part.row], centre[part.col], part.data)
    lp.put(totals, own, 1)
    rows = lp.add_rows(len(group) * count, upper=0).reshape(len(group), count)
    lp.put(rows[:, part.row], response[:, part.col], part.data)
    lp.put(rows, own[group], -1)
    if np.isfinite(moves.budget):
        shared = lp.add_columns(count)
        lp.put(totals, shared, moves.budget)
        lp.put(rows, shared, -1)
    if moves.face:
        price = lp.add_columns(count)
        lp.put(totals, price, moves.face[1])
        lp.put(rows, price, -moves.face[0][:, None])
    lp.most_iterations = max(RULE_WORK / sum(lp.size[:2]), 1)
    return bool(lp.run() == Status.kOptimal)
