"""The yardstick: an operator that knows the trace. It keeps RADP's commitment, unless it may commit too."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from pydantic import Field

from cosim.agents.protocol import (
    KNOWN_STEPS,
    Clairvoyant,
    Dispatcher,
    InSteps,
    Plan,
    PlanSummary,
    Progress,
    StepDispatcher,
    silent,
)
from cosim.agents.scaling import dispatches_in_solver_money, plans_in_solver_money, steps_in_solver_money
from cosim.arrays import Floats, pack, unpack
from cosim.commitment.deterministic import DeterministicCommitment
from cosim.commitment.solving import search_for, summary_of
from cosim.policies.in_steps import DispatcherInSteps
from cosim.policies.lookahead import PathDispatcher
from cosim.policies.outlooks import KnownFuture
from cosim.solver.deadline import Deadline
from cosim.system.problem import Problem
from cosim.values.fast_start import FastStartValues, fast_start_arrays

from .radp import Radp, RadpOptions

NOTE = "This operator knows the trace in advance, as no real one does. With a gap, or rolling, its cost is no bound."


class ForesightOptions(RadpOptions):
    commit: bool = Field(False, description="Also choose the commitment for each trace, by a MILP.")


class Foresight(Clairvoyant[ForesightOptions], InSteps):
    options_type = ForesightOptions

    def plan(self, problem: Problem, progress: Progress) -> Plan:
        if self.options.commit:  # foresee does all the work
            return Plan(np.zeros(problem.units.available.shape, dtype=bool), PlanSummary(notes=[NOTE]))
        robust = Radp(self.options.model_copy(update={"worst_weight": 1})).plan(problem, progress)
        summary = PlanSummary(iterations=robust.summary.iterations, timed_out=robust.summary.timed_out, notes=[NOTE])
        return Plan(
            robust.on, summary.but(proof_h=robust.summary.proof_h), pack("lines", unpack(robust.arrays, "lines"))
        )

    @plans_in_solver_money
    def foresee(self, problem: Problem, plan: Plan, trace: Floats) -> Plan:
        fast_start = problem.system.units.fast_start
        problem = replace(problem, proof_h=None)
        kept = plan.on[: plan.summary.proof_h]
        # radp leaves the fast-start units to dispatch, and only sketches the far hours, so a floor must choose those.
        if self.options.commit or fast_start.any() or len(kept) < problem.hours:
            model = DeterministicCommitment(problem, trace, np.zeros(problem.hours))
            model.hold(kept, ~fast_start & (not self.options.commit))
            deadline = Deadline(self.options.time_limit_s)
            search = search_for(model, self.options, deadline, silent)
            search.solve()
            summary = summary_of(search).but(
                [NOTE],
                proof_h=problem.hours,
                horizon_h=problem.hours,
                seconds=round(deadline.spent_s, 3),
                first_hour=problem.first_hour + 1,
            )
            plan = Plan(model.on(), summary, pack("lines", model.full_lines()))
        arrays = plan.arrays | {"trace": trace}
        if problem.steps:
            on_call = plan.on | (fast_start & problem.units.available)
            known = _knowing(problem, replace(plan, arrays=arrays))
            idle = np.zeros(problem.stores.charge_limit_mw.shape)
            arrays |= fast_start_arrays(known, on_call, idle, is_best=False)
        return replace(plan, arrays=arrays)

    def path(self, problem: Problem, plan: Plan) -> PathDispatcher:
        return PathDispatcher(_knowing(problem, plan), plan.on, unpack(plan.arrays, "lines"))

    @dispatches_in_solver_money
    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        return self.path(problem, plan)

    @steps_in_solver_money
    def step_dispatcher(self, problem: Problem, plan: Plan) -> StepDispatcher:
        """It follows its best hourly path, and sees the coming steps. That is no longer a floor."""
        known = _knowing(problem, plan)
        guide_from = lru_cache(1)(self.path(problem, plan).guide)
        outlook = KnownFuture(known, plan.arrays[KNOWN_STEPS])
        lines, values = unpack(plan.arrays, "lines"), FastStartValues.from_arrays(plan.arrays)
        return DispatcherInSteps(known, plan.on, outlook, lambda seen: guide_from(seen.hour_began), lines, values)


def _knowing(problem: Problem, plan: Plan) -> Problem:
    return replace(problem, uncertainty=problem.uncertainty.known(plan.arrays["trace"]), fitted=None, proof_h=None)
