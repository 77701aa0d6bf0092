"""The rows that a dispatch must keep within limits: a line's flow, its angle, and its flow after a loss.

A row's number is the same in every topology, and plans store it. With L lines, line l's own flow is row l, and the
same flow under the line's angle limits is row L + l. Its flow after the loss of line k is row (2 + k) L + l, and after
the loss of unit g it is row (2 + L + g) L + l. No other module knows that. The user's limits count among the
lines, with their bounds in the place of angle limits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.system.power_flow import PowerFlow


class Cases(NamedTuple):
    """What some rows stand for. `lost_line` and `lost_unit` are -1 where nothing of that kind is lost."""

    line: Ints
    is_angle: Bools
    lost_line: Ints
    lost_unit: Ints


@dataclass(frozen=True)
class Numbering:
    lines: int

    def after_line_loss(self, lost: Ints, lines: Ints) -> Ints:
        return (2 + lost) * self.lines + lines

    def after_trip(self, units: Ints, lines: Ints) -> Ints:
        return (2 + self.lines + units) * self.lines + lines

    def cases(self, numbers: Ints) -> Cases:
        kind, line = np.divmod(numbers, max(self.lines, 1))
        lost_unit = np.maximum(kind - 2 - self.lines, -1)
        return Cases(line, kind == 1, np.where((kind >= 2) & (lost_unit < 0), kind - 2, -1), lost_unit)


@dataclass(frozen=True, eq=False)
class Monitored:
    """K rows in one topology: low <= the flow of `line` + `share` * the flow of `lost_line` <= high.

    After the loss of a unit, that is the flow before it, and `dispatch/trips/` adds what the replacement moves.
    """

    flow: PowerFlow
    numbers: Ints
    line: Ints
    lost_line: Ints
    lost_unit: Ints
    share: Floats
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, kept: Bools) -> "Monitored":
        arrays = self.numbers, self.line, self.lost_line, self.lost_unit, self.share, self.low, self.high
        return self if kept.all() else Monitored(self.flow, *(array[kept] for array in arrays))  # type: ignore[arg-type]

    @property
    def is_in_force(self) -> Bools:
        """False for a row that has no limit in this topology."""
        return np.isfinite(self.low) | np.isfinite(self.high)

    @property
    def limit(self) -> Ints:
        """Which of the user's limits each row is, or under 0."""
        return self.line - self.flow.lines

    @property
    def is_a_rating(self) -> Bools:
        """False for a line's angle limits."""
        return ~Numbering(len(self.flow.closed)).cases(self.numbers).is_angle | (self.limit >= 0)

    @property
    def follows_a_loss(self) -> Bools:
        return (self.lost_line >= 0) | (self.lost_unit >= 0)

    @property
    def lines(self) -> Ints:
        """Those whose flows the rows are made of."""
        return np.append(self.line, self.lost_line[self.lost_line >= 0])

    def _combined(self, of_lines: Callable[[Ints], Floats]) -> Floats:
        values = of_lines(self.line)
        if len(after := np.flatnonzero(self.share)):
            values[after] += (of_lines(self.lost_line[after]).T * self.share[after]).T
        return values

    def at(self, flows: Floats) -> Floats:
        """(K, ...): the rows' values, at these flows of the lines (L, ...)."""
        return self._combined(flows.__getitem__)

    @cached_property
    def shift_factors(self) -> Floats:
        """(K, B): what 1 MW into each bus adds to each row."""
        return self._combined(self.flow.shift_factors)
