"""The time stamps of a table."""

import re
import warnings
from datetime import date, datetime, time, timedelta
from typing import Any

from dateutil import parser

from cosim.errors import InputError
from cosim.readers.numbers import is_empty
from cosim.readers.tables import Table, fold
from cosim.schema.elements import SeriesFile

YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)[ ,T]*(.*)")
YEAR_FIRST = re.compile(r"(\d{4})([./-])(\d{1,2})\2(\d{1,2})(?!\d)[ ,T_]*(.*)")
CLOCK = re.compile(r"\d{1,2}:\d{2}(:\d{2})?( ?[ap]m)?", re.I)
TIME_HEADERS = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date", "snapshot")
SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
SPREADSHEET_DAYS = range(20_000, 80_000)  # the years 1954 to 2118
UNIX_SECONDS = range(3 * 10**8, 4 * 10**9)


def _parse_text(text: str, day_first: bool) -> datetime:
    text = " ".join(text.split())
    if match := YEAR_LAST.fullmatch(text):
        first, _, second, year, clock = match.groups()
        day, month = (first, second) if day_first else (second, first)
        text = f"{year if len(year) == 4 else '20' + year}-{month:0>2}-{day:0>2} {clock}".strip()
    elif match := YEAR_FIRST.fullmatch(text):
        year, _, month, day, clock = match.groups()
        text = f"{year}-{month:0>2}-{day:0>2} {clock}".strip()
    if " 24:00" in text:
        return _parse_text(text.replace(" 24:00", " 00:00"), day_first) + timedelta(days=1)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if not match and not (re.search("[A-Za-z]{3}", text) and re.search(r"\d", text)):
            raise
    text = re.sub(r"(UTC|GMT)(?=[+-])", "", text)  # dateutil reads UTC+1 with the sign reversed
    with warnings.catch_warnings(action="error"):  # an unknown zone name is a warning there
        try:
            one, other = (parser.parse(text, default=datetime(year, year % 10, year % 10)) for year in (2001, 2002))
        except (Warning, OverflowError) as error:
            raise ValueError(text) from error
    if one != other:
        raise ValueError(text)  # part of the date is missing
    return one


def _parse(cell: Any, day_first: bool, numbers_too: bool) -> datetime:
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = str(cell).strip()
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        number = float(text.replace(",", "."))
        if numbers_too and int(number) in SPREADSHEET_DAYS:
            return SPREADSHEET_DAY_ZERO + timedelta(minutes=round(number * 1440))
        if numbers_too and len(text) in (8, 10, 12, 14) and text[:2] in ("19", "20"):
            return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
        if numbers_too and int(number) in UNIX_SECONDS:
            return datetime.fromisoformat("1970-01-01T00:00Z") + timedelta(seconds=number)
        raise ValueError(text)
    return _parse_text(text, day_first)


def _is_date(cell: Any, header: str) -> bool:
    for day_first in (True, False):
        try:
            return bool(_parse(cell, day_first, fold(header) in TIME_HEADERS))
        except ValueError:
            continue
    return False


def _day_first(table: Table, cells: list[Any], source: SeriesFile) -> bool:
    if source.day_first is not None:
        return source.day_first
    open_at = None
    for position, cell in enumerate(cells):
        if match := YEAR_LAST.fullmatch(str(cell).strip()):
            first, second = int(match[1]), int(match[3])
            if max(first, second) > 12:
                return first > 12
            if first != second and open_at is None:
                open_at = position
    if open_at is not None:
        raise InputError(
            f"{table.where(open_at)}: '{cells[open_at]}' may have the day or the month first. "
            "Set `day_first` to true or false beside `file`."
        )
    return True


def _hours_of_day(table: Table, header: str) -> list[timedelta]:
    """A column of hour numbers, which count from 0 or from 1."""
    hours = [hour or 0 for hour in table.numbers(header)]
    if (min(hours) == 0) == (max(hours) == 24) or max(hours) > 24:
        raise InputError(
            f"{table.path}: {header} runs from {min(hours):g} to {max(hours):g}, so it is open when its hours begin. "
            "Give the table one column of full time stamps, and name it in `time_column`."
        )
    return [timedelta(hours=hour - (max(hours) == 24)) for hour in hours]


def _date_cells(table: Table, source: SeriesFile) -> tuple[str, list[Any]] | None:
    if source.time_column:
        return source.time_column, table.cells(source.time_column)
    if all(map(table.has, ("year", "month", "day"))):
        parts = zip(*map(table.cells, ("year", "month", "day")), strict=True)
        return "the date", ["-".join(str(part).strip() for part in row) for row in parts]
    for position, header in enumerate(table.headers):
        top = [cells[position] for _, cells in table.rows[:3]]
        if fold(header) != fold(source.column) and any(_is_date(cell, header) for cell in top):
            return header, [cells[position] for _, cells in table.rows]
    for header in filter(table.has, TIME_HEADERS):  # unreadable stamps must not pass for a table without any
        if not all(str(cell).strip().isdecimal() and int(cell) < SPREADSHEET_DAYS[0] for cell in table.cells(header)):
            return header, table.cells(header)
    return None


def read_stamps(table: Table, source: SeriesFile) -> list[datetime] | None:
    """One stamp for each row, or None if the table has no dates."""
    found = _date_cells(table, source)
    if found is None:
        return None
    header, cells = found
    day_first, stamps = _day_first(table, cells, source), []
    clocks = [
        position
        for position, cell in enumerate(table.rows[0][1])
        if isinstance(cell, time) or CLOCK.fullmatch(str(cell).strip())
    ]
    for position, cell in enumerate(cells):
        try:
            stamp = _parse(cell, day_first, numbers_too=True)
            if clocks and stamp.time() == time():
                stamp = _parse_text(f"{stamp.date()} {table.rows[position][1][clocks[0]]}", day_first)
        except ValueError:
            shown = "empty" if is_empty(cell) else f"'{cell}'"
            raise InputError(
                f"{table.where(position)}: {header or 'the time'} is {shown}, which is not a time such as "
                "2024-03-25 06:00. Mend or remove the row, or set `time_column` or `day_first`."
            ) from None
        stamps.append((stamp + timedelta(milliseconds=500)).replace(microsecond=0))
    numbered = next(filter(table.has, ("hour", "period")), None)
    if numbered and all(stamp.time() == time() for stamp in stamps):
        return [stamp + hour for stamp, hour in zip(stamps, _hours_of_day(table, numbered), strict=True)]
    return stamps
