"""The floor: an operator that knows the trace. It keeps RADP's commitment, unless it may commit too."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from cosim.agents.protocol import Clairvoyant, Dispatcher, Plan, PlanSummary, Progress, silent
from cosim.commitment.deterministic import DeterministicCommitment
from cosim.commitment.search import Search
from cosim.dispatch.lookahead import LookaheadDispatcher, best_path
from cosim.system.arrays import Floats
from cosim.system.deadline import Deadline
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem

from .parts import milp_options, pack, summarise_search, unpack
from .radp import Radp, RadpOptions

NOTE = "This operator knows the trace in advance. No real one can do as well."


class ForesightOptions(RadpOptions):
    commit: bool = Field(False, description="Also choose the commitment for each trace, by a MILP.")


class Foresight(Clairvoyant[ForesightOptions]):
    options_type = ForesightOptions

    def plan(self, problem: Problem, progress: Progress) -> Plan:
        if self.options.commit:  # foresee does all the work
            return Plan(np.zeros(problem.unit_works.shape, dtype=bool), PlanSummary(notes=[NOTE]))
        robust = Radp(self.options.model_copy(update={"worst_weight": 1})).plan(problem, progress)
        summary = PlanSummary(iterations=robust.summary.iterations, timed_out=robust.summary.timed_out, notes=[NOTE])
        return Plan(robust.on, summary, pack("lines", unpack(robust, "lines")))

    def foresee(self, problem: Problem, plan: Plan, trace: Floats) -> Plan:
        if self.options.commit:
            model = DeterministicCommitment(problem, trace, np.zeros(problem.hours))
            deadline = Deadline(self.options.time_limit_s)
            search = Search(model, milp_options(self.options), deadline, silent)
            search.solve()
            timing = {"seconds": round(deadline.spent_s, 3), "first_hour": problem.first_hour + 1, "notes": [NOTE]}
            summary = summarise_search(search, deadline).model_copy(update=timing)
            plan = Plan(model.on(), summary, pack("lines", model.full_lines()))
        return replace(plan, arrays=plan.arrays | {"trace": trace})

    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        """Follow the best path. It does not know outages, so after a surprise it looks ahead afresh each hour."""
        known = replace(problem, uncertainty=problem.uncertainty.known(plan.arrays["trace"]))
        lines = unpack(plan, "lines")
        path = best_path(known, plan.on, lines)
        energy = np.tile(problem.final_mwh, (problem.hours, 1))
        afresh = LookaheadDispatcher(known, plan.on, energy, lines, problem.hours)
        states = [problem.state]
        for on, decision in zip(plan.on, path, strict=True):
            gain = problem.system.storage.gain_mwh(decision.charge_mw, decision.discharge_mw)
            states.append(states[-1].after(on, decision.unit_mw, states[-1].energy_mwh + gain))

        def dispatch(seen: Observation) -> Decision:
            as_planned = seen.down == problem.down[seen.hour] and np.array_equal(seen.on, plan.on[seen.hour])
            return path[seen.hour] if as_planned and seen.state.is_near(states[seen.hour]) else afresh(seen)

        return dispatch
