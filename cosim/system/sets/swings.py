"""What a plan's set says of the coming steps, given the realisations so far."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.shortfall_limited import ShortfallLimitedSet
from cosim.system.sets.step_set import Spread, StepSet
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.time_grid import TimeGrid

TIE_WEIGHT = 1e-9  # of a source's forecast: it spreads a change only where no source is uncertain


class Swings(ABC):
    """Steps count from 0 at the plan's start. `recent` (rows, N) has the last realisations, and may be empty."""

    is_given = True  # a step outside a set that the user gave is never guaranteed
    lags = 1  # the realisations that the swing is counted from

    def __init__(self, sources: Sources, by_step: Uncertainty, time: TimeGrid) -> None:
        self.sources, self.by_step, self.time = sources, by_step, time
        self.keeps_its_error = np.zeros(len(sources), dtype=bool)  # the sources whose set moves with their last value

    @abstractmethod
    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        """The set of a step that comes `lag` steps after the last of the recent ones."""

    @abstractmethod
    def in_the_hours_set(self, step: int, realisation: Floats) -> bool:
        """A step is in the set if this holds, and the next."""

    @abstractmethod
    def within_the_swing(self, step: int, recent: Floats, realisation: Floats, network: Network) -> bool:
        """Whether this step can follow the recent ones."""

    @abstractmethod
    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        """The forecast of that step, with the last error."""

    @cached_property
    @abstractmethod
    def most_net_load_mw(self) -> Floats:
        """In each step's set."""

    @abstractmethod
    def hardest_mw(self, lag: int) -> Floats:
        """(2, T): the most that the net load can rise over so many steps that end in each hour, and the most that it
        can fall by sources that cannot be curtailed."""


class GivenSwings(Swings):
    """A box or a budget in each step. From one step to the next, the net load moves by `swing_mw` at most.

    Where the set itself moves further than that, the net load goes with it.
    """

    def __init__(self, sources: Sources, by_step: Uncertainty, time: TimeGrid, swing_mw: float) -> None:
        super().__init__(sources, by_step, time)
        self.swing_mw = swing_mw
        self._spreads: dict[tuple[int, Network], Spread] = {}

    def _net_load_mw(self, side: int) -> Floats:
        net_load = -self.sources.net_injection
        return np.array([net_load @ self.by_step[step].farthest(side * net_load) for step in range(len(self.by_step))])

    @cached_property
    def most_net_load_mw(self) -> Floats:
        return self._net_load_mw(1)

    @cached_property
    def least_net_load_mw(self) -> Floats:
        return self._net_load_mw(-1)

    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        forecast = self.by_step.forecast
        error = recent[-1] - forecast[max(step - lag, 0)] if len(recent) else 0
        return np.asarray(np.clip(forecast[step] + error, 0, self.sources.capacity_mw))

    def reach_mw(self, step: int, lag: int, recent: Floats) -> tuple[float, float]:
        """The least and the most net load of the step."""
        least, most = self.least_net_load_mw, self.most_net_load_mw
        if not len(recent) or np.isinf(self.swing_mw):
            return float(least[step]), float(most[step])
        low = high = -float(self.sources.net_injection @ recent[-1])
        for each in range(step - lag + 1, step + 1):
            low, high = np.clip([low - self.swing_mw, high + self.swing_mw], least[each], most[each]).tolist()
        return low, high

    def _spread(self, step: int, network: Network) -> Spread:
        first = step - step % self.time.per_hour
        if (first, network) not in self._spreads:
            known = self.by_step[first]
            weights = known.high - known.low + TIE_WEIGHT * known.forecast
            self._spreads[first, network] = Spread.of(self.sources, network, weights)
        return self._spreads[first, network]

    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        """After a step outside the set, it also holds that error, which is likely to last."""
        spread = self._spread(step, network)
        found = around_given(self.by_step[step], self.sources, spread, self.reach_mw(step, lag, recent))
        if not len(recent) or step < lag:
            return found
        last = self.by_step[step - lag]
        beyond = recent[-1] - np.clip(recent[-1], last.low, last.high)
        beyond = np.where(self.sources.curtailable, np.minimum(beyond, 0), beyond)
        more_up_mw, more_down_mw = np.maximum(-spread.net @ beyond, 0), np.maximum(spread.net @ beyond, 0)
        return replace(found, up_mw=found.up_mw + more_up_mw, down_mw=found.down_mw + more_down_mw)

    def in_the_hours_set(self, step: int, realisation: Floats) -> bool:
        return self.by_step[step].contains(realisation)

    def within_the_swing(self, step: int, recent: Floats, realisation: Floats, network: Network) -> bool:
        low, high = self.reach_mw(step, 1, recent)
        return bool(
            low - tolerances.SAME_POINT_MW
            <= -self.sources.net_injection @ realisation
            <= high + tolerances.SAME_POINT_MW
        )

    def hardest_mw(self, lag: int) -> Floats:
        """What can be curtailed need not be used, so only the swing of all else must be followed by ramps."""
        least, most = self.least_net_load_mw, self.most_net_load_mw
        must_take = np.where(self.sources.curtailable, 0, np.abs(self.sources.net_injection))
        steps = [self.by_step[step] for step in range(len(least))]
        width_mw = np.array([must_take @ (step.farthest(must_take) - step.farthest(-must_take)) for step in steps])
        before = np.maximum(np.arange(len(least)) - lag, 0)
        swing_mw = lag * self.swing_mw
        rise_mw = np.minimum(most - most[before] + width_mw[before], np.maximum(swing_mw, least - least[before]))
        fall_mw = np.minimum(most[before] - most + width_mw, np.maximum(swing_mw, most[before] - most))
        return np.array([self.time.by_hour(change).max(axis=1) for change in (rise_mw, fall_mw)])


