"""The values of units, stores, lines and limits that change by the hour."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from cosim.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Changes:
    """By name: the positions of the K elements whose value changes, and their values (hours of the data, K)."""

    series: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.series)

    def at(self, name: str, hour: int, steady: NDArray[Any]) -> NDArray[Any]:
        if name not in self.series:
            return steady
        values = steady.copy()
        positions, hourly = self.series[name]
        values[positions] = hourly[hour]
        return values
