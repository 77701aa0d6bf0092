"""One envelope for a set whose vertices are too many to try: a few corners, each with a margin on every line.

Dispatch is told only the totals of a few groups of sources. The range of the first total is cut into slices, and in
each slice a straight line in that total bounds what the sources put on each line. A corner is the end of a slice, with
each other total at its least or its most. Dispatch is interpolated between the corners, so if each can be served
within its margins, every realisation can. docs/formulation.md has the proof.
"""

from dataclasses import dataclass, replace
from functools import cached_property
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

MATTERS = 0.2  # of a line's rating: in a box, a wider quick range is made tight at once
WORTH_CURTAILING = 0.06  # of a line's rating: a source that takes less of it as a margin is still counted on
LESS_OUTPUT = 0.7  # the share of what it counted on that a finer envelope keeps
SLICE_ENDS = np.array([0.0, 0.15, 0.5, 0.85, 1.0])  # of the way from the least total to the most


@dataclass(frozen=True, eq=False)
class Margins:
    """What a dispatch must leave, so that it also serves the realisations near its own."""

    flow_mw: Floats  # (2, L) by how much each line's flow may be lower, and higher
    least_used_mw: Floats  # of each curtailable source: under 0, the corner curtails what other points have


class Corner(NamedTuple):
    realisation: Floats
    margins: Margins | None = None  # None for a point of the set that stands for itself alone


