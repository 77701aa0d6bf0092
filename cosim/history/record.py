"""Forecasts and actuals so far, and the coordinates in which their errors are fitted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.sets.fitted import Coordinates

MOST_LARGE = 4  # each one more doubles the corners that a proof visits
LARGE_SHARE = 0.1  # of the largest source's standard error


@dataclass(frozen=True, eq=False)
class Record:
    """Rows are hours: first those before the run, then the run's. `actual` ends at the present, and NaN is a gap."""

    sources: Sources
    forecast: Floats  # (rows, N)
    actual: Floats
    learned: Bools  # (N,) the sources that have a history
    bounded: Bools  # (N,) the others that are uncertain: they keep the bounds that were given
    start: int  # the row of the run's first hour

    @cached_property
    def separate(self) -> Bools:
        """The sources that get a coordinate of their own. The choice is made once, before the run."""
        errors = (self.actual[: self.start] - self.forecast[: self.start]) * self.sources.net_injection
        errors = errors[np.isfinite(errors).all(axis=1)]
        erring = self.learned & (np.abs(errors) > tolerances.POWER_MW).any(axis=0)
        spread = errors.std(axis=0)
        if erring.sum() > MOST_LARGE + 1:
            erring &= spread >= LARGE_SHARE * spread.max()
            erring[np.argsort(-spread, kind="stable")[MOST_LARGE:]] = False
        return np.asarray(erring | self.bounded)

    def coordinates(self, networks: list[Network]) -> Coordinates:
        """No total reaches over two islands of any of these topologies."""
        sources = self.sources
        places = self.sources.injection.tocoo()
        island = np.unique([network.island for network in networks], axis=1, return_inverse=True)[1].ravel()
        least = np.full(len(sources), len(island))
        most = np.zeros(len(sources), dtype=int)
        np.minimum.at(least, places.col, island[places.row])
        np.maximum.at(most, places.col, island[places.row])
        separate = self.separate | (least != most) | (np.abs(sources.net_injection) < tolerances.POWER_MW)
        each = np.arange(len(sources))

        def own(chosen: Bools) -> list[tuple[str, Floats, int, bool]]:
            found: Ints = np.flatnonzero(separate & chosen)
            return [(sources.names[i], 1.0 * (each == i), i, bool(sources.curtailable[i])) for i in found.tolist()]

        def totals(name: str, curtailable: bool, factors: Floats) -> list[tuple[str, Floats, int, bool]]:
            members = ~separate & (sources.curtailable == curtailable)
            return [(name, factors * (members & (most == part)), -1, curtailable) for part in np.unique(most[members])]

        renewables = own(each < sources.renewables) + totals("the small renewables", True, sources.net_injection)
        loads = own(each >= sources.renewables) + totals("the other net load", False, -sources.net_injection)
        names, gather, stands_for, curtailable = zip(
            *renewables, *loads, ("the rest", 0.0 * each, -1, False), strict=True
        )
        return Coordinates(names, np.array(gather), np.array(stands_for), np.array(curtailable), len(renewables))
