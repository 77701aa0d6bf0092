"""Dispatch that keeps to the boxes, hour by hour: as a plan's arrays and back."""

import numpy as np

from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band, Boxes, energy_range, most_safe_mwh
from cosim.safety.schedule import Schedule
from cosim.safety.spares import standby_of
from cosim.system.arrays import Arrays, Bools, Floats, pack, unpack
from cosim.system.decision import Observation
from cosim.system.problem import Problem


def box_arrays(problem: Problem, schedule: Schedule, worst_path: list[Floats]) -> Arrays:
    path = problem.lifted(np.array(worst_path))
    arrays: Arrays = {"charging": schedule.charging, "worst_path": path}
    return arrays | vars(schedule.boxes) | pack("lines", schedule.lines)


def box_dispatcher(problem: Problem, on: Bools, arrays: Arrays) -> StageDispatcher:
    boxes = Boxes(*(arrays[name] for name in Boxes.__annotations__))
    top = most_safe_mwh(problem.system.storage, boxes.most_gain_mwh(problem.system.storage))

    def band(seen: Observation) -> Band:
        box, storage = boxes[seen.hour], problem.system_at(seen.hour).storage
        energy = energy_range(
            storage, seen.state.energy_mwh, box.least_gain_mwh(storage), box.most_gain_mwh(storage), top[seen.hour]
        )
        return Band(np.append(box.unit_low, energy.low), np.append(box.unit_high, energy.high))

    return StageDispatcher(
        problem,
        on,
        arrays["charging"],
        band,
        lines=unpack(arrays, "lines"),
        standby=standby_of(problem, on, arrays),
        keep_modes=True,
    )
