"""A series at another resolution."""

import math

import numpy as np

from cosim.arrays import Floats


def joined(values: Floats, parts: int, most: Floats | float = np.inf) -> Floats:
    """Each of these rows as so many, on a curve without jumps that keeps each row's mean and stays from 0 to `most`.

    Neighbouring rows meet at their mean, and a parabola joins a row's two ends. Where that would pass a limit, the
    row is flattened until it does not. A row next to a gap (NaN) ends at its own value.
    """
    if parts == 1 or not len(values):
        return values
    first, last = (_meeting(values, neighbour) for neighbour in _neighbours(values))
    edges = np.linspace(0, 1, parts + 1)
    # These are the means over each part of two parabolas with mean 0: 1 at one end of the row, and 0 at the other.
    from_first = np.diff(edges * (1 - edges) ** 2) * parts
    from_last = from_first[::-1]
    shape = np.multiply.outer(from_first, first - values) + np.multiply.outer(from_last, last - values)
    room = np.maximum(np.where(shape < 0, values, most - values), 0)
    kept = np.divide(room, np.abs(shape), out=np.ones(shape.shape), where=np.abs(shape) > room).min(axis=0)
    steps = np.maximum(values + kept * shape, 0)
    return np.asarray(np.moveaxis(steps, 0, 1).reshape(-1, *values.shape[1:]))


def _neighbours(values: Floats) -> tuple[Floats, Floats]:
    return np.concatenate([values[:1], values[:-1]]), np.concatenate([values[1:], values[-1:]])


def _meeting(values: Floats, neighbour: Floats) -> Floats:
    """No more than twice the smaller, so that a solar plant's curve comes down to its night."""
    neighbour = np.where(np.isnan(neighbour), values, neighbour)
    return np.asarray(np.minimum((values + neighbour) / 2, 2 * np.minimum(values, neighbour)))


def means_of(values: Floats, count: int) -> Floats:
    """The mean of each `count` rows."""
    return values if count == 1 else np.asarray(values.reshape(-1, count, *values.shape[1:]).mean(axis=1))


def resampled(values: Floats, has_per_hour: int, wanted_per_hour: int, most: float = np.inf) -> Floats:
    """Finer rows are averaged, and coarser ones are joined."""
    common = math.lcm(has_per_hour, wanted_per_hour)
    return means_of(joined(values, common // has_per_hour, most), common // wanted_per_hour)
