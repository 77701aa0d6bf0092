"""The rows of a PyPSA network, each with its series from the scenario's start."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.columns import any_of, is_blank
from cosim.readers.pypsa.columns import COLUMNS, DESCRIPTIVE, HOURLY, RESULTS, SIZES
from cosim.readers.pypsa.files import PIECEWISE, Tables
from cosim.readers.pypsa.snapshots import Snapshots
from cosim.readers.source import Item, Source
from cosim.readers.tables.series import Span
from cosim.schema.messages import nearest
from cosim.system.smoothing import means_of

BY_SNAPSHOT = " by snapshot"
FOLLOWED_BY_STEP = ("loads", "generators")  # but for those generators that become units


class Rows:
    """It names each table, column and series that is not modelled.

    Of snapshots under an hour, a row has the hourly means, and under the key's name with BY_SNAPSHOT the values.
    """

    def __init__(self, path: Path, tables: Tables, span: Span, source: Source) -> None:
        self.path = path
        self.source = source
        self._tables = tables
        snapshots = tables.get("snapshots", pd.DataFrame())
        if "period" in snapshots or any(
            len(tables.get(name, ())) for name in ("investment_periods", "scenarios", "scenario")
        ):
            raise InputError(f"{path} has investment periods or scenarios. Export one of them as a network of its own.")
        self.snapshots = Snapshots(path, snapshots, self._weightings_that_count(), span, source)
        source.cannot_model("processes", self.without_series("processes"), "The table processes")
        known = (*COLUMNS, *DESCRIPTIVE, "processes")
        source.warn((name for name in tables if "-" not in name and name not in known), "PyPSA has no such tables")

    def _weightings_that_count(self) -> list[str]:
        has_stores = any(len(self._tables.get(name, ())) for name in ("stores", "storage_units"))
        sums = {"e_sum_min", "e_sum_max"} & set(self._tables.get("generators", ()))
        has_sums = bool(sums or len(self._tables.get("global_constraints", ())))
        return ["objective"] + ["stores"] * has_stores + ["generators"] * has_sums

    @cached_property
    def _is_solved(self) -> bool:
        return any(np.any(self._tables.get(name, {}).get(f"{size}_opt", 0)) for name, size in SIZES.items())

    def without_series(self, name: str) -> dict[str, Item]:
        """The table's rows by name, without their blank cells."""
        table = self._tables.get(name, pd.DataFrame())
        rows = zip(table.index, table.to_dict("records") or [{}] * len(table), strict=True)
        return {str(label): {key: cell for key, cell in row.items() if not is_blank(cell)} for label, row in rows}

    def read(self, name: str) -> dict[str, Item]:
        """A value that changes by the hour is an array, and `size` is the one to run with.

        Inactive elements are left out, but for branches.
        """
        rows = self.without_series(name)
        inactive = [label for label, row in rows.items() if not row.get("active", True)]
        active = {label: row for label, row in rows.items() if row.get("active", True)}
        harmless = any_of(f"{COLUMNS[name].harmless} {RESULTS}")
        for stem, table in self._tables.items():
            owner, _, key = stem.partition("-")
            if owner == name and key and not harmless.fullmatch(key.removesuffix(PIECEWISE)):
                for label in (label for label in map(str, table.columns.unique(0)) if label not in rows):
                    raise InputError(
                        f"{self.path}: {stem} has a column {label}, which is not in {name}. {nearest(label, rows)}"
                    )
                (self._add_curves if key.endswith(PIECEWISE) else self._add_series)(name, key, table, active)
        constants = {
            label: {key: cell for key, cell in row.items() if not np.ndim(cell)} for label, row in active.items()
        }
        COLUMNS[name].check(self.source, name, constants.items())
        for label, row in rows.items() if name in SIZES else ():
            row["size"] = self._size(label, row, SIZES[name])
        if name in ("lines", "transformers"):
            return rows
        self.source.mention(inactive, f"Inactive {name} are left out")
        return active

    def _size(self, label: str, row: Item, key: str) -> float:
        """PyPSA writes no column that is all 0. A size under its least was added after the last solve."""
        if row.get(f"{key}_extendable") and row.get("active", True):
            if self._is_solved and row.get(f"{key}_opt", 0) >= row.get(f"{key}_min", 0) * (1 - 1e-6):
                self.source.mention(
                    [label], "These have the sizes that PyPSA chose, whose capital costs are not counted"
                )
                return max(float(row.get(f"{key}_opt", 0)), 0.0)
            what = "An extendable size that PyPSA has not yet optimised"
            self.source.cannot_model("extendable", [label], what, "these keep their p_nom, s_nom or e_nom")
        return float(row.get(key, 0))

    def _add_curves(self, name: str, key: str, table: pd.DataFrame, rows: dict[str, Item]) -> None:
        """Each is (points, 2): the share of the size, and the value on the piece that ends there."""
        attribute = key.removesuffix(PIECEWISE)
        labels = [label for label in map(str, table.columns.unique(0)) if label in rows]
        if (name, attribute) != ("generators", "marginal_cost"):
            effect = f"the {attribute} in {name} holds"
            self.source.cannot_model(f"{name}.{attribute}", labels, f"A piecewise {name}.{attribute}", effect)
            return
        for label in labels:
            rows[label][key] = table[label][["p_pu", attribute]].dropna().to_numpy(dtype=float)

    def _add_series(self, name: str, key: str, table: pd.DataFrame, rows: dict[str, Item]) -> None:
        """A series that the model has no hourly value for becomes one number: its least for a ramp, else its mean."""
        per_hour, columns = self.snapshots.per_hour, COLUMNS[name]
        for label, column in table.items():
            values = column.to_numpy(dtype=float)[self.snapshots.positions]
            if np.isnan(values).all() or (row := rows.get(str(label))) is None:
                continue
            if key in HOURLY.get(name, "").split():
                row[key] = means_of(values, per_hour)
                if not np.array_equal(values, np.repeat(values[::per_hour], per_hour), equal_nan=True):
                    row[key + BY_SNAPSHOT] = values
                    self.name_changes_within_the_hour(label, name, {} if name in FOLLOWED_BY_STEP else row)
            elif key in columns.named or not any_of(columns.modelled).fullmatch(key):  # `check` names it
                row[key] = values[np.nanargmax(np.abs(values))]
            elif np.ptp(values) == 0:
                row[key] = float(values[0])
            else:
                used, row[key] = ("least", np.nanmin(values)) if "ramp" in key else ("mean", np.nanmean(values))
                effect = f"its {used} value holds in all hours"
                self.source.cannot_model(f"{name}.{key}", [label], f"A series of {name}.{key}", effect)

    def with_its_series(self, table: str, rows: dict[str, Item], key: str, default: float) -> dict[str, Floats]:
        """By name, the hourly means of a value that `read` passes over."""
        found = {label: self.hourly(row, key, default) for label, row in rows.items()}
        for label, column in self._tables.get(f"{table}-{key}", pd.DataFrame()).items():
            values = means_of(column.to_numpy(dtype=float)[self.snapshots.positions], self.snapshots.per_hour)
            if str(label) in found:
                found[str(label)] = np.where(np.isnan(values), found[str(label)], values)
        return found

    def name_changes_within_the_hour(self, label: str, table: str, row: Item) -> None:
        """For an element whose values cosim has by the hour."""
        for key in (key.removesuffix(BY_SNAPSHOT) for key in row if key.endswith(BY_SNAPSHOT)):
            what = f"A change of {table}.{key} within the hour"
            self.source.cannot_model("changes_within_the_hour", [label], what, "each hour's mean holds")

    def hourly(self, row: Item, key: str, default: float) -> Floats:
        return np.asarray(row.get(key, default) * np.ones(self.snapshots.hours))
