"""An hour that cannot be proved gets a smaller set: before the plan if no commitment could serve it, and after."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.dispatch.regions import Boxes, safe_set
from cosim.safety.certificate import look_for_counterexample, prove
from cosim.safety.schedule import Schedule
from cosim.system.arrays import Ints
from cosim.system.cover import Cover
from cosim.system.deadline import Deadline
from cosim.system.problem import CoreProblem, Problem

HALVINGS, FITTED_HALVINGS, HURRIED_HALVINGS = 22, 6, 4
NO_LINES = np.zeros(0, dtype=int)
HURRY_S = 0.5  # for each unproved hour: with less time left, its set is sought roughly
BACK_OFF = 0.9  # what free units could just serve, whole units with their minimum outputs seldom can


class Part(NamedTuple):
    """A part of one hour's set. It keeps `share` of the limit on the total, and `reach` of the way to each bound."""

    share: float
    reach: float


WHOLE, FORECAST_ALONE, NO_PART = Part(1.0, 1.0), Part(0.0, 0.0), Part(np.nan, np.nan)


def with_parts(asked: Problem, parts: list[Part]) -> Problem:
    shares, reach = np.array(parts).T
    return asked.shrunk(shares, reach)


def _bisect(least: float, most: float, passes: Callable[[float], bool], halvings: int) -> float:
    for _ in range(halvings):
        middle = (least + most) / 2
        least, most = (middle, most) if passes(middle) else (least, middle)
    return least


def _at_share(asked: Problem, share: float, most: Part) -> Part:
    return Part(share, min(float(asked.uncertainty.reach(np.array(share))), most.reach))


def _largest(asked: Problem, most: Part, passes: Callable[[Part], bool], halvings: int) -> Part:
    """The largest part within `most` that passes, or NO_PART if not even the forecast does.

    The limit on the total gives way first. If the bounds of a fitted set must give way too, the total was not what
    failed, so it gets back as much as passes.
    """
    share = _bisect(0, most.share, lambda share: passes(_at_share(asked, share, most)), halvings)
    if not share:
        return FORECAST_ALONE if passes(FORECAST_ALONE) else NO_PART
    reach = _at_share(asked, share, most).reach
    if isinstance(asked, CoreProblem) and reach < most.reach:
        share = _bisect(share, min(reach, most.share), lambda share: passes(Part(share, reach)), halvings)
    return Part(share, reach)


def _backed_off(asked: Problem, part: Part, most: Part) -> Part:
    if part.reach < most.reach:
        return Part(BACK_OFF * part.share, BACK_OFF * part.reach)
    return _at_share(asked, BACK_OFF * part.share, most)


def _passes(asked: Problem, hour: int, box: Boxes, lines: Ints, part: Part, deadline: Deadline | None = None) -> bool:
    """Whether the quick search finds no counterexample or, with a deadline, whether there is a proof."""
    problem = with_parts(asked, [part] * asked.hours)
    if not problem.network(hour).has_room:
        return False
    verdict = look_for_counterexample(problem, hour, box, lines)
    if deadline and not deadline.passed and not verdict.proof and verdict.counterexample is None:
        verdict = prove(problem, hour, box, lines, deadline)
    return bool(verdict.proof) if deadline else verdict.counterexample is None


def with_room(asked: Problem, hour: int, box: Boxes, most: Part) -> Part:
    """Somewhat less of `most` than these boxes serve, so that many commitments can serve it."""
    passes = partial(_passes, asked, hour, box, NO_LINES)
    if passes(most):
        return Part(BACK_OFF * most.share, BACK_OFF * most.reach)
    part = _largest(asked, most, passes, FITTED_HALVINGS)
    return FORECAST_ALONE if np.isnan(part.share) else _backed_off(asked, part, most)


def servable_parts(asked: Problem) -> list[Part]:
    """How much of each hour's fitted set is worth planning for. A set that the user gave is planned for whole."""
    if not isinstance(asked, CoreProblem):
        return [WHOLE] * asked.hours
    parts, units, storage = [], asked.system.units, asked.system.storage
    clock, idle = asked.state.clock_h, np.zeros(len(storage))
    may_run = clock > 0
    for hour, works in enumerate(asked.unit_works):
        may_run = works & (may_run | (asked.may_start[hour] & (hour - np.minimum(clock, 0) >= units.rest_h)))
        must_run = may_run & (units.must_run | ((clock > 0) & (clock + hour < units.min_up_h)))
        power = storage.charge_mw * asked.store_works[hour], storage.discharge_mw * asked.store_works[hour]
        box = Boxes(must_run * asked.p_min_mw[hour], may_run * asked.p_max_mw[hour], idle, power[0], idle, power[1])
        parts.append(WHOLE if _passes(asked, hour, box, NO_LINES, WHOLE) else with_room(asked, hour, box, WHOLE))
    return parts


def cover_of(schedule: Schedule, asked: Problem, planned: list[Part], deadline: Deadline) -> Cover:
    """The schedule was made for these parts of the sets that were asked. Its unproved hours shrink further."""
    proved, halvings = list(planned), FITTED_HALVINGS if isinstance(asked, CoreProblem) else HALVINGS
    unproved = [hour for hour, verdict in enumerate(schedule.verdicts) if not verdict.proof]
    for hour in unproved:
        if deadline.left_s < HURRY_S * len(unproved):
            halvings = HURRIED_HALVINGS
        passes = partial(_passes, asked, hour, schedule.boxes[hour], schedule.lines[hour])
        part = _largest(asked, planned[hour], passes, halvings)
        tries = () if np.isnan(part.share) else (part, _backed_off(asked, part, planned[hour]), FORECAST_ALONE)
        proved[hour] = next((part for part in tries if passes(part, deadline)), NO_PART)
    if (schedule.final_shortfall_mwh > tolerances.POWER_MW).any():
        proved[-1] = NO_PART
    shares, reach = np.array(proved).T
    own_reach = None if np.array_equal(reach, asked.uncertainty.reach(shares), equal_nan=True) else reach
    boxes, band, units = schedule.boxes, safe_set(schedule.problem, schedule.on, schedule.boxes), schedule.on.shape[1]
    stores = np.stack([boxes.charge_low, boxes.charge_high, boxes.discharge_low, boxes.discharge_high], axis=1)
    return Cover(shares, boxes.unit_low, boxes.unit_high, stores, band.low[:, units:], band.high[:, units:], own_reach)
