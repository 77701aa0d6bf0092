"""The cost keys of a unit, from the polynomials and the points that grid files give."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from cosim import tolerances
from cosim.arrays import Floats
from cosim.readers.source import Item, Source

MOST_ROUNDING = 0.001  # of a curve's highest cost
EVEN_CHORDS = 4  # that stand for a polynomial cost, where they are near enough
MOST_ERROR = 0.0095  # of a chord, as a share of the cost. It is sampled, and 1 % is promised
LEAST_COST = 1e-4  # of the highest: around a cost of 0, an error is a share of this


def _ends_of_chords(cost: Polynomial, p_min: float, p_max: float) -> Floats:
    """If even chords are too far off, each in turn is as long as it can be."""
    least_cost = LEAST_COST * np.abs(cost(np.linspace(p_min, p_max))).max()

    def is_near(start_mw: float, end_mw: float) -> bool:
        mw = start_mw + (end_mw - start_mw) * np.append(np.geomspace(1e-4, 0.01, 8), np.linspace(0, 1, 65))
        error = np.interp(mw, [start_mw, end_mw], cost(np.array([start_mw, end_mw]))) - cost(mw)
        return bool((np.abs(error) <= MOST_ERROR * np.maximum(np.abs(cost(mw)), least_cost)).all())

    even = np.unique(np.linspace(p_min, p_max, EVEN_CHORDS + 1))
    if all(map(is_near, even, even[1:])):
        return even
    ends = [p_min]
    while not is_near(ends[-1], p_max):
        near_mw, far_mw = ends[-1], p_max
        for _ in range(24):
            middle_mw = (near_mw + far_mw) / 2
            near_mw, far_mw = (middle_mw, far_mw) if is_near(ends[-1], middle_mw) else (near_mw, middle_mw)
        ends.append(max(near_mw, ends[-1] + (p_max - p_min) * 1e-6))
    return np.array([*ends, p_max])


def polynomial_cost(source: Source, name: str, coefficients: Sequence[float], p_min: float, p_max: float) -> Item:
    """The coefficients have the constant first."""
    constant, linear, *higher = [*map(float, coefficients), 0.0, 0.0]
    if not any(higher):
        return {"cost_per_mwh": linear, "no_load_cost_per_h": constant}
    source.mention([name], "Polynomial costs become chords that are within 1 % of them")
    running = Polynomial([0, linear, *higher])
    points = _ends_of_chords(running + constant, p_min, p_max) if p_min < p_max else np.unique([p_min, p_max])
    return {"cost_curve": np.column_stack([points, running(points)]).tolist(), "no_load_cost_per_h": constant}


def piecewise_cost(source: Source, name: str, points: Sequence[Sequence[float]], p_min: float, p_max: float) -> Item:
    """The points are (MW, cost). The first and the last piece go on to the unit's limits."""
    mw, cost = np.array(points, dtype=float).reshape(-1, 2).T
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        return {"cost_curve": np.column_stack([mw, cost]).tolist()}  # the scenario's checks say what is wrong
    if _misses_convexity_by_rounding(mw, cost):
        source.mention([name], "These cost curves miss convexity by their rounding, and are lowered by that much")
        cost = _convex_hull(mw, cost)
    inner_mw = mw[(mw > p_min) & (mw < p_max)]
    curve_mw = np.unique(np.concatenate([[p_min, p_max], inner_mw]))
    return {"cost_curve": np.column_stack([curve_mw, cost_at(curve_mw, mw, cost)]).tolist()}


def cost_at(wanted_mw: Floats, mw: Floats, cost: Floats) -> Floats:
    """On the curve through these points, whose first and last piece go on without end."""
    if len(mw) == 1:
        return np.full(len(wanted_mw), cost[0])
    slopes = np.diff(cost) / np.diff(mw)
    before_the_first = np.minimum(wanted_mw - mw[0], 0) * slopes[0]
    after_the_last = np.maximum(wanted_mw - mw[-1], 0) * slopes[-1]
    return np.asarray(np.interp(wanted_mw, mw, cost) + (before_the_first + after_the_last))


def _convex_hull(mw: Floats, cost: Floats) -> Floats:
    """The highest convex curve under these points, at each of them."""

    def slope(left: int, right: int) -> float:
        return float((cost[right] - cost[left]) / (mw[right] - mw[left]))

    hull = [0]
    for point in range(1, len(mw)):
        while len(hull) > 1 and slope(hull[-1], point) < slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append(point)
    return np.asarray(np.interp(mw, mw[hull], cost[hull]))


def _last_decimal_place(values: Floats) -> float:
    """Such as 0.01 for values with two decimals, and 0 for values with more than six."""
    for decimals in range(7):
        if np.allclose(values, values.round(decimals), rtol=0, atol=1e-9):
            return 10.0**-decimals
    return 0.0


def _misses_convexity_by_rounding(mw: Floats, cost: Floats) -> bool:
    slopes = np.diff(cost) / np.diff(mw)
    if not (np.diff(slopes) < -tolerances.CONVEXITY).any():
        return False
    rounding = _last_decimal_place(cost)
    if (mw_rounding := _last_decimal_place(mw)) < 1:  # whole MW are taken as exact
        rounding += np.abs(slopes).max() * mw_rounding
    excess = (cost - _convex_hull(mw, cost)).max()
    return bool(excess <= min(rounding, MOST_ROUNDING * np.abs(cost).max()))
