"""When each row's interval begins. No row is moved by an hour on a guess."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.clock_changes import Days, latest_in_utc, offsets_in, starts_in_utc
from cosim.readers.tables.row_lengths import changing_lengths, whole_days
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_cells import REPEATED, says_utc
from cosim.readers.tables.time_columns import DAY_S, HOUR_S, Times, read_times, times_of_issue
from cosim.schema.elements import SeriesFile


@dataclass(eq=False)
class Stamps:
    seconds: Ints  # from 1970: in UTC if there is a zone, else on the wall clock
    zone: tzinfo | None
    step_s: int
    doubts: dict[int, str] = field(default_factory=dict)  # by row: why it has no place. That matters if it has a value.
    mark_the_end: bool = False  # in the file; `seconds` has been moved back by a step
    offsets_s: Floats | None = None  # from UTC, as each row gives it, if the file has no named zone
    length_s: Ints | None = None  # of each row, if some are longer than a step
    is_dated: bool = True
    issued_s: Ints | None = None  # when each row was issued, if the file says

    def step_by_step(self, first_s: int, end_s: int) -> tuple[Ints, "Stamps"]:
        """With a long row once for each of its steps in this time, and at least once. Also the row of each."""
        assert self.length_s is not None
        last_step = self.length_s // self.step_s - 1
        first, last = (np.clip((time_s - self.seconds) // self.step_s, 0, last_step) for time_s in (first_s, end_s))
        counts = last - first + 1
        rows = np.repeat(np.arange(len(counts)), counts)
        steps = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        doubts = {
            place: self.doubts[rows[place]] for place in np.flatnonzero(np.isin(rows, list(self.doubts))).tolist()
        }
        seconds = self.seconds[rows] + self.step_s * steps
        issued_s = None if self.issued_s is None else self.issued_s[rows]
        by_step = replace(self, seconds=seconds, doubts=doubts, offsets_s=None, issued_s=issued_s)
        return rows, replace(by_step, length_s=self.length_s[rows])

    def offsets_at(self, start: datetime, hours: int) -> Floats:
        """The seconds by which the file's clock is ahead of UTC in each of these hours."""
        if self.offsets_s is None:
            return offsets_in(start.astimezone(self.zone), hours)
        order = np.argsort(self.seconds, kind="stable")
        rows = np.searchsorted(self.seconds[order], start.timestamp() + HOUR_S * np.arange(hours), side="right") - 1
        return np.asarray(self.offsets_s[order[np.maximum(rows, 0)]])


def _step(table: Table, seconds: Ints) -> int:
    """The most common distance between rows, up to an hour."""
    gaps = np.diff(seconds)
    if not (gaps > 0).all():
        gaps = np.diff(np.unique(seconds))
    steps, counts = np.unique(gaps, return_counts=True)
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


def _stamps_mark_the_end(table: Table, times: Times, source: SeriesFile, step_s: int) -> bool:
    if times.numbered_s:  # those are starts already
        return False
    if side := source.stamps or times.side:
        return side == "end"
    first = int(times.seconds.min()) % DAY_S
    last = int(times.seconds.max()) % DAY_S
    if times.has_24 or (first == step_s and last == 0):
        raise InputError(
            f"{table.path}: its days run {'to 24:00' if times.has_24 else 'from after midnight up to midnight'}, so "
            f"{times.header or 'the time'} may mark the end of each interval. "
            "Set `stamps` to end or start beside `file`."
        )
    return False


def _refuse_mixed_zones(table: Table, times: Times, has_offset: Bools) -> None:
    names_a_zone = any(mark != REPEATED for mark in times.marks.values())
    if has_offset.any() != has_offset.all() or names_a_zone:
        row = int((has_offset != has_offset[0]).argmax()) or next(iter(times.marks), 0)
        raise InputError(f"{table.where(row)}: only some stamps have an offset, or they name a zone. Set `timezone`.")


def _of_whole_days(times: Times, begins: Ints, ends: Ints, zone: tzinfo | None) -> Stamps:
    """A day has 23 or 25 hours where the clocks of its zone change. Rows with an offset end at the next row's."""
    offsets = np.nan_to_num(times.offsets).astype(int)
    own_zone = None if np.isnan(times.offsets[0]) else timezone(timedelta(seconds=times.offsets[0]))
    if zone:
        begins, ends = (starts_in_utc(replace(times, seconds=wall), 0, zone)[0] for wall in (begins, ends))
    else:
        offset_at = dict(zip(begins.tolist(), offsets.tolist(), strict=True))
        ends = ends - [offset_at.get(end, own) for end, own in zip(ends.tolist(), offsets.tolist(), strict=True)]
        begins = begins - offsets
    return Stamps(begins, zone or own_zone, HOUR_S, length_s=ends - begins, is_dated=times.is_dated)


