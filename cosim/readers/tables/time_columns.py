"""Which columns of a table hold its time, and the wall-clock times that they give."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables import time_cells as cells
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.table import Table, fold
from cosim.schema.elements import SeriesFile
from cosim.schema.times import day_comes_first, order_is_open

DAY_S, HOUR_S, TOP_ROWS = 86_400, 3600, 60
PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
EPOCH = datetime(1970, 1, 1)
Column = tuple[str, list[Any]]


@dataclass(eq=False)
class Times:
    """What the table says of each row. Seconds count from 1970, on the wall clock."""

    header: str
    seconds: Ints
    offsets: Floats  # from UTC, in seconds; NaN where the stamp has none
    side: Literal["start", "end"] | None  # as the header, or the cells' form, shows it
    marks: dict[int, str] = field(default_factory=dict)  # by row: a zone's name, or * for a repeated hour
    into_day: Ints | None = None  # the part of `seconds` that a column of its own gave
    numbered_s: int = 0  # the length of each interval, if that column numbers them
    has_24: bool = False  # some day ends at 24:00


def _fail(table: Table, position: int, header: str, cell: Any) -> InputError:
    shown = "empty" if is_empty(cell) else f"'{cell}'"
    return InputError(
        f"{table.where(position)}: {header or 'the time'} is {shown}, which is not a time such as "
        "2024-03-25 06:00. Mend or remove the row, or set `time_column` or `day_first`."
    )


def _day_first(table: Table, texts: Sequence[Any], source: SeriesFile) -> bool:
    if source.day_first is not None:
        return source.day_first
    shown = next((first for text in texts if (first := day_comes_first(str(text))) is not None), None)
    for position, text in enumerate(texts if shown is None else ()):
        if order_is_open(str(text)):
            raise InputError(
                f"{table.where(position)}: '{text}' may have the day or the month first. "
                "Set `day_first` to true or false beside `file`."
            )
    return shown is not False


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


def _dates(table: Table, header: str, column: Sequence[Any], source: SeriesFile) -> Times:
    times = Times(header, np.zeros(len(column), dtype=int), np.full(len(column), np.nan), cells.side_of(header))
    if (seconds := _plain_iso(column)) is not None:
        times.seconds = seconds
        return times
    intervals = all(map(cells.is_interval, column[:3]))  # else 04:00-05:00 is a clock with an offset
    bare = [cells.bare(cell, intervals) if isinstance(cell, str) else None for cell in column]
    texts = [found.text if found else cell for found, cell in zip(bare, column, strict=True)]
    day_first = _day_first(table, texts, source)
    known = dict[Any, datetime]()
    for position, text in enumerate(texts):
        try:
            stamp = known[text] = (isinstance(text, str) and known.get(text)) or cells.parse_date(text, day_first)
        except (ValueError, OverflowError):
            raise _fail(table, position, header, column[position]) from None
        times.seconds[position] = round((stamp.replace(tzinfo=None) - EPOCH) / timedelta(seconds=1))
        if (offset := stamp.utcoffset()) is not None:
            times.offsets[position] = offset.total_seconds()
    times.marks = {position: found.mark for position, found in enumerate(bare) if found and found.mark}
    times.side = "start" if intervals else times.side
    times.has_24 = any(isinstance(text, str) and (" 24:00" in text or "T24:00" in text) for text in texts)
    return times


def _numbers(table: Table, header: str, column: Sequence[Any], read: Callable[[Any], int | None]) -> Ints:
    known = {cell: read(cell) for cell in set(column)}
    for position, cell in enumerate(column if None in known.values() else ()):
        if known[cell] is None:
            raise _fail(table, position, header, cell)
    return np.array([known[cell] for cell in column], dtype=int)


def _best(candidates: list[Column], first_time: Callable[[Column], float]) -> Column:
    """The column that varies most. Of a start and an end, that is the start: by the headers, or else the earlier."""
    variety = [min(len(set(column[:TOP_ROWS])), TOP_ROWS // 3) for _, column in candidates]
    tied = [column for column, count in zip(candidates, variety, strict=True) if count == max(variety)]
    sides = [cells.side_of(header) for header, _ in tied]
    if "start" in sides or len(tied) == 1:
        return tied[sides.index("start") if "start" in sides else 0]
    tied = [column for column, side in zip(tied, sides, strict=True) if side is None] or tied
    in_one_zone = not any(cells.says_utc(header) for header, _ in tied)
    earlier = len(tied) > 1 and in_one_zone and 0 < (first_time(tied[0]) - first_time(tied[1])) % DAY_S <= HOUR_S
    return tied[earlier]


def _date_column(table: Table, source: SeriesFile, others: list[Column]) -> Column | None:
    if source.time_column:
        return source.time_column, table.cells(source.time_column)
    if all(map(table.has, ("year", "month", "day"))):
        parts = zip(*map(table.cells, ("year", "month", "day")), strict=True)
        return "the date", ["-".join(str(part).strip() for part in row) for row in parts]
    if dated := [
        (header, column) for header, column in others if any(cells.is_date(cell, header) for cell in column[:3])
    ]:

        def first_time(found: Column) -> float:
            clock = re.search(r"\d\d?:\d\d", str(found[1][0]))
            return (clock and cells.clock_seconds(clock[0])) or 0

        return _best(dated, first_time)
    for header in filter(table.has, cells.TIME_HEADERS):  # unreadable stamps must not pass for a table without any
        if not all(
            str(cell).strip().isdecimal() and int(cell) < cells.SPREADSHEET_DAYS[0] for cell in table.cells(header)
        ):
            return header, table.cells(header)
    return None


def _add_numbered(table: Table, times: Times, numbered: list[Column], source: SeriesFile) -> Column:
    """Hours or periods of the day. A second column may give the minute, or number the intervals of an hour."""
    (header, column), *more = sorted(numbered, key=lambda found: bool(re.search("interval|period", fold(found[0]))))
    numbers = _numbers(table, header, column, cells.hour_number)
    side = source.stamps or cells.side_of(header)
    side = side or ("end" if str(column[0]).upper().startswith("HE") else None)
    least = int(numbers.min())
    most = int(numbers.max())
    per_hour = next((count for count in (1, 2, 4, 6, 12) if 23 * count <= most <= 25 * count), None)
    whole_days = per_hour is not None and (most >= 24 * per_hour or source.timezone is not None)
    if (per_hour is None and most > 25) or (side is None and least and not whole_days):
        raise InputError(
            f"{table.path}: {header} runs from {least} to {most}, so it is open when its intervals begin. "
            "Set `stamps` to end beside `file` if 1 is the hour from midnight, and to start if it is the next."
        )
    times.numbered_s = HOUR_S // (per_hour or 1)
    from_one = side == "end" or (least > 0 and (side is None or most >= 24 * (per_hour or 1)))
    times.into_day, times.side = (numbers - from_one) * times.numbered_s, "start"
    if table.has("minute"):
        times.into_day += 60 * _numbers(table, "minute", table.cells("minute"), cells.hour_number)
        times.numbered_s = 0
    for name, parts in more[:1]:
        part = _numbers(table, name, parts, cells.hour_number)
        if (
            part.min() == 1
            and part.max() in (2, 4, 6, 12)
            and times.numbered_s == HOUR_S
            and len(set(column)) < len(set(zip(column, parts, strict=True)))
        ):
            times.numbered_s //= int(part.max())
            times.into_day += (part - 1) * times.numbered_s
    return header, column


def read_times(table: Table, source: SeriesFile) -> Times | None:
    """None if the table has no dates."""
    others = [
        found for found in zip(table.headers, table.columns, strict=True) if fold(found[0]) != fold(source.column)
    ]
    if (dates := _date_column(table, source, others)) is None:
        return None
    times = _dates(table, *dates, source)
    if (times.seconds % DAY_S).any():
        return times
    others = [found for found in others if found[1] is not dates[1]]
    if clocks := [found for found in others if cells.clock_seconds(found[1][0]) is not None]:
        header, column = _best(clocks, lambda found: cells.clock_seconds(found[1][0]) or 0)
        times.into_day = _numbers(table, header, column, cells.clock_seconds)
        times.side = "start" if cells.is_interval(column[0]) else cells.side_of(header)
        times.has_24 = bool((times.into_day >= DAY_S).any())
        if (source.stamps or times.side) == "end":  # a day may end with a 00:00 that still has its date
            late = (times.into_day == 0) & (times.seconds == np.append(-1, times.seconds[:-1]))
            times.into_day[late & (np.append(0, times.into_day[:-1]) >= DAY_S - HOUR_S)] = DAY_S
    elif numbered := [
        found for found in others if cells.is_numbered(found[0]) and cells.hour_number(found[1][0]) is not None
    ]:
        header, column = _add_numbered(table, times, numbered, source)
    else:
        return times
    assert times.into_day is not None
    times.header = f"{times.header} and {header}"
    times.seconds = times.seconds + times.into_day
    marks = {cell: cells.bare(str(cell)).mark for cell in set(column)}
    times.marks = {position: marks[cell] for position, cell in enumerate(column) if marks[cell]}
    for _, flags in (found for found in others if re.fullmatch("dst_?flag|repeated_?hour_?flag", fold(found[0]))):
        times.marks |= {
            position: "*" for position, flag in enumerate(flags) if str(flag).strip().upper() in ("Y", "TRUE")
        }
    return times
