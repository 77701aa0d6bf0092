"""Robust approximate dynamic programming: Algorithm 1 of Lan, Zhai, Liu and Guan, with a safe set and mean cuts."""

from typing import Literal

import numpy as np
from pydantic import Field

from cosim import tolerances
from cosim.agents.protocol import Dispatcher, Operator, OperatorOptions, Plan, Progress
from cosim.commitment.robust import RobustCommitment
from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band, physical_band, reach_of, safe_set
from cosim.safety.schedule import Schedule
from cosim.safety.shaping import shape_safe_set
from cosim.safety.worst_case import search_named
from cosim.system.deadline import Deadline
from cosim.system.problem import Problem
from cosim.values.cost_to_go import Cuts
from cosim.values.mean_cuts import MeanValues
from cosim.values.training import Bounds, WorstCaseValues

from .parts import MILP_SHARE, milp_options, pack, summarise_schedule, unpack

SearchName = Literal["ascent", "mccormick", "exact"]
Start = Literal["boxes", "simplex"]
SafeSet = Literal["shaped", "boxes", "none"]


class RadpOptions(OperatorOptions):
    search: SearchName = Field("ascent", description="How worst cases are found.")
    start: Start = Field("boxes", description="First candidates of the upper bound; `boxes` needs a safe set.")
    safe_set: SafeSet = Field("shaped", description="From boxes chosen for the ordinary day, the MILP's, or none.")
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst-case cuts against the mean cuts.")
    mean_passes: int = Field(80, ge=1, description="Passes that train the mean cuts.")
    value_gap: float = Field(0.001, ge=0, description="Gap at which the inner loop stops, or mip_gap if that is less.")
    max_iterations: int = Field(100, ge=1, description="Most iterations of the inner loop, and of the outer.")


class Radp(Operator[RadpOptions]):
    options_type = RadpOptions

    def plan(self, problem: Problem, progress: Progress) -> Plan:
        options, deadline = self.options, Deadline(self.options.time_limit_s)
        milp_deadline = deadline.share(MILP_SHARE)
        commitment = RobustCommitment(problem, milp_options(options), milp_deadline, progress)
        for _ in range(options.max_iterations):
            schedule = commitment.schedule()
            summary = summarise_schedule(schedule, commitment.search, milp_deadline)
            values = self.start_values(schedule, deadline)
            history = self.train(values, deadline, progress)
            if commitment.cost_repeats_with(values.worst_path):
                break

        band, stages = values.horizon.band, values.lower
        width = 1 + band.low.shape[1] + len(problem.system.sources)
        mean = MeanValues(schedule, band)
        if options.worst_weight < 1 and (problem.uncertainty.high > problem.uncertainty.low).any():
            for _ in range(options.mean_passes):
                if not deadline.passed:
                    mean.train_once()

        summary.lower_bound, summary.upper_bound = min(history[-1].lower, history[-1].upper), history[-1].upper
        summary.bound_is_estimate = not values.exact or options.safe_set == "none"
        summary.bounds_by_iteration = [(bounds.lower, bounds.upper) for bounds in history]
        summary.iterations = len(history)
        summary.timed_out |= deadline.passed
        if len(history) == options.max_iterations and history[-1].gap > options.value_gap:
            summary.notes.append(f"The bounds are still {history[-1].gap:.2%} apart after max_iterations.")
        if options.safe_set == "none":
            summary.certified, summary.proofs = False, {}
            summary.notes.append("Without a safe set, nothing keeps dispatch feasible.")
        lines = [np.union1d(worst.lines(), usual.lines()) for worst, usual in zip(stages, mean.stages, strict=True)]
        arrays = {"charging": schedule.charging, "safe_low": band.low, "safe_high": band.high}
        arrays |= {"worst_path": np.array(values.worst_path)} | pack("lines", lines)
        arrays |= pack("worst_cuts", [cuts.planes for cuts in values.cuts], width)
        arrays |= pack("mean_cuts", [cuts.planes for cuts in mean.cuts], width)
        return Plan(schedule.on, summary, arrays)

    def start_values(self, schedule: Schedule, deadline: Deadline) -> WorstCaseValues:
        """Choose the states that dispatch may use, and give the upper bound its first candidates."""
        options, problem, search = self.options, schedule.problem, search_named(self.options.search, deadline)
        if options.safe_set == "none":
            band = physical_band(problem, schedule.on, schedule.charging)
            values = WorstCaseValues(schedule, band, search, strict=False)
            values.start_from_simplex()
            return values
        shaped = shape_safe_set(schedule, deadline) if options.safe_set == "shaped" else schedule
        band = safe_set(problem, schedule.on, shaped.boxes)
        values = WorstCaseValues(schedule, band, search, strict=schedule.certified)
        if options.start == "simplex":
            values.start_from_simplex()
            return values
        values.start_from_boxes(band, shaped.worst_in_boxes(search))
        if shaped is not schedule:
            values.start_from_boxes(reach_of(problem, schedule.boxes), schedule.worst_in_boxes(search))
        return values

    def train(self, values: WorstCaseValues, deadline: Deadline, progress: Progress) -> list[Bounds]:
        gap = max(min(self.options.value_gap, self.options.mip_gap), tolerances.RELATIVE)
        history = []
        for bounds in values.train(gap, self.options.max_iterations):
            history.append(bounds)
            progress(f"iteration {len(history)}: {bounds.lower:,.0f} to {bounds.upper:,.0f}, gap {bounds.gap:.3%}")
            if deadline.passed:
                break
        return history

    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        band, future = Band(plan.arrays["safe_low"], plan.arrays["safe_high"]), []
        for worst, mean in zip(unpack(plan, "worst_cuts"), unpack(plan, "mean_cuts"), strict=True):
            weight = self.options.worst_weight if len(mean) else 1
            future.append([cuts for cuts in (Cuts(worst, weight), Cuts(mean, 1 - weight)) if cuts.weight])
        charging, lines = plan.arrays["charging"], unpack(plan, "lines")
        return StageDispatcher(problem, plan.on, charging, lambda seen: band[seen.hour], future, lines)
