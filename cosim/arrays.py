"""Array types. Shapes use T hours, B buses, L lines, G units, S stores, R renewables and N sources."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]
Arrays = dict[str, NDArray[Any]]  # by name, as a plan stores them
NONE: Ints = np.zeros(0, dtype=int)  # no positions


def spread(columns: Ints, having: Bools) -> Ints:
    """The columns of those elements that have one, in their places among all. The others get -1."""
    found = np.full(len(having), -1)
    found[having] = columns
    return found


def pack(name: str, by_hour: Sequence[Any], width: int | None = None) -> Arrays:
    """Two arrays for lists of numbers, or of rows of this width, that differ in length from hour to hour."""
    items = [np.reshape(hour, (-1, width)) if width else np.asarray(hour) for hour in by_hour]
    return {name: np.concatenate(items), f"{name}_counts": np.array([len(hour) for hour in items])}


def unpack(arrays: Arrays, name: str) -> list[NDArray[Any]]:
    return np.split(arrays[name], np.cumsum(arrays[f"{name}_counts"])[:-1])


def in_parts(rows: NDArray[Any], most: int) -> list[NDArray[Any]]:
    """Of about equal size, with no more than so many rows each. There is always one."""
    return np.array_split(rows, len(rows) // most + 1)
