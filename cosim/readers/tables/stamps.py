"""When each row's interval begins. No row is moved by an hour on a guess."""

from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from cosim.arrays import Bools, Ints
from cosim.errors import InputError
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_cells import says_utc
from cosim.readers.tables.time_columns import DAY_S, EPOCH, HOUR_S, Times, read_times
from cosim.schema.elements import SeriesFile


@dataclass(eq=False)
class Stamps:
    seconds: Ints  # from 1970: in UTC if there is a zone, else on the wall clock
    zone: tzinfo | None
    step_s: int
    doubts: dict[int, str] = field(default_factory=dict)  # by row: why it has no place. That matters if it has a value.


def _step(table: Table, seconds: Ints) -> int:
    """The most common distance between rows, up to an hour."""
    gaps = np.diff(seconds)
    steps, counts = np.unique(gaps if (gaps > 0).all() else np.diff(np.unique(seconds)), return_counts=True)
    step = min(int(steps[counts.argmax()]), HOUR_S) if len(steps) else HOUR_S
    if HOUR_S % step:
        raise InputError(f"{table.path}: its rows are {step} s apart, which does not divide an hour. Resample it.")
    return step


def _zone(table: Table, source: SeriesFile) -> tzinfo | None:
    try:
        return ZoneInfo(source.timezone) if source.timezone else None
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{table.path}: timezone '{source.timezone}' is not known. Use one like Europe/Oslo."
        ) from None


