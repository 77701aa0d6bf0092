"""A column of a table as hourly means, lined up with the scenario's start."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from cosim.errors import InputError
from cosim.readers.stamps import read_stamps
from cosim.readers.tables import Table, read_table
from cosim.schema.elements import SeriesFile
from cosim.system.arrays import Floats, Ints

HOUR_S = 3600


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
    _tables: dict[str, list[tuple[Table, list[datetime] | None]]] = field(default_factory=dict)

    def _table(self, source: SeriesFile) -> tuple[Table, list[datetime] | None]:
        known = self._tables.setdefault(source.model_dump_json(exclude={"column", "factor"}), [])
        for table, stamps in known:
            if table.has(source.column):
                return table, stamps
        table = read_table(source, source.column)
        if not table.rows:
            raise InputError(f"{table.path} has no rows under its header. Add the values of {source.column}.")
        known.append((table, read_stamps(table, source)))
        return known[-1]

    def read(self, source: SeriesFile, past_only: bool = False) -> tuple[Floats, Floats]:
        """The hours before the start (NaN where there is no value), and the hours from the start."""
        table, stamps = self._table(source)
        span, before = self.span, self.span.history
        if stamps is None:
            self.notes.append(f"{table.path.name} has no dates, so its first row is hour 1 and each row is one hour.")
            seconds: Ints = np.arange(len(table.rows)) * HOUR_S
            step, origin = HOUR_S, None
        else:
            seconds, step, origin = self._since_start(table, stamps, source)
        per_hour = HOUR_S // step
        slots = np.full((before + span.wanted) * per_hour, np.nan)
        slot_of = seconds // step + before * per_hour
        inside = (slot_of >= 0) & (slot_of < len(slots))
        if source.gaps == "interpolate":
            inside[:] = True
        positions = np.flatnonzero(inside)
        rows: dict[int, list[int]] = {}
        for position in positions.tolist():
            if seconds[position] % step:
                raise InputError(
                    f"{table.where(position)}: its stamp is off the file's {step / 60:g}-minute steps, counted from "
                    "`start`. Mend the stamp, or move `start`."
                )
            rows.setdefault(int(slot_of[position]), []).append(position)
        numbers = dict(zip(positions.tolist(), table.numbers(source.column, positions.tolist()), strict=True))
        needed = range(before * per_hour, (before + span.needed * (not past_only)) * per_hour)
        values = {slot: _one_value(table, source, found, numbers, slot in needed) for slot, found in rows.items()}
        known = sorted(slot for slot, value in values.items() if not np.isnan(value))
        if known and source.gaps == "interpolate":
            slots = np.interp(np.arange(len(slots)), known, [values[slot] for slot in known], np.nan, np.nan)
        elif known:
            slots[known] = [values[slot] for slot in known]
        for slot in needed:
            if np.isnan(slots[slot]):
                offset = timedelta(seconds=(slot - needed[0]) * step)
                when = f"{origin + offset:%Y-%m-%d %H:%M}" if origin else f"hour {slot - needed[0] + 1}"
                raise InputError(_missing(table, source, when, rows.get(slot), slot, slot_of))
        hours = slots.reshape(-1, per_hour).mean(axis=1) * source.factor
        ahead = hours[before:]
        return hours[:before], ahead[: int(np.isnan(np.append(ahead, np.nan)).argmax())]

    def _since_start(self, table: Table, stamps: list[datetime], source: SeriesFile) -> tuple[Ints, int, datetime]:
        """Each row's seconds since the start, the file's step in seconds, and the start."""
        zone = _zone(table, source)
        stamps = _localised(table, stamps, zone) if zone else stamps
        for position, stamp in enumerate(stamps):
            if (stamp.tzinfo is None) != (stamps[0].tzinfo is None):
                raise InputError(f"{table.where(position)}: only some stamps have an offset. Set `timezone`.")
        instants = np.array([_instant(stamp) for stamp in stamps])
        steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(instants.tolist()))))
        step = min(min(steps, key=lambda step: (-steps[step], step), default=HOUR_S), HOUR_S)
        if HOUR_S % step:
            raise InputError(f"{table.path}: its rows are {step} s apart, which does not divide an hour. Resample it.")
        lag = step if source.stamps == "end" else 0
        if self.span.start is None:
            self.span.start = stamps[int(instants.argmin())] - timedelta(seconds=lag)
            self.notes.append(f"start is {self.span.start.isoformat()}, the first stamp of {table.path.name}.")
        start = self.span.start.replace(tzinfo=self.span.start.tzinfo or zone)
        if (start.tzinfo is None) != (stamps[0].tzinfo is None):
            has, lacks = ("`start` has", "its stamps have") if start.tzinfo else ("its stamps have", "`start` has")
            raise InputError(
                f"{table.where(0)}: {has} an offset from UTC, but {lacks} none. "
                "Set `timezone` beside `file`, such as UTC or Europe/Berlin."
            )
        return instants - lag - _instant(start), step, start


def _instant(stamp: datetime) -> int:
    return round(stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp())


def _zone(table: Table, source: SeriesFile) -> tzinfo | None:
    try:
        return ZoneInfo(source.timezone) if source.timezone else None
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{table.path}: timezone '{source.timezone}' is not known. Use one like Europe/Oslo."
        ) from None


def _localised(table: Table, stamps: list[datetime], zone: tzinfo) -> list[datetime]:
    """Put stamps without an offset in the zone. When clocks go back, the rows' order tells two hours apart."""
    seen: set[datetime] = set()
    placed = []
    falling = stamps[0].replace(tzinfo=None) > stamps[-1].replace(tzinfo=None)
    for position, stamp in enumerate(stamps):
        local = stamp if stamp.tzinfo else stamp.replace(tzinfo=zone, fold=int((stamp in seen) != falling))
        if not stamp.tzinfo and local.astimezone(UTC).astimezone(zone).replace(tzinfo=None) != stamp:
            raise InputError(f"{table.where(position)}: clocks in {zone} skip {stamp}. Check `timezone`.")
        seen.add(stamp)
        placed.append(local)
    return placed