def around_given(known: HourSet, sources: Sources, spread: Spread, reach_mw: tuple[float, float]) -> StepSet:
    """The step's set that holds all of this box or budget whose total net load is in this range."""
    curtailable = sources.curtailable
    net, must_take = spread.net, spread.net * ~curtailable
    least_mw = np.array([row @ known.farthest(-row) for row in net])  # of each island's net injection, like the next
    most_mw = np.array([row @ known.farthest(row) for row in net])
    floor_mw = np.maximum(least_mw, -reach_mw[1] - (most_mw.sum() - most_mw))
    ceiling_mw = -reach_mw[0] - (least_mw.sum() - least_mw) - net @ np.where(curtailable, known.low, 0)
    ceiling_mw = np.minimum([row @ known.farthest(row) for row in must_take], ceiling_mw)

    # If the floor asks for no more than the least of each curtailable source, those need no margin.
    at_their_least = np.minimum(net * known.low, net * known.high).sum(axis=1)
    is_a_corner = bool((floor_mw <= at_their_least + tolerances.ROUND_OFF_MW).all())
    centre = np.where(curtailable & is_a_corner, known.low, known.forecast)
    up_mw = net @ centre - floor_mw
    down_mw = np.maximum(ceiling_mw - must_take @ centre, -up_mw)

    whole = known.unlimited if isinstance(known, ShortfallLimitedSet) else known
    counts_on_rises = (floor_mw > [row @ whole.farthest(-row) + tolerances.ROUND_OFF_MW for row in net]).any()
    rises = np.where(curtailable & (is_a_corner or not counts_on_rises), 0, known.high - centre)
    ends = spread.rest_flows * (known.low - centre), spread.rest_flows * rises
    sides = [_within_budget(np.maximum(side * ends[0], side * ends[1]), known.budget) for side in (-1, 1)]
    return StepSet(centre, up_mw, down_mw, np.array(sides), spread)


def _within_budget(flows: Floats, budget: float) -> Floats:
    """(L,): the most that the sources add together, if each adds these flows (L, N) at its bound."""
    if budget >= flows.shape[1]:
        return np.asarray(flows.sum(axis=1))
    return np.asarray(-np.sort(-flows, axis=1) @ np.clip(budget - np.arange(flows.shape[1]), 0, 1))
