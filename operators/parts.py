"""Parts that the built-in operators share when they write a plan."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim import tolerances
from cosim.agents.protocol import Exposure, OperatorOptions, Plan, PlanSummary
from cosim.commitment.model import MilpOptions
from cosim.commitment.search import Search
from cosim.safety.schedule import Schedule
from cosim.system.arrays import Floats
from cosim.system.deadline import Deadline
from cosim.system.problem import Problem

MILP_SHARE = 0.8  # of a time limit; the rest is for the value functions


def milp_options(options: OperatorOptions) -> MilpOptions:
    return MilpOptions(options.mip_gap, options.solver, options.plain_milp)


def pack(name: str, by_hour: Sequence[Any], width: int | None = None) -> dict[str, NDArray[Any]]:
    """Two arrays for lists of numbers, or of rows of this width, that differ in length from hour to hour."""
    items = [np.reshape(hour, (-1, width)) if width else np.asarray(hour) for hour in by_hour]
    return {name: np.concatenate(items), f"{name}_counts": np.array([len(hour) for hour in items])}


def unpack(plan: Plan, name: str) -> list[NDArray[Any]]:
    return np.split(plan.arrays[name], np.cumsum(plan.arrays[f"{name}_counts"])[:-1])


def summarise_search(search: Search, deadline: Deadline) -> PlanSummary:
    bound = min(search.bound, search.cost)
    return PlanSummary(
        lower_bound=bound if np.isfinite(bound) else None,
        upper_bound=search.cost,
        iterations=search.solves,
        commitment_cost=search.cost,
        commitment_bound=bound if np.isfinite(bound) else None,
        mip_gap=search.gap if np.isfinite(bound) else None,
        timed_out=deadline.passed,
    )


def exposure(problem: Problem, hour: int, realisation: Floats, mw: float) -> Exposure:
    names, uncertain = problem.system.sources.names, np.flatnonzero(problem.uncertainty[hour].uncertain)
    values = {names[source]: round(float(realisation[source]), 3) for source in uncertain}
    return Exposure(hour=problem.first_hour + hour + 1, mw=round(mw, 6), realisation=values)


def summarise_schedule(schedule: Schedule, search: Search, deadline: Deadline) -> PlanSummary:
    """The MILP's figures, and what is proved or exposed in each hour."""
    problem, summary = schedule.problem, summarise_search(search, deadline)
    summary.certified = schedule.certified
    summary.proofs = dict(Counter(verdict.proof for verdict in schedule.verdicts if verdict.proof))
    for hour, verdict in enumerate(schedule.verdicts):
        if verdict.counterexample is not None:
            summary.exposures.append(exposure(problem, hour, verdict.counterexample, verdict.slack_mw))
        elif not verdict.proof:
            summary.notes.append(f"Hour {problem.first_hour + hour + 1} has neither a proof nor a counterexample.")
    for name, short in zip(problem.system.storage.names, schedule.final_shortfall_mwh, strict=True):
        if short > tolerances.POWER_MW:
            summary.notes.append(f"Store {name} may end {short:.6g} MWh under its final_mwh.")
    return summary
