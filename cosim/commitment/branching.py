"""One MILP solve, on HiGHS or on another of Pyomo's solvers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np

from cosim.agents.protocol import OperatorOptions
from cosim.agents.solvers import GAP_AND_TIME_OPTIONS, find_solver
from cosim.commitment.bridge import Bridge
from cosim.dispatch.lp import INFEASIBLE, SOLVED, STOPPED, Lp, Status
from cosim.system.arrays import Floats, Ints
from cosim.system.cores import in_reserve
from cosim.system.deadline import Deadline

BARE_TREE = {"mip_max_nodes": 500, "mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0, "mip_allow_restart": False}
BARE_TREE |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}
WITH_A_BOUND = (*SOLVED, *INFEASIBLE, *STOPPED, Status.kInterrupt, Status.kObjectiveTarget)  # a failed solve has none
ROOT_ONLY = BARE_TREE | {"mip_max_nodes": 1}


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Any
    values: Floats | None
    bound: float


def branch(
    lp: Lp,
    integers: Ints,
    start: Floats | None,
    gap: float,
    deadline: Deadline,
    known: float = -np.inf,
    stop: Callable[[float, float], bool] | None = None,
    **options: float | str,
) -> Outcome:
    """Solve a copy of the LP with these columns integer. It stops once a solution is within the gap of `known`.

    `stop` is shown the bound and the best cost from time to time, and may end the solve.
    """
    if np.isfinite(known):
        options["objective_target"] = known + gap * abs(known)
    milp = lp.copy(mip_rel_gap=gap, time_limit=max(deadline.left_s, 1e-3), **options)
    milp.set_integer(integers)
    if start is not None:
        milp.highs.changeObjectiveOffset(milp.offset)
        milp.highs.setSolution(len(lp.cost), np.arange(len(lp.cost)), np.pad(start, (0, len(lp.cost) - len(start))))
    if stop:
        milp.highs.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(stop(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound))
        )
    status = milp.run()
    info = milp.highs.getInfo()
    found = info.primal_solution_status == 2  # HiGHS's code for a feasible point
    bound = info.mip_dual_bound if len(integers) else milp.objective
    return Outcome(status, milp.values if found else None, bound if status in WITH_A_BOUND else -np.inf)


@contextmanager
def root_cuts(lp: Lp, integers: Ints, deadline: Deadline) -> Iterator[Callable[[float], float]]:
    """Raise the bound by cuts, on a spare core. Ask once, with the bound that you need.

    The answer is the first bound that reached it, or else the last, so it does not depend on when you ask.
    """
    bounds: list[float] = []
    needed = np.inf

    def cut(unwanted: Event) -> float:
        def stop(bound: float, _: float) -> bool:
            bounds.append(bound)
            return unwanted.is_set() or bound >= needed

        return branch(lp, integers, None, 0, deadline, -np.inf, stop, **ROOT_ONLY).bound

    with in_reserve(cut) as last:

        def raised_to(wanted: float) -> float:
            nonlocal needed
            needed = wanted
            final = last()
            return next((bound for bound in bounds if bound >= wanted), final)

        yield raised_to


def branch_elsewhere(bridge: Bridge, options: OperatorOptions, deadline: Deadline) -> Outcome:
    """Solve the Pyomo model itself, at the LP's present bounds."""
    solver, lp = find_solver(options.solver), bridge.lp
    gap_option, time_option = GAP_AND_TIME_OPTIONS[options.solver.split("_")[0]]
    solver.options[gap_option] = options.mip_gap
    if math.isfinite(deadline.left_s):
        solver.options[time_option] = max(math.ceil(deadline.left_s), 1)
    bridge.complete_model()
    own_bounds = [variable.bounds for variable in bridge.variables]
    for variable, bounds in zip(bridge.variables, zip(lp.lower.tolist(), lp.upper.tolist(), strict=True), strict=True):
        variable.bounds = bounds
    results = solver.solve(bridge.model, load_solutions=False)
    for variable, bounds in zip(bridge.variables, own_bounds, strict=True):
        variable.bounds = bounds
    ending = str(results.solver.termination_condition)
    if ending in ("infeasible", "infeasibleOrUnbounded"):
        return Outcome(Status.kInfeasible, None, np.inf)
    if ending not in ("optimal", "feasible", "maxTimeLimit", "intermediateNonInteger"):
        lp.fail(f"{options.solver} ended with '{ending}'")
    if ending == "feasible":  # GLPK's word for a stop at the gap, or at the time limit
        ending = "maxTimeLimit" if deadline.passed else "optimal"
    values = None
    if len(results.solution) and ending != "intermediateNonInteger":
        results.solver.status = type(results.solver.status).ok  # else Pyomo warns of a solution at the time limit
        bridge.model.solutions.load_from(results)
        values = np.array([variable.value or 0 for variable in bridge.variables], dtype=float)
    bound = float(results.problem.lower_bound if results.problem.lower_bound is not None else -np.inf)
    if values is not None and ending == "optimal":
        # Some interfaces give the solution's cost as the bound. All that "optimal" proves is the gap.
        cost = float(lp.cost @ values + lp.offset)
        bound = cost - options.mip_gap * abs(cost)
    elif options.solver == "glpk":  # its interface reports no true bound
        bound = -np.inf
    return Outcome(Status.kOptimal if ending == "optimal" else Status.kTimeLimit, values, bound)
