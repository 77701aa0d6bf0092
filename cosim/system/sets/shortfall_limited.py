"""An hour's box or budget set with one more inequality, its face: a limit on the total shortfall."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.system.sets.hour_set import HourSet

MOST_CORNERS = 4096  # of the set before the cut; past that, the vertices are not listed
MOST_BUDGET_CORNERS = 200
HALVINGS = 50


@dataclass(frozen=True, eq=False)
class ShortfallLimitedSet(HourSet):
    """The points of a box or budget whose shortfall, weights @ (point - forecast), is `most_mw` at most."""

    weights: Floats
    most_mw: float
    harmless_when_high: Bools | None = None  # a vertex is not listed if less of these sources is in the set too

    @cached_property
    def unlimited(self) -> HourSet:
        return HourSet(self.forecast, self.low, self.high, self.budget)

    @property
    def is_box(self) -> bool:
        return False

    def excess_mw(self, points: Floats) -> Floats:
        """How far these points (..., N) are past the face."""
        return np.asarray((points - self.forecast) @ self.weights - self.most_mw)

    def at_errors(self, errors: Floats) -> Floats:
        point = self.unlimited.at_errors(errors)
        excess = float(self.excess_mw(point))
        return point + (self.forecast - point) * (excess / (excess + self.most_mw)) if excess > 0 else point

    def contains(self, realisation: Floats) -> bool:
        return self.unlimited.contains(realisation) and bool(self.excess_mw(realisation) <= tolerances.SAME_POINT_MW)

    def curtailed(self, realisation: Floats, curtailable: Bools) -> Floats:
        """Output over the forecast is kept only as far as the face needs it, and where it takes least of the budget."""
        point = np.where(curtailable, np.minimum(realisation, self.forecast), realisation)
        spare = np.maximum(np.minimum(realisation, self.high) - point, 0) * curtailable * (self.weights < 0)
        order = np.argsort(self.forecast - self.high, kind="stable")
        before = np.cumsum(spare[order]) - spare[order]
        point[order] += np.clip(self.excess_mw(point) - before, 0, spare[order])
        return point

    def farthest(self, direction: Floats) -> Floats:
        point = self.unlimited.farthest(direction)
        excess = float(self.excess_mw(point))
        if excess <= 0:
            return point
        if not self.unlimited.is_box:
            return self._farthest_in_budget(direction, point)
        step = np.where(self.weights > 0, self.low, self.high) - point
        relief = -self.weights * step
        useful = np.flatnonzero(relief > 0)
        order = useful[np.argsort(-(direction * step)[useful] / relief[useful], kind="stable")]  # least loss first
        before = np.cumsum(relief[order]) - relief[order]
        point[order] += step[order] * np.clip((excess - before) / relief[order], 0, 1)
        return point

    def _farthest_in_budget(self, direction: Floats, outside: Floats) -> Floats:
        """Price the shortfall until the best vertex crosses the face, and mix the two on either side of it."""
        size = float(np.abs(direction).max()) or 1.0
        least = 0.0
        most = 1.0
        inside = self.unlimited.farthest(-self.weights)
        for _ in range(HALVINGS):
            share = (least + most) / 2
            point = self.unlimited.farthest((1 - share) * direction / size - share * self.weights)
            if self.excess_mw(point) > 0:
                least, outside = share, point
            else:
                most, inside = share, point
        over = float(self.excess_mw(outside))
        under = float(self.excess_mw(inside))
        return outside + (inside - outside) * (over / (over - under))

    def hardest_part(self, harmless_when_high: Bools) -> HourSet:
        return replace(self, harmless_when_high=harmless_when_high)

    def vertices(self, most: int) -> list[Floats] | None:
        return self._listed if self._listed is not None and len(self._listed) <= most else None

    @cached_property
    def _listed(self) -> list[Floats] | None:
        """The corners that the face leaves, and the points where it cuts the lines to those that it does not."""
        box = self.unlimited.is_box
        count = int(self.uncertain.sum())
        too_many = box and count > math.log2(MOST_CORNERS)
        found = None if too_many else self.unlimited.vertices(MOST_CORNERS if box else MOST_BUDGET_CORNERS)
        if found is None:
            return None
        corners = np.array(found)
        excess = self.excess_mw(corners)
        outside = np.flatnonzero(excess > tolerances.SAME_POINT_MW)
        others = outside[:, None] ^ (1 << np.arange(count)) if box else np.arange(len(corners))  # a box's neighbours
        outer, inner = (ends.ravel() for ends in np.broadcast_arrays(outside[:, None], others))
        outer = outer[excess[inner] < 0]
        inner = inner[excess[inner] < 0]
        share = (excess[outer] / (excess[outer] - excess[inner]))[:, None]
        points = np.vstack([np.delete(corners, outside, 0), corners[outer] + share * (corners[inner] - corners[outer])])
        if self.harmless_when_high is not None:
            floor = self.low if box else self.forecast
            reducible = (points > floor + tolerances.SAME_POINT_MW) & self.harmless_when_high
            has_room = (self.excess_mw(points) < -tolerances.SAME_POINT_MW)[:, None] | (self.weights == 0)
            points = points[~(reducible & has_room).any(axis=1)]
        return list(points[np.sort(np.unique(points.round(9), axis=0, return_index=True)[1])])
