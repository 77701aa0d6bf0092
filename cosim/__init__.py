"""Grid-operations co-simulation. The names in __all__ are public; the modules under cosim are not.

They load on first use, so that `cosim --help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cosim.errors import CosimError, InputError, OutputError, SolverError

if TYPE_CHECKING:
    from cosim.agents.protocol import Operator, OperatorOptions, Plan, PlanSummary
    from cosim.api import audit, build, compare, diff, load, open_results, operate, plan, replay, run, sweep, validate
    from cosim.policies.stage_dispatcher import hourly_dispatcher
    from cosim.report.results import Results
    from cosim.scenario.scenario import Scenario
    from cosim.studies.operating.room import Room
    from cosim.studies.operating.step import Step
    from cosim.system.decision import Decision, Observation
    from cosim.system.problem import Problem

    __version__: str

__all__ = [
    "CosimError",
    "Decision",
    "InputError",
    "Observation",
    "Operator",
    "OperatorOptions",
    "OutputError",
    "Plan",
    "PlanSummary",
    "Problem",
    "Results",
    "Room",
    "Scenario",
    "SolverError",
    "Step",
    "audit",
    "build",
    "compare",
    "diff",
    "hourly_dispatcher",
    "load",
    "open_results",
    "operate",
    "plan",
    "replay",
    "run",
    "sweep",
    "validate",
]
_MODULES = (
    "system.problem",
    "system.decision",
    "agents.protocol",
    "policies.stage_dispatcher",
    "api",
    "studies.operating.step",
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("grid-cosim")
        for module in _MODULES if name in __all__ else ():
            if hasattr(found := import_module(f"cosim.{module}"), name):
                return getattr(found, name)
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