class _Rest(NamedTuple):
    """What the sources put on a line is a factor times each other group's total, plus a rest that needs a margin."""

    factors: Floats  # (L, K - 1)
    range_mw: Floats  # (E, 2, L) of the rest, at the ends of the slices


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
        self._is_box = hour_set.budget >= len(uncertain)  # but for a limit on the total
        self._scale_mw = np.where(np.isfinite(network.limit_mw), network.limit_mw, 0)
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

    def finer_for(self, numbers: Ints) -> "list[Envelope]":
        """Those that may need less of a margin on these monitored rows."""
        if not self._is_curtailed_to_the_face:
            return list(filter(None, map(self.split_for, numbers.tolist())))
        rows = self._network.rows(numbers)
        per_mw = rows.shift_factors @ self._injection / self._totals
        parts_mw = np.abs(per_mw - np.median(per_mw, axis=1, keepdims=True)) * self._width_mw
        parts_mw *= self._sources.curtailable[self._uncertain]
        is_much = parts_mw.max(axis=1) > WORTH_CURTAILING * self._scale_mw[rows.line]
        curtailed = np.isin(np.arange(len(self._sources)), self._uncertain[parts_mw.argmax(axis=1)[is_much]])
        return ([self.with_curtailed(curtailed)] if curtailed.any() else []) + [self.counting_on(LESS_OUTPUT)]

    def counting_on(self, share: float) -> "Envelope":
        """One of a lower total, which needs only this share of the most that was needed of the curtailable sources."""
        whole = self._set
        if not (isinstance(whole, ShortfallLimitedSet) and self._is_curtailed_to_the_face):
            return self
        needed_mw = max(float(whole.excess_mw(whole.unlimited.farthest(whole.weights))), 0)
        lower = replace(whole, most_mw=whole.most_mw + (1 - share) * needed_mw)
        return Envelope(lower, self._sources, self._network)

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
        whole = self._set
        forecast, high = (np.where(curtailed, whole.low, mw) for mw in (whole.forecast, whole.high))
        hour_set = replace(whole, forecast=forecast, high=high)
        if isinstance(hour_set, ShortfallLimitedSet):  # what they give over their forecast no longer helps
            over_mw = float(-hour_set.weights @ ((whole.high - whole.forecast) * curtailed))
            hour_set = replace(hour_set, most_mw=hour_set.most_mw + over_mw)
        return Envelope(hour_set, self._sources, self._network)

    def watch(self, numbers: Ints) -> bool:
        """Give the lines of these monitored rows the tightest margins. False if they have them already.

        The other lines have quick ones, which are as safe.
        """
        factors, range_mw = self._rest
        new = np.setdiff1d(self._network.rows(numbers).lines, self._watched)
        if len(new):
            rest = self._network.flow.shift_factors(new) @ self._injection - factors[new] @ self._totals[1:]
            range_mw[..., new] = self._slices.tight_ranges(rest)
            self._watched = np.append(self._watched, new)
            self._corners = []
        return len(new) > 0

    def corners(self) -> list[Corner]:
        """The first has the least total."""
        if not self._corners:
            self._corners = [self._corner(*point) for point in self._points]
            if self._is_curtailed_to_the_face:
                self._corners = self._corners[:1] + self._corners_with_all_curtailed
        return self._corners

    @cached_property
    def _has_a_face(self) -> bool:
        """Whether the set has a limit on the one total that dispatch is told."""
        hour_set = self._set
        return isinstance(hour_set, ShortfallLimitedSet) and np.allclose(
            -hour_set.weights[self._uncertain], self._totals
        )

    @cached_property
    def _is_curtailed_to_the_face(self) -> bool:
        """Any point of such a box can be curtailed until it has the least total, or nothing is left to curtail."""
        return self._has_a_face and self._is_box and bool(self._sources.curtailable[self._uncertain].any())

    @cached_property
    def _corners_with_all_curtailed(self) -> list[Corner]:
        whole, curtailable = self._set, self._sources.curtailable
        assert isinstance(whole, ShortfallLimitedSet)
        forecast, high = (np.where(curtailable, whole.low, mw) for mw in (whole.forecast, whole.high))
        rest = replace(whole, forecast=forecast, high=high, most_mw=-float(whole.excess_mw(forecast)))
        if not rest.uncertain.any() or rest.excess_mw(rest.unlimited.farthest(-whole.weights)) >= 0:
            return []
        envelope = Envelope(rest, self._sources, self._network)
        envelope._rest.range_mw[:] = envelope._slices.tight_ranges(self._network.flow.of_sources(envelope._injection))
        corners = envelope.corners()
        return corners[:: len(corners) - 1] if rest.uncertain.sum() == 1 else corners  # one source needs no margins

    @cached_property
    def _most_curtailed_mw(self) -> Floats:
        """(N,): a source that is under this may be taken to give this, since that point is in the set too."""
        if self._is_curtailed_to_the_face:
            return self._set.low
        return self._set.high if self._is_box else self._set.forecast

    @cached_property
    def _moves(self) -> Floats:
        """(E, U): the first group's errors at the ends of the slices, from its least total to the most that counts.

        Under a budget and a limit on the total shortfall, output over the forecast counts only as that limit needs it.
        """
        hour_set = self._set
        total = np.zeros(len(self._sources))
        total[self._uncertain] = self._totals[0]
        short, long = hour_set.farthest(-total), hour_set.farthest(total)
        if self._has_a_face:
            high = np.where(self._sources.curtailable, self._most_curtailed_mw, hour_set.high)
            curtailed = HourSet(hour_set.forecast, hour_set.low, high, hour_set.budget).farthest(total)
            long = max(short, curtailed, key=lambda point: float(total @ point))
        short, long = np.where(total != 0, np.array([short, long]) - hour_set.forecast, 0)[:, self._uncertain]
        ends = np.zeros(2) if self._is_curtailed_to_the_face else SLICE_ENDS
        return np.asarray(short + ends[:, None] * (long - short))

    @cached_property
    def _slices(self) -> Slices:
        hour_set, total = self._set, self._totals[0]
        forecast, low, high = (bound[self._uncertain] for bound in (hour_set.forecast, hour_set.low, hour_set.high))
        return Slices(HourSet(forecast, low, high, hour_set.budget), total, self._moves @ total)

    @cached_property
    def _rest(self) -> _Rest:
        flows = self._network.flow.of_sources(self._injection)
        others = self._totals[1:]
        factors = np.reshape([median_factors(flows, total) for total in others], (len(others), len(flows))).T
        rest = flows - factors @ others if len(others) else flows
        range_mw = self._slices.quick_ranges(rest)
        if self._is_box:
            matters = (range_mw[0, 1] - range_mw[0, 0] > MATTERS * self._scale_mw) & self._network.is_monitored
            range_mw[..., matters] = self._slices.tight_ranges(rest[matters])
            self._watched = np.flatnonzero(matters)
        return _Rest(factors, range_mw)

    @cached_property
    def _points(self) -> list[tuple[int, Floats, Floats]]:
        """For each corner: its slice's end, its realisation, and the flows (L,) from which the rest is counted."""
        totals, slices = self._totals, self._slices
        others_mw = slices.tight_ranges(totals[1:])
        spread = np.linalg.pinv(totals * np.sqrt(self._width_mw)).T * np.sqrt(self._width_mw)
        points = []
        for end, move in enumerate(self._moves):
            for other_mw in map(np.array, product(*others_mw[end].T)):
                at_the_corner = move + (np.append(slices.ends[end], other_mw) - totals @ move) @ spread
                realisation = self._set.forecast.copy()
                realisation[self._uncertain] += at_the_corner
                flows = self._rest.factors @ other_mw - self._network.flow_change(self._injection @ at_the_corner)
                points.append((end, realisation, flows))
        return points

    def _corner(self, end: int, realisation: Floats, flows: Floats) -> Corner:
        least_mw, most_mw = self._rest.range_mw[end] + flows
        least_used_mw = (realisation - self._most_curtailed_mw)[self._sources.curtailable]
        return Corner(realisation, Margins(np.array([-least_mw, most_mw]), least_used_mw))
