"""A column of a table as hourly means, lined up with the scenario's start."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.stamps import Stamps, read_stamps
from cosim.readers.tables.table import Table, read_table
from cosim.readers.tables.time_columns import EPOCH, HOUR_S
from cosim.schema.elements import SeriesFile

UNIT = re.compile(r"[\[(]?(?:in )?([kMG]?(?:Wh?|VA|var)|p\.?u\.?|%)[\])]?|[\[(]?\S{1,3} ?/ ?[kMG]Wh[\])]?", re.I)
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
        table = _without_units_and_totals(read_table(source, source.column), source, self.notes)
        if not len(table):
            raise InputError(f"{table.path} has no rows under its header. Add the values of {source.column}.")
        known.append((table, read_stamps(table, source, self.notes)))
        return known[-1]

    def read(self, source: SeriesFile, past_only: bool = False, signed: bool = False) -> tuple[Floats, Floats]:
        """The hours before the start (NaN where there is no value), and the hours from the start."""
        (table, stamps), before = self._table(source), self.span.history
        if stamps is None:
            self.notes.append(f"{table.path.name} has no dates, so its first row is hour 1 and each row is one hour.")
            stamps, origin = Stamps(np.arange(len(table)) * HOUR_S, None, HOUR_S), None
        else:
            origin = self._start(table, stamps, source)
        _check_unit(table, source, stamps.step_s, self.notes)
        step, per_hour = stamps.step_s, HOUR_S // stamps.step_s
        seconds = stamps.seconds - (round(origin.replace(tzinfo=origin.tzinfo or UTC).timestamp()) if origin else 0)
        slot_of = seconds // step + before * per_hour
        slots = np.full((before + self.span.wanted) * per_hour, np.nan)
        needed = range(before * per_hour, (before + self.span.needed * (not past_only)) * per_hour)
        inside = ((slot_of >= 0) & (slot_of < len(slots))) | (source.gaps == "interpolate")
        for row, doubt in stamps.doubts.items():
            if slot_of[row] in needed and not is_empty(table.cells(source.column)[row]):
                raise InputError(f"{table.where(row)}: {doubt}")
            inside[row] = False
        rows = np.flatnonzero(inside)
        for row in rows[seconds[rows] % step > 0][:1].tolist():
            raise InputError(
                f"{table.where(row)}: its stamp is off the file's {step / 60:g}-minute steps, counted from "
                "`start`. Mend the stamp, or move `start`."
            )
        known, values = _one_value_each(table, source, rows, slot_of[rows], needed, signed)
        if len(known) and source.gaps == "interpolate":
            slots = np.interp(np.arange(len(slots)), known, values, np.nan, np.nan)
        elif len(known):
            slots[known] = values
        for gap in np.flatnonzero(np.isnan(slots[needed.start : needed.stop]))[:1].tolist():
            when = f"{origin + timedelta(seconds=gap * step):%Y-%m-%d %H:%M}" if origin else f"hour {gap + 1}"
            raise InputError(_missing(table, source, when, needed.start + gap, slot_of))
        hours = slots.reshape(-1, per_hour).mean(axis=1) * source.factor
        ahead = hours[before:]
        return hours[:before], ahead[: int(np.isnan(np.append(ahead, np.nan)).argmax())]

    def _start(self, table: Table, stamps: Stamps, source: SeriesFile) -> datetime:
        if self.span.start is None:
            first = EPOCH + timedelta(seconds=int(stamps.seconds.min()))
            self.span.start = first.replace(tzinfo=UTC).astimezone(stamps.zone) if stamps.zone else first
            self.notes.append(f"start is {self.span.start.isoformat()}, the first stamp of {table.path.name}.")
        start = self.span.start.replace(tzinfo=self.span.start.tzinfo or (stamps.zone if source.timezone else None))
        if (start.tzinfo is None) != (stamps.zone is None):
            has, lacks = ("`start` has", "its stamps have") if start.tzinfo else ("its stamps have", "`start` has")
            raise InputError(
                f"{table.where(0)}: {has} an offset from UTC, but {lacks} none. "
                "Set `timezone` beside `file`, such as UTC or Europe/Berlin."
            )
        return start


def _without_units_and_totals(table: Table, source: SeriesFile, notes: list[str]) -> Table:
    def texts(position: int) -> list[str]:
        return [str(column[position]).strip() for column in table.columns if not is_empty(column[position])]

    first, end = 0, len(table)
    if end and any(map(UNIT.fullmatch, texts(0))) and not any(text[0].isdigit() for text in texts(0)):
        first, table.units = 1, [str(column[0] or "").strip() for column in table.columns]
        notes.append(f"{table.path.name}: row {table.row_numbers[0]} holds units, and is skipped.")
    while end > first and texts(end - 1) and TOTAL.fullmatch(texts(end - 1)[0]):
        end -= 1
        notes.append(f"{table.path.name}: row {table.row_numbers[end]}, {texts(end)[0]}, is a total, and is skipped.")
    return table if (first, end) == (0, len(table)) else table.part(first, end)


def _check_unit(table: Table, source: SeriesFile, step_s: int, notes: list[str]) -> None:
    """Values are taken as MW, so another unit needs a factor."""
    place = table.position(source.column)
    found = re.search(r"(?<![a-z])([kMG])W(h?)(?![a-z])", table.units[place] if table.units else table.headers[place])
    if not found or source.factor != 1 or "/" in found.string:
        return
    factor = {"k": 0.001, "M": 1, "G": 1000}[found[1]] * (HOUR_S // step_s if found[2] else 1)
    text = f"{source.column} is in {found[0]}, but is taken as MW. Set `factor: {factor:g}` beside `file`."
    if factor != 1 and table.units:
        raise InputError(f"{table.path}: {text}")
    notes += [f"{table.path.name}: {text}"] if factor != 1 else []


def _one_value_each(
    table: Table, source: SeriesFile, rows: Ints, slots: Ints, needed: range, signed: bool
) -> tuple[Ints, Floats]:
    """The slots that have a value, in order, and their values."""
    values = table.floats(source.column, rows)
    for place in np.flatnonzero((values < 0) & (not signed))[:1].tolist():
        raise InputError(f"{table.where(rows[place])}: {source.column} is {values[place]:g}, below 0. Mend the cell.")
    if not (np.diff(slots) > 0).all():
        slots, first, slot_of, counts = np.unique(slots, return_index=True, return_inverse=True, return_counts=True)
        for slot in np.flatnonzero(
            (counts > 1) & (slots >= needed.start) & (slots < needed.stop) & (source.repeats == "error")
        )[:1]:
            one, other = rows[slot_of == slot][:2]
            raise InputError(
                f"{table.where(other)}: its stamp repeats row {table.row_numbers[one]}. If clocks went back, "
                "set `timezone`; otherwise remove a row, or set `repeats` to first or mean."
            )
        with np.errstate(invalid="ignore"):
            means = np.bincount(slot_of, np.nan_to_num(values)) / np.bincount(slot_of, ~np.isnan(values))
        values = {"first": values[first], "mean": means, "error": np.where(counts > 1, np.nan, means)}[source.repeats]
    return slots[~np.isnan(values)], values[~np.isnan(values)]


def _missing(table: Table, source: SeriesFile, when: str, slot: int, slot_of: Ints) -> str:
    fill = "or set `gaps: interpolate` beside `file`"
    if slot in slot_of:
        return (
            f"{table.where(int((slot_of == slot).argmax()))}: "
            f"{source.column} is empty at {when}. Fill the cell, {fill}."
        )
    if slot < slot_of.min() or slot > slot_of.max():
        side = "begins after" if slot < slot_of.min() else "ends before"
        edge = int(slot_of.argmin() if slot < slot_of.min() else slot_of.argmax())
        return f"{table.where(edge)}: {source.column} {side} {when}. Add rows, or change `start`, `hours` or `stamps`."
    following = int(np.where(slot_of > slot, slot_of, np.inf).argmin())
    return (
        f"{table.where(following)}: before this row, {source.column} has a gap at {when}. "
        f"Add the rows, set `timezone` if clocks went forward, {fill}."
    )
