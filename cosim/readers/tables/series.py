"""A column of a table, lined up with the scenario's start."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.clock_changes import changes_of, offsets_in
from cosim.readers.tables.files import read_table
from cosim.readers.tables.meaning import Meaning
from cosim.readers.tables.power_units import Conversion, conversion
from cosim.readers.tables.stamps import Stamps, read_stamps
from cosim.readers.tables.steps import Steps, seconds_of
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_columns import DAY_S, EPOCH, HOUR_S
from cosim.readers.tables.trimming import rows_where, without_units_and_totals
from cosim.schema.elements import SeriesFile, TableFile
from cosim.system.sets.forecasts import LONG_AGO, Issued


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
        key = whole, source.model_dump_json(exclude={"column", "factor", "missing"})
        if key not in self._series:
            table = rows_where(whole, source.where or {})
            self._series[key] = table, read_stamps(table, source, self.notes)
        return self._series[key]

    def _steps(self, source: SeriesFile, meaning: Meaning, needed_h: int, ahead_h: int) -> tuple[Steps, Floats]:
        """With each row's factor."""
        table, stamps = self._table(source)
        table = meaning.as_numbers(table, source.column)
        start = self._start(table, stamps, source) if stamps and stamps.is_dated else None
        if source.issued and start is None:
            raise InputError(f"{table.path} has {source.issued}, but no dates that its rows are for. Add a column.")
        if stamps is None or start is None:
            stamps = self._without_dates(table, stamps)
        history = self.span.history
        if stamps.length_s is not None:
            start_s = seconds_of(start)
            rows, stamps = stamps.step_by_step(start_s - history * HOUR_S, start_s + ahead_h * HOUR_S)
            table = table.rows(rows.tolist())
        converted = conversion(table, source, meaning.quantity)
        steps = Steps(table, source, meaning, stamps, start, history, needed_h)
        return steps, self._factors(table, source.column, stamps, converted)

    def read(self, source: SeriesFile, meaning: Meaning, past_only: bool = False) -> tuple[Fine, Fine]:
        """The hours before the start (NaN where there is no value), and the hours from the start."""
        history, needed_h = self.span.history, 0 if past_only else self.span.needed
        ahead_h = needed_h if meaning.is_actual or past_only else self.span.wanted
        steps, factors = self._steps(source, meaning, needed_h, ahead_h)
        whole = Fine.of(steps.by_hour(ahead_h, factors))
        self._say_what_was_done(source, meaning, steps)
        end = history + len(up_to_the_first_gap(whole.means[history:]))
        return whole.part(slice(history)), whole.part(slice(history, end))

    def read_issues(self, source: SeriesFile, meaning: Meaning) -> Issued:
        """An issue counts from the next full hour, and says nothing of the hours before that."""
        steps, factors = self._steps(source, meaning, self.span.wanted, self.span.wanted)
        issues = list(steps.by_issue(self.span.wanted, factors))
        self._say_what_was_done(source, meaning, steps)
        if not sum(len(hours) for _, hours, _ in issues):
            raise InputError(f"{steps.table.path} has no {source.column} for the run. Add rows, or change `start`.")
        issued_s, hours, values = zip(*issues, strict=True)
        known_from = np.repeat(-((steps.start_s - np.array(issued_s)) // HOUR_S), list(map(len, hours)))
        return Issued.of(np.maximum(known_from, LONG_AGO), np.concatenate(hours), np.vstack(values))

    def _without_dates(self, table: Table, stamps: Stamps | None) -> Stamps:
        """Counted from hour 1. That is the first row, or the one with the clock of `start` if that is later."""
        if stamps is None:
            self.notes.append(f"{table.path.name} has no dates, so its first row is hour 1 and each row is one hour.")
            return Stamps(np.arange(len(table)) * HOUR_S, None, HOUR_S)
        start = self.span.start
        has_a_clock = start is not None and (stamps.length_s is None or stamps.length_s.max() < DAY_S)
        first_s = max(
            int(stamps.seconds.min()), HOUR_S * start.hour + 60 * start.minute if start and has_a_clock else 0
        )
        self.notes.append(
            f"{table.path.name} has no dates, so hour 1 begins at its first {timedelta(seconds=first_s)}."
        )
        return replace(stamps, seconds=stamps.seconds - first_s)

    def _factors(self, table: Table, column: str, stamps: Stamps, converted: Conversion) -> Floats:
        """For each row."""
        factors = np.full(len(table), converted.factor, dtype=float)
        if converted.is_energy_per_row:
            factors *= HOUR_S / (stamps.step_s if stamps.length_s is None else stamps.length_s)
        if converted.unit and (factors != 1).any():
            by = f"multiplied by {factors[0]:g}" if np.ptp(factors) == 0 else "divided by each row's hours"
            minutes = f" for each {stamps.step_s / 60:g} minutes" * (stamps.length_s is None and stamps.step_s < HOUR_S)
            self.warnings.append(
                f"{table.path.name}: {column} is in {converted.unit}{minutes * converted.is_energy_per_row}, so it is "
                f"{by}. If it needs no conversion, set `factor: 1` beside `file`."
            )
        return factors

    def _say_what_was_done(self, source: SeriesFile, meaning: Meaning, steps: Steps) -> None:
        table, column = steps.table, source.column
        if len(steps.extra_rows) and conversion(table, source, meaning.quantity).is_energy_per_row:
            raise InputError(
                f"{table.where(steps.extra_rows[0])}: {column} holds energy, but this row is between the "
                f"file's {steps.step_s / 60:g}-minute steps. Give all rows of the run one length, or give MW."
            )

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
