"""A column's values in the steps of its file, such as quarter hours, with repeats and gaps dealt with."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.meaning import Gaps, Meaning
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.stamps import Stamps, rows_of_each
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_cells import is_date
from cosim.readers.tables.time_columns import HOUR_S
from cosim.schema.elements import SeriesFile

# A plant that stands still draws some power. Its meter may read this far under 0: in MW, or of the column's largest.
IDLE_DRAW_MW, IDLE_DRAW_SHARE = 0.5, 0.05


def seconds_of(start: datetime | None) -> int:
    """As stamps count them."""
    return round(start.replace(tzinfo=start.tzinfo or UTC).timestamp()) if start else 0


class NoActualsError(InputError):
    """The file has no actual from the start on. A plan needs none."""


class Steps:
    """Step 0 is the first of the `history_h` hours before the start. The `needed_h` hours from it may have no gap.

    An extra reading is a row between two steps, as a market writes when it dispatches out of turn.
    """

    def __init__(
        self,
        table: Table,
        source: SeriesFile,
        meaning: Meaning,
        stamps: Stamps,
        start: datetime | None,
        history_h: int,
        needed_h: int,
    ) -> None:
        self.table = table
        self._source, self._meaning, self._gaps = source, meaning, Gaps(source, meaning)
        self._stamps = stamps
        self._start = start
        self._per_hour = HOUR_S // stamps.step_s
        self._needed = range(history_h * self._per_hour, (history_h + needed_h) * self._per_hour)
        self.start_s, self.step_s = seconds_of(start), stamps.step_s
        seconds = stamps.seconds - self.start_s
        # How far each row is from its step's own row: after it, or before it if the stamps end their interval.
        way = -1 if stamps.mark_the_end else 1
        self._off_step_s = way * seconds % stamps.step_s
        self._step_of_row = (seconds - way * self._off_step_s) // stamps.step_s + self._needed.start
        self.extra_rows = np.zeros(0, dtype=int)  # among those that were read
        self.rows_under_zero = np.zeros(0, dtype=int)  # that were taken as 0

    def by_hour(self, ahead_h: int, factors: Floats) -> Floats:
        """(hours, steps in an hour), times each row's factor: the history, and so many more hours. NaN is a gap."""
        values = np.full(self._needed.start + ahead_h * self._per_hour, np.nan)
        rows = self._rows_to_read(len(values))
        steps, known = self._by_step(rows, factors[rows] * self._numbers(rows, factors[rows]))
        if self._source.gaps == "interpolate":
            values = _interpolated(len(values), steps, known)
            if self._meaning.is_actual:  # a gap that reaches the start must not be filled toward what comes after it
                is_past = steps < self._needed.start
                values[: self._needed.start] = _interpolated(self._needed.start, steps[is_past], known[is_past])
        else:
            values[steps] = known
        gaps = np.flatnonzero(np.isnan(values[self._needed.start : self._needed.stop]))
        if len(gaps):
            is_yet_to_come = self._meaning.is_actual and len(gaps) == len(self._needed)
            raise (NoActualsError if is_yet_to_come else InputError)(self._describe_gap(int(gaps[0])))
        return values.reshape(-1, self._per_hour)

    def by_issue(self, ahead_h: int, factors: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """From the oldest issue on: its time, its whole hours counted from the start, and their steps."""
        issued_s, per_hour = self._stamps.issued_s, self._per_hour
        assert issued_s is not None
        count = self._needed.start + ahead_h * per_hour
        rows = self._rows_to_read(count)
        numbers = factors[rows] * self._numbers(rows, factors[rows])
        for places in rows_of_each(issued_s[rows]):
            steps, known = self._by_step(rows[places], numbers[places])
            if not len(steps):
                continue
            hours = np.arange(steps[0] // per_hour, steps[-1] // per_hour + 1)
            steps = steps - hours[0] * per_hour
            values = _interpolated(len(hours) * per_hour, steps, known)
            if self._source.gaps != "interpolate":
                values[~np.isin(np.arange(len(values)), steps)] = np.nan
            values = values.reshape(-1, per_hour)
            kept = ~np.isnan(values).any(axis=1) & (hours >= 0) & (hours < count // per_hour)
            yield int(issued_s[rows[places[0]]]), hours[kept] - self._needed.start // per_hour, values[kept]

    def _rows_to_read(self, step_count: int) -> Ints:
        table = self.table
        is_placed = np.ones(len(table), dtype=bool)
        for row, doubt in self._stamps.doubts.items():
            if self._step_of_row[row] in self._needed and not self._gaps.has(table.cells(self._source.column)[row]):
                raise InputError(f"{table.where(row)}: {doubt}")
            is_placed[row] = False
        first, last = 0, step_count - 1
        if self._source.gaps == "interpolate":  # the ends of a gap may lie outside
            first = self._nearest_step_with_a_value(is_placed, first, -1)
            last = self._nearest_step_with_a_value(is_placed, last, 1)
        return np.flatnonzero(is_placed & (self._step_of_row >= first) & (self._step_of_row <= last))

    def _nearest_step_with_a_value(self, is_placed: Bools, step: int, way: int) -> int:
        """From this step on, forward (1) or back (-1). If there is none, this step."""
        cells = self.table.cells(self._source.column)
        distance = way * (self._step_of_row - step)
        rows = np.flatnonzero(is_placed & (distance >= 0))
        nearest_first = rows[np.argsort(distance[rows], kind="stable")]
        return next((int(self._step_of_row[row]) for row in nearest_first if not self._gaps.has(cells[row])), step)

    def _numbers(self, rows: Ints, factors: Floats) -> Floats:
        column = self._source.column
        values = self.table.floats(column, rows, self._gaps.has_no_number)
        values[self._gaps.among(values)] = np.nan
        if self._meaning.is_signed or not (values < 0).any():
            return values
        of_the_largest = IDLE_DRAW_SHARE * self.table.largest(column) * self._meaning.may_stand_still
        is_too_low = values < -np.maximum(IDLE_DRAW_MW * (self._meaning.quantity == "power") / factors, of_the_largest)
        if is_too_low.any():
            first = is_too_low.argmax()
            where = self.table.where(rows[first])
            raise InputError(
                f"{where}: {column} is {values[first]:g}, below 0. Mend the cell, or list it in `missing`."
            )
        self.rows_under_zero = rows[values < 0]
        return np.where(values < 0, 0.0, values)

    def _by_step(self, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
        """The steps that have a value, in order, and their values."""
        is_extra = self._off_step_s[rows] > 0
        steps, known = self._one_value_each(rows[~is_extra], values[~is_extra])
        self.extra_rows = extra_rows = rows[is_extra]
        strays = extra_rows[~np.isin(self._step_of_row[extra_rows], self._step_of_row[rows[~is_extra]])]
        if len(strays):
            raise InputError(
                f"{self.table.where(strays[0])}: its stamp is off the file's {self._stamps.step_s / 60:g}-minute "
                "steps, counted from `start`. Mend the stamp, or move `start`."
            )
        has_value = ~np.isnan(values[is_extra])
        if not has_value.any():
            return steps, known
        all_steps = np.append(steps, self._step_of_row[extra_rows[has_value]])
        off_step_s = np.append(np.zeros(len(steps), dtype=int), self._off_step_s[extra_rows[has_value]])
        return _means_over_time(all_steps, off_step_s, np.append(known, values[is_extra][has_value]), self._stamps)

    def _one_value_each(self, rows: Ints, values: Floats) -> tuple[Ints, Floats]:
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
        table = self.table
        for step in repeated_steps.tolist():
            if step not in self._needed:
                continue
            one, other = rows[self._step_of_row[rows] == step][:2]
            fix = "If clocks went back, set `timezone`; otherwise remove a row, or set `repeats` to first or mean."
            if not self._source.issued and (header := _column_of_issue(table, one, other)):
                fix = f"If {header} is when each forecast was issued, set `issued: {header}` beside `file`. {fix}"
            elif header := table.label_that_differs(one, other, self._source.column):
                example = f"`where: {{{header}: {table.cells(header)[one]}}}`"
                fix = f"If each {header} has rows of its own, pick one beside `file`, as in {example}. {fix}"
            raise InputError(f"{table.where(other)}: its stamp repeats row {table.row_numbers[one]}. {fix}")

    def _describe_gap(self, steps_from_start: int) -> str:
        where = self.table.where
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
            row = int((step_of_row == step).argmax())
            cell = self.table.cells(column)[row]
            what = "empty" if is_empty(cell) else f"'{cell}', which stands for no value,"
            return f"{where(row)}: {column} is {what} at {when}. Fill the cell, {fill}."
        if step < step_of_row.min():
            return f"{where(int(step_of_row.argmin()))}: {column} begins after {when}. {extend}"
        if step > step_of_row.max():
            return f"{where(int(step_of_row.argmax()))}: {column} ends before {when}. {extend}"
        next_row = int(np.where(step_of_row > step, step_of_row, np.inf).argmin())
        return (
            f"{where(next_row)}: before this row, {column} has a gap at {when}. "
            f"Add the rows, set `timezone` if clocks went forward, {fill}."
        )


def _column_of_issue(table: Table, one: int, other: int) -> str | None:
    """The header of a column of dates in which these two rows differ."""
    columns = zip(table.headers, table.columns, strict=True)
    return next((name for name, cells in columns if cells[one] != cells[other] and is_date(cells[one], name)), None)


def _interpolated(count: int, steps: Ints, known: Floats) -> Floats:
    """The first so many steps. Those before the first known one, and after the last, are NaN."""
    if not len(steps):
        return np.full(count, np.nan)
    return np.asarray(np.interp(np.arange(count), steps, known, left=np.nan, right=np.nan))


def _means_over_time(steps: Ints, off_step_s: Ints, values: Floats, stamps: Stamps) -> tuple[Ints, Floats]:
    """Each reading holds until the next of its step, or to the step's other end."""
    order = np.lexsort((off_step_s, steps))
    steps, off_step_s, values = steps[order], off_step_s[order], values[order]
    is_last = np.append(np.diff(steps) > 0, True)
    held_s = np.where(is_last, stamps.step_s, np.roll(off_step_s, -1)) - off_step_s
    distinct, group = np.unique(steps, return_inverse=True)
    return distinct, np.bincount(group, held_s * values) / np.bincount(group, held_s)
