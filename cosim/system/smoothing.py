"""A series at another resolution."""

import math

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats


def joined(values: Floats, parts: int) -> Floats:
    """Each of these rows as so many, which keep its mean and stay between it and its neighbours.

    So a peak is flat, and so are the first and the last row. Two rows meet nearer to the one that has less room.
    """
    if parts == 1 or not len(values):
        return values
    before, after = _neighbours(values)
    room = np.where((values - before) * (after - values) > 0, np.minimum(abs(values - before), abs(after - values)), 0)
    first, last = (
        values + (neighbour - values) * room / np.maximum(room + its_room, tolerances.ROUND_OFF_MW)
        for neighbour, its_room in zip((before, after), _neighbours(room), strict=True)
    )
    return _parabolas(values, parts, (first, last), np.minimum(first, last), np.maximum(first, last))


def curve_through(values: Floats, parts: int, most: Floats | float) -> Floats:
    """The best guess at the course of a forecast. Unlike `joined`, it rounds a peak, and so passes it.

    Rows meet at their mean, but at no more than twice the smaller, so that a solar plant comes down to its night.
    """
    if parts == 1 or not len(values):
        return values
    first, last = (np.minimum((values + row) / 2, 2 * np.minimum(values, row)) for row in _neighbours(values))
    return _parabolas(values, parts, (first, last), 0, most)


def _neighbours(values: Floats) -> tuple[Floats, Floats]:
    """A row at an end, or next to a gap (NaN), is its own neighbour."""
    before, after = np.concatenate([values[:1], values[:-1]]), np.concatenate([values[1:], values[-1:]])
    return np.where(np.isnan(before), values, before), np.where(np.isnan(after), values, after)


def _parabolas(
    values: Floats, parts: int, ends: tuple[Floats, Floats], least: Floats | float, most: Floats | float
) -> Floats:
    """In each row, the parabola that has the row's mean and these two ends, flattened to keep these limits."""
    edges = np.linspace(0, 1, parts + 1)
    # These are the means over each part of two parabolas with mean 0: 1 at one end of the row, and 0 at the other.
    from_first = np.diff(edges * (1 - edges) ** 2) * parts
    shape = np.multiply.outer(from_first, ends[0] - values) + np.multiply.outer(from_first[::-1], ends[1] - values)
    steps = np.maximum(flattened(values, shape, least, most), 0)
    return np.asarray(np.moveaxis(steps, 0, 1).reshape(-1, *values.shape[1:]))


def flattened(means: Floats, shape: Floats, least: Floats | float, most: Floats | float) -> Floats:
    """(parts, rows, ...): each row's mean, plus as much of its shape as takes no part past a limit."""
    room = np.maximum(np.where(shape < 0, means - least, most - means), 0)
    kept = np.divide(room, np.abs(shape), out=np.ones(shape.shape), where=np.abs(shape) > room).min(axis=0)
    return np.asarray(means + kept * shape)


def means_of(values: Floats, count: int) -> Floats:
    """The mean of each `count` rows."""
    return (
        values
        if count == 1
        else np.asarray(values.reshape(len(values) // count, count, *values.shape[1:]).mean(axis=1))
    )


def resampled(values: Floats, has_per_hour: int, wanted_per_hour: int) -> Floats:
    """Finer rows are averaged, and coarser ones are joined."""
    common = math.lcm(has_per_hour, wanted_per_hour)
    return means_of(joined(values, common // has_per_hour), common // wanted_per_hour)
