"""Hand a commitment model to the MILP search, and put what that finds in the words of a plan."""

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import OperatorOptions, PlanSummary, Progress
from cosim.commitment.model import CommitmentModel
from cosim.solver.deadline import Deadline
from cosim.solver.milp import Settings
from cosim.solver.search import Search


def search_for(model: CommitmentModel, options: OperatorOptions, deadline: Deadline, progress: Progress) -> Search:
    settings = Settings(options.mip_gap, options.solver, options.plain_milp, "commitment", model.problem.money)
    return Search(model, model.strategy(), settings, deadline, progress)


def summary_of(search: Search) -> PlanSummary:
    """The figures of the MILP as it stands."""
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
