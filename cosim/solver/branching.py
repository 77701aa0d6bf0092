"""One MILP solve on HiGHS."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.solver.deadline import Deadline
from cosim.solver.lp import INFEASIBLE, SOLVED, STOPPED, Lp, Status
from cosim.solver.milp import Outcome
from cosim.solver.threads import in_background

# HiGHS's options for a tree without its own heuristics, strong branching or restarts.
BARE_TREE = {"mip_max_nodes": 500, "mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0, "mip_allow_restart": False}
BARE_TREE |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}
ROOT_ONLY = BARE_TREE | {"mip_max_nodes": 1}
WITH_A_BOUND = (*SOLVED, *INFEASIBLE, *STOPPED, Status.kInterrupt, Status.kObjectiveTarget)  # a failed solve has none
FEASIBLE_POINT = 2  # HiGHS's code


def branch(
    lp: Lp,
    integers: Ints,
    start: Floats | None,
    gap: float,
    deadline: Deadline,
    known_bound: float,
    should_stop: Callable[[float, float], bool],
    **options: float | str,
) -> Outcome:
    """Solve a copy of the LP with these columns integer. It stops once a solution is within the gap of `known_bound`.

    `should_stop` is shown the bound and the best objective from time to time, and may end the solve.
    """
    if np.isfinite(known_bound):
        options["objective_target"] = known_bound + gap * abs(known_bound)
    milp = lp.copy(mip_rel_gap=gap, time_limit=max(deadline.left_s, 1e-3), **options)
    milp.set_integer(integers)
    if start is not None:
        milp.highs.changeObjectiveOffset(milp.offset)
        milp.highs.setSolution(len(lp.cost), np.arange(len(lp.cost)), lp.padded(start))
    milp.highs.cbMipInterrupt.subscribe(
        lambda event: event.interrupt(should_stop(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound))
    )
    status = milp.run()
    info = milp.highs.getInfo()
    values = milp.values if info.primal_solution_status == FEASIBLE_POINT else None
    bound = info.mip_dual_bound if len(integers) else milp.objective
    return Outcome(status, values, bound if status in WITH_A_BOUND else -np.inf)


@contextmanager
def root_cuts(lp: Lp, integers: Ints, deadline: Deadline) -> Iterator[Callable[[float], float]]:
    """Raise the bound by cuts at the root, on a spare core. Call what this yields once, with the bound that you need.

    The answer is the first bound that reached it, or else the last, so it does not depend on when you ask.
    """
    bounds: list[float] = []
    target = np.inf

    def cut(unwanted: Event) -> float:
        def should_stop(bound: float, _: float) -> bool:
            bounds.append(bound)
            return unwanted.is_set() or bound >= target

        return branch(lp, integers, None, 0, deadline, -np.inf, should_stop, **ROOT_ONLY).bound

    with in_background(cut) as wait_for_last_bound:

        def bound_of_the_cuts(target_bound: float) -> float:
            nonlocal target
            target = target_bound
            last = wait_for_last_bound()
            return next((bound for bound in bounds if bound >= target_bound), last)

        yield bound_of_the_cuts
