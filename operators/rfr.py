"""The robust feasible region method: the dispatch ranges alone, dispatched hour by hour."""

from abc import abstractmethod
from typing import TypeVar

from pydantic import Field

from cosim.agents.protocol import Dispatcher, InSteps, Operator, Plan, Progress, StepDispatcher
from cosim.agents.scaling import dispatches_in_solver_money, plans_in_solver_money, steps_in_solver_money
from cosim.commitment.generation import RobustCommitment, RobustOptions
from cosim.errors import SolverError, surviving_solver_trouble
from cosim.policies.hour_end import Guide
from cosim.policies.in_ranges import range_arrays, range_dispatcher, range_end_states
from cosim.policies.in_steps import robust_in_steps
from cosim.safety.schedule import Schedule
from cosim.safety.shaping import shape_ranges
from cosim.safety.worst_case import ascent
from cosim.solver.deadline import Deadline
from cosim.system.problem import Problem

Options = TypeVar("Options", bound=RobustOptions)
MOST_ITERATIONS = 100
NO_BOUNDS = "The plan has no bounds on its cost. No proof rests on them. {}"


class RfrOptions(RobustOptions):
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst case in the choice of the ranges.")


class InRanges(Operator[Options], InSteps):
    @abstractmethod
    def ranges_for_dispatch(self, schedule: Schedule, deadline: Deadline) -> Schedule:
        """The MILP's schedule, with the ranges that dispatch is to keep to."""

    @plans_in_solver_money
    def plan(self, problem: Problem, progress: Progress) -> Plan:
        deadline = Deadline(self.options.time_limit_s)
        commitment = RobustCommitment(problem, self.options, deadline, progress)
        for _ in range(MOST_ITERATIONS):
            schedule = commitment.schedule()
            path = [schedule.problem.sets.highest_net_load(hour) for hour in range(schedule.problem.hours)]
            with surviving_solver_trouble():
                path = [case.realisation for case in schedule.worst_in_ranges(ascent)]
            if commitment.cost_repeats_with(schedule, path):
                break
        schedule = self.ranges_for_dispatch(schedule, deadline)
        summary, coverage = commitment.claims(schedule, deadline)
        try:
            worst = schedule.worst_in_ranges(ascent)
            path = [case.realisation for case in worst]
            summary = summary.but(caps_cost=True, **schedule.bound_from(worst, summary.lower_bound))
        except SolverError as error:
            summary = summary.but([NO_BOUNDS.format(error)], lower_bound=None, upper_bound=None, solver_trouble=True)
        arrays = range_arrays(commitment.near, schedule, path) | coverage.arrays()
        return Plan(commitment.on(schedule), summary, arrays | commitment.arrays(schedule))

    @dispatches_in_solver_money
    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        near = problem.at_peak_steps().first_hours(plan.summary.proof_h)
        return range_dispatcher(near, plan.on[: near.hours], plan.arrays)

    @steps_in_solver_money
    def step_dispatcher(self, problem: Problem, plan: Plan) -> StepDispatcher:
        end_states = range_end_states(problem.first_hours(plan.summary.proof_h), plan.on, plan.arrays)
        return robust_in_steps(problem, plan, lambda seen: Guide(end_states(seen)))


class Rfr(InRanges[RfrOptions]):
    options_type = RfrOptions

    def ranges_for_dispatch(self, schedule: Schedule, deadline: Deadline) -> Schedule:
        return shape_ranges(schedule, self.options.worst_weight, deadline)
