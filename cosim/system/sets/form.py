"""One form for a set whose vertices are too many to try: a few corners, each with a margin on every line.

Dispatch is told only a few coordinates of the realisation. The first is the total of the sources, whose range is cut
into slices. In each slice, a straight line in the total bounds what the sources put on each line. The ends of the
slices are the corners, and dispatch is interpolated between them. So if each corner can be served within its margins,
every realisation can. docs/formulation.md has the proof.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.shortfall_limited import ShortfallLimitedSet
from cosim.system.sets.slices import Slices

SLICE_ENDS = np.array([0.0, 0.15, 0.5, 0.85, 1.0])  # of the way from the least total to the most
EXPLAINED = 0.5  # of the variance of a line's flow: a followed line that explains less is not used for that one


@dataclass(frozen=True, eq=False)
class Margins:
    """What a dispatch must leave, so that it also serves the realisations near its own."""

    flow_mw: Floats  # (2, L) by how much each line's flow may be lower, and higher
    least_used_mw: Floats  # of each curtailable source: what is curtailed must be there in any realisation


class Corner(NamedTuple):
    realisation: Floats
    margins: Margins | None = None  # None for a point of the set that stands for itself alone


class Form:
    """Each further island's total is a coordinate too, and so is what the sources put on each `followed` line."""

    def __init__(self, hour_set: HourSet, sources: Sources, network: Network, followed: tuple[int, ...] = ()) -> None:
        self._set, self._sources, self._network, self.followed = hour_set, sources, network, followed
        self._uncertain = uncertain = np.flatnonzero(hour_set.uncertain)
        self._width_mw = (hour_set.high - hour_set.low)[uncertain]
        self._injection = sources.injection[:, uncertain]
        self._totals = self._island_totals()
        self._watched = np.zeros(0, dtype=int)
        self._corners: list[Corner] = []

    def _island_totals(self) -> Floats:
        """(I, U): the net injection of each island whose total the others' do not fix. The widest comes first."""
        totals = (np.arange(self._network.islands)[:, None] == self._network.island) @ self._injection
        kept: list[int] = []
        for island in np.argsort(-np.abs(totals) @ self._width_mw, kind="stable").tolist():
            if totals[island].any() and np.linalg.matrix_rank(totals[[*kept, island]]) > len(kept):
                kept.append(island)
        return np.asarray(totals[kept])

    @property
    def size(self) -> float:
        """How many corners it has, or inf if no source moves any island's total."""
        coordinates = len(self._totals) + len(self.followed)
        return len(SLICE_ENDS) * 2.0 ** (coordinates - 1) if len(self._totals) else np.inf

    def following(self, line: int) -> "Form":
        return Form(self._set, self._sources, self._network, (*self.followed, line))

    def watch(self, numbers: Ints) -> bool:
        """Give the lines of these monitored flows the tightest margins. False if they have them already.

        The other lines have quick ones, which are as safe.
        """
        lines, lost = self._network.parts(numbers)
        new = np.setdiff1d(np.append(lines, lost[self._network.is_after_loss(numbers)]), self._watched)
        if len(new):
            self._watched = np.append(self._watched, new)
            self._corners = []
        return len(new) > 0

    def corners(self) -> list[Corner]:
        if not self._corners:
            self._corners = self._new_corners()
        return self._corners

    def _short_and_long(self) -> tuple[Floats, Floats]:
        """(U,) each, less the forecast: the realisations with the least total, and with the most that must be served.

        Under a limit on the total shortfall, curtailment can lower the total until that limit stops it.
        """
        hour_set = self._set
        total = np.zeros(len(self._sources))
        total[self._uncertain] = self._totals[0]
        short, long = hour_set.farthest(-total), hour_set.farthest(total)
        if isinstance(hour_set, ShortfallLimitedSet) and np.allclose(-hour_set.weights[self._uncertain], self._totals):
            curtailed = hour_set.unlimited.hardest_part(self._sources.curtailable).farthest(total)
            long = max(short, curtailed, key=lambda point: float(total @ point))
        return (short - hour_set.forecast)[self._uncertain], (long - hour_set.forecast)[self._uncertain]

    def _fit(self, rows: Floats, by: Floats) -> tuple[Floats, Floats]:
        """The least-squares factors (M,) of these rows on that one, and the share of each's variance that is left."""
        weights = self._width_mw**2
        factors = rows @ (weights * by) / max(float(by @ (weights * by)), tolerances.ROUND_OFF_MW)
        left = (rows - factors[:, None] * by) ** 2 @ weights
        return factors, left / np.maximum(rows**2 @ weights, tolerances.ROUND_OFF_MW)

    def _in_coordinates(self, flows: Floats) -> tuple[Floats, Floats, Floats]:
        """The coordinates after the first (C, U), each line's factors on them (L, C), and its rest (L, U)."""
        total, *other_totals = self._totals
        rest = flows
        coordinates, factors = [], []
        for line in [None] * len(other_totals) + list(self.followed):
            coordinate = other_totals.pop(0) if line is None else rest[line]
            both = np.vstack([rest, coordinate])
            both -= self._fit(both, total)[0][:, None] * total
            factor, left = self._fit(both[:-1], both[-1])
            factors.append(np.where((line is None) | (left < 1 - EXPLAINED), factor, 0))
            coordinates.append(coordinate)
            rest = rest - factors[-1][:, None] * coordinate
        count = len(coordinates)
        return np.reshape(coordinates, (count, len(total))), np.reshape(factors, (count, len(flows))).T, rest

    def _new_corners(self) -> list[Corner]:
        hour_set, uncertain, totals = self._set, self._uncertain, self._totals
        short, long = self._short_and_long()
        moves = short + SLICE_ENDS[:, None] * (long - short)
        errors = HourSet(
            hour_set.forecast[uncertain], hour_set.low[uncertain], hour_set.high[uncertain], hour_set.budget
        )
        slices = Slices(errors, totals[0], moves @ totals[0])

        flows = self._network.flow_change(self._injection.toarray())
        coordinates, factors, rest = self._in_coordinates(flows)
        rest_mw = slices.quick_ranges(rest)
        tight_mw = slices.tight_ranges(np.vstack([coordinates, rest[self._watched]]))
        coordinate_mw, rest_mw[..., self._watched] = np.split(tight_mw, [len(coordinates)], axis=2)
        spread = np.linalg.pinv(totals * np.sqrt(self._width_mw)).T * np.sqrt(self._width_mw)

        corners = []
        for end, move in enumerate(moves):
            for values in map(np.array, product(*coordinate_mw[end].T)):
                island_mw = np.append(slices.ends[end], values[: len(totals) - 1])
                at_the_corner = move + (island_mw - totals @ move) @ spread
                least_mw, most_mw = rest_mw[end] + factors @ values - flows @ at_the_corner
                realisation = hour_set.forecast.copy()
                realisation[uncertain] += at_the_corner
                least_used_mw = (realisation - hour_set.low)[self._sources.curtailable]
                corners.append(Corner(realisation, Margins(np.array([-least_mw, most_mw]), least_used_mw)))
        return corners
