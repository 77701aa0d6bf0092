"""A column of a table, lined up with the scenario's start."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.clock_changes import changes_of, offsets_in
from cosim.readers.tables.files import read_table
from cosim.readers.tables.power_units import factor_to_mw, is_energy_per_row
from cosim.readers.tables.stamps import Stamps, read_stamps
from cosim.readers.tables.steps import Steps
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_columns import EPOCH, HOUR_S
from cosim.readers.tables.trimming import rows_where, without_units_and_totals
from cosim.schema.elements import SeriesFile, TableFile


@dataclass
class Span:
    """The hours that a scenario wants of its series."""

    start: datetime | None
    needed: int  # these must be there
    wanted: int  # with the look-ahead, which may be cut short
    history: int  # hours before the start, for fitting the set
    per_hour: int = 1  # steps of dispatch


class Fine(NamedTuple):
    """A series at the resolution in which it was given."""

    rows: Floats  # (hours, rows in an hour)
    means: Floats  # (hours,) NaN for an hour that lacks a row

    @classmethod
    def of(cls, rows: Floats) -> "Fine":
        return cls(rows, rows.mean(axis=1))

    def part(self, hours: slice) -> "Fine":
        return Fine(self.rows[hours], self.means[hours])


@dataclass
class SeriesReader:
    """Reads each table once. A scenario without `start` takes it from its first dated series."""

    span: Span
    notes: list[str]
    warnings: list[str] = field(default_factory=list)  # where a value is not taken as it stands
    _files: dict[str, list[Table]] = field(default_factory=dict)  # a file may hold several tables
    _series: dict[tuple[Table, str], tuple[Table, Stamps | None]] = field(default_factory=dict)

    def clock_changes(self) -> dict[int, float]:
        """Those of the zone of `start`, or else of the first file that keeps its time and has any."""
        start, hours = self.span.start, self.span.wanted
        if start is None:
            return {}
        clocks = [offsets_in(start, hours)] if start.tzinfo else []
        for _, stamps in self._series.values():
            if stamps and stamps.zone:
                clocks.append(stamps.offsets_at(start if start.tzinfo else start.replace(tzinfo=stamps.zone), hours))
        own = [offsets for offsets in clocks if not start.tzinfo or offsets[0] == clocks[0][0]]
        return next(filter(None, map(changes_of, own)), {})

    def _whole_table(self, source: SeriesFile) -> Table:
        known = self._files.setdefault(source.model_dump_json(include=set(TableFile.model_fields)), [])
        for table in known:
            if table.has(source.column):
                return table
        table = read_table(source, source.column)
        self.notes += table.notes
        table = without_units_and_totals(table, self.notes)
        if not len(table):
            raise InputError(f"{table.path} has no rows under its header. Add the values of {source.column}.")
        known.append(table)
        return table

    def _table(self, source: SeriesFile) -> tuple[Table, Stamps | None]:
        whole = self._whole_table(source)
        key = whole, source.model_dump_json(exclude={"column", "factor"})
        if key not in self._series:
            table = rows_where(whole, source.where or {})
            self._series[key] = table, read_stamps(table, source, self.notes)
        return self._series[key]

    def read(
        self,
        source: SeriesFile,
        past_only: bool = False,
        signed: bool = False,
        is_power: bool = True,
        is_actual: bool = False,
        is_a_switch: bool = False,
    ) -> tuple[Fine, Fine]:
        """The hours before the start (NaN where there is no value), and the hours from the start."""
        table, stamps = self._table(source)
        table = table.with_yes_as_1(source.column) if is_a_switch else table
        if stamps is None:
            self.notes.append(f"{table.path.name} has no dates, so its first row is hour 1 and each row is one hour.")
            stamps = Stamps(np.arange(len(table)) * HOUR_S, None, HOUR_S)
            start = None
        else:
            start = self._start(table, stamps, source)
        factor = factor_to_mw(table, source, stamps.step_s, self.warnings) if is_power else source.factor
        history = self.span.history
        steps = Steps(table, source, stamps, start, history, 0 if past_only else self.span.needed)
        ahead_h = self.span.needed if is_actual else self.span.wanted
        rows = steps.by_hour(0 if past_only else ahead_h, factor, signed, is_actual)
        if len(steps.extra_rows) and is_power and is_energy_per_row(table, source):
            raise InputError(
                f"{table.where(steps.extra_rows[0])}: {source.column} holds energy, but this row is between the "
                f"file's {stamps.step_s / 60:g}-minute steps. Give all rows of the run one length, or give MW."
            )
        self._say_what_was_done(table, source.column, steps)
        whole = Fine(rows * factor, rows.mean(axis=1) * factor)
        end = history + len(up_to_the_first_gap(whole.means[history:]))
        return whole.part(slice(history)), whole.part(slice(history, end))

    def _say_what_was_done(self, table: Table, column: str, steps: Steps) -> None:
        def listed(rows: Ints) -> str:
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            return f"row {table.row_numbers[rows[0]]}{more}"

        name = table.path.name
        if len(steps.extra_rows):
            self.notes.append(
                f"{name} has readings between its steps, in {listed(steps.extra_rows)}. "
                "Each counts for the time that it held."
            )
        if len(steps.rows_under_zero):
            self.warnings.append(
                f"{name}: {column} is just under 0, and is taken as 0, in {listed(steps.rows_under_zero)}."
            )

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
