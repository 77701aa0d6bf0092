"""The steps in which a run is dispatched. An hourly run has one an hour. Steps and hours count from 0."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.arrays import Bools, Floats, Ints

Clocks = NDArray[Any]  # hours on (+) or off (-); whole numbers in an hourly run


@dataclass(frozen=True)
class TimeGrid:
    step_h: float = 1.0

    @property
    def per_hour(self) -> int:
        return round(1 / self.step_h)

    @property
    def is_hourly(self) -> bool:
        return self.per_hour == 1

    @property
    def word(self) -> str:
        """What one dispatch is for."""
        return "hour" if self.is_hourly else "step"

    def steps_of(self, first_hour: int, end_hour: int) -> range:
        return range(first_hour * self.per_hour, end_hour * self.per_hour)

    def hour_of(self, step: int) -> int:
        return step // self.per_hour

    def left_in_the_hour(self, step: int) -> int:
        """The steps that follow this one."""
        return self.per_hour - 1 - step % self.per_hour

    def when(self, step: int) -> dict[str, int]:
        """The step as the results name it."""
        return {"hour": self.hour_of(step) + 1, self.word: step + 1}

    def by_step(self, hourly: ArrayLike) -> NDArray[Any]:
        """Each row once for each step of its hour."""
        return np.repeat(hourly, self.per_hour, axis=0)

    def by_hour(self, by_step: NDArray[Any]) -> NDArray[Any]:
        """(hours, the steps of an hour, ...)"""
        return by_step.reshape(len(by_step) // self.per_hour, self.per_hour, *by_step.shape[1:])

    def means(self, by_step: Floats) -> Floats:
        return np.asarray(self.by_hour(by_step).mean(axis=1))

    def peaks(self, by_step: Floats) -> Ints:
        """In each hour, the step of the highest value."""
        return np.asarray(np.arange(0, len(by_step), self.per_hour) + self.by_hour(by_step).argmax(axis=1))

    def clocks_after(self, clock_h: Clocks, on: Bools) -> Clocks:
        """A step later. They are counted in steps, so that twelve twelfths are exactly an hour."""
        steps = np.round(np.where(on == (clock_h > 0), clock_h, 0) * self.per_hour) + np.where(on, 1, -1)
        return np.asarray(steps if self.is_hourly else steps / self.per_hour)

    def starts_in(self, clock_h: Clocks, on: Bools) -> Iterator[tuple[int, int, float]]:
        """(row, unit, its hours off) for each start in these steps (T, G), which follow these clocks."""
        for step, running in enumerate(on):
            for unit in np.flatnonzero(running & (clock_h < 0)).tolist():
                yield step, unit, -clock_h[unit]
            clock_h = self.clocks_after(clock_h, running)


HOURLY = TimeGrid()
