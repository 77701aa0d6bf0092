"""How large errors are in similar hours: at a similar forecast, or at the same time of day."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints

DAY_H = 24
HALF_LIFE_H = 5 * DAY_H
NEIGHBOUR_SHARE = 0.2
LEAST_NEIGHBOURS = 48
FLOOR_SHARE = 0.1  # of the size over all hours: a quiet past must not make a face so tight that any error breaks it


def neighbours(count: int) -> int:
    return min(max(int(NEIGHBOUR_SHARE * count), LEAST_NEIGHBOURS), count)


@lru_cache(2)
def _near_in_the_day(rows: bytes) -> Floats:
    apart = (np.frombuffer(rows, dtype=int) - np.arange(DAY_H)[:, None] + 1) % DAY_H
    near = (apart <= 2) + 1e-9  # an hour of the day that has no rows gets the mean of all
    return np.asarray(near / near.sum(axis=1, keepdims=True))


def by_time_of_day(rows: Ints, values: Floats) -> Floats:
    """(24, ...): the mean of the values in each hour of the day, with the hour before and the hour after."""
    return np.asarray(_near_in_the_day(rows.astype(int).tobytes()) @ values)


def recent_mean_by_hour(rows: Ints, values: Floats) -> Floats:
    """(24, ...): the mean in each hour of the day. Recent days count most, since dawn and dusk move."""
    weights = ((rows % DAY_H == np.arange(DAY_H)[:, None]) + 1e-9) * 0.5 ** ((rows[-1] - rows) / HALF_LIFE_H)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True) @ values)


def size_by_time_of_day(rows: Ints, errors: Floats) -> Floats:
    squares = errors**2
    return np.asarray(np.sqrt(by_time_of_day(rows, squares)) + FLOOR_SHARE * np.sqrt(squares.mean(axis=0)))


@dataclass(frozen=True, eq=False)
class SizeByLevel:
    """The root mean square of the errors whose level is nearest."""

    levels: Floats
    sizes: Floats

    @classmethod
    def of(cls, levels: Floats, errors: Floats) -> "SizeByLevel":
        order = np.argsort(levels, kind="stable")
        count = neighbours(len(levels))
        sums = np.append(0, np.cumsum(errors[order] ** 2))
        first = np.clip(np.arange(len(levels)) - count // 2, 0, len(levels) - count)
        sizes = np.sqrt(np.maximum(sums[first + count] - sums[first], 0) / count)
        kept, tie = np.unique(levels[order], return_inverse=True)
        floor = FLOOR_SHARE * np.sqrt(sums[-1] / len(levels)) + tolerances.SAME_POINT_MW
        return cls(kept, np.bincount(tie, sizes) / np.bincount(tie) + floor)

    def __call__(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, self.levels, self.sizes))
