"""What one cell, or one header, says about time."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from cosim.readers.tables.table import fold
from cosim.schema.times import parse_time

Side = Literal["start", "end"]
REPEATED = "*"  # the mark of the second of two hours with one clock
TIME_HEADERS = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date", "snapshot")
SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
SPREADSHEET_DAYS = range(20_000, 80_000)  # the years 1954 to 2118
MONTHS = ("%Y %m", "%m %Y", "%b %Y", "%B %Y", "%Y %b", "%Y %B")
MAY_BE_A_MONTH = re.compile(r"\w+[-/ ,]+\w+|\d{4}M\d\d?")
UNIX_SECONDS = range(3 * 10**8, 4 * 10**9)
ENDS = re.compile(
    r"\b(he|end|ending|ended|ends|endtime|hourending|hourend|intervalend\w*|to|until|ende|bis|fin|settlementdate)\b"
)
STARTS = re.compile(r"\b(hb|start\w*|begin\w*|hourbeginning|intervalstart\w*|from|anfang|von|début)\b")
NUMBERED = re.compile(r"\b(hour\w*|hr|he|hb|period\w*|interval|sp|stunde|heure|hora|ora)\b")
INTERVAL = re.compile(  # a start, then a dash, `to` or a slash, and an end
    r"(.*?\d:\d\d.*?)(?: ?[\u2013\u2014] ?| - | to |/(?=\d{4})|"
    r"(?<=:\d\d)-(?=\d\d?:\d\d$)(?<!:\d\d:\d\d-)(?<!T\d\d:\d\d-))\S.*"
)
ZONE_NAME = re.compile(r"(.*\d|.*[AP]M) ?\(?(?!UTC|GMT)([A-Z]{2,3}T(?:/[A-Z]{3,4})?)\)?")  # 02:00 CEST
AGAIN = re.compile(r"(.*\d) ?(?:\*|X|DST|B)|(.*\b\d\d?)B(:.*)")  # the marks of the hour that comes twice
ONCE = re.compile(r"(.*\b\d\d?)A(:.*|)")  # 2A:00, the first of the two
CLOCK = re.compile(r"(\d{1,2}):(\d{2})(?::(\d{2}))?(?: ?([ap])m)?", re.I)
HOUR = re.compile(r"(?:H[EB]? ?)?(\d{1,3})(?:\.0)?", re.I)
HOURS = re.compile(r"(\d{1,2}) ?[-\u2013] ?(\d{1,2})")


class Cell(NamedTuple):
    """A cell's text without what stands around its time."""

    text: str
    is_interval: bool = False  # the text is then its start
    mark: str = ""  # a zone's name, or REPEATED


def _words(header: str) -> str:
    return re.sub(r"[\W_]+", " ", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


def side_of(header: str) -> Side | None:
    """Which end of its interval a stamp marks, if the header says so."""
    ends = ENDS.search(_words(header))
    starts = STARTS.search(_words(header))
    if bool(ends) == bool(starts):
        return None
    return "end" if ends else "start"


def is_numbered(header: str) -> bool:
    return bool(NUMBERED.search(_words(header)))


def says_utc(header: str) -> bool:
    is_a_word = not {"utc", "gmt"}.isdisjoint(_words(header).split())
    has_no_offset = re.search(r"(UTC|GMT)(?![ ]?[+-])", header, re.I)
    return is_a_word and bool(has_no_offset)


@lru_cache(4096)
def bare(text: str, intervals: bool = True) -> Cell:
    text = " ".join(text.split())
    mark = ""
    interval = INTERVAL.fullmatch(text) if intervals else None
    if interval and re.search(r"\d{4}.* \d\d?:\d\d-\d\d:\d\d$", text) and not _ends_soon(text):
        interval = None  # that is an offset from UTC
    text = interval[1] if interval else text
    if again := AGAIN.fullmatch(text):
        text = again[1] or again[2] + again[3]
        mark = REPEATED
    elif once := ONCE.fullmatch(text):
        text = once[1] + once[2]
    elif named := ZONE_NAME.fullmatch(text):
        text = named[1]
        mark = named[2]
    return Cell(text, bool(interval), mark)


def _ends_soon(text: str) -> bool:
    """Whether the second of the two clocks at the text's end is up to an hour after the first."""
    first, second = (int(hour) * 60 + int(minute) for hour, minute in re.findall(r"(\d\d?):(\d\d)", text)[-2:])
    return 0 < (second - first) % 1440 <= 60


def _parse_month(text: str) -> datetime | None:
    """The first day of a month that is written without a day."""
    text = " ".join(re.split(r"[-/ ,]+|(?<=\d{4})M(?=\d)", text))
    for form in MONTHS:
        with suppress(ValueError):
            return datetime.strptime(text, form)
    return None


def is_a_month(cell: Any) -> bool:
    text = str(cell).strip()
    return bool(re.fullmatch(r"(19|20)\d{4}", text) or (MAY_BE_A_MONTH.fullmatch(text) and _parse_month(text)))


def parse_date(cell: Any, day_first: bool, numbers_too: bool = True) -> datetime:
    """Raises ValueError."""
    if isinstance(cell, datetime):
        return cell
    if isinstance(cell, date):
        return datetime.combine(cell, time())
    text = str(cell).strip()
    if not re.fullmatch(r"\d+([.,]\d+)?", text):
        return (MAY_BE_A_MONTH.fullmatch(text) and _parse_month(text)) or parse_time(text, day_first)
    number = float(text.replace(",", "."))
    if numbers_too and int(number) in SPREADSHEET_DAYS:
        return SPREADSHEET_DAY_ZERO + timedelta(minutes=round(number * 1440))
    if numbers_too and len(text) == 6 and text[:2] in ("19", "20"):
        return datetime.strptime(text, "%Y%m")
    if numbers_too and len(text) in (8, 10, 12, 14) and text[:2] in ("19", "20"):
        return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    if numbers_too and int(number) in UNIX_SECONDS:
        return datetime.fromtimestamp(number, UTC)
    raise ValueError(text)


def is_date(cell: Any, header: str) -> bool:
    numbers_too = bool({*TIME_HEADERS, "day", "dt", "month", "yyyymm"} & set(_words(header).split()))
    for day_first in (True, False):
        try:
            return bool(parse_date(bare(cell).text if isinstance(cell, str) else cell, day_first, numbers_too))
        except ValueError:
            continue
    return False


def clock_seconds(cell: Any) -> int | None:
    """The time of day, for a clock or for an interval such as 01-02."""
    if isinstance(cell, time):
        return round(3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6)
    if isinstance(cell, timedelta):  # a spreadsheet's 24:00
        return round(cell.total_seconds())
    text = bare(str(cell)).text
    if (hours := HOURS.fullmatch(text)) and (int(hours[2]) - int(hours[1])) % 24 in (0, 1, 2) and int(hours[1]) < 24:
        return 3600 * int(hours[1])
    if not (clock := CLOCK.fullmatch(text)) or int(clock[1]) > 25 or int(clock[2]) > 59:
        return None
    hour = int(clock[1])
    if half_day := clock[4]:
        hour = hour % 12 + (12 if half_day.lower() == "p" else 0)
    return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def is_interval(cell: Any) -> bool:
    return isinstance(cell, str) and (bare(cell).is_interval or bool(HOURS.fullmatch(bare(cell).text)))


def hour_number(cell: Any) -> int | None:
    found = HOUR.fullmatch(bare(str(cell)).text)
    return int(found[1]) if found else None
