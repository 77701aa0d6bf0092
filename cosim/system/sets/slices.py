"""The least and the most that a sum of the sources' errors can be, in a box or a budget, given their total."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats, in_parts
from cosim.system.sets.hour_set import HourSet

HALVINGS = 14  # of the search for a slope
ROWS_AT_ONCE = 64  # so that their arrays stay in the processor's cache
LOW_AND_HIGH = np.array([[-1], [1]])


def median_factors(rows: Floats, total: Floats) -> Floats:
    """(M,): what 1 MW of this total adds to each of these sums, if it comes from a middling one of its sources."""
    return np.asarray(np.median(rows[:, total != 0] / total[total != 0], axis=1))


@dataclass(frozen=True, eq=False)
class Slices:
    """A move is a realisation less the forecast, and `total @ move` lies between the first and the last of `ends`.

    For any slope, row @ move is at most slope * (total @ move), plus the most that the rest can be in the set. Each
    slice has a slope of its own. So any slopes give safe ranges, and good ones give tight ranges.
    """

    errors: HourSet
    total: Floats  # (U,)
    ends: Floats  # (E,) rising

    def quick_ranges(self, rows: Floats) -> Floats:
        """(E, 2, M): at each end, a low and a high value. Interpolated in the total, they bound rows @ move."""
        if self.errors.is_box:
            width_mw = (self.errors.high - self.errors.low) * self.total
            slopes = rows @ width_mw / (self.total @ width_mw)
            rest = rows - slopes[:, None] * self.total
            return np.stack([-self._most(-rest), self._most(rest)]) + self.ends[:, None, None] * slopes
        slopes = median_factors(rows, self.total)
        return self._ranges(np.vstack([-rows, rows]), np.append(-slopes, slopes)[None])

    def tight_ranges(self, rows: Floats) -> Floats:
        """The same, with the slopes that leave least room in the middle of each slice."""
        middles = (self.ends[:-1] + self.ends[1:]) / 2
        if not self.errors.is_box:
            rows = np.vstack([-rows, rows])
            return self._ranges(rows, self._slopes_by_bisection(rows, middles[:, None]))
        parts = in_parts(rows, ROWS_AT_ONCE)
        return np.dstack(
            [self._ranges(np.vstack([-part, part]), self._slopes_in_a_box(part, middles)) for part in parts]
        )

    def _slopes_in_a_box(self, rows: Floats, totals: Floats) -> Floats:
        """As the total rises, a sum is least if the sources that add least go first. The next gives the slope."""
        errors, counts = self.errors, self.total != 0
        ends = np.sort(self.total * (np.array([errors.low, errors.high]) - errors.forecast), axis=0)
        per_mw = rows[:, counts] / self.total[counts]
        order = np.argsort(per_mw, axis=1)
        reached = np.cumsum((ends[1] - ends[0])[counts][order], axis=1)[:, :-1]
        places = [(reached < mw).sum(axis=1) for mw in np.append(totals - ends[0].sum(), ends[1].sum() - totals)]
        each = np.arange(len(rows))
        for_the_least, for_the_most = np.split(per_mw[each, order[each, places]], 2)
        return np.hstack([-for_the_least, for_the_most])

    def _slopes_by_bisection(self, rows: Floats, middles: Floats) -> Floats:
        steepest = 2 * np.abs(rows).max(axis=1) / np.abs(self.total[self.total != 0]).min()
        best = slopes = np.zeros((len(middles), len(rows)))
        least = np.full(slopes.shape, np.inf)
        for halving in range(1, HALVINGS + 1):
            rest, total_mw = self._most_within_the_budget(rows - slopes[..., None] * self.total)
            bounds = rest + slopes * middles
            best = np.where(bounds < least, slopes, best)
            least = np.minimum(bounds, least)
            slopes = slopes + np.sign(total_mw - middles) * steepest / 2**halving
        return best

    def _most_within_the_budget(self, directions: Floats) -> tuple[Floats, Floats]:
        """For each direction: the most of direction @ move, and the total of the move that gives it."""
        errors = self.errors
        moves = np.where(directions > 0, errors.high - errors.forecast, errors.low - errors.forecast)
        gains = directions * moves
        totals = moves * self.total
        shares = np.minimum(errors.budget - np.arange(int(errors.budget) + 1), 1)
        chosen = np.argsort(-gains, axis=-1)[..., : len(shares)]
        return np.take_along_axis(gains, chosen, -1) @ shares, np.take_along_axis(totals, chosen, -1) @ shares

    def _most(self, directions: Floats) -> Floats:
        errors = self.errors
        if not errors.is_box:
            return self._most_within_the_budget(directions)[0]
        half_mw = (errors.high - errors.low) / 2
        return np.asarray(directions @ (errors.low + half_mw - errors.forecast) + np.abs(directions) @ half_mw)

    def _ranges(self, rows: Floats, slopes: Floats) -> Floats:
        """`rows` has each sum twice, first with its sign turned. An end takes the wider of its two slices' bounds."""
        rest = self._most(rows - slopes[..., None] * self.total)
        none = np.full((1, len(rows)), -np.inf)
        of_the_slice_above = np.vstack([rest + slopes * self.ends[:-1, None], none])
        of_the_slice_below = np.vstack([none, rest + slopes * self.ends[1:, None]])
        most = np.maximum(of_the_slice_above, of_the_slice_below)
        return np.asarray(most.reshape(len(self.ends), 2, len(rows) // 2) * LOW_AND_HIGH)
