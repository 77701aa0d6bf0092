"""One key of several elements, as an array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.schema.sections import GridSection


def column(items: Sequence[Any], key: str, missing: float = np.inf) -> Floats:
    values = [getattr(item, key) for item in items]
    return np.array([missing if value is None else value for value in values], dtype=float)


def names_of(items: Sequence[Any]) -> tuple[str, ...]:
    return tuple(item.name for item in items)


def buses_of(grid: GridSection, items: Sequence[Any], key: str = "bus") -> Ints:
    position = {bus: index for index, bus in enumerate(grid.buses or [])}
    return np.array([position[getattr(item, key)] for item in items], dtype=int)
