"""What a step's dispatch keeps within reach: the set, a forecast with reserve, or a future that it knows."""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.system.network import Network
from cosim.system.problem import Problem
from cosim.system.sets.step_set import Spread, StepSet
from cosim.system.sets.swings import GivenSwings
from cosim.system.smoothing import joined

RESERVE_MIN = 10  # the time in which spinning reserve must be there
STEEPER = 1.1


class ReachPrices(NamedTuple):
    """What it costs to leave a MW out of reach, as shares of the shed price."""

    next_step: float
    until_a_start: float  # the further steps for which no later call would be in time
    later: float


# A set is worth far more than a call, so that no unit is left off for the sake of a MW or two.
FOR_A_GIVEN_SET = ReachPrices(next_step=10, until_a_start=4, later=0.25)
FOR_A_FITTED_SET = ReachPrices(next_step=10, until_a_start=4, later=0.1)
FOR_A_FORECAST = ReachPrices(next_step=0.2, until_a_start=0.2, later=0.2)


class Outlook(ABC):
    """`lag` counts the steps from the last of the `recent` realisations to `step`."""

    proves = False
    least_lags = 1  # that it looks ahead, however quickly the units start
    prices = FOR_A_FORECAST

    def __init__(self, problem: Problem) -> None:
        assert problem.steps
        self._problem, self._swings = problem, problem.steps.swings
        sources = problem.system.sources
        loads = np.where(sources.net_injection < 0, problem.uncertainty.forecast.mean(axis=0), 0)
        self._over_the_loads = cache(lambda network: Spread.of(sources, network, loads))

    @abstractmethod
    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        """All that is to be within reach in that step."""

    @abstractmethod
    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        """The realisation that a call is weighed on."""

    @abstractmethod
    def peaks(self) -> Problem:
        """The problem whose sets each hour must have the units for."""

    def variants(self) -> list["Outlook"]:
        """It is enough to keep any one of these within reach."""
        return [self]

    def _forecast(self) -> Floats:
        """(steps, N)"""
        return self._swings.by_step.forecast

    def steepest_lag(self, step: int, most: int, side: int) -> int:
        """Of so many steps after this one, that to which the forecast of the net load rises (1) or falls (-1) fastest.

        It is 0 if the last is nearly as steep, since a ramp that reaches that one then reaches the others.
        """
        if not self._swings.is_given:  # the forecast is then a smooth curve through the hours
            return 0
        net_load_mw = -self._forecast()[step : step + most + 1] @ self._problem.system.sources.net_injection
        slopes = side * (net_load_mw[1:] - net_load_mw[0]) / np.arange(1, most + 1)
        return int(slopes.argmax()) + 1 if most and slopes.max() > STEEPER * max(slopes[-1], 0) else 0

    def _peaks_of(self, by_step: Floats, reserve_mw: Floats | float = 0.0) -> Problem:
        """Each hour at its highest net load. The loads rise together by the reserve."""
        problem, net = self._problem, self._problem.system.sources.net_injection
        peaks = by_step[problem.time.peaks(-by_step @ net)]
        load_mw = np.maximum(peaks @ np.maximum(-net, 0), tolerances.POWER_MW)
        peaks = peaks * (1 + np.outer(reserve_mw / load_mw, net < 0))
        return replace(problem, uncertainty=problem.uncertainty.known(peaks), fitted=None)


class WholeSet(Outlook):
    proves = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.prices = FOR_A_GIVEN_SET if self._swings.is_given else FOR_A_FITTED_SET

    def variants(self) -> list[Outlook]:
        """Without its swing, a box of several farms needs no margins on the lines, and so may be easier to prove."""
        swings = self._swings
        uncertain = (swings.by_step.high > swings.by_step.low).any(axis=0)
        has_margins = uncertain.sum() > 1 and self._problem.network(0).is_monitored.any()
        if not (isinstance(swings, GivenSwings) and np.isfinite(swings.swing_mw)):
            return [self]
        if not (has_margins and swings.sources.curtailable[uncertain].any()):
            return [self]
        anywhere = copy.copy(self)
        anywhere._swings = GivenSwings(swings.sources, swings.by_step, swings.time, np.inf)
        return [self, anywhere]

    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        return self._swings.coming(step, lag, recent, network)

    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        return self._swings.expected(step, lag, recent)

    def peaks(self) -> Problem:
        return self._problem.at_peak_steps().reduced(margins=False)


def reserve_steps(per_hour: int) -> int:
    """The steps in which spinning reserve must be there."""
    return -(-RESERVE_MIN * per_hour // 60)


class ForecastWithReserve(Outlook):
    """`reserve_mw` (T,) must be there in RESERVE_MIN minutes, or in one step if that is longer."""

    def __init__(self, problem: Problem, reserve_mw: Floats, carries_error: bool) -> None:
        super().__init__(problem)
        self._reserve_mw, self._carries_error = reserve_mw, carries_error
        self.least_lags = reserve_steps(problem.time.per_hour)

    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        spread = self._over_the_loads(network)
        centre = self.expected(step, lag, recent)
        load_mw = np.maximum(-spread.net, 0) @ centre
        reserve_mw = self._reserve_mw[self._problem.time.hour_of(step)] if lag >= self.least_lags else 0.0
        return StepSet.around(centre, spread, reserve_mw * load_mw / (load_mw.sum() or 1))

    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        if not self._carries_error:
            return np.asarray(self._swings.by_step.forecast[step])
        return self._swings.expected(step, lag, recent)

    def peaks(self) -> Problem:
        return self._peaks_of(self._swings.by_step.forecast, self._reserve_mw)


class KnownFuture(Outlook):
    """`known` has the first steps. After those, the problem's hourly forecast is joined."""

    prices = FOR_A_GIVEN_SET

    def __init__(self, problem: Problem, known: Floats) -> None:
        super().__init__(problem)
        self._trace = joined(problem.uncertainty.forecast, problem.time.per_hour).copy()
        self._trace[: len(known)] = known

    def coming(self, step: int, lag: int, recent: Floats, network: Network) -> StepSet:
        return StepSet.around(self._trace[step], self._over_the_loads(network))

    def expected(self, step: int, lag: int, recent: Floats) -> Floats:
        return np.asarray(self._trace[step])

    def peaks(self) -> Problem:
        return self._peaks_of(self._trace)

    def _forecast(self) -> Floats:
        return self._trace