def _one_value(
    table: Table, source: SeriesFile, positions: list[int], numbers: dict[int, float | None], needed: bool
) -> float:
    if len(positions) > 1 and source.repeats == "error":
        if not needed:
            return np.nan
        raise InputError(
            f"{table.where(positions[1])}: its stamp repeats row {table.rows[positions[0]][0]}. If clocks went back, "
            "set `timezone`; otherwise remove a row, or set `repeats` to first or mean."
        )
    values = []
    for position in positions[:1] if source.repeats == "first" else positions:
        if (number := numbers[position]) is not None:
            if number < 0:
                raise InputError(f"{table.where(position)}: {source.column} is {number:g}, below 0. Mend the cell.")
            values.append(number)
    return sum(values) / len(values) if values else np.nan


def _missing(table: Table, source: SeriesFile, when: str, rows: list[int] | None, slot: int, slot_of: Ints) -> str:
    fill = "or set `gaps: interpolate` beside `file`"
    if rows:
        return f"{table.where(rows[0])}: {source.column} is empty at {when}. Fill the cell, {fill}."
    if slot < slot_of.min() or slot > slot_of.max():
        side = "begins after" if slot < slot_of.min() else "ends before"
        edge = int(slot_of.argmin() if slot < slot_of.min() else slot_of.argmax())
        return f"{table.where(edge)}: {source.column} {side} {when}. Add rows, or change `start`, `hours` or `stamps`."
    following = int(np.where(slot_of > slot, slot_of, np.inf).argmin())
    return (
        f"{table.where(following)}: before this row, {source.column} has a gap at {when}. "
        f"Add the rows, set `timezone` if clocks went forward, {fill}."
    )
