"""The rows of a PyPSA network, each with its series from the scenario's start."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.readers.columns import is_blank
from cosim.readers.pypsa.columns import COLUMNS, DESCRIPTIVE, HOURLY, RESULTS
from cosim.readers.pypsa.files import Tables
from cosim.readers.source import Item, Source
from cosim.readers.tables.series import Span

DEFAULT_HOURS = 24


class Rows:
    """It warns of each table, column and series that is not modelled."""

    def __init__(self, path: Path, tables: Tables, span: Span, source: Source) -> None:
        self.path, self._tables, self.source = path, tables, source
        self._first, self.hours = self._snapshots(span)
        for name, table in tables.items():
            if name.partition("-")[0] not in (*COLUMNS, *DESCRIPTIVE) and "-" not in name:
                source.warn(table.index, f"The table {name}", "dispatch goes on without these")

    def _snapshots(self, span: Span) -> tuple[int, int]:
        """The position of the first snapshot of the run, and how many there are from it."""
        snapshots, first = self._tables.get("snapshots", pd.DataFrame()), 0
        if "period" in snapshots or any(
            len(self._tables.get(name, ())) for name in ("investment_periods", "scenarios", "scenario")
        ):
            raise InputError(
                f"{self.path} has investment periods or scenarios. Export one of them as a network of its own."
            )
        for key in ("objective", "stores", "generators", "weightings"):
            if key in snapshots and (other := snapshots[key][snapshots[key] != 1]).size:
                raise InputError(
                    f"{self.path}: a snapshot has the {key} weighting {other.iloc[0]:g}, but each step of cosim is one "
                    "hour. Resample the network to hours, with weightings of 1."
                )
        labels = snapshots.get("snapshot", snapshots.get("name", snapshots.index.to_series()))
        dated = len(labels) > 1 and labels.dtype.kind not in "iuf" and not str(labels.iloc[0]).isdecimal()
        if dated and (stamps := pd.to_datetime(labels, errors="coerce", format="ISO8601")).notna().all():
            if (wrong := (stamps.diff() != pd.Timedelta(hours=1)).to_numpy()[1:]).any():
                pair = " and ".join(map(str, stamps.iloc[wrong.argmax() :][:2]))
                raise InputError(f"{self.path}: the snapshots {pair} are not one hour apart. Resample the network.")
            start: datetime = span.start or stamps.iloc[0].to_pydatetime()
            if not (stamps == start).any():
                raise InputError(f"{self.path} has no snapshot {start}. Set `start` to one of them.")
            first, self.source.defaults["start"] = int(np.argmax(stamps == start)), start
        if len(labels) > 1:
            self.source.defaults["hours"] = min(len(labels) - first, DEFAULT_HOURS)
        if len(labels) == 1 or len(labels) - first > DEFAULT_HOURS:
            self.source.notes.append(
                f"The network has {len(labels)} snapshot{'s' if len(labels) > 1 else ''}; "
                "`hours` says how many hours are run."
            )
        return first, len(labels) - first

    def plain(self, name: str) -> dict[str, Item]:
        table = self._tables.get(name, pd.DataFrame())
        rows = zip(table.index, table.to_dict("records") or [{}] * len(table), strict=True)
        return {str(label): {key: cell for key, cell in row.items() if not is_blank(cell)} for label, row in rows}

    def __getitem__(self, name: str) -> dict[str, Item]:
        """A value that changes by the hour is an array. Inactive elements are left out, but for branches."""
        rows = self.plain(name)
        columns = COLUMNS[name]
        for stem, table in self._tables.items():
            owner, _, key = stem.partition("-")
            if owner == name and key and not re.fullmatch("|".join(f"{columns.harmless} {RESULTS}".split()), key):
                self._add_series(name, key, table, rows)
        if name not in ("lines", "transformers"):
            self.source.mention(
                (label for label, row in rows.items() if not row.get("active", True)), f"Inactive {name} are left out"
            )
            rows = {label: row for label, row in rows.items() if row.get("active", True)}
        steady = (
            (label, {key: cell for key, cell in row.items() if np.ndim(cell) == 0}) for label, row in rows.items()
        )
        columns.check(self.source, name, steady)
        return rows

    def _add_series(self, name: str, key: str, table: pd.DataFrame, rows: dict[str, Item]) -> None:
        flattened = []
        for label, column in table.items():
            values = column.to_numpy(dtype=float)[self._first :]
            row = rows[str(label)]
            if np.isnan(values).all():
                continue
            if key in HOURLY.get(name, "").split() and self.hours > 1:
                row[key] = values
            elif key in COLUMNS[name].named:
                row[key] = values[np.nanargmax(np.abs(values))]
            else:
                row[key] = float(np.nanmin(values) if "max_pu" in key or "ramp" in key else np.nanmean(values))
                flattened += [str(label)] if np.ptp(values) else []
        used = "least" if "max_pu" in key or "ramp" in key else "mean"
        self.source.warn(flattened, f"A series of {name}.{key}", f"its {used} value holds in all hours")
