"""A column's values in the steps of its file, such as quarter hours, with repeats and gaps dealt with."""

from datetime import UTC, datetime, timedelta

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.stamps import Stamps
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_columns import HOUR_S
from cosim.schema.elements import SeriesFile


class Steps:
    """Step 0 is the first of the `history_h` hours before the start. The `needed_h` hours from it may have no gap."""

    def __init__(
        self, table: Table, source: SeriesFile, stamps: Stamps, start: datetime | None, history_h: int, needed_h: int
    ) -> None:
        self._table = table
        self._source = source
        self._stamps = stamps
        self._start = start
        self._per_hour = HOUR_S // stamps.step_s
        self._needed = range(history_h * self._per_hour, (history_h + needed_h) * self._per_hour)
        start_s = round(start.replace(tzinfo=start.tzinfo or UTC).timestamp()) if start else 0
        self._seconds = stamps.seconds - start_s
        self._step_of_row = self._seconds // stamps.step_s + self._needed.start

    def hourly_means(self, ahead_h: int, signed: bool) -> Floats:
        """Of the history, and of so many hours from the start. An hour that lacks a step is NaN."""
        values = np.full(self._needed.start + ahead_h * self._per_hour, np.nan)
        rows = self._rows_to_read(len(values))
        steps, known = self._one_value_each(rows, self._numbers(rows, signed))
        if len(steps) and self._source.gaps == "interpolate":
            values = np.interp(np.arange(len(values)), steps, known, left=np.nan, right=np.nan)
        elif len(steps):
            values[steps] = known
        gaps = np.flatnonzero(np.isnan(values[self._needed.start : self._needed.stop]))
        if len(gaps):
            raise InputError(self._describe_gap(int(gaps[0])))
        return np.asarray(values.reshape(-1, self._per_hour).mean(axis=1))

    def _rows_to_read(self, step_count: int) -> Ints:
        table = self._table
        step_s = self._stamps.step_s
        is_read = (self._step_of_row >= 0) & (self._step_of_row < step_count)
        if self._source.gaps == "interpolate":  # the ends of a gap may lie outside
            is_read[:] = True
        for row, doubt in self._stamps.doubts.items():
            if self._step_of_row[row] in self._needed and not is_empty(table.cells(self._source.column)[row]):
                raise InputError(f"{table.where(row)}: {doubt}")
            is_read[row] = False
        between_steps = np.flatnonzero(is_read & (self._seconds % step_s > 0))
        if len(between_steps):
            raise InputError(
                f"{table.where(between_steps[0])}: its stamp is off the file's {step_s / 60:g}-minute steps, counted "
                "from `start`. Mend the stamp, or move `start`."
            )
        return np.flatnonzero(is_read)

    def _numbers(self, rows: Ints, signed: bool) -> Floats:
        column = self._source.column
        values = self._table.floats(column, rows)
        if not signed and (values < 0).any():
            first = (values < 0).argmax()
            where = self._table.where(rows[first])
            raise InputError(f"{where}: {column} is {values[first]:g}, below 0. Mend the cell.")
        return values

    def _one_value_each(self, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
        """The steps that have a value, in order, and their values."""
        steps = self._step_of_row[rows]
        if not (np.diff(steps) > 0).all():
            steps, first, group, counts = np.unique(steps, return_index=True, return_inverse=True, return_counts=True)
            with np.errstate(invalid="ignore"):
                means = np.bincount(group, np.nan_to_num(values)) / np.bincount(group, ~np.isnan(values))
            if self._source.repeats == "first":
                values = values[first]
            elif self._source.repeats == "mean":
                values = means
            else:
                self._refuse_needed_repeats(rows, steps[counts > 1])
                values = np.where(counts > 1, np.nan, means)
        has_value = ~np.isnan(values)
        return steps[has_value], values[has_value]

    def _refuse_needed_repeats(self, rows: Ints, repeated_steps: Ints) -> None:
        for step in repeated_steps.tolist():
            if step in self._needed:
                one, other = rows[self._step_of_row[rows] == step][:2]
                raise InputError(
                    f"{self._table.where(other)}: its stamp repeats row {self._table.row_numbers[one]}. If clocks went "
                    "back, set `timezone`; otherwise remove a row, or set `repeats` to first or mean."
                )

    def _describe_gap(self, steps_from_start: int) -> str:
        where = self._table.where
        column = self._source.column
        step_of_row = self._step_of_row
        step = self._needed.start + steps_from_start
        if self._start:
            when = f"{self._start + timedelta(seconds=steps_from_start * self._stamps.step_s):%Y-%m-%d %H:%M}"
        else:
            when = f"hour {steps_from_start + 1}"
        fill = "or set `gaps: interpolate` beside `file`"
        extend = "Add rows, or change `start`, `hours` or `stamps`."
        if step in step_of_row:
            return f"{where(int((step_of_row == step).argmax()))}: {column} is empty at {when}. Fill the cell, {fill}."
        if step < step_of_row.min():
            return f"{where(int(step_of_row.argmin()))}: {column} begins after {when}. {extend}"
        if step > step_of_row.max():
            return f"{where(int(step_of_row.argmax()))}: {column} ends before {when}. {extend}"
        next_row = int(np.where(step_of_row > step, step_of_row, np.inf).argmin())
        return (
            f"{where(next_row)}: before this row, {column} has a gap at {when}. "
            f"Add the rows, set `timezone` if clocks went forward, {fill}."
        )
