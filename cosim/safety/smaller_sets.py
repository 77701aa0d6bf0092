"""An hour that cannot be proved gets a smaller set: before the plan if no commitment could serve it, and after."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Ints
from cosim.dispatch.ranges import DispatchRanges
from cosim.safety.certificate import look_for_counterexample, prove
from cosim.safety.large_sets import kept_envelopes, rests_on_its_envelope
from cosim.safety.room import Room, room_for
from cosim.safety.safe_set import safe_set
from cosim.safety.schedule import Schedule
from cosim.solver.deadline import Deadline
from cosim.solver.threads import parallel_map
from cosim.system.coverage import Coverage
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Envelope

HALVINGS = 22  # of the bisection for a set that the user gave
FITTED_HALVINGS = 6
FEW_SHARES = (1, 0.92, 0.8, 0.65, 0.5, 0.3, 0.1, 0)  # where each try takes long
RUNS_OF_HOURS = 2  # that can be tried side by side
HURRIED_HALVINGS = 4
HURRY_S = 0.5  # for each unproved hour: with less time left, its set is sought roughly
BACK_OFF = 0.9  # what free units could just serve, whole units with their minimum outputs seldom can


class Part(NamedTuple):
    """A part of one hour's set. It keeps `share` of the limit on the total, and `reach` of the way to each bound."""

    share: float
    reach: float


WHOLE = Part(1.0, 1.0)
FORECAST_ALONE = Part(0.0, 0.0)
NO_PART = Part(np.nan, np.nan)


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


def _among_few(most: Part, passes: Callable[[Part], bool], first: float) -> Part:
    """As `_largest`, with few tries. All of the set gives way together, from this share up or down."""
    parts = [Part(share * most.share, share * most.reach) for share in FEW_SHARES]
    place = int(np.abs(np.array(FEW_SHARES) - first).argmin())
    if passes(parts[place]):
        part = [parts[place], *takewhile(passes, parts[:place][::-1])][-1]
    else:
        part = next(filter(passes, parts[place + 1 :]), NO_PART)
    with_its_total = Part(most.share, part.reach)
    return with_its_total if 0 < part.reach < most.reach and passes(with_its_total) else part


def _largest(asked: Problem, hour: int, most: Part, passes: Callable[[Part], bool], halvings: int) -> Part:
    """The largest part within `most` that passes, or NO_PART if not even the forecast does.

    The limit on the total gives way first. If the bounds of a fitted set must give way too, the total was not what
    failed, so it gets back as much as passes.
    """
    if rests_on_its_envelope(asked, hour):
        return _among_few(most, passes, FEW_SHARES[1])
    share = _bisect(0, most.share, lambda share: passes(_at_share(asked, share, most)), halvings)
    if not share:
        return FORECAST_ALONE if passes(FORECAST_ALONE) else NO_PART
    reach = _at_share(asked, share, most).reach
    if asked.set_is_fitted and reach < most.reach:
        share = _bisect(share, min(reach, most.share), lambda share: passes(Part(share, reach)), halvings)
    return Part(share, reach)


def _backed_off(asked: Problem, part: Part, most: Part) -> Part:
    if part.reach < most.reach:
        return Part(BACK_OFF * part.share, BACK_OFF * part.reach)
    return _at_share(asked, BACK_OFF * part.share, most)


def _passes(
    asked: Problem, hour: int, ranges: DispatchRanges, lines: Ints, part: Part, deadline: Deadline | None = None
) -> bool:
    """Whether the short search finds no counterexample or, with a deadline, whether there is a proof."""
    problem = with_parts(asked, [part] * asked.hours)
    if len(problem.network(hour).lines_without_room()):
        return False
    if rests_on_its_envelope(problem, hour):
        return bool(prove(problem, hour, ranges, lines, Deadline(None)).proof)
    verdict = look_for_counterexample(problem, hour, ranges, lines)
    if deadline and not deadline.passed and not verdict.proof and verdict.counterexample is None:
        verdict = prove(problem, hour, ranges, lines, deadline)
    return bool(verdict.proof) if deadline else verdict.counterexample is None


def with_room(asked: Problem, hour: int, ranges: DispatchRanges, most: Part) -> Part:
    """Somewhat less of `most` than these ranges serve, so that many commitments can serve it."""
    if _passes(asked, hour, ranges, NONE, most):
        return Part(BACK_OFF * most.share, BACK_OFF * most.reach)
    return _under_what_is_served(asked, hour, ranges, most)


def _under_what_is_served(asked: Problem, hour: int, ranges: DispatchRanges, most: Part) -> Part:
    """The same, for ranges that do not serve all of `most`."""
    part = _largest(asked, hour, most, partial(_passes, asked, hour, ranges, NONE), FITTED_HALVINGS)
    return FORECAST_ALONE if np.isnan(part.share) else _backed_off(asked, part, most)


