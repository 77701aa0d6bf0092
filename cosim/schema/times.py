"""Dates and times as people write them."""

import re
import warnings
from datetime import datetime, timedelta

from dateutil import parser

YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)[ ,T]*(.*)")
YEAR_FIRST = re.compile(r"(\d{4})([./-])(\d{1,2})\2(\d{1,2})(?!\d)[ ,T_]*(.*)")


def day_comes_first(text: str) -> bool | None:
    """None if the text does not show it, or if it does not matter."""
    match = YEAR_LAST.fullmatch(text.strip())
    return int(match[1]) > 12 if match and max(int(match[1]), int(match[3])) > 12 else None


def order_is_open(text: str) -> bool:
    match = YEAR_LAST.fullmatch(text.strip())
    return bool(match and int(match[1]) != int(match[3]) and day_comes_first(text) is None)


def parse_time(text: str, day_first: bool) -> datetime:
    """Raises ValueError."""
    text = " ".join(text.split())
    if match := YEAR_LAST.fullmatch(text):
        first, _, second, year, clock = match.groups()
        day, month = (first, second) if day_first else (second, first)
        text = f"{year if len(year) == 4 else '20' + year}-{month:0>2}-{day:0>2} {clock}".strip()
    elif match := YEAR_FIRST.fullmatch(text):
        year, _, month, day, clock = match.groups()
        text = f"{year}-{month:0>2}-{day:0>2} {clock}".strip()
    if re.search("[ T]24:00", text):
        return parse_time(re.sub("([ T])24:00", r"\g<1>00:00", text), day_first) + timedelta(days=1)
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
