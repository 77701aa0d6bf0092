"""Where dispatch may go: the nonanticipative boxes, and bands of states such as the safe set."""

from dataclasses import dataclass, replace

import numpy as np

from cosim import tolerances
from cosim.system.arrays import Bools, Floats
from cosim.system.fleet import Storage, Units
from cosim.system.problem import Problem
from cosim.system.state import State


@dataclass(frozen=True, eq=False)
class Boxes:
    """Ranges of output (T, G), and of charge and discharge (T, S). Indexing gives one hour's."""

    unit_low: Floats
    unit_high: Floats
    charge_low: Floats
    charge_high: Floats
    discharge_low: Floats
    discharge_high: Floats

    def __getitem__(self, hour: int) -> "Boxes":
        return Boxes(*(array[hour] for array in vars(self).values()))

    def contain(self, other: "Boxes") -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), (1, -1) * 3, strict=True)
        return all((inward * (theirs - own) >= -tolerances.ROUND_OFF_MW).all() for own, theirs, inward in pairs)

    def least_gain_mwh(self, storage: Storage) -> Floats:
        return storage.gain_mwh(self.charge_low, self.discharge_high)

    def most_gain_mwh(self, storage: Storage) -> Floats:
        return storage.gain_mwh(self.charge_high, self.discharge_low)


@dataclass(frozen=True, eq=False)
class Band:
    """Ranges of the state vector (outputs, then energies) at the end of each hour, (T, G + S)."""

    low: Floats
    high: Floats

    def __getitem__(self, hour: int) -> "Band":
        return Band(self.low[hour], self.high[hour])


def state_vector(state: State) -> Floats:
    return np.concatenate([state.mw, state.energy_mwh])


def output_range(units: Units, was_on: Bools, was_mw: Floats, on: Bools, limits_mw: Floats) -> tuple[Floats, Floats]:
    """The outputs that the units can reach in an hour, within these limits (..., 2, G). With a NaN, no ramp applies."""
    floor, ceiling = limits_mw[..., 0, :], limits_mw[..., 1, :]
    high = np.fmin(ceiling, np.where(was_on, was_mw + units.ramp_up_mw, units.startup_limit_mw)) * on
    low = np.fmax(floor, np.where(was_on, was_mw - units.ramp_down_mw, np.nan)) * on
    return np.minimum(low, high), high


def physical_range(problem: Problem, on: Bools) -> tuple[Floats, Floats]:
    """(T, G) each: the outputs that the commitment and the initial state allow."""
    was_on = np.vstack([problem.state.on, on[:-1]])
    was_mw = np.vstack([problem.state.mw, np.full(on[1:].shape, np.nan)])
    return output_range(problem.system.units, was_on, was_mw, on, problem.limits_mw(on))


def box_range(problem: Problem, on: Bools, boxes: Boxes) -> tuple[Floats, Floats]:
    """How far these boxes may grow. A quick unit's stays within reach of a start, or the unit could not wait off."""
    units, (floor, ceiling) = problem.system.units, physical_range(problem, on)
    waits = units.quick & (boxes.unit_high <= units.startup_limit_mw + tolerances.PROOF_MW)
    return floor, np.where(waits, np.maximum(np.minimum(ceiling, units.startup_limit_mw), floor), ceiling)


def widen(problem: Problem, on: Bools, boxes: Boxes) -> Boxes:
    """Grow the units' boxes until ramps or limits stop them. Neighbouring hours share the spare ramp."""
    units = problem.system.units
    floor, ceiling = box_range(problem, on, boxes)
    low, high = np.clip(boxes.unit_low, floor, ceiling), np.clip(boxes.unit_high, floor, ceiling)
    linked = on[1:] & on[:-1] & units.slow
    endless = np.full((1, len(units)), np.inf)
    for share, grows_low, grows_high in ((0.5, True, True), (0.5, True, True), (1, True, False), (1, False, True)):
        up = np.where(linked, share * np.maximum(units.ramp_up_mw - (high[1:] - low[:-1]), 0), np.inf)
        down = np.where(linked, share * np.maximum(units.ramp_down_mw - (high[:-1] - low[1:]), 0), np.inf)
        if grows_low:
            low = np.maximum(floor, low - np.minimum(np.vstack([up, endless]), np.vstack([endless, down])))
        if grows_high:
            high = np.minimum(ceiling, high + np.minimum(np.vstack([endless, up]), np.vstack([down, endless])))
    return replace(boxes, unit_low=low, unit_high=high)


