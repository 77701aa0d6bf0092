"""The multistage affine rule: every output is w + W * (the hour's total of the sources)."""

from pydantic import Field

from cosim.agents.protocol import Dispatcher, InSteps, Operator, OperatorOptions, Plan, Progress, StepDispatcher
from cosim.agents.scaling import dispatches_in_solver_money, plans_in_solver_money, steps_in_solver_money
from cosim.commitment.affine import AffineCommitment
from cosim.commitment.insisting import Insisting
from cosim.commitment.sketch import sketched
from cosim.commitment.solving import search_for, summary_of
from cosim.policies.affine_rule import RuleDispatcher
from cosim.policies.hour_end import Guide
from cosim.policies.in_steps import robust_in_steps
from cosim.solver.deadline import Deadline
from cosim.system.problem import Problem


class MarOptions(OperatorOptions):
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst case in the choice of the rule.")


class Mar(Operator[MarOptions], InSteps):
    options_type = MarOptions

    @plans_in_solver_money
    def plan(self, problem: Problem, progress: Progress) -> Plan:
        problem = problem.at_peak_steps()
        near = problem.first_hours(problem.proof_h)
        model = AffineCommitment(near, sketched(problem))
        search = search_for(model, self.options, Deadline(self.options.time_limit_s), progress)
        search.solve()  # commit, with the rule that is best in the worst case
        insisting = Insisting(model, search)
        while insisting.improve():
            search.solve()
        commitment = summary_of(search)
        model.aim_at_ordinary_days(self.options.worst_weight)
        search.solve_again_at_best()  # keep the commitment, and choose the rule again
        summary = commitment.but(proof_h=near.hours, caps_cost=True, **model.claims(commitment.lower_bound))
        return Plan(model.solution.with_far_hours(model.on()), summary, model.arrays() | model.for_the_next_plan())

    @dispatches_in_solver_money
    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        near = problem.at_peak_steps().first_hours(plan.summary.proof_h)
        return RuleDispatcher(near, plan.on[: near.hours], plan.arrays)

    @steps_in_solver_money
    def step_dispatcher(self, problem: Problem, plan: Plan) -> StepDispatcher:
        near = problem.at_peak_steps().first_hours(plan.summary.proof_h)
        rule = RuleDispatcher(near, plan.on[: near.hours], plan.arrays)
        return robust_in_steps(problem, plan, lambda seen: Guide(rule.end_state(seen)))
