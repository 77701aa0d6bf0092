"""A plan's sets, with the losses on top of some loads. Those `carry` them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.sets.fitted import Fitted
from cosim.system.sets.step_set import StepSet
from cosim.system.sets.swings import GivenSwings, Swings
from cosim.system.sets.uncertainty import Uncertainty

STEP_SHARE = 0.2  # of an hour's allowance: how far the losses may move from one step to the next


@dataclass(frozen=True, eq=False)
class Losses:
    """What each source carries in each hour, (T, N): as expected, and how much less or more is allowed."""

    expected: Floats
    less: Floats
    more: Floats

    @property
    def either_way(self) -> Floats:
        return np.asarray(np.maximum(self.less, self.more))

    def added_to(self, known: Uncertainty) -> Uncertainty:
        """It holds each realisation of `known`, with any losses that are allowed."""
        forecast, low, high = (end + self.expected for end in (known.forecast, known.low, known.high))
        rooms = (forecast - low, self.less), (high - forecast, self.more)
        taken = np.maximum(*(extra / np.maximum(room + extra, tolerances.SAME_POINT_MW) for room, extra in rooms))
        wider = replace(known, forecast=forecast, low=low - self.less, high=high + self.more)
        wider = replace(wider, budget=known.budget + float(taken.sum(axis=1).max()))
        if known.weights is not None and known.shortfall_mw is not None:
            wider = replace(wider, shortfall_mw=known.shortfall_mw + self.either_way @ np.abs(known.weights))
        return wider if known.cases is None else replace(wider, cases=known.cases + self.expected[:, None])

    def added_to_fitted(self, fitted: Fitted, sources: Sources, networks: list[Network]) -> Fitted:
        """The expected losses join what is certain. The allowance widens the coordinates, and the lines' margins.

        A coordinate must not go under 0, so its origin rises by as much.
        """
        gather, moved = fitted.coordinates.gather, self.either_way
        of_coordinates = moved @ np.abs(gather).T
        reduced = Losses(of_coordinates, of_coordinates, of_coordinates).added_to(fitted.reduced)
        margin_mw = fitted.margin_mw.copy()
        for hour, source in np.argwhere(moved).tolist():
            rest = (np.arange(len(sources)) == source) - gather[:, source] @ fitted.shapes[hour]
            margin_mw[hour] += moved[hour, source] * np.abs(networks[hour].flow_change(sources.loading @ rest))
        debiased, origin = fitted.debiased + self.expected, fitted.origin + of_coordinates
        return replace(fitted, reduced=reduced, debiased=debiased, origin=origin, margin_mw=margin_mw)


class SwingsWithLosses(Swings):
    """`recent` has its losses too. A load that is expected to keep its last error keeps that of its losses."""

    def __init__(self, lossless: Swings, losses: Losses) -> None:
        time = lossless.time
        self._lossless = lossless
        self._losses = Losses(*(time.by_step(mw) for mw in (losses.expected, losses.less, losses.more)))
        super().__init__(lossless.sources, self._losses.added_to(lossless.by_step), time)
        self.is_given, self.lags = lossless.is_given, lossless.lags
        # A limit on the swing counts from a step whose own losses may have been off.
        self._times = 2 if isinstance(lossless, GivenSwings) and np.isfinite(lossless.swing_mw) else 1

    def _allowed_mw(self, step: int, follows_a_measurement: bool) -> Floats:
        """(N,)"""
        share = np.where(self._lossless.keeps_its_error & follows_a_measurement, STEP_SHARE, self._times)
        return np.asarray(share * self._losses.either_way[step])

    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        expected = self._losses.expected[step]
        found = self._lossless.coming(step, lag, recent - expected, network)
        allowed_mw = self._allowed_mw(step, follows_a_measurement=step >= lag)
        net_mw, flows_mw = (np.abs(factors) @ allowed_mw for factors in (found.spread.net, found.spread.rest_flows))
        limits = found.up_mw + net_mw, found.down_mw + net_mw, found.margin_mw + flows_mw
        return StepSet(found.centre + expected, *limits, found.spread)

    def in_the_hours_set(self, step: int, realisation: Floats) -> bool:
        return self._lossless.in_the_hours_set(step, realisation - self._losses.expected[step])

    def within_the_swing(self, step: int, recent: Floats, realisation: Floats, network: Network) -> bool:
        expected = self._losses.expected[step]
        return self._lossless.within_the_swing(step, recent - expected, realisation - expected, network)

    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        expected = self._losses.expected[step]
        return np.asarray(self._lossless.expected(step, lag, recent - expected) + expected)

    @cached_property
    def most_net_load_mw(self) -> Floats:
        losses_mw = -(self._losses.expected + self._losses.more) @ self.sources.net_injection
        return np.asarray(self._lossless.most_net_load_mw + losses_mw)

    def hardest_mw(self, lag: int) -> Floats:
        """A load that does not keep its error may go from one end of the allowance to the other."""
        times = np.where(self._lossless.keeps_its_error, STEP_SHARE, 2)
        allowed_mw = self._losses.either_way[:: self.time.per_hour] @ (times * np.abs(self.sources.net_injection))
        return np.asarray(self._lossless.hardest_mw(lag) + allowed_mw)
