"""A set that holds many sources with a few inequalities.

A realisation is a point in a few coordinates, plus a rest. The coordinates are the large sources, each on its own, and
two totals for the small sources of each island: those that can be curtailed, and the net load of the others. A total
is spread over its sources in a fixed shape. The rest adds up to nothing in each island, so it only moves flows, and
each line has a margin for it. A dispatch of the coordinates that keeps those margins therefore serves the realisation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.sets.uncertainty import Uncertainty


def _without_noise(injection: Floats, most_mw: Floats, island: Ints) -> tuple[Floats, float]:
    """A solar plant's centre at night can be a millionth of a MW, and such entries (B, C) defeat the solver.

    Each goes to the bus of its island that has most of the coordinate, so every balance stays. Returns the MW moved.
    """
    size = np.abs(injection)
    noise = (size < tolerances.NOISE_SHARE) & (size * most_mw < tolerances.POWER_MW)
    clean = np.where(noise, 0, injection)
    for buses in (np.flatnonzero(island == part) for part in np.unique(island)):
        largest = buses[size[buses].argmax(axis=0)]
        clean[largest, np.arange(len(most_mw))] += (injection * noise)[buses].sum(axis=0)
    clean[np.abs(clean) < tolerances.SHIFT_FACTOR] = 0
    return clean, float((size * noise).sum(axis=0) @ most_mw)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """C coordinates: renewables first, then loads. The last one is certain, and carries what the others leave."""

    names: tuple[str, ...]
    gather: Floats  # (C, N) how far each moves for 1 MW of each source
    own: Ints  # (C,) the source that it stands for, or -1 for a total
    curtailable: Bools
    renewables: int
    apart: Bools  # (C,) the many renewables that have a coordinate only so that each can be curtailed alone

    @property
    def totals(self) -> Bools:
        return np.append(self.own[:-1] < 0, False)


@dataclass(frozen=True, eq=False)
class Fitted:
    """The sets of T hours. `debiased` is the forecast with the small sources' bias, at the coordinates `origin`."""

    coordinates: Coordinates
    reduced: Uncertainty  # (T, C)
    debiased: Floats  # (T, N)
    origin: Floats  # (T, C)
    shapes: Floats  # (T, C, N) how far each source moves for 1 MW of each coordinate
    margin_mw: Floats  # (T, L)

    def project(self, hour: int, realisation: Floats) -> Floats:
        return np.asarray(self.origin[hour] + self.coordinates.gather @ (realisation - self.debiased[hour]))

    def lift(self, hour: int, point: Floats) -> Floats:
        """The realisation at these coordinates that has no rest."""
        return np.asarray(self.debiased[hour] + (point - self.origin[hour]) @ self.shapes[hour])

    def first_hours(self, count: int) -> "Fitted":
        hourly = (array[:count] for array in (self.debiased, self.origin, self.shapes, self.margin_mw))
        return Fitted(self.coordinates, self.reduced.window(0, count), *hourly)

    def shrunk(self, shares: Floats, reach: Floats) -> "Fitted":
        """Some of many farms always give nothing, so they keep their bounds until nothing is left of the set."""
        whole, smaller = self.reduced, self.reduced.shrunk(shares, reach)
        kept = self.coordinates.apart & (reach > 0)[:, None]
        low, high = np.where(kept, whole.low, smaller.low), np.where(kept, whole.high, smaller.high)
        return replace(self, reduced=replace(smaller, low=low, high=high), margin_mw=self.margin_mw * reach[:, None])

    def sources(self, hour: int, whole: Sources, island: Ints) -> tuple[Sources, float]:
        """The coordinates as sources of their own, and the most MW by which their flows are off the true ones."""
        coordinates = self.coordinates
        shapes = self.shapes[hour].copy()
        origin = self.origin[hour]
        shapes[-1] = (self.debiased[hour] - origin[:-1] @ shapes[:-1]) / origin[-1]
        injection = whole.injection @ shapes.T
        spread = (np.count_nonzero(injection, axis=0) > 1) | (coordinates.own < 0)
        injection[:, spread], moved_mw = _without_noise(injection[:, spread], self.reduced.high[hour, spread], island)
        buses = injection[:, : coordinates.renewables].argmax(axis=0)
        capacity = np.full(len(origin), np.inf)
        cost = shapes @ whole.cost_per_mwh
        counted = whole.counted @ shapes.T
        counted[np.abs(counted) < tolerances.SHIFT_FACTOR] = 0
        sources = Sources(
            coordinates.names, buses, capacity, coordinates.curtailable, sparse.csr_array(injection), cost, counted
        )
        return sources, moved_mw

    def covers(self, hour: int, realisation: Floats, whole: Sources, network: Network) -> bool:
        """Whether curtailment can bring the realisation into the set."""
        small = whole.curtailable & (self.coordinates.gather[self.coordinates.totals] != 0).any(axis=0)
        capped = np.where(small, np.minimum(realisation, self.debiased[hour]), realisation)
        return any(self._holds(hour, point, whole, network) for point in (realisation, capped)[: 1 + small.any()])

    def _holds(self, hour: int, realisation: Floats, whole: Sources, network: Network) -> bool:
        point = self.project(hour, realisation)
        if not self.reduced[hour].covers(point, self.coordinates.curtailable):
            return False
        past_mw = self.flows_past_the_margins_mw(hour, realisation, whole, network)
        return bool((past_mw <= tolerances.SAME_POINT_MW).all())

    def flows_past_the_margins_mw(self, hour: int, realisation: Floats, whole: Sources, network: Network) -> Floats:
        """(L,): of the realisation's rest. A line that no limit depends on needs no margin."""
        point = self.project(hour, realisation)
        # Curtailing a total takes the same share off each of its sources, and so off their rest.
        rest = realisation - self.lift(hour, point)
        pooled = self.coordinates.totals & self.coordinates.curtailable
        used = np.minimum(self.reduced.high[hour, pooled] / np.maximum(point[pooled], tolerances.SAME_POINT_MW), 1)
        parts = np.vstack([rest * ~whole.curtailable, rest * self.coordinates.gather[pooled] * used[:, None]])
        flows = network.flow_change(whole.loading @ parts.T)
        most = np.maximum(*(side[:, 0] + np.maximum(side[:, 1:], 0).sum(axis=1) for side in (flows, -flows)))
        return np.where(network.is_monitored, most - self.margin_mw[hour], -np.inf)
