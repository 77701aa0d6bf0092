"""What past steps say of the changes to come: the part that can be foreseen, and the usual size of the rest."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints, in_parts
from cosim.history.errors import regress
from cosim.history.record import Record
from cosim.history.similar_hours import DAY_H, SizeByLevel, size_by_time_of_day
from cosim.system.network import Network
from cosim.system.sets.step_set import Spread
from cosim.system.smoothing import curve_through

SWING_DAYS = 28  # of the history are used, and kept by the step
RECENT_DAYS = 7  # whose changes at the same time of day are a guide to the next
PRIOR_STEPS = 48  # the ridge of the regression: as many steps that show no change
LINE_FLOOR = 0.001  # of its limit: the least size of a line's margin, so that lines with hardly any error set no scale
LINES_AT_ONCE = 200  # all lines in all steps would take gigabytes
WITHIN_THE_HOUR = 0  # in place of a lag: a step's distance from its hour's mean


@dataclass(frozen=True, eq=False)
class Face:
    """A limit on an island's change of net load: a multiple of its usual size at this level and this time of day."""

    large: list[SizeByLevel]  # for each island, of its large renewables by their output
    small: Floats  # (24, I) of all else
    multiple: float = 1.0

    def mw(self, rows: Ints | int, levels: Floats) -> Floats:
        """(..., I), for these rows of the record, which are hours."""
        large = np.stack([size(levels[..., island]) for island, size in enumerate(self.large)], axis=-1)
        size = np.hypot(large, self.small[rows % DAY_H])
        return np.asarray(self.multiple * np.where(size > 2 * tolerances.SAME_POINT_MW, size, 0))


