"""Choose boxes for the ordinary day, at a fixed commitment.

The MILP's boxes suit the worst case alone. This LP picks others that hold the same scenarios, and under which
a few typical wind paths are cheapest: either inside the boxes (RFR), or inside their safe set (RADP).
"""

from dataclasses import replace

import numpy as np

from cosim import tolerances
from cosim.dispatch.chain import link_hours
from cosim.dispatch.hour import HourBlock, solve_with_lines
from cosim.dispatch.lp import Lp
from cosim.dispatch.regions import Boxes, assured_final_mwh, box_range, fill_safe_set, physical_range, reach_of, widen
from cosim.errors import SolverError
from cosim.safety.certificate import Verdict, certify, new_counterexamples
from cosim.safety.corners import BoxCut, Corners, cuts_by_hour
from cosim.safety.schedule import Schedule
from cosim.system.arrays import Floats, Ints
from cosim.system.deadline import Deadline

TYPICAL_ERRORS = (-0.55, 0.0, 0.55)  # all sources together; three equally likely levels
WIDTH_REWARD = 0.01  # per MW or MWh; among equally cheap regions it picks the widest
MOST_ROUNDS, MOST_CUT_ROUNDS = 40, 400  # a round of proofs takes far longer than one of cuts
SMALL_SHARE = 0.02  # of the committed capacity: a safe set that holds back less costs next to nothing
TIME_SHARE = 0.5  # of what is left of a time limit


