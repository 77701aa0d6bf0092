"""Hand a commitment model to the MILP search, and put what that finds in the words of a plan."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import OperatorOptions, PlanSummary, Progress
from cosim.commitment.model import CommitmentModel
from cosim.solver.bridge import Bridge
from cosim.solver.deadline import Deadline
from cosim.solver.milp import Settings
from cosim.solver.search import Search

_watcher = ContextVar[Callable[[Bridge, float], None] | None]("watcher", default=None)


@contextmanager
def watching_models(watcher: Callable[[Bridge, float], None]) -> Iterator[None]:
    """While this lasts, it is shown each MILP whose figures go into a plan, with the unit of its costs."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def search_for(model: CommitmentModel, options: OperatorOptions, deadline: Deadline, progress: Progress) -> Search:
    settings = Settings(options.mip_gap, options.solver, options.plain_milp, "commitment", model.problem.money)
    return Search(model, model.strategy(), settings, deadline, progress)


def summary_of(search: Search) -> PlanSummary:
    """The figures of the MILP as it stands."""
    if (watcher := _watcher.get()) and isinstance(search.model, CommitmentModel):
        watcher(search.model.bridge, search.settings.cost_unit)
    incumbent, asked_gap = search.incumbent, search.settings.gap
    bound = min(incumbent.bound, incumbent.objective) if np.isfinite(incumbent.bound) else None
    notes = list(dict.fromkeys(f"{error} The search kept its best commitment so far." for error in search.failures))
    if bound is not None and incumbent.gap > asked_gap + tolerances.GAP:
        notes.append(f"The commitment's gap is {incumbent.gap:.2%}, not the {asked_gap:.2%} that was asked.")
    return PlanSummary(
        lower_bound=bound,
        upper_bound=incumbent.cost,
        iterations=search.solves,
        commitment_cost=incumbent.cost,
        commitment_bound=bound,
        mip_gap=None if bound is None else incumbent.gap,
        timed_out=search.deadline.passed,
        solver_trouble=bool(search.failures),
        notes=notes,
    )
