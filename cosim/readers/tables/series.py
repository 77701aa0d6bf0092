"""A column of a table as hourly means, lined up with the scenario's start."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.tables.files import read_table
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.stamps import Stamps, read_stamps
from cosim.readers.tables.steps import Steps
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_columns import EPOCH, HOUR_S
from cosim.schema.elements import SeriesFile

UNIT = re.compile(r"[\[(]?(?:in )?([kMG]?(?:Wh?|VA|var)|p\.?u\.?|%)[\])]?|[\[(]?\S{1,3} ?/ ?[kMG]Wh[\])]?", re.I)
POWER_OR_ENERGY = re.compile(r"(?<![a-z])([kMG])W(h?)(?![a-z])")
PREFIXES = {"k": 0.001, "M": 1, "G": 1000}
TOTAL = re.compile(
    r"(grand |daily )?(totals?|sum|summe|gesamt|somme|average|avg|mean|max(imum)?|min(imum)?)\b.{0,20}", re.I
)


@dataclass
class Span:
    """The hours that a scenario wants of its series."""

    start: datetime | None
    needed: int  # these must be there
    wanted: int  # with the look-ahead, which may be cut short
    history: int  # hours before the start, for fitting the set


@dataclass
class SeriesReader:
    """Reads each table once. A scenario without `start` takes it from its first dated series."""

    span: Span
    notes: list[str]
    _tables: dict[str, list[tuple[Table, Stamps | None]]] = field(default_factory=dict)

    def _table(self, source: SeriesFile) -> tuple[Table, Stamps | None]:
        known = self._tables.setdefault(source.model_dump_json(exclude={"column", "factor"}), [])
        for table, stamps in known:
            if table.has(source.column):
                return table, stamps
        table = _without_units_and_totals(read_table(source, source.column), self.notes)
        if not len(table):
            raise InputError(f"{table.path} has no rows under its header. Add the values of {source.column}.")
        known.append((table, read_stamps(table, source, self.notes)))
        return known[-1]

    def read(self, source: SeriesFile, past_only: bool = False, signed: bool = False) -> tuple[Floats, Floats]:
        """The hours before the start (NaN where there is no value), and the hours from the start."""
        table, stamps = self._table(source)
        if stamps is None:
            self.notes.append(f"{table.path.name} has no dates, so its first row is hour 1 and each row is one hour.")
            stamps = Stamps(np.arange(len(table)) * HOUR_S, None, HOUR_S)
            start = None
        else:
            start = self._start(table, stamps, source)
        _check_unit(table, source, stamps.step_s, self.notes)
        history = self.span.history
        steps = Steps(table, source, stamps, start, history, 0 if past_only else self.span.needed)
        hours = steps.hourly_means(self.span.wanted, signed) * source.factor
        return hours[:history], up_to_the_first_gap(hours[history:])

    def _start(self, table: Table, stamps: Stamps, source: SeriesFile) -> datetime:
        if self.span.start is None:
            first = EPOCH + timedelta(seconds=int(stamps.seconds.min()))
            self.span.start = first.replace(tzinfo=UTC).astimezone(stamps.zone) if stamps.zone else first
            self.notes.append(f"start is {self.span.start.isoformat()}, the first stamp of {table.path.name}.")
        start = self.span.start
        if start.tzinfo is None and source.timezone:
            start = start.replace(tzinfo=stamps.zone)
        if (start.tzinfo is None) != (stamps.zone is None):
            has, lacks = ("`start` has", "its stamps have") if start.tzinfo else ("its stamps have", "`start` has")
            raise InputError(
                f"{table.where(0)}: {has} an offset from UTC, but {lacks} none. "
                "Set `timezone` beside `file`, such as UTC or Europe/Berlin."
            )
        return start


def up_to_the_first_gap(values: Floats) -> Floats:
    gaps = np.flatnonzero(np.isnan(values))
    return values[: gaps[0]] if len(gaps) else values


def _without_units_and_totals(table: Table, notes: list[str]) -> Table:
    """A row of units may stand under the header, and rows of totals at the end."""

    def texts(position: int) -> list[str]:
        return [str(column[position]).strip() for column in table.columns if not is_empty(column[position])]

    first = 0
    end = len(table)
    if end and any(map(UNIT.fullmatch, texts(0))) and not any(text[0].isdigit() for text in texts(0)):
        first = 1
        table.units = [str(column[0] or "").strip() for column in table.columns]
        notes.append(f"{table.path.name}: row {table.row_numbers[0]} holds units, and is skipped.")
    while end > first and texts(end - 1) and TOTAL.fullmatch(texts(end - 1)[0]):
        end -= 1
        notes.append(f"{table.path.name}: row {table.row_numbers[end]}, {texts(end)[0]}, is a total, and is skipped.")
    return table if (first, end) == (0, len(table)) else table.part(first, end)


def _check_unit(table: Table, source: SeriesFile, step_s: int, notes: list[str]) -> None:
    """Values are taken as MW, so another unit needs a factor."""
    place = table.position(source.column)
    label = table.units[place] if table.units else table.headers[place]
    unit = POWER_OR_ENERGY.search(label)
    if not unit or source.factor != 1 or "/" in label:
        return
    prefix, is_energy = unit.groups()
    factor = PREFIXES[prefix] * (HOUR_S // step_s if is_energy else 1)
    if factor == 1:
        return
    text = f"{source.column} is in {unit[0]}, but is taken as MW. Set `factor: {factor:g}` beside `file`."
    if table.units:
        raise InputError(f"{table.path}: {text}")
    notes.append(f"{table.path.name}: {text}")