class BoxLp:
    """Boxes as columns, under the rules that make them nonanticipative."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.problem = schedule, schedule.problem
        self.lp = Lp("choice of the boxes")
        self.blocks: list[HourBlock] = []
        self.scenarios: list[list[Floats]] = [[] for _ in range(self.problem.hours)]
        problem, storage = self.problem, self.problem.system.storage
        self._floor, self._ceiling = box_range(problem, schedule.on, schedule.boxes)
        self._charge = storage.charge_mw * problem.store_works * schedule.charging
        self._discharge = storage.discharge_mw * problem.store_works * ~schedule.charging
        self.linked = schedule.on[1:] & schedule.on[:-1] & problem.system.units.slow
        self.unit = self._range(self._floor, self._ceiling)
        self.charge = self._range(0 * self._charge, self._charge)
        self.discharge = self._range(0 * self._discharge, self._discharge)
        self.reach_next_box(*self.unit)
        self.energy = self._limit_energy()
        for hour, realisations in enumerate(schedule.scenarios):
            corners = self._corners(hour)
            for realisation in realisations[: 1 if corners else None]:
                self.hold(hour, realisation)
            for cut in corners.cuts.values() if corners else ():
                self._meet(hour, cut)

    def _corners(self, hour: int) -> Corners | None:
        schedule = self.schedule
        return schedule.corners[hour] if schedule.corners and schedule.verdicts[hour].proof else None

    def _meet(self, hour: int, cut: BoxCut) -> None:
        ends = [box[side][hour] for side in (0, 1) for box in (self.unit, self.charge, self.discharge)]
        self.lp.put(
            self.lp.add_rows(1, upper=tolerances.PROOF_MW / 10 - cut.constant), np.concatenate(ends), cut.slopes
        )

    def cut_off(self, boxes: Boxes) -> bool:
        """Add a cut for each hour whose boxes fail at some corner. False if none does."""
        hours = {hour: corners for hour in range(self.problem.hours) if (corners := self._corners(hour))}
        none = np.zeros(self.problem.hours)
        cuts = cuts_by_hour(hours, boxes, none, thorough=False) or cuts_by_hour(hours, boxes, none, thorough=True)
        for hour, cut in cuts:
            self._meet(hour, cut)
        return bool(cuts)

    def _range(self, floor: Floats, ceiling: Floats) -> tuple[Ints, Ints]:
        low, high = (self.lp.add_columns(floor.size, floor.ravel(), ceiling.ravel()) for _ in range(2))
        self.lp.constrain((1, low), (-1, high), upper=0)
        return low.reshape(floor.shape), high.reshape(floor.shape)

    def reach_next_box(self, low: Ints, high: Ints) -> None:
        """Any output from `low` to `high` can reach the whole of the next hour's box."""
        units, linked = self.problem.system.units, self.linked
        unit = np.nonzero(linked)[1]
        self.lp.constrain((1, self.unit[1][1:][linked]), (-1, low[:-1][linked]), upper=units.ramp_up_mw[unit])
        self.lp.constrain((1, high[:-1][linked]), (-1, self.unit[0][1:][linked]), upper=units.ramp_down_mw[unit])

    def _limit_energy(self) -> tuple[Ints, Ints]:
        """The safe range of energy before the first hour and after each, (T + 1, S)."""
        storage, hours = self.problem.system.storage, self.problem.hours
        floor, ceiling = np.tile(storage.min_mwh, (hours + 1, 1)), np.tile(storage.capacity_mwh, (hours + 1, 1))
        floor[0] = ceiling[0] = self.problem.state.energy_mwh
        floor[-1] = assured_final_mwh(self.problem, self.schedule.boxes)
        low, high = self._range(floor, ceiling)
        gain_in, gain_out = np.tile(storage.charge_efficiency, hours), np.tile(1 / storage.discharge_efficiency, hours)
        keep, given = np.tile(1 - storage.standing_loss, hours), np.tile(storage.standing_loss * storage.min_mwh, hours)
        for side, sign, energy, inflow in ((0, 1, low, self.problem.inflow_mw.ravel()), (1, -1, high, 0)):
            self.lp.constrain(
                (sign, energy[1:].ravel()),
                (-sign * keep, energy[:-1].ravel()),
                (-sign * gain_in, self.charge[side].ravel()),
                (sign * gain_out, self.discharge[1 - side].ravel()),
                upper=sign * given + inflow,
            )
        return low[1:], high[1:]

    def add_hour(self, hour: int, realisation: Floats, weight: float) -> HourBlock:
        elastic = self.schedule.verdicts[hour].proof is None
        block = HourBlock(self.lp, self.schedule.setting(hour), realisation, elastic, weight)
        self.lp.lower[block.output] = self._floor[hour, block.running]
        self.lp.upper[block.output] = self._ceiling[hour, block.running]
        self.blocks.append(block)
        return block

    def between(self, ends: tuple[Ints, Ints], columns: Ints) -> None:
        self.lp.constrain((1, ends[0]), (-1, columns), upper=0)
        self.lp.constrain((1, columns), (-1, ends[1]), upper=0)

    def hold(self, hour: int, realisation: Floats, weight: float = 0.0) -> None:
        """This realisation has a dispatch inside the hour's boxes."""
        block = self.add_hour(hour, realisation, weight)
        slow = self.problem.system.units.slow[block.running]
        units = block.running[slow]
        self.between((self.unit[0][hour, units], self.unit[1][hour, units]), block.output[slow])
        self.between((self.charge[0][hour], self.charge[1][hour]), block.charge)
        self.between((self.discharge[0][hour], self.discharge[1][hour]), block.discharge)
        self.scenarios[hour].append(realisation)

    def boxes(self) -> Boxes:
        values, slow = np.clip(self.lp.values, self.lp.lower, self.lp.upper), self.problem.system.units.slow
        (low, high), *stores = [
            (np.minimum(values[low], values[high]), values[high])
            for low, high in (self.unit, self.charge, self.discharge)
        ]
        return Boxes(np.where(slow, low, self._floor), np.where(slow, high, self._ceiling), *stores[0], *stores[1])


def _settle(model: BoxLp, for_safe_set: bool, deadline: Deadline) -> Schedule:
    """The new boxes, if they are found in time and proved as well as the old. Otherwise the old."""
    share = deadline.share(TIME_SHARE)
    model.lp.deadline = share if np.isfinite(share.limit_s) else None
    try:
        return _add_counterexamples(model, for_safe_set, share)
    except SolverError:  # also a time limit
        return model.schedule


def _boxes_without_a_cut(model: BoxLp, for_safe_set: bool, deadline: Deadline) -> Boxes | None:
    for _ in range(MOST_CUT_ROUNDS):
        if deadline.passed or not solve_with_lines(model.lp, model.blocks):
            break
        boxes = (fill_safe_set if for_safe_set else widen)(model.problem, model.schedule.on, model.boxes())
        if not model.cut_off(boxes):
            return boxes
    return None


