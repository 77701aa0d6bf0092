"""Forecasts that are issued again as time goes by, and what is known of them as each hour begins."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.system.sets.uncertainty import Uncertainty

LONG_AGO = -1_000_000  # the hour from which a forecast with no time of issue is known
_SPAN = 1 << 22  # more than the hours between any two that a scenario can name
DAY_H = 24


@dataclass(frozen=True, eq=False)
class Issued:
    """One source's forecasts, with a row for each hour of each issue. Hours count from 0 in the run.

    Of two rows for one hour that are known from the same hour, the later is the newer.
    """

    known_from: Ints
    hour: Ints
    mw: Floats
    low_mw: Floats
    high_mw: Floats
    steps_mw: Floats  # (rows, values within an hour)

    @classmethod
    def of(cls, known_from: Ints, hour: Ints, steps_mw: Floats) -> "Issued":
        """With no errors yet."""
        mw = steps_mw.mean(axis=1)
        return cls(known_from, hour, mw, mw, mw, steps_mw)

    def part(self, rows: Ints | Bools) -> "Issued":
        return Issued(*(getattr(self, column.name)[rows] for column in fields(self)))

    def followed_by(self, newer: "Issued") -> "Issued":
        """Rows with fewer values within the hour repeat each."""
        width = math.lcm(self.steps_mw.shape[1], newer.steps_mw.shape[1])
        both = [replace(own, steps_mw=own.steps_mw.repeat(width // own.steps_mw.shape[1], 1)) for own in (self, newer)]
        return Issued(*(np.concatenate([getattr(own, column.name) for own in both]) for column in fields(self)))

    def without_the_unseen(self) -> "Issued":
        """No plan sees a row that came after its hour began, or with a newer one."""
        newest = self.newest(self.known_from, self.hour)
        return self.part((newest == np.arange(len(newest))) & (self.known_from <= self.hour))

    @cached_property
    def _by_hour_then_age(self) -> tuple[Ints, Ints]:
        keys = self.hour * _SPAN + self.known_from
        order = np.argsort(keys, kind="stable")
        return order, keys[order]

    def _row(self, place: Ints, hours: Ints) -> Ints:
        order, _ = self._by_hour_then_age
        rows = order[np.clip(place, 0, len(order) - 1)]
        return np.where((place >= 0) & (self.hour[rows] == hours), rows, -1)

    def newest(self, at: Ints | int, hours: Ints) -> Ints:
        """The row that holds for each of these hours as hour `at` begins; -1 where none has been issued."""
        return self._row(np.searchsorted(self._by_hour_then_age[1], hours * _SPAN + at, side="right") - 1, hours)

    def first_known(self, hours: Ints) -> Ints:
        """When each of these hours first had a forecast. LONG_AGO for one that has none."""
        rows = self._row(np.searchsorted(self._by_hour_then_age[1], hours * _SPAN + 2 * LONG_AGO), hours)
        return np.where(rows < 0, LONG_AGO, self.known_from[rows])

    def known_until(self, at: int, end: int) -> int:
        """The first hour from `at` that has no forecast by then, or else `end`."""
        return at + int(np.append(self.newest(at, np.arange(at, end)) < 0, True).argmax())

    def rows_seen(self, at: Ints | int, count: int) -> Ints:
        """For each of the first hours. From the first with no forecast, the last day that has one is repeated."""
        rows = self.newest(at, np.arange(count))
        known = int(np.append(rows < 0, True).argmax())
        rows[known:] = np.resize(rows[max(known - DAY_H, 0) : known], count - known)
        return rows


@dataclass(frozen=True, eq=False)
class Forecasts:
    """`in_force` has each hour's given set as the plan of that hour sees it, if plans keep to their times."""

    in_force: Uncertainty
    issued: dict[int, Issued] = field(default_factory=dict)  # by source

    def known_until(self, hour: int) -> int:
        """A plan that is made in this hour ends there at the latest."""
        end = len(self.in_force)
        return min((issued.known_until(hour, end) for issued in self.issued.values()), default=end)

    def _rows_seen_at(self, hour: int) -> dict[int, Ints]:
        return {source: issued.rows_seen(hour, len(self.in_force)) for source, issued in self.issued.items()}

    def seen_at(self, hour: int) -> Uncertainty:
        """The given sets of all hours. Those past `known_until` are a guess, which only shares out the quotas."""
        if not self.issued:
            return self.in_force
        forecast, low, high = np.array([self.in_force.forecast, self.in_force.low, self.in_force.high])
        for source, rows in self._rows_seen_at(hour).items():
            issued = self.issued[source]
            forecast[:, source] = issued.mw[rows]
            low[:, source], high[:, source] = issued.low_mw[rows], issued.high_mw[rows]
        return replace(self.in_force, forecast=forecast, low=np.minimum(low, forecast), high=np.maximum(high, forecast))

    def shapes_seen_at(self, hour: int, in_force: Floats) -> Floats:
        """(steps, N): how far each step's forecast is from its hour's."""
        shapes = in_force.copy() if self.issued else in_force
        for source, rows in self._rows_seen_at(hour).items():
            issued = self.issued[source]
            within_the_hour = issued.steps_mw[rows] - issued.mw[rows, None]
            shapes[:, source] = np.repeat(within_the_hour, len(shapes) // within_the_hour.size)
        return shapes
