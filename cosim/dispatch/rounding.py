"""Which of an LP's switches are on: a short branch and bound that starts from things as they are."""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Ints
from cosim.solver.lp import Lp

MOST_NODES = 8  # once there is an answer; a count, not a time, so that results repeat
MOST_NODES_IN_VAIN = 120


def best_switches(
    lp: Lp, solve: Callable[[], bool], columns: Ints, must: Bools, may: Bools, known: tuple[Bools, float] | None
) -> Bools | None:
    """The cheapest answer that it finds, or else the `known` one, which comes with its cost.

    It leaves the LP at any node.
    """
    best, least_cost = known or (None, np.inf)
    nodes = 0
    has_dived = False
    waiting = [(must, may)]
    while waiting and nodes < (MOST_NODES if has_dived else MOST_NODES_IN_VAIN):
        must, may = waiting.pop()
        nodes += 1
        lp.set_bounds(columns, must, may)
        if not solve():
            continue
        if lp.objective + tolerances.RELATIVE * abs(lp.objective) >= least_cost:
            has_dived = True
            continue
        on = lp.values[columns]
        undecided = (on > tolerances.INTEGRAL) & (on < 1 - tolerances.INTEGRAL)
        if not undecided.any():
            best, least_cost, has_dived = on > 0.5, lp.objective, True
            continue
        most_nearly_on = np.arange(len(on)) == np.where(undecided, on, 0).argmax()
        waiting.append((must, may & ~most_nearly_on))
        if best is not None and (on > 1 - tolerances.INTEGRAL).any():  # do without all that is not wholly on
            waiting.append((must, may & (on > 1 - tolerances.INTEGRAL)))
        waiting.append((must | most_nearly_on, may))
    return best
