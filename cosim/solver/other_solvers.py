"""The MILP solvers, besides HiGHS, that an operator's options may name."""

import logging
import math
import subprocess
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.solver.bridge import Bridge
from cosim.solver.deadline import Deadline
from cosim.solver.lp import Status
from cosim.solver.milp import Outcome

GAP_AND_TIME_OPTIONS = {
    "cbc": ("ratioGap", "seconds"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "scip": ("limits/gap", "limits/time"),
}
CBC_DIGITS = 1e-5  # its log rounds a cost by up to this share


def find_solver(name: str) -> Any:
    import pyomo.environ as pyo
    from pyomo.common import Executable

    family = name.split("_")[0]
    if family not in GAP_AND_TIME_OPTIONS:
        known = ", ".join(["highs", *GAP_AND_TIME_OPTIONS])
        raise InputError(f"operator.solver is '{name}', which cosim does not know. Choose one of: {known}.")
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        Executable.rehash()  # Pyomo remembers a program that was missing, even once it is on the PATH
        solver = pyo.SolverFactory(name.replace("_persistent", "_direct"))  # each solve gets the whole model
        if solver.available(exception_flag=False):
            return solver
    except subprocess.TimeoutExpired as error:
        raise InputError(
            f"operator.solver is '{name}', but `{' '.join(error.cmd)}` gave no answer in {error.timeout:.0f} s. "
            "Check that command and try again, or leave operator.solver out to use HiGHS."
        ) from None
    finally:
        logger.setLevel(level)
    raise InputError(
        f"operator.solver is '{name}', but Pyomo cannot find that solver. "
        "Install it and put it on the PATH, or leave operator.solver out to use HiGHS."
    )


def _solve_at_the_lps_bounds(solver: Any, bridge: Bridge) -> Any:
    bridge.complete_model()
    own_bounds = [variable.bounds for variable in bridge.variables]
    for variable, lower, upper in zip(
        bridge.variables, bridge.lp.lower.tolist(), bridge.lp.upper.tolist(), strict=True
    ):
        variable.bounds = (lower, upper)
    results = solver.solve(bridge.model, load_solutions=False)
    for variable, bounds in zip(bridge.variables, own_bounds, strict=True):
        variable.bounds = bounds
    return results


def _ending(results: Any, deadline: Deadline) -> str:
    """Pyomo's word for how the solve ended, with "optimal" for any stop at the gap."""
    ending = str(results.solver.termination_condition)
    if ending == "other" and "gap limit reached" in str(results.solver.message):  # SCIP
        return "optimal"
    if ending == "feasible":  # GLPK's word for a stop at the gap, or at the time limit
        return "maxTimeLimit" if deadline.passed else "optimal"
    return ending


def _reported_bound(family: str, results: Any, cost: float) -> float:
    """The solver's own bound, or -inf. `cost` is that of its solution, or inf."""
    bound = getattr(results.solver, "dual_bound", None) if family == "scip" else results.problem.lower_bound
    if family == "glpk" or not isinstance(bound, int | float) or not math.isfinite(bound):
        return -np.inf
    may_be_the_cost = family == "cbc" and bound >= cost - CBC_DIGITS * abs(cost)  # its interface may give that instead
    return -np.inf if may_be_the_cost else min(float(bound), cost)


def solve_with(name: str, bridge: Bridge, gap: float, deadline: Deadline) -> Outcome:
    """Give this solver the Pyomo model itself, at the LP's present bounds."""
    solver = find_solver(name)
    family = name.split("_")[0]
    lp = bridge.lp
    gap_option, time_option = GAP_AND_TIME_OPTIONS[family]
    solver.options[gap_option] = gap
    if deadline.is_set:
        solver.options[time_option] = max(math.ceil(deadline.left_s), 1)
    results = _solve_at_the_lps_bounds(solver, bridge)
    ending = _ending(results, deadline)
    if ending in ("infeasible", "infeasibleOrUnbounded"):
        return Outcome(Status.kInfeasible, None, np.inf)
    if ending not in ("optimal", "maxTimeLimit", "intermediateNonInteger"):
        lp.fail(f"{name} ended with '{ending}'")
    values = None
    cost = np.inf
    if len(results.solution) and ending != "intermediateNonInteger":
        results.solver.status = type(results.solver.status).ok  # else Pyomo warns of a solution at the time limit
        bridge.model.solutions.load_from(results)
        values = np.array([variable.value or 0 for variable in bridge.variables], dtype=float)
        cost = float(lp.cost @ values + lp.offset)
    bound = _reported_bound(family, results, cost)
    if values is not None and ending == "optimal":
        bound = max(bound, cost - gap * abs(cost))
    return Outcome(Status.kOptimal if ending == "optimal" else Status.kTimeLimit, values, bound)
