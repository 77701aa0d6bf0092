"""Forecasts and actuals so far, and the coordinates in which their errors are fitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.sets.fitted import Coordinates
from cosim.system.sets.forecasts import Issued

MOST_LARGE = 4  # each one more doubles the corners that a proof visits
LARGE_SHARE = 0.1  # of the largest source's standard error
FILLING_SHARE = 0.15  # of a line's rating, as a standard error: its margin would take most of the line


@dataclass(frozen=True, eq=False)
class Record:
    """Rows are hours: first those before the run, then the run's. `actual` ends at the present, and NaN is a gap."""

    sources: Sources
    forecast: Floats  # (rows, N) the last before each hour. Read one that is yet to come through `forecasts_at`
    actual: Floats
    learned: Bools  # (N,) the sources that have a history
    bounded: Bools  # (N,) the others that are uncertain: they keep the bounds that were given
    start: int  # the row of the run's first hour
    apart: Bools  # (N,) more sources that have a coordinate of their own, as `with_sources_apart` finds them
    issued: dict[int, Issued]  # by source

    def forecasts_at(self, at: Ints | int, rows: Ints, sources: Ints) -> Floats:
        """(K, H, sources) for rows (K, H), as they were known when row `at` (H,) began.

        The rows follow each other along K. One that had no forecast by then takes that of the row before it.
        """
        rows = np.clip(rows, 0, len(self.forecast) - 1)
        forecasts = self.forecast[rows[..., None], sources]
        for place, source in enumerate(sources.tolist() if self.issued else ()):
            if (issued := self.issued.get(source)) is None:
                continue
            found = issued.newest(at - self.start, rows - self.start)
            forecasts[found >= 0, place] = issued.mw[found[found >= 0]]
            is_unknown = (found < 0) & (rows >= self.start)
            last_known = np.maximum.accumulate(np.where(is_unknown, 0, np.arange(len(rows))[:, None]), axis=0)
            forecasts[..., place] = np.take_along_axis(forecasts[..., place], last_known, axis=0)
        return forecasts

    def forecasts_around(self, rows: Ints, leads: Ints | int, reach_h: int, sources: Ints) -> Floats:
        """(2 reach_h + 1, H, sources): of these rows and their neighbours, as a plan saw them at these leads.

        Lead 1 is a plan's first hour. A row that had no forecast so early has its first one.
        """
        at = np.minimum(rows - leads + 1, len(self.actual))
        for issued in self.issued.values():
            at = np.maximum(at, issued.first_known(rows - self.start) + self.start)
        return self.forecasts_at(at, rows + np.arange(-reach_h, reach_h + 1)[:, None], sources)

    @cached_property
    def _errors_mw(self) -> Floats:
        """(rows, N): of the net injection, in the whole hours before the run."""
        errors = (self.actual[: self.start] - self.forecast[: self.start]) * self.sources.net_injection
        return np.asarray(errors[np.isfinite(errors).all(axis=1)] * self.learned)

    @cached_property
    def separate(self) -> Bools:
        """The sources that get a coordinate of their own. The choice is made once, before the run."""
        erring = (np.abs(self._errors_mw) > tolerances.POWER_MW).any(axis=0)
        spread = self._errors_mw.std(axis=0)
        if erring.sum() > MOST_LARGE + 1:
            erring &= spread >= LARGE_SHARE * spread.max()
            erring[np.argsort(-spread, kind="stable")[MOST_LARGE:]] = False
        return np.asarray(erring & (self.apart | ~self.apart.any()) | self.bounded)

    def with_sources_apart(self, network: Network) -> "Record":
        """The small renewables count as one total only if how that is spread leaves room on each line.

        Otherwise each gets a coordinate, so that a plan can curtail it alone.
        """
        sources, errors_mw = self.sources, self._errors_mw - self._errors_mw.mean(axis=0)
        small = self.learned & sources.curtailable & ~self.separate
        together = errors_mw[:, small].T @ errors_mw[:, small] / len(errors_mw)
        flows = network.flow_change(sources.loading[:, small].toarray())
        of_the_total = (flows @ together.sum(axis=0)) ** 2 / max(float(together.sum()), tolerances.POWER_MW)
        variance = ((flows @ together) * flows).sum(axis=1) - of_the_total
        if not ((variance > (FILLING_SHARE * network.scale_mw) ** 2) & (network.scale_mw > 0)).any():
            return self
        return replace(self, apart=self.learned & sources.curtailable)

    def coordinates(self, networks: list[Network]) -> Coordinates:
        """No total reaches over two islands of any of these topologies."""
        sources = self.sources
        places = self.sources.injection.tocoo()
        island = np.unique([network.island for network in networks], axis=1, return_inverse=True)[1].ravel()
        least = np.full(len(sources), len(island))
        most = np.zeros(len(sources), dtype=int)
        np.minimum.at(least, places.col, island[places.row])
        np.maximum.at(most, places.col, island[places.row])
        separate = self.separate | self.apart | (least != most) | (np.abs(sources.net_injection) < tolerances.POWER_MW)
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
        sources_own = np.array(stands_for)
        apart = (sources_own >= 0) & self.apart[sources_own]
        return Coordinates(names, np.array(gather), sources_own, np.array(curtailable), len(renewables), apart)
