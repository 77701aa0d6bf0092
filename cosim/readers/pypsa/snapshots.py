"""Which of a PyPSA network's snapshots are run, and how long each is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.arrays import Bools, Floats
from cosim.errors import InputError
from cosim.readers.plant import dispatch_in_steps
from cosim.readers.source import Source
from cosim.readers.tables.series import Span

DEFAULT_HOURS = 24


def _as_minutes(lengths_h: Floats) -> Floats | None:
    """None unless all are whole hours, or the same even part of one."""
    minutes = np.round(60 * lengths_h)
    if minutes.min() < 1 or not np.allclose(minutes, 60 * lengths_h, rtol=1e-3):
        return None
    return minutes if not (minutes % 60).any() or not (np.ptp(minutes) or 60 % minutes[0]) else None


class Snapshots:
    """The run has a row for each hour, or for each snapshot under an hour. A longer snapshot fills several rows.

    `weightings` names those of PyPSA's three that count in this network.
    """

    def __init__(self, path: Path, table: pd.DataFrame, weightings: Sequence[str], span: Span, source: Source) -> None:
        self._path, self._source = path, source
        table = table if len(table) else pd.DataFrame(index=["now"])
        labels = table.get("snapshot", table.get("name", table.index.to_series()))
        stamps = self._stamps(labels)
        weights = {
            key: np.ones(len(table)) * np.asarray(table.get(key, table.get("weightings", 1))) for key in weightings
        }
        minutes = self._minutes(stamps, weights)
        first = 0 if stamps is None else self._place_of_the_start(stamps, span)
        self.per_hour = max(60 // int(minutes[0]), 1)
        self.is_one_moment = minutes.tolist() == [60]  # it stands for each hour that is run
        if self.is_one_moment:
            self.positions = np.zeros(span.wanted, dtype=int)
        else:
            rows = np.minimum(np.ceil(minutes[first:] / 60).astype(int), span.wanted)
            self.positions = np.repeat(np.arange(first, len(table)), rows)[: span.wanted * self.per_hour]
        self.hours = len(self.positions) // self.per_hour
        self.positions = self.positions[: self.hours * self.per_hour]
        if not self.hours:
            raise InputError(f"{path} has less than an hour of snapshots from the start. Add some, or start sooner.")
        self.lengths_h = minutes[self.positions] / 60
        self.share_that_is_run = float(min(span.needed, self.hours) / (minutes.sum() / 60))
        if self.per_hour > 1:
            dispatch_in_steps(source, int(minutes[0]))
        if not self.is_one_moment:
            source.defaults["hours"] = min(self.hours, DEFAULT_HOURS)
        if self.is_one_moment or minutes[first:].sum() > 60 * DEFAULT_HOURS:
            count = "1 snapshot" if len(table) == 1 else f"{len(table)} snapshots"
            source.notes.append(f"The network has {count}; `hours` says how many hours are run.")
        if self.are_long:
            source.notes.append("A snapshot of several hours is run hour by hour, with the same values in each.")

    @property
    def are_long(self) -> bool:
        return bool(self.lengths_h.max() > 1)

    @property
    def is_an_end(self) -> Bools:
        """(hours,) whether a snapshot ends with this hour."""
        last_rows = self.positions[self.per_hour - 1 :: self.per_hour]
        return np.asarray(np.append(np.diff(last_rows) > 0, True) | (not self.are_long))

    def cannot_hold_steady(self, name: str, what: str) -> None:
        """For what is not the same by the hour as over a long snapshot."""
        if self.are_long:
            self._source.cannot_model(
                "long_snapshots", [name], f"{what} over snapshots of several hours", "these are run hour by hour"
            )

    @staticmethod
    def _stamps(labels: pd.Series) -> pd.Series | None:
        if len(labels) == 1 or labels.dtype.kind in "iuf" or str(labels.iloc[0]).isdecimal():
            return None
        stamps = pd.to_datetime(labels, errors="coerce", format="ISO8601")
        return None if stamps.isna().any() else stamps

    def _minutes(self, stamps: pd.Series | None, weights: dict[str, Floats]) -> Floats:
        """Of each snapshot. PyPSA goes by the weightings alone, so they must be the lengths that the stamps give."""
        lengths_h = weights["objective"]
        minutes = _as_minutes(lengths_h)
        if stamps is not None:
            gaps_h = (stamps.diff() / pd.Timedelta(hours=1)).to_numpy()[1:]
            if minutes is None or not np.allclose(minutes[:-1], 60 * gaps_h):
                minutes = self._even_minutes(stamps, gaps_h)
        if minutes is None:
            minutes = np.full(len(lengths_h), 60.0)
        other = [key for key, hours in weights.items() if not np.allclose(60 * hours, minutes, rtol=1e-3)]
        what, effect = "A weighting that is not its snapshot's length in hours", "each counts for its length"
        self._source.cannot_model("weightings", other, what, effect)
        return minutes

    def _even_minutes(self, stamps: pd.Series, gaps_h: Floats) -> Floats:
        minutes = _as_minutes(np.append(gaps_h, gaps_h[-1]))
        if minutes is None or np.ptp(gaps_h):
            one, other = stamps.iloc[np.argmax(gaps_h != gaps_h[0]) :][:2]
            raise InputError(
                f"{self._path}: the snapshots {one} and {other} are not as far apart as their weighting says, in whole "
                "hours or in an even part of one. Resample the network."
            )
        return minutes

    def _place_of_the_start(self, stamps: pd.Series, span: Span) -> int:
        start = span.start or stamps.iloc[0].to_pydatetime()
        if not (stamps == start).any():
            raise InputError(f"{self._path} has no snapshot {start}. Set `start` to one of them.")
        self._source.defaults["start"] = start
        return int(np.argmax(stamps == start))
