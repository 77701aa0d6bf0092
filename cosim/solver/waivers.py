"""Some rows of a model may be stricter than its problem. A solution meets them, and a bound waives the excess."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cosim.solver.lp import Lp
from cosim.solver.milp import Milp


@contextmanager
def waived(model: Milp) -> Iterator[None]:
    """While this lasts, the LP is a relaxation of the true problem."""
    columns = model.waivers()
    model.lp.set_bounds(columns, 1, 1)
    try:
        yield
    finally:
        model.lp.set_bounds(columns, 0, 0)


def bound_by_the_duals(model: Milp) -> float:
    """A bound on the true problem, from the solved LP. Its objective is convex in the waivers."""
    return model.lp.objective + float(np.minimum(model.lp.reduced_costs()[model.waivers()], 0).sum())


def true_relaxation(model: Milp) -> Lp | None:
    """A solved copy of the LP with the excess waived. None if even that is infeasible."""
    lp = model.lp.warm_copy()
    lp.deadline = model.lp.deadline
    lp.set_bounds(model.waivers(), 1, 1)
    lp.cap_columns()
    return lp if lp.feasible() else None
