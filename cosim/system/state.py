"""What one hour hands to the next, and what is out of service."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.time_grid import HOURLY, Clocks, TimeGrid

ElementKind = Literal["units", "storage", "renewables", "lines", "dc_lines"]


@dataclass(frozen=True, eq=False)
class State:
    """The system at the end of an hour, or of a step."""

    clock_h: Clocks  # (G,)
    mw: Floats  # (G,) NaN for a running unit whose output is not known
    energy_mwh: Floats  # (S,)
    due_steps: Ints | None = None  # (G,) in steps: in how many each unit that has been called is on; 0 for the others

    @property
    def on(self) -> Bools:
        return self.clock_h > 0

    def is_near(self, other: "State") -> bool:
        gaps = np.concatenate([self.mw - other.mw, self.energy_mwh - other.energy_mwh])
        return not (np.abs(gaps) > tolerances.SAME_POINT_MW).any()

    def after(self, on: Bools, mw: Floats, energy_mwh: Floats, time: TimeGrid = HOURLY) -> "State":
        """The state a step later."""
        return State(time.clocks_after(self.clock_h, on), mw, energy_mwh)


@dataclass(frozen=True)
class Outage:
    """One element out of service from hour `first` up to, but not in, hour `end`. Hours count from 0."""

    kind: ElementKind
    index: int
    first: int
    end: int
    planned: bool
    late_steps: int = 0  # of its first hour pass before it begins
    end_is_known: bool = True

    def has_begun(self, hour: int, into_it: int) -> bool:
        """By this step of this hour."""
        return (self.first, self.late_steps) <= (hour, into_it)

    def as_seen_in(self, hour: int) -> "Outage":
        return self if self.end_is_known or hour >= self.end else replace(self, end=sys.maxsize)


@dataclass(frozen=True)
class Down:
    """The positions of the elements that are out of service in one hour."""

    units: tuple[int, ...] = ()
    storage: tuple[int, ...] = ()
    renewables: tuple[int, ...] = ()
    lines: tuple[int, ...] = ()
    dc_lines: tuple[int, ...] = ()

    @classmethod
    def at(cls, hour: int, outages: Iterable[Outage]) -> "Down":
        found: dict[str, set[int]] = {}
        for outage in outages:
            if outage.first <= hour < outage.end:
                found.setdefault(outage.kind, set()).add(outage.index)
        return cls(**{kind: tuple(sorted(positions)) for kind, positions in found.items()})


def availability(count: int, down: tuple[int, ...]) -> Bools:
    """True for each of `count` elements that is not down."""
    mask = np.ones(count, dtype=bool)
    if down:
        mask[list(down)] = False
    return mask
