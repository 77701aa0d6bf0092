"""Wall-clock times as UTC, through the days on which the clocks change. All times are seconds from 1970."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.readers.tables.time_cells import REPEATED
from cosim.readers.tables.time_columns import DAY_S, EPOCH, HOUR_S, Times

QUARTER_S = 900  # clocks change only on a quarter hour


def offsets_in(start: datetime, hours: int) -> Floats:
    """The seconds by which the zone of `start` is ahead of UTC in each of these hours."""
    times = ((start.astimezone(UTC) + timedelta(hours=hour)).astimezone(start.tzinfo) for hour in range(hours))
    return np.array([(time.utcoffset() or timedelta()).total_seconds() for time in times])


def changes_of(offsets_s: Floats) -> dict[int, float]:
    """By hour, counted from 1: the hours by which the clocks go forward as it begins."""
    jumps = np.diff(offsets_s) / HOUR_S
    return {hour + 2: float(jumps[hour]) for hour in np.flatnonzero(jumps).tolist()}


def _offsets(zone: tzinfo, wall: Ints) -> tuple[Ints, Ints]:
    """The zone's offsets at these wall-clock times, before and after a change of the clocks that falls on them."""
    quarters, place = np.unique(wall // QUARTER_S, return_inverse=True)
    clocks = [EPOCH + timedelta(seconds=QUARTER_S * quarter) for quarter in quarters.tolist()]

    def at_fold(fold: int) -> Ints:
        offsets = [zone.utcoffset(clock.replace(fold=fold)) or timedelta() for clock in clocks]
        return np.array([offset.total_seconds() for offset in offsets], dtype=int)[place]

    return at_fold(0), at_fold(1)


def latest_in_utc(wall: Ints, zone: tzinfo) -> Ints:
    """Of the two hours with one clock, each time is taken to be in the second."""
    return np.asarray(wall - np.minimum(*_offsets(zone, wall)))


def _in_utc(wall: Ints, marks: dict[int, str], zone: tzinfo) -> tuple[Ints, Bools]:
    """The times in UTC, and the rows whose time the clocks skip.

    Of the two hours with one clock, a row's zone name says which it is in, or else a mark, or else the rows' order.
    """
    before, after = _offsets(zone, wall)
    in_repeated_hour = np.flatnonzero(before > after).tolist()
    is_newest_first = bool(wall[0] > wall[-1])
    marked_clocks = {wall[row] for row in in_repeated_hour if marks.get(row) == REPEATED}
    seen = set()
    offsets = before.copy()
    for row in in_repeated_hour:
        clock = EPOCH + timedelta(seconds=int(wall[row]))
        names = [zone.tzname(clock.replace(fold=fold)) for fold in (0, 1)]
        mark = marks.get(row, "")
        if mark in names:
            is_second = mark == names[1]
        elif wall[row] in marked_clocks:
            is_second = mark == REPEATED
        else:
            is_second = (wall[row] in seen) != is_newest_first
        if is_second:
            offsets[row] = after[row]
        seen.add(wall[row])
    return wall - offsets, before < after


def starts_in_utc(times: Times, lag_s: Ints | int, zone: tzinfo) -> tuple[Ints, Bools]:
    """Each interval's start, which is `lag_s` before its stamp, and the rows whose time the clocks skip.

    An end is written as the clock then shows it, or as its start plus a step. The reading with fewer faults is taken.
    """
    ends, skipped = _in_utc(times.seconds, times.marks, zone)
    readings = [(ends - lag_s, skipped)]
    if np.any(lag_s):
        readings.append(_in_utc(times.seconds - lag_s, times.marks, zone))

    def faults(reading: tuple[Ints, Bools]) -> int:
        starts, skipped = reading
        repeats = len(starts) - len(np.unique(starts))
        return int(skipped.sum()) + repeats

    return min(readings, key=faults)


class Days:
    """Markets number the intervals of a day with 23 or 25 hours one after the other, whatever the clock shows.

    Each row has its day's `midnight`, and a label: how far into the day its interval starts, by the file.
    """

    def __init__(self, midnight: Ints, labels: Ints, step_s: int, is_numbered: bool) -> None:
        self._labels = labels
        self._step_s = step_s
        self._is_numbered = is_numbered
        self._midnights, self._day_of_row = np.unique(midnight, return_inverse=True)
        self._labelled_s = np.zeros(len(self._midnights), dtype=int)  # each day's length, by its last label
        np.maximum.at(self._labelled_s, self._day_of_row, labels + step_s)

    def doubts_without_a_zone(self) -> dict[int, str]:
        """By row, for the days that seem to have 25 hours, or 23."""
        labelled_s = self._labelled_s
        is_odd = labelled_s > DAY_S
        if self._is_numbered:
            has_all_rows = np.bincount(self._day_of_row) * self._step_s == labelled_s
            next_day_follows = np.diff(self._midnights, append=0) == DAY_S
            is_odd |= (labelled_s == DAY_S - HOUR_S) & has_all_rows & next_day_follows
        doubts = {}
        for row in np.flatnonzero(is_odd[self._day_of_row]).tolist():
            hours = labelled_s[self._day_of_row[row]] / HOUR_S
            doubts[row] = f"its day has {hours:g} hours. If clocks changed, set `timezone`."
        return doubts

    def count_through_clock_changes(self, zone: tzinfo, starts: Ints, doubts: dict[int, str]) -> None:
        """Mend the rows' `starts` in UTC, and their `doubts`, on the days whose labels do not follow the clock."""
        begins = self._midnights - _offsets(zone, self._midnights)[0]
        ends = self._midnights + DAY_S - _offsets(zone, self._midnights + DAY_S)[0]
        for day in np.flatnonzero((ends - begins != DAY_S) | (self._labelled_s > DAY_S)).tolist():
            rows = np.flatnonzero(self._day_of_row == day)
            length_s = int(ends[day] - begins[day])
            labelled_s = self._labelled_s[day]
            if labelled_s > max(length_s, DAY_S):
                hours = f"{labelled_s / HOUR_S:g} hours, but {length_s / HOUR_S:g} in {zone}"
                doubts |= dict.fromkeys(rows.tolist(), f"its day has {hours}. Check `timezone`.")
            elif (since_midnight := self._since_midnight(day, self._labels[rows], length_s)) is not None:
                starts[rows] = begins[day] + since_midnight
                for row in rows.tolist():
                    doubts.pop(row, None)

    def _since_midnight(self, day: int, labels: Ints, length_s: int) -> Ints | None:
        """The true seconds from midnight to each of a day's rows. None if its labels follow the clock."""
        step_s = self._step_s
        labelled_s = self._labelled_s[day]
        fills_the_day = len(labels) * step_s == length_s
        are_distinct = len(set(labels.tolist())) == len(labels)
        are_in_order = abs(np.diff(labels)).max(initial=0) <= step_s
        if fills_the_day and not are_in_order and labelled_s > DAY_S and labels[-1] + step_s == DAY_S:
            return step_s * np.arange(len(labels))  # hour 25 is the repeated one, and stands in its place
        are_unbroken = are_distinct and np.ptp(labels) == (len(labels) - 1) * step_s
        is_last_day = day == len(self._midnights) - 1
        is_cut_short = is_last_day and self._is_numbered and labels.min() == 0 and labelled_s < min(length_s, DAY_S)
        if are_unbroken and (labelled_s == length_s or is_cut_short):
            return labels
        if fills_the_day and are_distinct:  # a number is skipped
            return step_s * np.argsort(np.argsort(labels))
        return None
