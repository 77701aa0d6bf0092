"""The robust feasible region method: the boxes alone, dispatched hour by hour."""

import numpy as np
from pydantic import Field

from cosim.agents.protocol import Dispatcher, Operator, OperatorOptions, Plan, Progress
from cosim.commitment.robust import RobustCommitment
from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band, Boxes
from cosim.safety.shaping import shape_boxes
from cosim.safety.worst_case import ascent
from cosim.system.deadline import Deadline
from cosim.system.decision import Observation
from cosim.system.problem import Problem

from .parts import MILP_SHARE, milp_options, pack, summarise_schedule, unpack

MOST_ITERATIONS = 100


class RfrOptions(OperatorOptions):
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst case in the choice of the boxes.")


class Rfr(Operator[RfrOptions]):
    options_type = RfrOptions

    def plan(self, problem: Problem, progress: Progress) -> Plan:
        deadline = Deadline(self.options.time_limit_s)
        milp_deadline = deadline.share(MILP_SHARE)
        commitment = RobustCommitment(problem, milp_options(self.options), milp_deadline, progress)
        for _ in range(MOST_ITERATIONS):
            schedule = commitment.schedule()
            summary = summarise_schedule(schedule, commitment.search, milp_deadline)
            if commitment.cost_repeats_with([case.realisation for case in schedule.worst_in_boxes(ascent)]):
                break
        schedule = shape_boxes(schedule, self.options.worst_weight, deadline)
        worst = schedule.worst_in_boxes(ascent)
        summary.upper_bound = schedule.fixed_cost + sum(case.cost for case in worst)
        summary.bound_is_estimate = not all(case.exact for case in worst)
        arrays = {"charging": schedule.charging, "worst_path": np.array([case.realisation for case in worst])}
        return Plan(schedule.on, summary, arrays | vars(schedule.boxes) | pack("lines", schedule.lines))

    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        boxes, storage = Boxes(*(plan.arrays[name] for name in Boxes.__annotations__)), problem.system.storage

        def band(seen: Observation) -> Band:
            box, energy = boxes[seen.hour], seen.state.energy_mwh
            return Band(
                np.concatenate([box.unit_low, energy + box.least_gain_mwh(storage)]),
                np.concatenate([box.unit_high, energy + box.most_gain_mwh(storage)]),
            )

        return StageDispatcher(problem, plan.on, plan.arrays["charging"], band, lines=unpack(plan, "lines"))
