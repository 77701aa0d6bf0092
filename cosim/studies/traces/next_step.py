"""Where a drawn trace may go in its next step, if it is to stay in a plan's set."""

from collections.abc import Callable

import numpy as np

from cosim.arrays import Floats
from cosim.system.problem import Problem
from cosim.system.state import availability

HALVINGS = 12
TAKEN_BACK = np.linspace(0, 1, 9)


class NextStep:
    """`step` counts from the plan's start, and `past` (rows, N) ends with the step before it."""

    def __init__(self, problem: Problem, step: int, past: Floats) -> None:
        assert problem.steps
        hour = problem.time.hour_of(step)
        self._step, self._sources = step, problem.system.sources
        self._swings, self._network = problem.steps.swings, problem.system.grid.network(problem.down[hour].lines)
        self._recent = past[-self._swings.lags :]
        self._at_work = availability(past.shape[1], problem.down[hour].renewables)
        self._ceiling_mw = _ceiling_mw(self._swings.most_net_load_mw, step, problem.time.per_hour)

    def toward(self, aim: Floats) -> Floats:
        """As near to the aim as the set allows. From over the set's most net load, it first comes down."""
        easiest = self._easiest(aim)
        start = self._under_the_ceiling(easiest, aim)
        if not self._is_in_the_set(start):
            return _furthest(easiest, start, self._is_within_the_swing)
        return _furthest(start, aim, self._is_in_the_set)

    def _is_within_the_swing(self, point: Floats) -> bool:
        at_work = self._at_work
        return self._swings.within_the_swing(self._step, self._recent * at_work, point * at_work, self._network)

    def _is_too_high(self, point: Floats) -> bool:
        return bool(-self._sources.net_injection * self._at_work @ point > self._ceiling_mw)

    def _is_in_the_set(self, point: Floats) -> bool:
        return not self._is_too_high(point) and self._is_within_the_swing(point)

    def _easiest(self, aim: Floats) -> Floats:
        """What is expected. But a limit over several steps can narrow as an hour begins: some change is taken back."""
        recent = self._recent
        expected = np.where(self._at_work, self._swings.expected(self._step, 1, recent), aim)
        earlier = np.where(self._at_work, self._swings.expected(self._step, len(recent), recent[:1]), aim)
        taken_back = (expected + share * (earlier - expected) for share in TAKEN_BACK)
        return next(filter(self._is_within_the_swing, taken_back), expected)

    def _under_the_ceiling(self, point: Floats, aim: Floats) -> Floats:
        """First by more of what can be curtailed, to which the swing sets no limit, and then toward the forecast."""
        calm = np.where(self._at_work, self._swings.by_step.forecast[self._step], aim)
        more_to_curtail = np.where(self._sources.curtailable, np.maximum(point, calm), point)
        for lower in (more_to_curtail, calm):
            if self._is_too_high(point):
                point = _furthest(point, lower, self._is_too_high, past_it=True)
        return point


def _ceiling_mw(most_mw: Floats, step: int, per_hour: int) -> float:
    """A lower limit in the next hour is approached in time."""
    first_of_next = min(step - step % per_hour + per_hour, len(most_mw) - 1)
    share = (step % per_hour + 1) / per_hour
    return float(min(most_mw[step], (1 - share) * most_mw[step] + share * most_mw[first_of_next]))


def _furthest(start: Floats, end: Floats, holds: Callable[[Floats], bool], past_it: bool = False) -> Floats:
    """The last point from `start` toward `end` at which this holds, or the first at which it does not."""
    least, most = 0.0, 1.0
    for halving in range(HALVINGS):
        share = (least + most) / 2 if halving else 1.0
        if holds(start + share * (end - start)):
            least = share
        else:
            most = share
        if least == 1:
            break
    return np.asarray(start + (most if past_it else least) * (end - start))
