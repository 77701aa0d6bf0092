"""Which columns of a table hold its time, and the wall-clock times that they give."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables import time_cells
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.table import Table, fold
from cosim.schema.elements import SeriesFile
from cosim.schema.times import day_comes_first, order_is_open

DAY_S = 86_400
HOUR_S = 3600
TOP_ROWS = 60
STEPS_PER_HOUR = (1, 2, 4, 6, 12)
REPEAT_FLAG = re.compile("dst_?flag|repeated_?hour_?flag")
LONGER_THAN_A_DAY = ("week", "month", "quarter", "year")
YES = ("Y", "YES", "TRUE")
PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
EPOCH = datetime(1970, 1, 1)


class Column(NamedTuple):
    header: str
    cells: list[Any]


@dataclass(eq=False)
class Times:
    """What the table says of each row. Seconds count from 1970, on the wall clock."""

    header: str
    seconds: Ints
    offsets: Floats  # from UTC, in seconds; NaN where the stamp has none
    side: time_cells.Side | None  # as the header, or the cells' form, shows it
    marks: dict[int, str] = field(default_factory=dict)  # by row: a zone's name, or the mark of a repeated hour
    into_day: Ints | None = None  # the part of `seconds` that a column of its own gave
    numbered_s: int = 0  # the length of each interval, if that column numbers them
    has_24: bool = False  # some day ends at 24:00
    has_no_day: bool = False  # the dates are written as months
    is_dated: bool = True  # else the seconds count from the first day's midnight

    def of_rows(self, rows: Ints) -> "Times":
        marks = {place: self.marks[row] for place, row in enumerate(rows.tolist()) if row in self.marks}
        into_day = None if self.into_day is None else self.into_day[rows]
        return replace(self, seconds=self.seconds[rows], offsets=self.offsets[rows], marks=marks, into_day=into_day)


def _not_a_time(table: Table, position: int, header: str, cell: Any) -> InputError:
    shown = "empty" if is_empty(cell) else f"'{cell}'"
    return InputError(
        f"{table.where(position)}: {header or 'the time'} is {shown}, which is not a time such as "
        "2024-03-25 06:00. Mend or remove the row, or set `time_column` or `day_first`."
    )


def _day_first(table: Table, texts: Sequence[Any], source: SeriesFile) -> bool:
    """As the user says, or as the first date shows that can be read only one way."""
    if source.day_first is not None:
        return source.day_first
    for text in texts:
        if (shown := day_comes_first(str(text))) is not None:
            return shown
    for position, text in enumerate(texts):
        if order_is_open(str(text)):
            raise InputError(
                f"{table.where(position)}: '{text}' may have the day or the month first. "
                "Set `day_first` to true or false beside `file`."
            )
    return True


def _plain_iso(column: Sequence[Any]) -> Ints | None:
    """The quick way, for stamps that all have one plain form."""
    if not isinstance(column[0], str) or not PLAIN_ISO.fullmatch(column[0]):
        return None
    try:
        with warnings.catch_warnings(action="error"):  # numpy warns of an offset
            same = set(map(len, column)) == {len(column[0])}
            return np.array(column, dtype="datetime64[s]").astype(np.int64) if same else None
    except (ValueError, TypeError, Warning):
        return None


def _dates(table: Table, column: Column, source: SeriesFile) -> Times:
    header, cells = column
    times = Times(header, np.zeros(len(cells), dtype=int), np.full(len(cells), np.nan), time_cells.side_of(header))
    if (seconds := _plain_iso(cells)) is not None:
        times.seconds = seconds
        return times
    are_intervals = all(map(time_cells.is_interval, cells[:3]))  # else 04:00-05:00 is a clock with an offset
    bare = [time_cells.bare(cell, are_intervals) if isinstance(cell, str) else None for cell in cells]
    texts = [found.text if found else cell for found, cell in zip(bare, cells, strict=True)]
    day_first = _day_first(table, texts, source)
    parsed = dict[Any, datetime]()
    for position, text in enumerate(texts):
        if not isinstance(text, str) or text not in parsed:  # two datetimes can be equal, and differ in their zones
            try:
                parsed[text] = time_cells.parse_date(text, day_first)
            except (ValueError, OverflowError):
                raise _not_a_time(table, position, header, cells[position]) from None
        stamp = parsed[text]
        times.seconds[position] = round((stamp.replace(tzinfo=None) - EPOCH) / timedelta(seconds=1))
        if (offset := stamp.utcoffset()) is not None:
            times.offsets[position] = offset.total_seconds()
    times.marks = {position: found.mark for position, found in enumerate(bare) if found and found.mark}
    times.has_24 = any(isinstance(text, str) and (" 24:00" in text or "T24:00" in text) for text in texts)
    times.has_no_day = time_cells.is_a_month(texts[0])
    if are_intervals:
        times.side = "start"
    return times


def times_of_issue(table: Table, source: SeriesFile) -> Times:
    assert source.issued
    return _dates(table, Column(source.issued, table.cells(source.issued)), source)


def _integers(table: Table, column: Column, read: Callable[[Any], int | None]) -> Ints:
    known = {cell: read(cell) for cell in set(column.cells)}
    if None in known.values():
        position = next(position for position, cell in enumerate(column.cells) if known[cell] is None)
        raise _not_a_time(table, position, column.header, column.cells[position])
    return np.array([known[cell] for cell in column.cells], dtype=int)


def _best(candidates: list[Column], first_time_s: Callable[[Column], float]) -> Column:
    """The column that varies most. Of a start and an end, that is the start: by the headers, or else the earlier."""
    variety = [min(len(set(column.cells[:TOP_ROWS])), TOP_ROWS // 3) for column in candidates]
    tied = [column for column, count in zip(candidates, variety, strict=True) if count == max(variety)]
    if starts := [column for column in tied if time_cells.side_of(column.header) == "start"]:
        return starts[0]
    tied = [column for column in tied if time_cells.side_of(column.header) is None] or tied
    if len(tied) == 1 or any(time_cells.says_utc(column.header) for column in tied):
        return tied[0]
    lead_s = (first_time_s(tied[0]) - first_time_s(tied[1])) % DAY_S
    return tied[1] if 0 < lead_s <= HOUR_S else tied[0]


def _first_clock_s(column: Column) -> float:
    return time_cells.clock_seconds(column.cells[0]) or 0


def _first_clock_in_a_date_s(column: Column) -> float:
    clock = re.search(r"\d\d?:\d\d", str(column.cells[0]))
    return (time_cells.clock_seconds(clock[0]) or 0) if clock else 0


def _holds_dates(column: Column) -> bool:
    return any(time_cells.is_date(cell, column.header) for cell in column.cells[:3])


def _only_counts(cells: list[Any]) -> bool:
    return all(str(cell).strip().isdecimal() and int(cell) < time_cells.SPREADSHEET_DAYS[0] for cell in cells)


def _date_column(table: Table, source: SeriesFile, others: list[Column]) -> Column | None:
    if source.time_column:
        return Column(source.time_column, table.cells(source.time_column))
    parts = [header for header in ("year", "month", "day") if table.has(header)]
    dated = list(filter(_holds_dates, others))
    if parts == ["year", "month", "day"] or (parts == ["year", "month"] and not dated):
        rows = zip(*map(table.cells, parts), strict=True)
        return Column("the date", ["-".join(str(part).strip() for part in row) for row in rows])
    if dated:
        return _best(dated, _first_clock_in_a_date_s)
    for header in filter(table.has, time_cells.TIME_HEADERS):  # unreadable stamps must not pass for a table without any
        if not _only_counts(cells := table.cells(header)) and time_cells.clock_seconds(cells[0]) is None:
            return Column(header, cells)
    return None


def _without_dates(table: Table, others: list[Column], source: SeriesFile) -> Times | None:
    """By a clock, which begins a new day where it falls back, or by numbered days. None: each row is an hour."""
    times = Times("", np.zeros(len(table), dtype=int), np.full(len(table), np.nan), None, is_dated=False)
    if clocks := [column for column in others if time_cells.clock_seconds(column.cells[0]) is not None]:
        column = _best(clocks, _first_clock_s)
        _read_clocks(table, times, column, source)
        assert times.into_day is not None
        days = np.cumsum(np.diff(times.into_day, prepend=0) <= -DAY_S // 2)
        seconds = times.into_day + DAY_S * days
        ends_with_a_day = seconds[0] > 0 and len(seconds) > 1 and seconds[0] == seconds[1] - seconds[0]
        side = times.side or ("end" if ends_with_a_day else "start")
        return replace(times, header=column.header, seconds=seconds, side=side, into_day=None)
    for header, cells in (column for column in others if 1 < len(column.cells) == len(set(column.cells))):
        if fold(header) == "day" and _only_counts(cells):
            days = np.array(cells, dtype=int)
            return replace(times, header=header, seconds=DAY_S * (days - days.min()))
        if fold(header) in LONGER_THAN_A_DAY:
            raise InputError(
                f"{table.where(0)}: {header} is '{cells[0]}', so the rows are no hours, and have no date. "
                "Give each day or month a row, with a date such as 2025-03-01 or 2025-03."
            )
    return None


def _read_clocks(table: Table, times: Times, column: Column, source: SeriesFile) -> None:
    """Take the time of day from a column of clocks, such as 06:00 or 06-07."""
    into_day = _integers(table, column, time_cells.clock_seconds)
    times.side = "start" if time_cells.is_interval(column.cells[0]) else time_cells.side_of(column.header)
    times.has_24 = bool((into_day >= DAY_S).any())
    if (source.stamps or times.side) == "end":  # a day may end with a 00:00 that still has its date
        has_the_last_rows_date = times.seconds == np.append(-1, times.seconds[:-1])
        follows_the_last_hour = np.append(0, into_day[:-1]) >= DAY_S - HOUR_S
        into_day[(into_day == 0) & has_the_last_rows_date & follows_the_last_hour] = DAY_S
    times.into_day = into_day


def _read_numbers(table: Table, times: Times, column: Column, source: SeriesFile) -> None:
    """Take the time of day from a column that numbers its hours or periods, and from the minute if there is one."""
    numbers = _integers(table, column, time_cells.hour_number)
    side = source.stamps or time_cells.side_of(column.header)
    if side is None and str(column.cells[0]).upper().startswith("HE"):
        side = "end"
    first = int(numbers.min())
    last = int(numbers.max())
    per_hour = next((count for count in STEPS_PER_HOUR if 23 * count <= last <= 25 * count), None)
    ends_a_full_day = last >= 24 * (per_hour or 1)
    has_whole_days = per_hour is not None and (ends_a_full_day or source.timezone is not None)
    if (per_hour is None and last > 25) or (side is None and first > 0 and not has_whole_days):
        raise InputError(
            f"{table.path}: {column.header} runs from {first} to {last}, so it is open when its intervals begin. "
            "Set `stamps` to end beside `file` if 1 is the hour from midnight, and to start if it is the next."
        )
    counts_from_one = side == "end" or (first > 0 and (side is None or ends_a_full_day))
    times.numbered_s = HOUR_S // (per_hour or 1)
    times.into_day = (numbers - 1 if counts_from_one else numbers) * times.numbered_s
    times.side = "start"
    if table.has("minute"):
        times.into_day += 60 * _integers(table, Column("minute", table.cells("minute")), time_cells.hour_number)
        times.numbered_s = 0


def _read_intervals_of_hours(table: Table, times: Times, hours: Column, intervals: Column) -> None:
    """A second column may number the intervals within each hour, from 1."""
    numbers = _integers(table, intervals, time_cells.hour_number)
    per_hour = int(numbers.max())
    splits_the_hours = len(set(hours.cells)) < len(set(zip(hours.cells, intervals.cells, strict=True)))
    if numbers.min() == 1 and per_hour in STEPS_PER_HOUR[1:] and times.numbered_s == HOUR_S and splits_the_hours:
        assert times.into_day is not None
        times.numbered_s = HOUR_S // per_hour
        times.into_day += (numbers - 1) * times.numbered_s


def _is_numbered(column: Column) -> bool:
    return time_cells.is_numbered(column.header) and time_cells.hour_number(column.cells[0]) is not None


def _read_time_of_day(table: Table, times: Times, others: list[Column], source: SeriesFile) -> Column | None:
    """Set `into_day`, and return the column that gave it. None if no column does."""
    if clocks := [column for column in others if time_cells.clock_seconds(column.cells[0]) is not None]:
        column = _best(clocks, _first_clock_s)
        _read_clocks(table, times, column, source)
        return column
    numbered = list(filter(_is_numbered, others))
    numbered.sort(key=lambda column: bool(re.search("interval|period", fold(column.header))))  # hours come first
    if not numbered:
        return None
    _read_numbers(table, times, numbered[0], source)
    if len(numbered) > 1:
        _read_intervals_of_hours(table, times, numbered[0], numbered[1])
    return numbered[0]


def _marks(time_of_day: Column) -> dict[int, str]:
    """By row, as each cell has it."""
    mark_of = {cell: time_cells.bare(str(cell)).mark for cell in set(time_of_day.cells)}
    return {position: mark_of[cell] for position, cell in enumerate(time_of_day.cells) if mark_of[cell]}


def _flagged_as_repeated(others: list[Column]) -> dict[int, str]:
    columns = [flags for header, flags in others if REPEAT_FLAG.fullmatch(fold(header))]
    rows = (row for flags in columns for row, flag in enumerate(flags) if str(flag).strip().upper() in YES)
    return dict.fromkeys(rows, time_cells.REPEATED)


def read_times(table: Table, source: SeriesFile) -> Times | None:
    """None if the table says nothing of time."""
    columns = map(Column, table.headers, table.columns)
    taken = [fold(header) for header in (source.column, source.issued) if header]
    others = [column for column in columns if fold(column.header) not in taken]
    dates = _date_column(table, source, others)
    if dates is None:
        return _without_dates(table, others, source)
    times = _dates(table, dates, source)
    others = [column for column in others if column.cells is not dates.cells]
    has_the_time_of_day = (times.seconds % DAY_S).any()
    if not has_the_time_of_day and (time_of_day := _read_time_of_day(table, times, others, source)):
        assert times.into_day is not None
        times.header = f"{times.header} and {time_of_day.header}"
        times.seconds = times.seconds + times.into_day
        times.marks = _marks(time_of_day)
    times.marks |= _flagged_as_repeated(others)
    return times
