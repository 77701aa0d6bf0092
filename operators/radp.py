"""Robust approximate dynamic programming: Algorithm 1 of Lan, Zhai, Liu and Guan, with a safe set and mean cuts."""

from typing import Literal

from pydantic import Field

from cosim import tolerances
from cosim.agents.protocol import Dispatcher, Operator, Plan, PlanSummary, Progress
from cosim.commitment.robust import RobustCommitment, RobustOptions
from cosim.dispatch.regions import physical_band, reach_of, safe_set
from cosim.safety.schedule import Schedule
from cosim.safety.shaping import shape_safe_set
from cosim.safety.worst_case import search_named
from cosim.system.arrays import Arrays
from cosim.system.cover import Cover
from cosim.system.deadline import Deadline
from cosim.system.problem import Problem
from cosim.values.mean_cuts import MeanValues
from cosim.values.path_cuts import leave_a_stall, start_from_path
from cosim.values.policy import candidate_arrays, policy_arrays, policy_dispatcher
from cosim.values.training import WorstCaseValues

SearchName = Literal["ascent", "mccormick", "exact"]
Start = Literal["boxes", "simplex"]
SafeSet = Literal["shaped", "boxes", "none"]


class RadpOptions(RobustOptions):
    search: SearchName = Field("ascent", description="How worst cases are found.")
    start: Start = Field("boxes", description="First candidates of the upper bound; `boxes` needs a safe set.")
    safe_set: SafeSet = Field("shaped", description="From boxes chosen for the ordinary day, the MILP's, or none.")
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst-case cuts against the mean cuts.")
    mean_passes: int = Field(80, ge=1, description="Most passes for the mean cuts. They end sooner if they add little.")
    value_gap: float = Field(0.001, ge=0, description="Gap at which the inner loop stops, or mip_gap if that is less.")
    max_iterations: int = Field(100, ge=1, description="Most iterations of the inner loop, and of the outer.")


class Radp(Operator[RadpOptions]):
    options_type = RadpOptions

    def plan(self, problem: Problem, progress: Progress) -> Plan:
        """The steps are numbered as the lines of Algorithm 1."""
        deadline = Deadline(self.options.time_limit_s)
        commitment = RobustCommitment(problem, self.options, deadline, progress)
        for _ in range(self.options.max_iterations):  # 1: the outer loop
            schedule = commitment.schedule()  # 2: commit
            shaped = self.shape(schedule, deadline)  # beyond the paper: the boxes of the safe set
            values = self.start_values(schedule, shaped, deadline)  # 3: the first bounds on the cost-to-go
            self.tighten(values, deadline, progress)  # 4 to 7: the inner loop
            if commitment.cost_repeats_with(schedule, values.worst_path):  # 6: the worst path goes back; 2: stop
                break
        near = problem.first_hours(problem.proof_h)
        mean = MeanValues(near, schedule, values.horizon.band)  # beyond the paper: cuts for the ordinary day
        trifle = self.options.mip_gap * abs(commitment.search.cost)
        mean.train(self.options.mean_passes * (self.options.worst_weight < 1), trifle, deadline)
        summary, cover = commitment.claims(shaped, deadline)
        arrays = policy_arrays(near, values, mean) | self.proof(cover, values)
        return Plan(commitment.on(schedule), self.claims(summary, values, deadline), arrays)

    def tighten(self, values: WorstCaseValues, deadline: Deadline, progress: Progress) -> None:
        """The inner loop: improve both approximations of the cost-to-go until they meet."""
        gap = max(min(self.options.value_gap, self.options.mip_gap), tolerances.RELATIVE)
        for _ in range(self.options.max_iterations):  # 4
            states = values.forward_pass()  # 5
            bounds = values.backward_pass(states)  # 6
            progress(str(bounds))
            if bounds.gap <= gap or deadline.passed:
                return
            if self.options.start == "boxes" and self.options.safe_set != "none":
                leave_a_stall(values)  # beyond the paper

    def shape(self, schedule: Schedule, deadline: Deadline) -> Schedule:
        return shape_safe_set(schedule, deadline) if self.options.safe_set == "shaped" else schedule

    def start_values(self, schedule: Schedule, shaped: Schedule, deadline: Deadline) -> WorstCaseValues:
        """Choose the states that dispatch may use, and give the upper bound its first candidates."""
        options, problem, search = self.options, schedule.problem, search_named(self.options.search, deadline)
        if options.safe_set == "none":
            band = physical_band(problem, schedule.on, schedule.charging)
            values = WorstCaseValues(schedule, band, search, strict=False)
            values.start_from_simplex()
            return values
        band = safe_set(problem, schedule.on, shaped.boxes)
        values = WorstCaseValues(schedule, band, search, strict=schedule.certified)
        if options.start == "simplex":
            values.start_from_simplex()
            return values
        worst = shaped.worst_in_boxes(search)
        values.start_from_boxes(band, worst)
        if shaped is not schedule:
            worst = schedule.worst_in_boxes(search)
            values.start_from_boxes(reach_of(problem, schedule.boxes), worst)
        if schedule.certified and (problem.uncertainty.high > problem.uncertainty.low).any():
            start_from_path(values, [case.realisation for case in worst])
        return values

    def proof(self, cover: Cover, values: WorstCaseValues) -> Arrays:
        """What dispatch needs to keep the plan's promises. For the worst case alone, the upper bound is among them."""
        if self.options.safe_set == "none":
            return {}
        follows_bound = self.options.worst_weight == 1 and values.horizon.schedule.cost_is_bounded
        return cover.arrays() | (candidate_arrays(values) if follows_bound else {})

    def claims(self, commitment: PlanSummary, values: WorstCaseValues, deadline: Deadline) -> PlanSummary:
        """The commitment's claims with the inner loop's bounds, less what these options cannot back."""
        summary, last = commitment.but(timed_out=deadline.passed, **values.figures()), values.history[-1]
        if last.gap > self.options.value_gap + tolerances.GAP:
            limit = "time_limit_s" if deadline.passed else "max_iterations"
            summary = summary.but([f"The bounds are still {last.gap:.2%} apart at {limit}."])
        if self.options.safe_set == "none":
            note = "Without a safe set, nothing keeps dispatch feasible."
            summary = summary.but([note], certified=False, proofs={}, smaller_sets={}, bound_is_estimate=True)
        return summary

    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        near = problem.first_hours(plan.summary.proof_h)
        return policy_dispatcher(near, plan.on[: near.hours], plan.arrays, self.options.worst_weight)