def read_stamps(table: Table, source: SeriesFile, notes: list[str]) -> Stamps | None:
    """None if the table says nothing of time."""
    times = read_times(table, source)
    if times is None:
        return None
    zone = _zone(table, source) if times.is_dated else None
    if zone and says_utc(times.header):
        times.offsets = np.nan_to_num(times.offsets)
    has_offset = ~np.isnan(times.offsets)
    if not zone:
        _refuse_mixed_zones(table, times, has_offset)
    if days := whole_days(table, times, source):
        span = "month" if days[1][0] - days[0][0] > DAY_S else "day"
        notes.append(f"{table.path.name} has a row for each {span}, which holds in all of its hours.")
        stamps = _of_whole_days(times, *days, zone)
        return replace(stamps, issued_s=_issued_s(table, source, stamps, zone) if source.issued else None)
    seconds = times.seconds - np.nan_to_num(times.offsets).astype(int)
    step_s = times.numbered_s or _step(table, seconds)
    mark_the_end = _stamps_mark_the_end(table, times, source, step_s)
    if mark_the_end and not source.stamps:
        notes.append(f"{table.path.name}: {times.header} marks the end of each interval.")
    if (length_s := None if times.numbered_s else changing_lengths(seconds, mark_the_end)) is not None:
        step_s = int(np.gcd.reduce(length_s))
        notes.append(f"{table.path.name} has rows of several lengths. Each holds for its own.")
    lag_s = mark_the_end * (step_s if length_s is None else length_s)
    own_zone = timezone(timedelta(seconds=times.offsets[0])) if has_offset[0] else None
    stamps = Stamps(seconds - lag_s, zone or own_zone, step_s, mark_the_end=mark_the_end, length_s=length_s)
    stamps.offsets_s, stamps.is_dated = times.offsets if own_zone and not zone else None, times.is_dated
    if source.issued:
        stamps.issued_s = _issued_s(table, source, stamps, zone)
    is_by_day = times.into_day is not None and (times.numbered_s or mark_the_end) and length_s is None
    for rows in rows_of_each(np.zeros(len(table), dtype=int) if stamps.issued_s is None else stamps.issued_s):
        lags_s = lag_s[rows] if isinstance(lag_s, np.ndarray) else lag_s
        own = times.of_rows(rows)
        stamps.seconds[rows], doubts = _through_clock_changes(own, stamps.seconds[rows], lags_s, zone)
        if is_by_day and not has_offset.any():
            assert own.into_day is not None
            by_day = Days(own.seconds - own.into_day, own.into_day - lags_s, step_s, bool(times.numbered_s))
            if zone:
                by_day.count_through_clock_changes(zone, starts := stamps.seconds[rows], doubts)
                stamps.seconds[rows] = starts
            else:
                doubts |= by_day.doubts_without_a_zone()
        stamps.doubts |= {int(rows[place]): doubt for place, doubt in doubts.items()}
    return stamps


def rows_of_each(labels: Ints) -> list[Ints]:
    """The rows that have each label, from the lowest label up."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _through_clock_changes(
    times: Times, seconds: Ints, lag_s: Ints | int, zone: tzinfo | None
) -> tuple[Ints, dict[int, str]]:
    """The starts of rows that follow each other, and the doubts about those whose time the clocks skip."""
    has_offset = ~np.isnan(times.offsets)
    if not zone or has_offset.all():
        return seconds, {}
    utc, is_skipped = starts_in_utc(times, lag_s, zone)
    skipped_rows = np.flatnonzero(is_skipped & ~has_offset).tolist()
    doubts = dict.fromkeys(skipped_rows, f"clocks in {zone} skip its time. Check `timezone`.")
    return np.where(has_offset, seconds, utc), doubts


def _issued_s(table: Table, source: SeriesFile, stamps: Stamps, zone: tzinfo | None) -> Ints:
    """Counted as the stamps are. Where the clock leaves a time open it is the later, so no plan sees a row too soon."""
    times = times_of_issue(table, source)
    if zone and says_utc(times.header):
        times.offsets = np.nan_to_num(times.offsets)
    has_offset = ~np.isnan(times.offsets)
    seconds: Ints = times.seconds - np.nan_to_num(times.offsets).astype(int)
    if zone:
        return np.where(has_offset, seconds, latest_in_utc(times.seconds, zone))
    if (unlike := has_offset != bool(stamps.zone)).any() or times.marks or (says_utc(times.header) and not stamps.zone):
        raise InputError(
            f"{table.where(int(unlike.argmax()))}: {source.issued} and the stamps may be on different clocks. "
            "Set `timezone` beside `file`, such as UTC or Europe/Berlin."
        )
    return seconds
