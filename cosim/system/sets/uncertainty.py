"""The uncertainty set of all hours."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.shortfall_limited import ShortfallLimitedSet

# The likely cases are the means of these bands of the net injection's quantiles. They are narrow where supply is short.
CASE_EDGES = np.array([0, 0.04, 0.12, 0.22, 0.35, 0.65, 0.85, 1])
CASE_QUANTILES = (CASE_EDGES[1:] + CASE_EDGES[:-1]) / 2
CASE_WEIGHTS = np.diff(CASE_EDGES)
MIDDLE_CASE = int(CASE_WEIGHTS.argmax())


@lru_cache
def _shares_of_the_cases(quantile: float) -> Floats:
    cases = np.arange(len(CASE_QUANTILES))
    return np.asarray(np.maximum(1 - np.abs(cases - np.interp(quantile, CASE_QUANTILES, cases)), 0))


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The sets of all hours, (T, N). The correlations and the cases shape drawn traces; the set itself knows none."""

    forecast: Floats
    low: Floats
    high: Floats
    budget: float
    time_correlation: float
    site_correlation: float
    weights: Floats | None = None  # (N,) MW of total shortfall for each MW over the forecast
    shortfall_mw: Floats | None = None  # (T,) the most total shortfall
    cases: Floats | None = None  # (T, K, N) at CASE_QUANTILES, where past errors give them

    def __len__(self) -> int:
        return len(self.forecast)

    def __getitem__(self, hour: int) -> HourSet:
        if hour not in self._hours:
            self._hours[hour] = whole = HourSet(self.forecast[hour], self.low[hour], self.high[hour], self.budget)
            if self.weights is not None and self.shortfall_mw is not None:
                cut = ShortfallLimitedSet(
                    whole.forecast, whole.low, whole.high, self.budget, self.weights, float(self.shortfall_mw[hour])
                )
                if cut.excess_mw(whole.farthest(self.weights)) > tolerances.SAME_POINT_MW:
                    self._hours[hour] = cut
        return self._hours[hour]

    @cached_property
    def _hours(self) -> dict[int, HourSet]:
        return {}

    def likely(self, hour: int, quantile: float) -> Floats:
        """Between the cases on either side of this quantile."""
        assert self.cases is not None
        return np.asarray(_shares_of_the_cases(quantile) @ self.cases[hour])

    def window(self, first: int, end: int) -> "Uncertainty":
        hourly = {key: getattr(self, key) for key in ("forecast", "low", "high", "shortfall_mw", "cases")}
        return replace(self, **{key: array[first:end] for key, array in hourly.items() if array is not None})

    def times(self, factor: Floats | Bools) -> "Uncertainty":
        return replace(self, forecast=self.forecast * factor, low=self.low * factor, high=self.high * factor)

    def known(self, trace: Floats) -> "Uncertainty":
        """The set that holds this trace alone."""
        return replace(self, forecast=trace, low=trace, high=trace, cases=None)

    def reach(self, shares: Floats) -> Floats:
        """How much of their distance from the forecast the bounds keep. A limit on the total gives way before them."""
        return shares if self.shortfall_mw is None else np.minimum(2 * shares, 1)

    def shrunk(self, shares: Floats, reach: Floats) -> "Uncertainty":
        """Each hour keeps these shares of its limit on the total, and its bounds this much of their distance."""
        gone = 1 - reach[:, None]
        low, high = (bound + gone * (self.forecast - bound) for bound in (self.low, self.high))
        shortfall = None if self.shortfall_mw is None else shares * self.shortfall_mw
        return replace(self, low=low, high=high, shortfall_mw=shortfall)

    def narrowed(self, last_errors: Floats) -> "Uncertainty":
        """Centre the first hours on the errors of the hour before, as a first-order autoregression predicts."""
        memory = self.time_correlation ** np.arange(1, len(self) + 1)[:, None]
        centre = memory * np.clip(last_errors, -1, 1)
        radius = np.sqrt(1 - memory**2)

        def at(errors: Floats) -> Floats:
            room = np.where(errors > 0, self.high - self.forecast, self.forecast - self.low)
            return np.asarray(self.forecast + np.clip(errors, -1, 1) * room)

        moved = replace(self, forecast=at(centre), low=at(centre - radius), high=at(centre + radius))
        if self.weights is None or self.shortfall_mw is None:
            return moved
        spent = (moved.forecast - self.forecast) @ self.weights
        return replace(moved, shortfall_mw=np.maximum(self.shortfall_mw - spent, 0))