def _add_counterexamples(model: BoxLp, for_safe_set: bool, deadline: Deadline) -> Schedule:
    old, earlier = model.schedule, list[tuple[Boxes, list[Verdict]]]()
    for _ in range(MOST_ROUNDS):
        if (boxes := _boxes_without_a_cut(model, for_safe_set, deadline)) is None:
            break
        verdicts = certify(old.problem, boxes, old.lines, deadline, model.scenarios, earlier)
        earlier.append((boxes, verdicts))
        counterexamples = new_counterexamples(verdicts, model.scenarios)
        if not counterexamples:
            if all(new.proof or not was.proof for was, new in zip(old.verdicts, verdicts, strict=True)):
                return replace(old, boxes=boxes, verdicts=verdicts)
            break
        for hour, realisation in counterexamples:
            model.hold(hour, realisation)
    return old


def shape_boxes(schedule: Schedule, worst_weight: float, deadline: Deadline) -> Schedule:
    """The boxes in which hour-by-hour dispatch is cheapest."""
    model = BoxLp(schedule)
    for hour in range(schedule.problem.hours):
        model.hold(hour, schedule.problem.shortest(hour), worst_weight)
        for error in TYPICAL_ERRORS:
            model.hold(hour, schedule.problem.typical(hour, error), (1 - worst_weight) / len(TYPICAL_ERRORS))
    model.lp.cost[model.unit[0]], model.lp.cost[model.unit[1]] = WIDTH_REWARD, -WIDTH_REWARD
    return _settle(model, False, deadline)


def has_much_to_shape(schedule: Schedule) -> bool:
    """A safe set holds back only the stores, and the running units whose ramps can bind."""
    problem, storage = schedule.problem, schedule.problem.system.storage
    ramp_limited_mw = (problem.p_max_mw - problem.p_min_mw) * schedule.on * problem.system.units.slow
    held_back_mw = ramp_limited_mw.sum(axis=1).mean() + np.maximum(storage.charge_mw, storage.discharge_mw).sum()
    return bool(held_back_mw > SMALL_SHARE * (problem.p_max_mw * schedule.on).sum(axis=1).mean())


def shape_safe_set(schedule: Schedule, deadline: Deadline) -> Schedule:
    """Boxes that are only there for feasibility, placed so that their safe set costs least.

    That safe set contains all that the old boxes reach, so the worst-case cost cannot rise.
    """
    problem, model = schedule.problem, BoxLp(schedule)
    lp, units = model.lp, len(problem.system.units)
    old = reach_of(problem, schedule.boxes)
    floor, ceiling = physical_range(problem, schedule.on)
    low = lp.add_columns(floor.size, floor.ravel(), old.low[:, :units].ravel(), WIDTH_REWARD)
    high = lp.add_columns(floor.size, old.high[:, :units].ravel(), ceiling.ravel(), -WIDTH_REWARD)
    safe_low, safe_high = low.reshape(floor.shape), high.reshape(floor.shape)
    model.reach_next_box(safe_low, safe_high)
    energy_low, energy_high = model.energy
    lp.upper[energy_low] = np.maximum(old.low[:, units:], lp.lower[energy_low])
    lp.lower[energy_high] = np.minimum(old.high[:, units:], lp.upper[energy_high])
    lp.cost[energy_low], lp.cost[energy_high] = WIDTH_REWARD, -WIDTH_REWARD
    start = lp.add_columns(len(problem.system.storage), problem.state.energy_mwh, problem.state.energy_mwh)
    for error in TYPICAL_ERRORS:
        weight = 1 / len(TYPICAL_ERRORS)
        path = [model.add_hour(hour, problem.typical(hour, error), weight) for hour in range(problem.hours)]
        model.between((energy_low.ravel(), energy_high.ravel()), link_hours(path, start).ravel())
        for hour, (block, linked) in enumerate(zip(path, model.linked, strict=False)):
            model.between((safe_low[hour, linked], safe_high[hour, linked]), block.output[linked[block.running]])
    return _settle(model, True, deadline)
