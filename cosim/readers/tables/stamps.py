"""When each row's interval begins. No row is moved by an hour on a guess."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.clock_changes import Days, offsets_in, starts_in_utc
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_cells import REPEATED, says_utc
from cosim.readers.tables.time_columns import DAY_S, HOUR_S, Times, read_times
from cosim.schema.elements import SeriesFile


@dataclass(eq=False)
class Stamps:
    seconds: Ints  # from 1970: in UTC if there is a zone, else on the wall clock
    zone: tzinfo | None
    step_s: int
    doubts: dict[int, str] = field(default_factory=dict)  # by row: why it has no place. That matters if it has a value.
    mark_the_end: bool = False  # in the file; `seconds` has been moved back by a step
    offsets_s: Floats | None = None  # from UTC, as each row gives it, if the file has no named zone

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


def read_stamps(table: Table, source: SeriesFile, notes: list[str]) -> Stamps | None:
    """None if the table has no dates."""
    times = read_times(table, source)
    if times is None:
        return None
    zone = _zone(table, source)
    if zone and says_utc(times.header):
        times.offsets = np.nan_to_num(times.offsets)
    has_offset = ~np.isnan(times.offsets)
    if not zone:
        _refuse_mixed_zones(table, times, has_offset)
    seconds = times.seconds - np.nan_to_num(times.offsets).astype(int)
    step_s = times.numbered_s or _step(table, seconds)
    lag_s = step_s if _stamps_mark_the_end(table, times, source, step_s) else 0
    if lag_s and not source.stamps:
        notes.append(f"{table.path.name}: by its header, {times.header} marks the end of each interval.")
    own_zone = timezone(timedelta(seconds=times.offsets[0])) if has_offset[0] else None
    stamps = Stamps(seconds - lag_s, zone or own_zone, step_s, mark_the_end=bool(lag_s))
    stamps.offsets_s = times.offsets if own_zone and not zone else None
    if zone and not has_offset.all():
        utc, is_skipped = starts_in_utc(times, lag_s, zone)
        stamps.seconds = np.where(has_offset, stamps.seconds, utc)
        skipped_rows = np.flatnonzero(is_skipped & ~has_offset).tolist()
        stamps.doubts = dict.fromkeys(skipped_rows, f"clocks in {zone} skip its time. Check `timezone`.")
    if times.into_day is not None and (times.numbered_s or lag_s) and not has_offset.any():
        days = Days(times.seconds - times.into_day, times.into_day - lag_s, step_s, bool(times.numbered_s))
        if zone:
            days.count_through_clock_changes(zone, stamps.seconds, stamps.doubts)
        else:
            stamps.doubts |= days.doubts_without_a_zone()
    return stamps
