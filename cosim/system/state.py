"""What one hour hands to the next, and what is out of service."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints

ElementKind = Literal["units", "storage", "renewables", "lines", "dc_lines"]
Clocks = NDArray[Any]


@dataclass(frozen=True, eq=False)
class State:
    """The system at the end of an hour, or of a step."""

    clock_h: Clocks  # (G,) hours on (+) or off (-); whole numbers, unless dispatch is in steps
    mw: Floats  # (G,) NaN for a running unit whose output is not known
    energy_mwh: Floats  # (S,)
    due_steps: Ints | None = None  # (G,) in steps: in how many each unit that has been called is on; 0 for the others

    @property
    def on(self) -> Bools:
        return self.clock_h > 0

    def is_near(self, other: "State") -> bool:
        gaps = np.concatenate([self.mw - other.mw, self.energy_mwh - other.energy_mwh])
        return not (np.abs(gaps) > tolerances.SAME_POINT_MW).any()

    def after(self, on: Bools, mw: Floats, energy_mwh: Floats, per_hour: int = 1) -> "State":
        """The state an hour later, or a step later if an hour has more than one."""
        return State(clocks_after(self.clock_h, on, per_hour), mw, energy_mwh)


def clocks_after(clock_h: Clocks, on: Bools, per_hour: int) -> Clocks:
    """Counted in steps, so that twelve twelfths are exactly an hour."""
    kept_h = np.where(on == (clock_h > 0), clock_h, 0)
    tick = np.where(on, 1, -1)
    return np.asarray(kept_h + tick if per_hour == 1 else (np.round(kept_h * per_hour) + tick) / per_hour)


def starts_in(clock_h: Clocks, on: Bools, per_hour: int) -> Iterator[tuple[int, int, float]]:
    """(row, unit, its hours off) for each start in these hours or steps (T, G), which follow these clocks."""
    for step, running in enumerate(on):
        for unit in np.flatnonzero(running & (clock_h < 0)).tolist():
            yield step, unit, -clock_h[unit]
        clock_h = clocks_after(clock_h, running, per_hour)


@dataclass(frozen=True)
class Outage:
    """One element out of service from hour `first` up to, but not in, hour `end`. Hours count from 0."""

    kind: ElementKind
    index: int
    first: int
    end: int
    planned: bool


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
