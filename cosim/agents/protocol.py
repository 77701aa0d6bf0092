"""What the simulation asks of an operator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from cosim.arrays import Arrays, Bools, Floats
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem
from cosim.system.steps import StepDecision, StepObservation

Progress = Callable[[str], None]
Dispatcher = Callable[[Observation], Decision]
StepDispatcher = Callable[[StepObservation], StepDecision]
LINES_TO_MONITOR = "lines_for_the_next_plan"  # a plan's array, which the next plan gets as `last_lines`
KNOWN_STEPS = "known_steps"  # an array that a clairvoyant operator's plan gets: the trace by the step
CURTAILS_FIRST = "curtails_first"  # a plan with this array also serves whatever curtailment can bring into its set


def silent(_: str) -> None:
    """The progress callback that shows nothing."""


class Exposure(BaseModel):
    """An hour, counted from 1 in the run, in which a realisation inside the set cannot be served."""

    hour: int
    mw: float
    realisation: dict[str, float]

    @classmethod
    def of(cls, problem: Problem, hour: int, realisation: Floats, mw: float) -> "Exposure":
        names = problem.system.sources.names
        uncertain = np.flatnonzero(problem.uncertainty[hour].uncertain)
        values = {names[source]: round(float(realisation[source]), 3) for source in uncertain}
        return cls(hour=problem.first_hour + hour + 1, mw=round(mw, 6), realisation=values)


class PlanSummary(BaseModel):
    """What an operator claims of its plan. It becomes `plan` in summary.json."""

    lower_bound: float | None = None
    upper_bound: float | None = None
    bound_is_estimate: bool = False
    caps_cost: bool = False  # dispatch aims at the worst case, so no trace in the set costs more than upper_bound
    certified: bool = False
    iterations: int = 1
    seconds: float = 0.0
    first_hour: int = 1
    proof_h: int | None = None  # `certified` and the bounds speak of so many hours from first_hour; None: of all
    horizon_h: int | None = None  # with the hours that only guide those
    commitment_cost: float | None = None
    commitment_bound: float | None = None
    mip_gap: float | None = None
    timed_out: bool = False
    solver_trouble: bool = False  # a failed solve cut some work short; the notes say which
    proofs: dict[str, int] = {}
    smaller_sets: dict[int, float] = {}  # by hour of the run: the share of its set that is proved, where under 1
    smaller_set_causes: dict[int, str] = {}  # by hour of the run: the line, units or source that stood in the way
    exposures: list[Exposure] = []
    notes: list[str] = []
    bounds_by_iteration: list[tuple[float, float]] = []

    def but(self, notes: Sequence[str] = (), timed_out: bool = False, **figures: Any) -> "PlanSummary":
        """A copy with these figures replaced, and these notes added."""
        return self.model_copy(
            update=figures | {"notes": [*self.notes, *notes], "timed_out": self.timed_out or timed_out}
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """A commitment (T, G), and whatever numeric arrays the operator's dispatcher needs. cosim saves and ships it."""

    on: Bools
    summary: PlanSummary = field(default_factory=PlanSummary)
    arrays: Arrays = field(default_factory=dict)


class OperatorOptions(BaseModel):
    """The keys under `operator:` that every operator takes. Subclass it to add your own."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    mip_gap: float = Field(0.005, ge=0, lt=1, description="Gap at which the MILP stops.")
    time_limit_s: float | None = Field(None, gt=0, description="Time for each plan; then the best so far is used.")
    solver: str = Field("highs", description="Pyomo solver for the MILP: highs, cbc, gurobi, cplex, glpk or scip.")
    plain_milp: bool = Field(False, description="Solve the MILP with all line rows and no heuristic (a baseline).")


Options = TypeVar("Options", bound=OperatorOptions)


class Operator(ABC, Generic[Options]):
    """Makes plans, and dispatchers that carry them out. Neither is given a realisation before its hour."""

    options_type: ClassVar[type[OperatorOptions]] = OperatorOptions

    def __init__(self, options: Options) -> None:
        self.options = options

    @abstractmethod
    def plan(self, problem: Problem, progress: Progress) -> Plan:
        """Commit the units for the problem's hours."""

    @abstractmethod
    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        """A function from one hour's observation to its decision. It serves many traces, so it must keep no memory."""


class InSteps(ABC):
    """An operator that also dispatches in steps under an hour."""

    @abstractmethod
    def step_dispatcher(self, problem: Problem, plan: Plan) -> StepDispatcher:
        """As `dispatcher`, for one step."""


def works_in_steps(kind: type[Operator[Any]]) -> bool:
    """False too for a subclass with an hourly dispatcher of its own, which the steps would pass over."""
    if not issubclass(kind, InSteps):
        return False
    owner = next(base for base in kind.__mro__ if {"dispatcher", "step_dispatcher"} & vars(base).keys())
    return "step_dispatcher" in vars(owner)


class Clairvoyant(Operator[Options]):
    """The declared exception: an operator that is shown each trace in advance."""

    @abstractmethod
    def foresee(self, problem: Problem, plan: Plan, trace: Floats) -> Plan:
        """The plan for this trace (T, N). In steps, that has the hourly means, and KNOWN_STEPS joins the plan later."""
