"""The MILP solvers, besides HiGHS, that an operator's options may name."""

import logging
from typing import Any

from cosim.errors import InputError

GAP_AND_TIME_OPTIONS = {
    "cbc": ("ratioGap", "seconds"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "scip": ("limits/gap", "limits/time"),
}


def find_solver(name: str) -> Any:
    import pyomo.environ as pyo

    family = name.split("_")[0]
    if family not in GAP_AND_TIME_OPTIONS:
        known = ", ".join(["highs", *GAP_AND_TIME_OPTIONS])
        raise InputError(f"operator.solver is '{name}', which cosim does not know. Choose one of: {known}.")
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        solver = pyo.SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    finally:
        logger.setLevel(level)
    raise InputError(
        f"operator.solver is '{name}', but Pyomo cannot find that solver. "
        "Install it and put it on the PATH, or leave operator.solver out to use HiGHS."
    )