def _offsets(zone: tzinfo, wall: Ints) -> Ints:
    """(2, rows): the zone's offsets at these wall-clock times. The second differs only where its clocks change."""
    quarters, place = np.unique(wall // 900, return_inverse=True)
    times = [EPOCH + timedelta(seconds=900 * quarter) for quarter in quarters.tolist()]
    found = [
        [(zone.utcoffset(time.replace(fold=fold)) or timedelta()).total_seconds() for time in times] for fold in (0, 1)
    ]
    return np.array(found, dtype=int)[:, place]


def _localised(times: Times, wall: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """Seconds in UTC, and the rows whose time the clocks skip. Marks, or else the rows' order, tell two hours apart."""
    first, second = _offsets(zone, wall)
    twice = np.flatnonzero(first > second).tolist()
    falling = bool(wall[0] > wall[-1])
    seen = set()
    marked = {wall[row] for row in twice if times.marks.get(row) == "*"}
    offsets = first.copy()
    for row in twice:
        later = times.marks.get(row) == "*" if wall[row] in marked else (wall[row] in seen) != falling
        names = [zone.tzname((EPOCH + timedelta(seconds=int(wall[row]))).replace(fold=fold)) for fold in (0, 1)]
        later = names[1] == times.marks[row] if times.marks.get(row, "") in names else later
        offsets[row] = second[row] if later else first[row]
        seen.add(wall[row])
    return wall - offsets, first < second


def _count_through_odd_days(times: Times, stamps: Stamps, into_day: Ints, zone: tzinfo | None) -> None:
    """Markets number the intervals of a day with 23 or 25 hours one after the other, whatever the clock shows."""
    assert times.into_day is not None
    midnight, step = times.seconds - times.into_day, stamps.step_s
    days, place = np.unique(midnight, return_inverse=True)
    ends = np.zeros(len(days), dtype=int)
    np.maximum.at(ends, place, into_day + step)
    if zone is None:
        short = (ends == DAY_S - HOUR_S) & (np.bincount(place) * step == ends) & (np.diff(days, append=0) == DAY_S)
        for row in np.flatnonzero(((ends > DAY_S) | (short & bool(times.numbered_s)))[place]).tolist():
            stamps.doubts[row] = f"its day has {ends[place[row]] / HOUR_S:g} hours. If clocks changed, set `timezone`."
        return
    begin, end = (time - _offsets(zone, time)[0] for time in (days, days + DAY_S))
    for day in np.flatnonzero((end - begin != DAY_S) | (ends > DAY_S)).tolist():
        rows = np.flatnonzero(place == day)
        labels = into_day[rows]
        length = int(end[day] - begin[day])
        unbroken = len(set(labels.tolist())) == len(rows) and np.ptp(labels) == (len(rows) - 1) * step
        in_order = abs(np.diff(labels)).max(initial=0) <= step
        if ends[day] > max(length, DAY_S):
            text = f"its day has {ends[day] / HOUR_S:g} hours, but {length / HOUR_S:g} in {zone}. Check `timezone`."
            stamps.doubts |= dict.fromkeys(rows.tolist(), text)
            continue
        if len(rows) * step == length and not in_order and ends[day] > DAY_S and labels[-1] + step == DAY_S:
            labels = step * np.arange(len(rows))  # hour 25 is the repeated one, and stands in its place
        elif not (
            unbroken
            and (
                ends[day] == length
                or (day == len(days) - 1 and labels.min() == 0 and ends[day] < min(length, DAY_S) and times.numbered_s)
            )
        ):
            if len(rows) * step != length or len(set(labels.tolist())) < len(rows):
                continue  # the labels follow the clock
            labels = step * np.argsort(np.argsort(labels))
        stamps.seconds[rows] = begin[day] + labels
        for row in rows.tolist():
            stamps.doubts.pop(row, None)


def _ends_intervals(table: Table, times: Times, source: SeriesFile, step: int) -> bool:
    if times.numbered_s or (side := source.stamps or times.side):
        return not times.numbered_s and side == "end"
    first = int(times.seconds.min()) % DAY_S
    last = int(times.seconds.max()) % DAY_S
    if times.has_24 or (first == step and last == 0):
        raise InputError(
            f"{table.path}: its days run {'to 24:00' if times.has_24 else 'from after midnight up to midnight'}, so "
            f"{times.header or 'the time'} may mark the end of each interval. "
            "Set `stamps` to end or start beside `file`."
        )
    return False


def read_stamps(table: Table, source: SeriesFile, notes: list[str]) -> Stamps | None:
    """None if the table has no dates."""
    times = read_times(table, source)
    if times is None:
        return None
    zone = _zone(table, source)
    given = ~np.isnan(times.offsets)
    if zone and says_utc(times.header):
        times.offsets = np.nan_to_num(times.offsets)
        given = np.ones(len(given), dtype=bool)
    if not zone and (given.any() != given.all() or any(mark != "*" for mark in times.marks.values())):
        row = int((given != given[0]).argmax()) or next(iter(times.marks), 0)
        raise InputError(f"{table.where(row)}: only some stamps have an offset, or they name a zone. Set `timezone`.")
    seconds = times.seconds - np.nan_to_num(times.offsets).astype(int)
    step = times.numbered_s or _step(table, seconds)
    lag = step * _ends_intervals(table, times, source, step)
    if lag and not source.stamps:
        notes.append(f"{table.path.name}: by its header, {times.header} marks the end of each interval.")
    stamps = Stamps(seconds - lag, zone or (timezone(timedelta(seconds=times.offsets[0])) if given[0] else None), step)
    if zone and not given.all():
        readings = []
        for early in {0: None, lag: None}:  # an end is written as the clock then shows it, or as its start plus a step
            utc, skipped = _localised(times, times.seconds - early, zone)
            readings.append((int(skipped.sum()) + len(utc) - len(np.unique(utc)), utc + early - lag, skipped & ~given))
        _, utc, skipped = min(readings, key=lambda reading: reading[0])
        stamps.seconds = np.where(given, stamps.seconds, utc)
        stamps.doubts = dict.fromkeys(
            np.flatnonzero(skipped).tolist(), f"clocks in {zone} skip its time. Check `timezone`."
        )
    if times.into_day is not None and (times.numbered_s or lag) and not given.any():
        _count_through_odd_days(times, stamps, times.into_day - lag, zone)
    return stamps
