"""The traces of a study in steps. Each is made from an hourly one, or goes toward its corners as fast as it may."""

from collections.abc import Callable

import numpy as np

from cosim.arrays import Floats
from cosim.history.traces import extreme, with_swings
from cosim.scenario.scenario import Scenario
from cosim.system.problem import Problem
from cosim.system.sets.swings import GivenSwings
from cosim.system.sets.traces import draw_trace, within_the_swing
from cosim.system.state import availability

HALVINGS = 12
TAKEN_BACK = np.linspace(0, 1, 9)
SHORTEST_RUNS = 4  # every so many extreme traces also turn within the hour


class StepTraces:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._count = scenario.hours * scenario.per_hour
        self.sets = scenario.steps.sets.window(0, self._count)
        self._sources = scenario.system.sources

    def _in_the_swing(self, trace: Floats) -> Floats:
        swing_mw = self._scenario.steps.swing_mw
        return within_the_swing(trace, GivenSwings(self._sources, self.sets, self._scenario.per_hour, swing_mw))

    def sampled(self, hourly: Floats, random: np.random.Generator) -> Floats:
        """With a fitted set, these hours with the swings of past days."""
        scenario = self._scenario
        drawn = draw_trace(self.sets, self._sources.renewables, random)
        if scenario.steps.fitter is None:
            return self._in_the_swing(drawn)
        model = scenario.steps.fitter.model(drawn[:0])
        drawn = np.where(model.record.learned, with_swings(hourly, model, random), drawn)
        return self._walk(lambda past, problem: drawn[len(past) :])

    def extreme(self, number: int, directions: Floats, random: np.random.Generator) -> Floats:
        """`directions` has a row for each hour. Some traces turn around every few steps as well."""
        scenario, per_hour = self._scenario, self._scenario.per_hour
        turns = np.ones(self._count, dtype=bool)
        if number % SHORTEST_RUNS == 0:
            run_of_steps = number // SHORTEST_RUNS % per_hour or per_hour // 2
            turns = np.arange(self._count) // run_of_steps % 2 == 0
        if scenario.steps.fitter is None:
            by_step = np.repeat(directions, per_hour, axis=0) * np.where(turns, 1, -1)[:, None]
            return self._in_the_swing(np.array([self.sets[step].farthest(row) for step, row in enumerate(by_step)]))

        def corners(past: Floats, problem: Problem) -> Floats:
            fit, ahead = scenario.fit(past), directions[problem.first_hour :]
            one, other = (np.repeat(extreme(fit, side * ahead, random), per_hour, axis=0) for side in (1, -1))
            return np.where(turns[len(past) :][: len(one), None], one, other)

        return self._walk(corners)

    def _walk(self, aims: Callable[[Floats, Problem], Floats]) -> Floats:
        """Plan by plan, since each has a set of its own. `aims` gives what a plan's steps would be without the set."""
        scenario, per_hour = self._scenario, self._scenario.per_hour
        trace = self.sets.forecast[:0]
        while len(trace) < self._count:
            problem = scenario.problem(trace, scenario.initial_state) if len(trace) else scenario.first_problem()
            assert problem.steps
            count = min((problem.kept_hours or problem.hours) * per_hour, self._count - len(trace))
            recent = problem.steps.recent
            for step, aim in enumerate(aims(trace, problem)[:count]):
                recent = np.vstack([recent, _toward(problem, step, recent[-problem.steps.swings.lags :], aim)])
            trace = np.vstack([trace, recent[-count:]])
        return trace


def _toward(problem: Problem, step: int, recent: Floats, aim: Floats) -> Floats:
    """As near to the aim as the set allows. From over the set's most net load, it first comes down."""
    assert problem.steps
    swings, network = problem.steps.swings, problem.network(step // problem.per_hour)
    at_work = availability(len(aim), problem.down[step // problem.per_hour].renewables)
    net_load = -problem.system.sources.net_injection * at_work
    ceiling_mw = _ceiling_mw(swings.most_net_load_mw, step, problem.per_hour)

    def within_the_swing(point: Floats) -> bool:
        return swings.within_the_swing(step, recent * at_work, point * at_work, network)

    def is_too_high(point: Floats) -> bool:
        return bool(net_load @ point > ceiling_mw)

    # A limit over several steps can narrow as an hour begins. Some of the last changes must then be taken back.
    expected, earlier = (
        np.where(at_work, swings.expected(step, *seen), aim) for seen in ((1, recent), (len(recent), recent[:1]))
    )
    taken_back = (expected + share * (earlier - expected) for share in TAKEN_BACK)
    start = expected = next(filter(within_the_swing, taken_back), expected)
    calm = np.where(at_work, swings.by_step.forecast[step], aim)
    more_to_curtail = np.where(problem.system.sources.curtailable, np.maximum(expected, calm), expected)
    for lower in (more_to_curtail, calm):  # the swing sets the first no limit
        if is_too_high(start):
            start = _furthest(start, lower, is_too_high, past_it=True)
    if is_too_high(start) or not within_the_swing(start):
        return _furthest(expected, start, within_the_swing)
    return _furthest(start, aim, lambda point: not is_too_high(point) and within_the_swing(point))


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
