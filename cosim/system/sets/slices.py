"""The least and the most that a sum of the sources' errors can be, in a box or a budget, given their total."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.system.sets.hour_set import HourSet

HALVINGS = 14  # of the search for a slope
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
        slopes = median_factors(rows, self.total)
        return self._ranges(np.vstack([-rows, rows]), np.append(-slopes, slopes)[None])

    def tight_ranges(self, rows: Floats) -> Floats:
        """The same, with the slopes that leave least room in the middle of each slice. They are found by bisection."""
        rows = np.vstack([-rows, rows])
        middles = ((self.ends[:-1] + self.ends[1:]) / 2)[:, None]
        steepest = 2 * np.abs(rows).max(axis=1) / np.abs(self.total[self.total != 0]).min()
        best = slopes = np.zeros((len(middles), len(rows)))
        least = np.full(slopes.shape, np.inf)
        for halving in range(1, HALVINGS + 1):
            rest, total_mw = self._most_of_the_rest(rows, slopes)
            bounds = rest + slopes * middles
            best = np.where(bounds < least, slopes, best)
            least = np.minimum(bounds, least)
            slopes = slopes + np.sign(total_mw - middles) * steepest / 2**halving
        return self._ranges(rows, best)

    def _most_of_the_rest(self, rows: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """For each slope: the most of (row - slope * total) @ move, and the total of the move that gives it."""
        errors = self.errors
        directions = rows - slopes[..., None] * self.total
        moves = np.where(directions > 0, errors.high - errors.forecast, errors.low - errors.forecast)
        gains = directions * moves
        totals = moves * self.total
        if errors.is_box:
            return gains.sum(axis=-1), totals.sum(axis=-1)
        shares = np.minimum(errors.budget - np.arange(int(errors.budget) + 1), 1)
        chosen = np.argsort(-gains, axis=-1)[..., : len(shares)]
        return np.take_along_axis(gains, chosen, -1) @ shares, np.take_along_axis(totals, chosen, -1) @ shares

    def _ranges(self, rows: Floats, slopes: Floats) -> Floats:
        """`rows` has each sum twice, first with its sign turned. An end takes the wider of its two slices' bounds."""
        rest, _ = self._most_of_the_rest(rows, slopes)
        none = np.full((1, len(rows)), -np.inf)
        of_the_slice_above = np.vstack([rest + slopes * self.ends[:-1, None], none])
        of_the_slice_below = np.vstack([none, rest + slopes * self.ends[1:, None]])
        most = np.maximum(of_the_slice_above, of_the_slice_below)
        return np.asarray(most.reshape(len(self.ends), 2, len(rows) // 2) * LOW_AND_HIGH)
