"""One envelope for a set whose vertices are too many to try: a few corners, each with a margin on every line.

Dispatch is told only the totals of a few groups of sources. The range of the first total is cut into slices, and in
each slice a straight line in that total bounds what the sources put on each line. A corner is the end of a slice, with
each other total at its least or its most. Dispatch is interpolated between the corners, so if each can be served
within its margins, every realisation can. docs/formulation.md has the proof.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.shortfall_limited import ShortfallLimitedSet
from cosim.system.sets.slices import Slices, median_factors

SLICE_ENDS = np.array([0.0, 0.15, 0.5, 0.85, 1.0])  # of the way from the least total to the most


@dataclass(frozen=True, eq=False)
class Margins:
    """What a dispatch must leave, so that it also serves the realisations near its own."""

    flow_mw: Floats  # (2, L) by how much each line's flow may be lower, and higher
    least_used_mw: Floats  # of each curtailable source: what is curtailed must be there in any realisation


class Corner(NamedTuple):
    realisation: Floats
    margins: Margins | None = None  # None for a point of the set that stands for itself alone


def _best_split(factors: Floats, width_mw: Floats) -> tuple[float, Bools]:
    """Part the sources where their shift factors differ most. Returns the variance removed, and the lesser part."""
    order = np.argsort(factors, kind="stable")
    under_mw = np.cumsum(width_mw[order])[:-1]
    over_mw = width_mw.sum() - under_mw
    off_the_mean = np.cumsum((width_mw * (factors - np.average(factors, weights=width_mw)))[order])[:-1]
    gains = np.append(off_the_mean**2 * (1 / under_mw + 1 / over_mw), 0)
    is_under = factors <= factors[order[gains.argmax()]]
    return float(gains.max()), is_under if width_mw @ is_under < width_mw @ ~is_under else ~is_under


class Envelope:
    """`totals` (K, U) has the net injection of each group, for 1 MW of each uncertain source.

    At first there is a group for each island.
    """

    def __init__(self, hour_set: HourSet, sources: Sources, network: Network, totals: Floats | None = None) -> None:
        self._set, self._sources, self._network = hour_set, sources, network
        self._uncertain = uncertain = np.flatnonzero(hour_set.uncertain)
        self._width_mw = (hour_set.high - hour_set.low)[uncertain]
        self._injection = sources.loading[:, uncertain]
        self._totals = self._island_totals() if totals is None else totals
        self._watched = np.zeros(0, dtype=int)
        self._corners: list[Corner] = []

    def _island_totals(self) -> Floats:
        """Of the islands whose total the others' do not fix. The widest comes first."""
        totals = self._network.in_islands @ self._injection
        kept: list[int] = []
        for island in np.argsort(-np.abs(totals) @ self._width_mw, kind="stable").tolist():
            if totals[island].any() and np.linalg.matrix_rank(totals[[*kept, island]]) > len(kept):
                kept.append(island)
        return np.asarray(totals[kept])

    @property
    def size(self) -> float:
        """How many corners it has, or inf if no source moves any island's total."""
        return len(SLICE_ENDS) * 2.0 ** (len(self._totals) - 1) if len(self._totals) else np.inf

    def split_for(self, number: int) -> "Envelope | None":
        """With one more group, so that each group's sources load this monitored row more alike. None if they do."""
        on_the_flow = (self._network.rows(np.array([number])).shift_factors @ self._injection)[0]
        members = [np.flatnonzero(total) for total in self._totals]
        splits = [
            _best_split(on_the_flow[sources] / total[sources], self._width_mw[sources] * np.abs(total[sources]))
            for total, sources in zip(self._totals, members, strict=True)
        ]
        group = int(np.argmax([gain for gain, _ in splits]))
        gain, leaves = splits[group]
        if gain < tolerances.ROUND_OFF_MW:
            return None
        new = np.where(np.isin(np.arange(len(on_the_flow)), members[group][leaves]), self._totals[group], 0)
        totals = np.vstack([self._totals, new])
        totals[group] -= new
        return Envelope(self._set, self._sources, self._network, totals)

    def with_curtailed(self, curtailed: Bools) -> "Envelope":
        """An envelope in which these curtailable sources never give more than their low bound, and so are certain."""
        hour_set = self._set
        forecast, high = (np.where(curtailed, hour_set.low, mw) for mw in (hour_set.forecast, hour_set.high))
        return Envelope(HourSet(forecast, hour_set.low, high, hour_set.budget), self._sources, self._network)

    def watch(self, numbers: Ints) -> bool:
        """Give the lines of these monitored rows the tightest margins. False if they have them already.

        The other lines have quick ones, which are as safe.
        """
        new = np.setdiff1d(self._network.rows(numbers).lines, self._watched)
        if len(new):
            self._watched = np.append(self._watched, new)
            self._corners = []
        return len(new) > 0

    def corners(self) -> list[Corner]:
        if not self._corners:
            self._corners = self._new_corners()
        return self._corners

    def _short_and_long(self) -> Floats:
        """(2, U): the first group's errors at its least total, and at the most that must be served.

        Under a limit on the total shortfall, curtailment can lower the total until that limit stops it.
        """
        hour_set = self._set
        total = np.zeros(len(self._sources))
        total[self._uncertain] = self._totals[0]
        short, long = hour_set.farthest(-total), hour_set.farthest(total)
        if isinstance(hour_set, ShortfallLimitedSet) and np.allclose(-hour_set.weights[self._uncertain], self._totals):
            curtailed = hour_set.unlimited.hardest_part(self._sources.curtailable).farthest(total)
            long = max(short, curtailed, key=lambda point: float(total @ point))
        return np.where(total != 0, np.array([short, long]) - hour_set.forecast, 0)[:, self._uncertain]

    def _new_corners(self) -> list[Corner]:
        hour_set, uncertain, totals = self._set, self._uncertain, self._totals
        short, long = self._short_and_long()
        moves = short + SLICE_ENDS[:, None] * (long - short)
        forecast, low, high = (bound[uncertain] for bound in (hour_set.forecast, hour_set.low, hour_set.high))
        slices = Slices(HourSet(forecast, low, high, hour_set.budget), totals[0], moves @ totals[0])

        # What the sources put on a line is a factor times each other group's total, plus a rest that needs a margin.
        flows = self._network.flow_change(self._injection.toarray())
        others = totals[1:]
        factors = np.reshape([median_factors(flows, total) for total in others], (len(others), len(flows))).T
        rest = flows - factors @ others
        rest_mw = slices.quick_ranges(rest)
        tight_mw = slices.tight_ranges(np.vstack([others, rest[self._watched]]))
        others_mw, rest_mw[..., self._watched] = np.split(tight_mw, [len(others)], axis=2)
        spread = np.linalg.pinv(totals * np.sqrt(self._width_mw)).T * np.sqrt(self._width_mw)

        corners = []
        for end, move in enumerate(moves):
            for other_mw in map(np.array, product(*others_mw[end].T)):
                at_the_corner = move + (np.append(slices.ends[end], other_mw) - totals @ move) @ spread
                least_mw, most_mw = rest_mw[end] + factors @ other_mw - flows @ at_the_corner
                realisation = hour_set.forecast.copy()
                realisation[uncertain] += at_the_corner
                least_used_mw = (realisation - hour_set.low)[self._sources.curtailable]
                corners.append(Corner(realisation, Margins(np.array([-least_mw, most_mw]), least_used_mw)))
        return corners
