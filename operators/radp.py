"""Robust approximate dynamic programming: Algorithm 1 of Lan, Zhai, Liu and Guan, with a safe set and mean cuts.

docs/formulation.md follows `Radp.plan` down to each constraint.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from cosim import tolerances
from cosim.agents.protocol import Dispatcher, InSteps, Operator, Plan, PlanSummary, Progress, StepDispatcher
from cosim.agents.scaling import dispatches_in_solver_money, plans_in_solver_money, steps_in_solver_money
from cosim.arrays import Arrays
from cosim.commitment.generation import RobustCommitment, RobustOptions
from cosim.dispatch.states import physical_states
from cosim.errors import SolverError, surviving_solver_trouble
from cosim.policies.by_cuts import candidate_arrays, cut_arrays, cut_dispatcher, cut_guides
from cosim.policies.in_steps import robust_in_steps
from cosim.safety.safe_set import reachable_states, safe_set
from cosim.safety.schedule import Schedule
from cosim.safety.shaping import is_worth_shaping, shape_safe_set
from cosim.safety.worst_case import search_named
from cosim.solver.deadline import Deadline
from cosim.system.coverage import Coverage
from cosim.system.problem import Problem
from cosim.values.mean_cuts import MeanValues
from cosim.values.path_cuts import leave_a_stall, start_from_path
from cosim.values.training import STALLED_PASSES, WorstCaseValues

SearchName = Literal["ascent", "mccormick", "exact"]
Start = Literal["boxes", "simplex"]  # "boxes" is the paper's word for the dispatch ranges
SafeSet = Literal["shaped", "boxes", "none"]
MOST_STEERING_PASSES = 10
TRAINING_STOPPED = "The training of the cuts ended early, and dispatch uses those so far. No proof rests on them. {}"
START = "First candidates of the upper bound: from the dispatch ranges (`boxes`), or the paper's simplex."
SAFE_SET = "From dispatch ranges that are `shaped` for the ordinary day, from the MILP's own (`boxes`), or `none`."


class RadpOptions(RobustOptions):
    search: SearchName = Field("ascent", description="How worst cases are found.")
    start: Start = Field("boxes", description=START)
    safe_set: SafeSet = Field("shaped", description=SAFE_SET)
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst-case cuts against the mean cuts.")
    mean_passes: int = Field(80, ge=1, description="Most passes for the mean cuts. They end sooner if they add little.")
    value_gap: float = Field(0.001, ge=0, description="Gap at which the inner loop stops, or mip_gap if that is less.")
    max_iterations: int = Field(100, ge=1, description="Most iterations of the inner loop, and of the outer.")


class Radp(Operator[RadpOptions], InSteps):
    options_type = RadpOptions

    @plans_in_solver_money
    def plan(self, problem: Problem, progress: Progress) -> Plan:
        """The steps are numbered as the lines of Algorithm 1."""
        options = self.options
        deadline = Deadline(options.time_limit_s)
        failures: list[SolverError] = []
        commitment = RobustCommitment(problem, options, deadline, progress)
        for _ in range(options.max_iterations):  # 1: the outer loop
            schedule = commitment.schedule()  # 2: commit, choose the dispatch ranges, and prove them
            shaped = self.shape(schedule, commitment.for_mean, deadline)  # beyond the paper: ranges for the safe set
            values = self.new_values(schedule, shaped, deadline)
            # Where the worst-case cuts can bound no cost, they only steer dispatch.
            only_steers = commitment.for_mean and options.worst_weight < 1 and not schedule.cost_is_bounded
            with surviving_solver_trouble(failures.append):
                self.start_values(values, shaped, only_steers, deadline)  # 3: the first bounds on the cost-to-go
                self.tighten(values, only_steers, deadline, progress)  # 4 to 7: the inner loop
            if failures or commitment.cost_repeats_with(schedule, values.worst_path):  # 6: the worst path goes back
                break
        is_trained = not failures

        mean = MeanValues(commitment.near, schedule, values.limits.end_states)  # beyond the paper: the ordinary day
        if options.worst_weight < 1:
            with surviving_solver_trouble(failures.append):
                mean.train(options.mean_passes, options.mip_gap * abs(commitment.objective), deadline)

        summary, coverage = commitment.claims(shaped, deadline)
        arrays = cut_arrays(commitment.near, values, mean)
        arrays |= self.proof(coverage, values, is_trained)
        arrays |= commitment.arrays(schedule)
        summary = self.claims(summary, values, is_trained and not only_steers, deadline)
        summary = summary.but(caps_cost="candidates" in arrays)
        if failures:
            summary = summary.but([TRAINING_STOPPED.format(failures[0])], bound_is_estimate=True, solver_trouble=True)
        return Plan(commitment.on(schedule), summary, arrays)

    def shape(self, schedule: Schedule, for_mean: bool, deadline: Deadline) -> Schedule:
        """A commitment for the mean has ranges that suit its middle case already. With many units, they stay."""
        if self.options.safe_set != "shaped" or (for_mean and not is_worth_shaping(schedule)):
            return schedule
        return shape_safe_set(schedule, deadline)

    def new_values(self, schedule: Schedule, shaped: Schedule, deadline: Deadline) -> WorstCaseValues:
        """Choose the states in which dispatch may end each hour."""
        problem = schedule.problem
        search = search_named(self.options.search, deadline)
        if self.options.safe_set == "none":
            states = physical_states(problem, schedule.on, schedule.charging)
            return WorstCaseValues(schedule, states, search, strict=False)
        states = safe_set(problem, schedule.on, shaped.ranges)
        return WorstCaseValues(schedule, states, search, strict=schedule.certified)

    def start_values(self, values: WorstCaseValues, shaped: Schedule, only_steers: bool, deadline: Deadline) -> None:
        """Give the upper bound its first candidates, and the lower bound its first cuts."""
        schedule = values.schedule
        search = search_named(self.options.search, deadline)
        if self.options.safe_set == "none" or self.options.start == "simplex":
            values.start_from_simplex()
            return
        worst = shaped.worst_in_ranges(search)
        values.start_from_ranges(values.limits.end_states, worst)
        if shaped is not schedule and not only_steers:
            worst = schedule.worst_in_ranges(search)
            values.start_from_ranges(reachable_states(schedule.problem, schedule.ranges), worst)
        if schedule.certified and not schedule.problem.is_certain:
            start_from_path(values, [case.realisation for case in worst])
        if only_steers and np.isfinite(values.best_lower_bound):
            values.first_bounds(worst)

    def tighten(self, values: WorstCaseValues, only_steers: bool, deadline: Deadline, progress: Progress) -> None:
        """The inner loop: improve both approximations of the cost-to-go until they meet.

        Cuts that only steer dispatch, and bound nothing, are trained for as long as that pays.
        """
        options = self.options
        gap = max(min(options.value_gap, options.mip_gap), tolerances.RELATIVE)
        passes = min(options.max_iterations, MOST_STEERING_PASSES) if only_steers else options.max_iterations
        for _ in range(passes):  # 4
            if only_steers and not values.pass_would_pay(options.worst_weight, gap):
                return
            states = values.forward_pass()  # 5
            bounds = values.backward_pass(states)  # 6
            progress(bounds.in_words(values.schedule.problem.money))
            if bounds.gap <= gap or deadline.passed:
                return
            if options.start == "boxes" and options.safe_set != "none":
                if values.has_stalled(gap):  # beyond the paper, as is the next line
                    return
                leave_a_stall(values)

    def proof(self, coverage: Coverage, values: WorstCaseValues, is_trained: bool) -> Arrays:
        """What dispatch needs to keep the plan's promises. For the worst case alone, the upper bound is among them."""
        if self.options.safe_set == "none":
            return {}
        if is_trained and self.options.worst_weight == 1 and values.schedule.cost_is_bounded:
            return coverage.arrays() | candidate_arrays(values)
        return coverage.arrays()

    def claims(
        self, commitment: PlanSummary, values: WorstCaseValues, should_meet: bool, deadline: Deadline
    ) -> PlanSummary:
        """The commitment's claims with the inner loop's bounds, less what these options cannot back."""
        summary = commitment.but(timed_out=deadline.passed, **values.figures())
        if should_meet and (last := values.history[-1]).gap > self.options.value_gap + tolerances.GAP:
            limit = "time_limit_s" if deadline.passed else "max_iterations"
            is_at_a_limit = deadline.passed or last.iteration >= self.options.max_iterations
            ending = f" at {limit}" if is_at_a_limit else f", and the last {STALLED_PASSES} passes hardly moved them"
            summary = summary.but([f"The bounds are still {last.gap:.2%} apart{ending}."])
        if self.options.safe_set == "none":
            note = "Without a safe set, nothing keeps dispatch feasible."
            summary = summary.but(
                [note], certified=False, proofs={}, smaller_sets={}, smaller_set_causes={}, bound_is_estimate=True
            )
        return summary

    @dispatches_in_solver_money
    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        near = problem.at_peak_steps().first_hours(plan.summary.proof_h)
        return cut_dispatcher(near, plan.on[: near.hours], plan.arrays, self.options.worst_weight)

    @steps_in_solver_money
    def step_dispatcher(self, problem: Problem, plan: Plan) -> StepDispatcher:
        return robust_in_steps(problem, plan, cut_guides(plan.arrays, self.options.worst_weight))
