"""An hour that cannot be proved gets a smaller set: before the plan if no commitment could serve it, and after."""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.dispatch.regions import Boxes, safe_set
from cosim.safety.certificate import look_for_counterexample, prove
from cosim.safety.schedule import Schedule
from cosim.system.arrays import Floats, Ints
from cosim.system.cover import Cover
from cosim.system.deadline import Deadline
from cosim.system.problem import CoreProblem, Problem

HALVINGS, FITTED_HALVINGS, HURRIED_HALVINGS = 22, 6, 4
HURRY_S = 0.5  # for each unproved hour: with less time left, its set is sought roughly
BACK_OFF = 0.9  # what free units could just serve, whole units with their minimum outputs seldom can


def _largest(most: float, passes: Callable[[float], bool], halvings: int) -> float:
    """The largest share under `most` that passes, or NaN if not even the forecast does."""
    least = 0.0
    for _ in range(halvings):
        middle = (least + most) / 2
        least, most = (middle, most) if passes(middle) else (least, middle)
    return least if least or passes(0) else np.nan


def _passes(asked: Problem, hour: int, share: float, box: Boxes, lines: Ints, deadline: Deadline | None = None) -> bool:
    """Whether the quick search finds no counterexample or, with a deadline, whether there is a proof."""
    problem = asked.shrunk(np.full(asked.hours, share))
    if not problem.network(hour).has_room:
        return False
    verdict = look_for_counterexample(problem, hour, box, lines)
    if deadline and not deadline.passed and not verdict.proof and verdict.counterexample is None:
        verdict = prove(problem, hour, box, lines, deadline)
    return bool(verdict.proof) if deadline else verdict.counterexample is None


def servable_shares(asked: Problem) -> Floats:
    """(T,): how much of each hour's fitted set is worth planning for. A set that the user gave is planned for whole."""
    shares, units, storage = np.ones(asked.hours), asked.system.units, asked.system.storage
    if not isinstance(asked, CoreProblem):
        return shares
    clock, lines, idle = asked.state.clock_h, np.zeros(0, dtype=int), np.zeros(len(storage))
    may_run = clock > 0
    for hour, works in enumerate(asked.unit_works):
        may_run = works & (may_run | (asked.may_start[hour] & (hour - np.minimum(clock, 0) >= units.rest_h)))
        must_run = may_run & (units.must_run | ((clock > 0) & (clock + hour < units.min_up_h)))
        power = storage.charge_mw * asked.store_works[hour], storage.discharge_mw * asked.store_works[hour]
        box = Boxes(must_run * asked.p_min_mw[hour], may_run * asked.p_max_mw[hour], idle, power[0], idle, power[1])
        if not _passes(asked, hour, 1, box, lines):
            share = _largest(1, lambda share: _passes(asked, hour, share, box, lines), FITTED_HALVINGS)  # noqa: B023
            shares[hour] = BACK_OFF * np.nan_to_num(share)
    return shares


def cover_of(schedule: Schedule, asked: Problem, shares: Floats, deadline: Deadline) -> Cover:
    """The schedule was made for these shares of the sets that were asked. Its unproved hours shrink further."""
    proved, halvings = shares.copy(), FITTED_HALVINGS if isinstance(asked, CoreProblem) else HALVINGS
    unproved = [hour for hour, verdict in enumerate(schedule.verdicts) if not verdict.proof]
    for hour in unproved:
        if deadline.left_s < HURRY_S * len(unproved):
            halvings = HURRIED_HALVINGS
        place = schedule.boxes[hour], schedule.lines[hour]
        share = _largest(shares[hour], lambda share: _passes(asked, hour, share, *place), halvings)  # noqa: B023
        tries = () if np.isnan(share) else (share, BACK_OFF * share, 0.0)
        proved[hour] = next((share for share in tries if _passes(asked, hour, share, *place, deadline)), np.nan)
    if (schedule.final_shortfall_mwh > tolerances.POWER_MW).any():
        proved[-1] = np.nan
    boxes, band, units = schedule.boxes, safe_set(schedule.problem, schedule.on, schedule.boxes), schedule.on.shape[1]
    stores = np.stack([boxes.charge_low, boxes.charge_high, boxes.discharge_low, boxes.discharge_high], axis=1)
    return Cover(proved, boxes.unit_low, boxes.unit_high, stores, band.low[:, units:], band.high[:, units:])