class SwingModel:
    """It learns from `steps` (rows, N), which end as row `end` of the record begins. NaN is a gap."""

    def __init__(self, record: Record, steps: Floats, end: int, per_hour: int, reliability: float) -> None:
        self.record, self.per_hour = record, per_hour
        self._misses = 1 - reliability
        self._end = end
        self.steps = steps = steps * record.learned
        self._first = end - len(steps) // per_hour
        changes = np.diff(steps, axis=0, prepend=np.nan)
        usual, self._usual_now = self._at_the_same_time(changes)
        features = self._features(self._first, end, usual, known_at=end)
        self._is_whole: Bools = np.asarray(np.isfinite(changes).all(axis=1))
        self._factors = regress(features[self._is_whole], changes[self._is_whole], PRIOR_STEPS)
        self.surprises = np.nan_to_num(changes - (features * self._factors).sum(axis=2)) * self._is_whole[:, None]
        self.rows = self._first + np.arange(len(steps)) // per_hour
        self.is_large = record.separate & record.learned & (record.sources.net_injection > 0)
        self.spread = cache(self._spread)
        self.face = cache(self._fit_face)
        self.margins_mw = cache(self._fit_margins)

    def _at_the_same_time(self, changes: Floats) -> tuple[Floats, Floats]:
        """The mean change at each step's time of day in the days before it; and that for the day after the last."""
        day = DAY_H * self.per_hour
        days = -(-len(changes) // day)
        padded = np.zeros(((days + RECENT_DAYS) * day, changes.shape[1]))
        padded[len(padded) - len(changes) :] = np.nan_to_num(changes)
        sums = np.cumsum(padded.reshape(-1, day, changes.shape[1]), axis=0)
        sums = np.concatenate([np.zeros(sums[:1].shape), sums])
        seen_days = np.clip(np.arange(days + 1), 1, RECENT_DAYS)[:, None, None]
        means = ((sums[RECENT_DAYS:] - sums[:-RECENT_DAYS]) / seen_days).reshape(-1, changes.shape[1])
        return means[-day - len(changes) : -day], means[-day:]

    def _features(self, first: int, end: int, usual: Floats, known_at: int) -> Floats:
        """(steps of these rows, N, 3): the forecast's change, joined and as it stands, and the usual change."""
        around, sources = np.arange(first - 2, end + 1)[:, None], np.arange(len(self.record.sources))
        forecast = self.record.forecasts_at(known_at, around, sources)[:, 0]
        curves = curve_through(forecast, self.per_hour, np.inf), np.repeat(forecast, self.per_hour, axis=0)
        changes = [np.diff(curve, axis=0)[2 * self.per_hour - 1 : -self.per_hour] for curve in curves]
        return np.asarray(np.nan_to_num(np.stack([*changes, usual], axis=2)))

    def drift(self, first: int, hours: int) -> Floats:
        """(steps + 1, N): the expected path over these rows of the record, from 0 in the step before them."""
        steps = (first - self._end) * self.per_hour + np.arange(hours * self.per_hour)
        features = self._features(first, first + hours, self._usual_now[steps % len(self._usual_now)], known_at=first)
        changes = (features * self._factors).sum(axis=2) * self.record.learned
        return np.vstack([np.zeros(changes.shape[1]), np.cumsum(changes, axis=0)])

    def _spread(self, network: Network, hour_of_day: int) -> Spread:
        """By each source's part in the surprises of the total, at about this time of day."""
        sources = self.record.sources
        near = self.surprises[(self.rows - hour_of_day + 1) % DAY_H <= 2] * sources.net_injection
        weights = np.maximum(near.sum(axis=1) @ near, 0)
        return Spread.of(sources, network, weights)

    def _over(self, lag: int, surprises: Floats) -> Floats:
        """The sum of each step's surprise and those of the steps before it, so many in all."""
        path = np.cumsum(surprises, axis=0)
        if lag == WITHIN_THE_HOUR:
            by_hour = path.reshape(-1, self.per_hour, path.shape[1])
            return np.asarray((by_hour - by_hour.mean(axis=1, keepdims=True)).reshape(path.shape))
        return np.asarray(path - np.vstack([np.zeros((lag, path.shape[1])), path])[: len(path)])

    def levels(self, realisations: Floats, network: Network) -> Floats:
        """(..., I): the output of each island's large renewables."""
        return np.asarray(realisations @ (self.spread(network, 0).net * self.is_large).T)

    def _fit_face(self, network: Network, lag: int, side: int, share: float) -> Face:
        """`side` 1 is a rise of the net load, and -1 a fall by what cannot be curtailed. `share` is of the misses."""
        net = self.spread(network, 0).net
        net = -net if side > 0 else net * ~self.record.sources.curtailable
        levels = self.levels(np.roll(self.steps, lag, axis=0), network)
        kept = self._is_whole & np.isfinite(levels).all(axis=1) & (np.arange(len(levels)) >= lag)
        large, small = (
            self._over(lag, self.surprises @ (net * part).T)[kept] for part in (self.is_large, ~self.is_large)
        )
        sizes = [SizeByLevel.of(*pair) for pair in zip(levels[kept].T, large.T, strict=True)]
        face = Face(sizes, size_by_time_of_day(self.rows[kept], small))
        scores = ((large + small) / np.maximum(face.mw(self.rows[kept], levels[kept]), tolerances.POWER_MW)).max(axis=1)
        return Face(face.large, face.small, max(float(np.quantile(scores, 1 - self._misses * share)), 0))

    def _fit_margins(self, network: Network, lag: int, share: float) -> Floats:
        """(24, 2, L), by the hour of the day. Each way has its own: a farm that falls mostly relieves its lines."""
        if not network.is_monitored.any():
            return np.zeros((DAY_H, 2, len(network.limit_mw)))
        curtailable = self.record.sources.curtailable
        surprises, rows = self._over(lag, self.surprises)[self._is_whole], self.rows[self._is_whole]
        hours, sizes, scores = rows % DAY_H, np.zeros((DAY_H, 2, len(network.limit_mw))), np.zeros(len(rows))
        by_hour = [surprises[hours == hour] for hour in range(DAY_H)]
        # A rise is needed only where the net load is at its limit.
        changes = [(then * ~curtailable, np.minimum(then, 0) * curtailable) for then in by_hour]
        monitored = np.flatnonzero(network.is_monitored)
        for lines in in_parts(monitored, LINES_AT_ONCE):
            flows = np.empty((len(rows), 2, len(lines)))
            for hour, change in enumerate(changes):
                flows[hours == hour] = np.maximum(self.spread(network, hour).most_flows(*change, lines), 0)
            size = size_by_time_of_day(rows, flows.reshape(len(rows), -1)).reshape(DAY_H, 2, -1)
            sizes[..., lines] = size = size + LINE_FLOOR * network.scale_mw[lines] * (size > tolerances.POWER_MW)
            flows /= np.maximum(size, tolerances.POWER_MW)[hours]
            scores = np.maximum(scores, flows.max(axis=(1, 2)))
        return np.asarray(sizes * np.quantile(scores, 1 - self._misses * share))
