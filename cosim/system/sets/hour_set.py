"""The realisations of one hour: a box, cut by a budget where there is one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class HourSet:
    """The realisations of one hour. Arrays have shape (N,).

    A source's error is its distance from the forecast as a share of the way to its bound, from -1 to 1.
    The sizes of the errors add up to `budget` at most.
    """

    forecast: Floats
    low: Floats
    high: Floats
    budget: float  # inf: a box

    @property
    def uncertain(self) -> Bools:
        return self.high - self.low > tolerances.SAME_POINT_MW

    @property
    def is_box(self) -> bool:
        return bool(self.budget >= self.uncertain.sum())

    def errors(self, realisation: Floats) -> Floats:
        gap = realisation - self.forecast
        room = np.where(gap > 0, self.high - self.forecast, self.forecast - self.low)
        return np.asarray(np.divide(gap, room, out=np.zeros_like(gap), where=room > tolerances.SAME_POINT_MW))

    def at_errors(self, errors: Floats) -> Floats:
        """The realisation with these errors, shrunk onto the budget if they exceed it."""
        errors = np.clip(errors, -1, 1) * self.uncertain
        spent = np.abs(errors).sum()
        if spent > self.budget:
            errors = errors * (self.budget / spent)
        return self.forecast + errors * np.where(errors > 0, self.high - self.forecast, self.forecast - self.low)

    def contains(self, realisation: Floats) -> bool:
        margin = tolerances.SAME_POINT_MW
        if (realisation < self.low - margin).any() or (realisation > self.high + margin).any():
            return False
        if math.isinf(self.budget):
            return True
        nearer = realisation - np.clip(realisation - self.forecast, -margin, margin)
        return bool(np.abs(self.errors(nearer)).sum() <= self.budget)

    def covers(self, realisation: Floats, curtailable: Bools) -> bool:
        """Whether curtailment can bring the realisation into the set."""
        return self.contains(self.curtailed(realisation, curtailable))

    def curtailed(self, realisation: Floats, curtailable: Bools) -> Floats:
        """A point that curtailment can reach. It is in the set if any such point is."""
        return np.where(curtailable, np.minimum(realisation, self.forecast), realisation)

    def farthest(self, direction: Floats) -> Floats:
        """The vertex that maximises direction @ realisation. Ties go to the low side."""
        bound = np.where(direction > 0, self.high, self.low)
        if self.is_box:
            return bound
        move = bound - self.forecast
        order = np.lexsort((-np.abs(move), -direction * move))
        share = np.empty(len(move))
        share[order] = np.clip(self.budget - np.arange(len(move)), 0, 1)
        return self.forecast + share * move

    def hardest_part(self, harmless_when_high: Bools) -> "HourSet":
        """The part of the set that holds the worst case, if more of the given sources never hurts."""
        if self.is_box:
            high = np.where(harmless_when_high, self.low, self.high)
            return HourSet(np.minimum(self.forecast, high), self.low, high, math.inf)
        return replace(self, high=np.where(harmless_when_high, self.forecast, self.high))

    def vertices(self, most: int) -> list[Floats] | None:
        """Points whose convex hull is the set, or None if that takes more than `most`."""
        found: list[Floats] = []
        for vertex in self._corners():
            if len(found) == most:
                return None
            found.append(vertex)
        return found

    def _corners(self) -> Iterator[Floats]:
        sources = np.flatnonzero(self.uncertain).tolist()
        if self.is_box:
            for ends in product(*[(self.low[source], self.high[source]) for source in sources]):
                vertex = self.low.copy()
                vertex[sources] = ends
                yield vertex
            return
        gaps = np.array([self.low, self.high]) - self.forecast
        moves = {source: [gap for gap in gaps[:, source] if gap] for source in sources}
        whole = int(self.budget)
        for count in range(whole, -1, -1):
            for moved in combinations(sources, count):
                still = [source for source in sources if source not in moved]
                # With budget to spare, a point is a corner only if each unmoved source sits on a bound.
                if count < whole and any(len(moves[source]) == 2 for source in still):
                    continue
                for steps in product(*[moves[source] for source in moved]):
                    vertex = self.forecast.copy()
                    vertex[list(moved)] += steps
                    yield vertex
                    if count == whole and self.budget > whole:
                        yield from (
                            vertex + (np.arange(len(vertex)) == source) * step * (self.budget - whole)
                            for source in still
                            for step in moves[source]
                        )