def most_safe_mwh(storage: Storage, gain_mwh: Floats) -> Floats:
    """(T, S): the most energy at the end of each hour that leaves room for the later hours' gains."""
    high = np.tile(storage.capacity_mwh, (len(gain_mwh), 1))
    for hour in range(len(high) - 1, 0, -1):
        high[hour - 1] = np.minimum(storage.capacity_mwh, storage.before_loss_mwh(high[hour] - gain_mwh[hour]))
    return high


def reach_of(problem: Problem, boxes: Boxes) -> Band:
    """The states that dispatch inside the boxes can reach."""
    storage, least, most = problem.system.storage, [problem.state.energy_mwh], [problem.state.energy_mwh]
    gains = boxes.least_gain_mwh(storage), boxes.most_gain_mwh(storage)
    for hour, (low, high, top) in enumerate(zip(*gains, most_safe_mwh(storage, gains[1]), strict=True)):
        now = problem.system_at(hour).storage
        least.append(energy_range(now, least[-1], low, high, top).low)
        most.append(energy_range(now, most[-1], low, high, top).high)
    return Band(np.hstack([boxes.unit_low, np.array(least[1:])]), np.hstack([boxes.unit_high, np.array(most[1:])]))


def assured_final_mwh(problem: Problem, boxes: Boxes) -> Floats:
    """The final energy that is asked for, or as much of it as the boxes assure."""
    return np.asarray(np.minimum(problem.final_mwh, reach_of(problem, boxes).low[-1, len(problem.system.units) :]))


def _energy_band(problem: Problem, final_mwh: Floats, gain_at_low: Floats, gain_at_high: Floats) -> Band:
    storage, gains = problem.system.storage, gain_at_low + problem.inflow_mw
    low, high = (
        np.tile(np.maximum(final_mwh, storage.min_mwh), (problem.hours, 1)),
        most_safe_mwh(storage, gain_at_high),
    )
    for hour in range(len(low) - 1, 0, -1):
        low[hour - 1] = np.maximum(storage.min_mwh, storage.before_loss_mwh(low[hour] - gains[hour]))
    return Band(np.minimum(low, high), high)


def safe_set(problem: Problem, on: Bools, boxes: Boxes) -> Band:
    """The states from which the whole of every later box can be reached. It contains the boxes."""
    units, storage = problem.system.units, problem.system.storage
    low, high = physical_range(problem, on)
    linked = on[1:] & on[:-1]
    high[:-1] = np.where(linked, np.minimum(high[:-1], boxes.unit_low[1:] + units.ramp_down_mw), high[:-1])
    low[:-1] = np.where(linked, np.maximum(low[:-1], boxes.unit_high[1:] - units.ramp_up_mw), low[:-1])
    final = assured_final_mwh(problem, boxes)
    energy = _energy_band(problem, final, boxes.least_gain_mwh(storage), boxes.most_gain_mwh(storage))
    return Band(np.hstack([np.minimum(low, high), energy.low]), np.hstack([high, energy.high]))


def fill_safe_set(problem: Problem, on: Bools, boxes: Boxes) -> Boxes:
    """The widest boxes of the units that give the same safe set."""
    units = problem.system.units
    safe = safe_set(problem, on, boxes)
    floor, ceiling = safe.low[:, : len(units)], safe.high[:, : len(units)]
    low, high = floor.copy(), np.minimum(ceiling, box_range(problem, on, boxes)[1])
    linked = on[1:] & on[:-1]
    low[1:] = np.where(linked, np.maximum(low[1:], ceiling[:-1] - units.ramp_down_mw), low[1:])
    high[1:] = np.where(linked, np.minimum(high[1:], floor[:-1] + units.ramp_up_mw), high[1:])
    return replace(boxes, unit_low=np.minimum(low, high), unit_high=high)


def physical_band(problem: Problem, on: Bools, may_charge: Bools) -> Band:
    """No safe set: only the limits, and enough energy to reach the final level by charging where that is allowed."""
    storage = problem.system.storage
    gain = may_charge * problem.store_works * storage.charge_mw * storage.charge_efficiency
    final = np.minimum(problem.final_mwh, problem.most_mwh(gain))
    energy = _energy_band(problem, final, gain, np.zeros_like(gain))
    low, high = physical_range(problem, on)
    return Band(np.hstack([low, energy.low]), np.hstack([high, energy.high]))


def energy_range(storage: Storage, energy_mwh: Floats, gain_low: Floats, gain_high: Floats, top_mwh: Floats) -> Band:
    """The energy that these gains lead to in an hour, if inflow is spilled only to stay under the top."""
    kept = storage.kept_mwh(energy_mwh)
    return Band(*(np.clip(top_mwh, kept + gain, kept + gain + storage.inflow_mw) for gain in (gain_low, gain_high)))
