"""The rows of a PyPSA network, each with its series from the scenario's start."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.columns import any_of, is_blank
from cosim.readers.pypsa.columns import COLUMNS, DESCRIPTIVE, HOURLY, RESULTS
from cosim.readers.pypsa.files import Tables
from cosim.readers.source import Item, Source
from cosim.readers.tables.series import Span
from cosim.schema.sections import STEPS_MIN
from cosim.system.smoothing import means_of

DEFAULT_HOURS = 24
BY_SNAPSHOT = " by snapshot"
FOLLOWED_BY_STEP = ("loads", "generators")  # but for those generators that become units


def number_or_list(value: Any) -> Any:
    """A number, or a list with None for NaN."""
    if np.ndim(value) == 0:
        return float(value)
    return [None if math.isnan(item) else item for item in value.tolist()]


class Rows:
    """It warns of each table, column and series that is not modelled. `hours` is the whole hours from the start on.

    Of snapshots under an hour, a row has the hourly means, and under the key's name with BY_SNAPSHOT the values.
    """

    def __init__(self, path: Path, tables: Tables, span: Span, source: Source) -> None:
        self.path = path
        self.source = source
        self._tables = tables
        snapshots = tables.get("snapshots", pd.DataFrame())
        self.per_hour = 1  # snapshots
        self._check_dimensions(snapshots)
        labels = snapshots.get("snapshot", snapshots.get("name", snapshots.index.to_series()))
        self._first = self._first_snapshot(labels, span)
        self._check_weightings(snapshots)
        self.hours = (len(labels) - self._first) // self.per_hour
        self.all_hours = len(labels) / self.per_hour
        self.has_series = self.hours * self.per_hour > 1
        if self.per_hour > 1:
            self._dispatch_by_snapshot()
        if len(labels) > 1:
            source.defaults["hours"] = min(self.hours, DEFAULT_HOURS)
        if len(labels) == 1 or self.hours > DEFAULT_HOURS:
            count = "1 snapshot" if len(labels) == 1 else f"{len(labels)} snapshots"
            source.notes.append(f"The network has {count}; `hours` says how many hours are run.")
        for name, table in tables.items():
            is_series = "-" in name
            if not is_series and name not in (*COLUMNS, *DESCRIPTIVE):
                source.leave_out(table.index, f"The table {name}")

    def _check_dimensions(self, snapshots: pd.DataFrame) -> None:
        dimensions = ("investment_periods", "scenarios", "scenario")
        if "period" in snapshots or any(len(self._tables.get(name, ())) for name in dimensions):
            raise InputError(
                f"{self.path} has investment periods or scenarios. Export one of them as a network of its own."
            )

    def _check_weightings(self, snapshots: pd.DataFrame) -> None:
        """Each is its snapshot's length in hours, or is left at PyPSA's default."""
        for key in (key for key in ("objective", "stores", "generators", "weightings") if key in snapshots):
            other = snapshots[key][~np.isclose(snapshots[key], 1 / self.per_hour, rtol=1e-3)]
            if self.per_hour > 1 and (snapshots[key] == 1).all():
                self.source.warn([key], "A weighting of 1 for snapshots under an hour", "each counts for its length")
            elif other.size:
                raise InputError(
                    f"{self.path}: a snapshot has the {key} weighting {other.iloc[0]:g}, but the snapshots are "
                    f"{60 / self.per_hour:g} minutes long. Resample the network to hours, with weightings of 1."
                )

    def _dispatch_by_snapshot(self) -> None:
        minutes = 60 // self.per_hour
        if not self.hours:
            raise InputError(
                f"{self.path} has less than an hour of snapshots from the start. Add some, or start sooner."
            )
        every = min(step for step in STEPS_MIN if step % minutes == 0)
        self.source.defaults["dispatch_every_min"] = every
        self.source.notes.append(
            f"The snapshots are {minutes} minutes apart, so dispatch_every_min is {every} by default."
        )

    def _first_snapshot(self, labels: pd.Series, span: Span) -> int:
        """The position of the scenario's start. Snapshots that are not dates begin with it."""
        if len(labels) <= 1 or labels.dtype.kind in "iuf" or str(labels.iloc[0]).isdecimal():
            return 0
        stamps = pd.to_datetime(labels, errors="coerce", format="ISO8601")
        if stamps.isna().any():
            return 0
        minutes = (stamps.iloc[1] - stamps.iloc[0]) / pd.Timedelta(minutes=1)
        self.per_hour = 60 // int(minutes) if minutes in range(1, 60) and 60 % minutes == 0 else 1
        is_uneven = (stamps.diff() != pd.Timedelta(hours=1) / self.per_hour).to_numpy()[1:]
        if is_uneven.any():
            one, other = stamps.iloc[is_uneven.argmax() :][:2]
            raise InputError(
                f"{self.path}: the snapshots {one} and {other} are not one hour apart, or an even part of one. "
                "Resample the network."
            )
        start: datetime = span.start or stamps.iloc[0].to_pydatetime()
        if not (stamps == start).any():
            raise InputError(f"{self.path} has no snapshot {start}. Set `start` to one of them.")
        self.source.defaults["start"] = start
        return int(np.argmax(stamps == start))

    def without_series(self, name: str) -> dict[str, Item]:
        """The table's rows by name, without their blank cells."""
        table = self._tables.get(name, pd.DataFrame())
        rows = zip(table.index, table.to_dict("records") or [{}] * len(table), strict=True)
        return {str(label): {key: cell for key, cell in row.items() if not is_blank(cell)} for label, row in rows}

    def mean_of_series(self, name: str, key: str) -> dict[str, float]:
        """From the start on, for the rows that have a series of this key."""
        table = self._tables.get(f"{name}-{key}", pd.DataFrame()).iloc[self._first :].astype(float)
        return {str(label): float(mean) for label, mean in table.mean().dropna().items()}

    def __getitem__(self, name: str) -> dict[str, Item]:
        """A value that changes by the hour is an array. Inactive elements are left out, but for branches."""
        rows = self.without_series(name)
        columns = COLUMNS[name]
        harmless = any_of(f"{columns.harmless} {RESULTS}")
        for stem, table in self._tables.items():
            owner, _, key = stem.partition("-")
            if owner == name and key and not harmless.fullmatch(key):
                self._add_series(name, key, table, rows)
        if name not in ("lines", "transformers"):
            inactive = [label for label, row in rows.items() if not row.get("active", True)]
            self.source.mention(inactive, f"Inactive {name} are left out")
            rows = {label: row for label, row in rows.items() if row.get("active", True)}
        constants = {
            label: {key: cell for key, cell in row.items() if not np.ndim(cell)} for label, row in rows.items()
        }
        columns.check(self.source, name, constants.items())
        return rows

    def _add_series(self, name: str, key: str, table: pd.DataFrame, rows: dict[str, Item]) -> None:
        """A series that the model has no hourly value for becomes one number: its least for a limit, else its mean."""
        is_limit = "max_pu" in key or "ramp" in key
        flattened = []
        for label, column in table.items():
            values = column.to_numpy(dtype=float)[self._first :][: self.hours * self.per_hour]
            row = rows[str(label)]
            if np.isnan(values).all():
                continue
            if key in HOURLY.get(name, "").split() and self.has_series:
                row[key] = means_of(values, self.per_hour)
                if not np.array_equal(values, np.repeat(values[:: self.per_hour], self.per_hour), equal_nan=True):
                    row[key + BY_SNAPSHOT] = values
                    self.warn_of_means(label, name, {} if name in FOLLOWED_BY_STEP else row)
            elif key in COLUMNS[name].named:  # it is only warned of, if any value is not the default
                row[key] = values[np.nanargmax(np.abs(values))]
            else:
                row[key] = float(np.nanmin(values) if is_limit else np.nanmean(values))
                if np.ptp(values):
                    flattened.append(label)
        used = "least" if is_limit else "mean"
        self.source.warn(flattened, f"A series of {name}.{key}", f"its {used} value holds in all hours")

    def warn_of_means(self, label: str, table: str, row: Item) -> None:
        """For an element whose values cosim has by the hour."""
        for key in (key.removesuffix(BY_SNAPSHOT) for key in row if key.endswith(BY_SNAPSHOT)):
            self.source.warn([label], f"A change of {table}.{key} within the hour", "each hour's mean holds")

    def in_steps(self, values: Floats) -> Item:
        """These values by snapshot, as a series of a scenario."""
        return {"every_min": 60 // self.per_hour, "values": values.tolist()}