def free_ranges(asked: Problem) -> Iterator[DispatchRanges]:
    """For each hour: all that some commitment could give, if no ramp stood in the way."""
    units = asked.system.units
    clock = asked.state.clock_h
    may_run = clock > 0
    for hour, available in enumerate(asked.units.available):
        may_start = asked.units.may_start[hour] & (hour - np.minimum(clock, 0) >= units.rest_h)
        may_run = available & (may_run | may_start) & ~asked.units.is_ordered_off[hour]
        owes_up_time = (clock > 0) & (clock + hour < units.min_up_h)
        must_run = may_run & (units.must_run | asked.units.is_ordered_on[hour] | owes_up_time)
        low_mw = np.where(must_run, asked.units.p_min_mw[hour], 0)
        high_mw = np.where(may_run, asked.units.p_max_mw[hour], 0)
        powers_mw = asked.stores.charge_limit_mw[hour], asked.stores.discharge_limit_mw[hour]
        yield DispatchRanges.up_to(low_mw, high_mw, *powers_mw).with_running(asked.system, must_run, may_run)


def _with_room(asked: Problem, hour: int, free: DispatchRanges, lines: Ints, first: float) -> tuple[Part, Room]:
    """Of a set that rests on its envelope: a part that free units serve at a fair price."""
    found = {FORECAST_ALONE: Room(True, None, lines)}

    def has_room(part: Part) -> bool:
        if part not in found:
            last_lines = list(found.values())[-1].lines
            found[part] = room_for(with_parts(asked, [part] * asked.hours), hour, free, last_lines)
        return found[part].is_enough

    part = _among_few(WHOLE, has_room, first)
    return part, found[part]


def servable_parts(asked: Problem) -> tuple[list[Part], Problem]:
    """How much of each hour's fitted set is worth planning for, and that problem. A given set is planned for whole."""
    if not asked.set_is_fitted:
        return [WHOLE] * asked.hours, asked
    free = list(free_ranges(asked))

    def of(hours: Ints) -> list[tuple[Part, Envelope | None]]:
        """Each hour begins with the lines and the share of the one before."""
        found, lines = list[tuple[Part, Envelope | None]](), NONE
        for hour in hours.tolist():
            if rests_on_its_envelope(asked, hour):
                part, (_, envelope, lines) = _with_room(
                    asked, hour, free[hour], lines, found[-1][0].reach if found else 1
                )
                found.append((part, envelope))
            elif _passes(asked, hour, free[hour], NONE, WHOLE):
                found.append((WHOLE, None))
            else:
                found.append((_under_what_is_served(asked, hour, free[hour], WHOLE), None))
        return found

    found = [each for some in parallel_map(of, np.array_split(np.arange(asked.hours), RUNS_OF_HOURS)) for each in some]
    parts = [part for part, _ in found]
    problem = with_parts(asked, parts)
    kept_envelopes(problem).update({hour: envelope for hour, (_, envelope) in enumerate(found) if envelope})
    return parts, problem


def coverage_of(schedule: Schedule, asked: Problem, planned: list[Part], deadline: Deadline) -> Coverage:
    """The schedule was made for these parts of the sets that were asked. Its unproved hours shrink further."""
    proved = list(planned)
    halvings = FITTED_HALVINGS if asked.set_is_fitted else HALVINGS
    unproved = [hour for hour, verdict in enumerate(schedule.verdicts) if not verdict.proof]
    for hour in unproved:
        if deadline.left_s < HURRY_S * len(unproved):
            halvings = HURRIED_HALVINGS
        passes = partial(_passes, asked, hour, schedule.ranges[hour], schedule.lines[hour])
        part = _largest(asked, hour, planned[hour], passes, halvings)
        tries = () if np.isnan(part.share) else (part, _backed_off(asked, part, planned[hour]), FORECAST_ALONE)
        proved[hour] = next((part for part in tries if passes(part, deadline)), NO_PART)
    if (schedule.final_shortfall_mwh > tolerances.POWER_MW).any():
        proved[-1] = NO_PART
    for hour in np.flatnonzero((schedule.past_its_levels_mwh > tolerances.POWER_MW).any(axis=1)).tolist():
        proved[hour] = NO_PART
    shares, reach = np.array(proved).T
    own_reach = None if np.array_equal(reach, asked.uncertainty.reach(shares), equal_nan=True) else reach
    ranges = schedule.ranges
    units = len(asked.system.units)
    safe = safe_set(schedule.problem, schedule.on, ranges)
    stores = np.stack([ranges.charge_low, ranges.charge_high, ranges.discharge_low, ranges.discharge_high], axis=1)
    return Coverage(
        shares,
        ranges.unit_low,
        ranges.unit_high,
        stores,
        safe.low[:, units:],
        safe.high[:, units:],
        own_reach,
        ranges.committed,
    )
