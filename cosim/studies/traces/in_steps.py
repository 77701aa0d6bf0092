"""The traces of a study in steps. Each is made from an hourly one, or goes toward its corners as fast as it may."""

from collections.abc import Callable

import numpy as np

from cosim.arrays import Floats
from cosim.history.traces import extreme, with_swings
from cosim.scenario.scenario import Scenario
from cosim.studies.traces.next_step import NextStep
from cosim.system.problem import Problem
from cosim.system.sets.swings import GivenSwings
from cosim.system.sets.traces import draw_trace, within_the_swing

SHORTEST_RUNS = 4  # every so many extreme traces also turn within the hour


class StepTraces:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._count = scenario.hours * scenario.time.per_hour
        self.sets = scenario.steps.sets.window(0, self._count)
        self._sources = scenario.system.sources

    def _in_the_swing(self, trace: Floats) -> Floats:
        swing_mw = self._scenario.steps.swing_mw
        return within_the_swing(trace, GivenSwings(self._sources, self.sets, self._scenario.time, swing_mw))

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
        scenario, per_hour = self._scenario, self._scenario.time.per_hour
        turns = np.ones(self._count, dtype=bool)
        if number % SHORTEST_RUNS == 0:
            run_of_steps = number // SHORTEST_RUNS % per_hour or per_hour // 2
            turns = np.arange(self._count) // run_of_steps % 2 == 0
        if scenario.steps.fitter is None:
            by_step = scenario.time.by_step(directions) * np.where(turns, 1, -1)[:, None]
            return self._in_the_swing(np.array([self.sets[step].farthest(row) for step, row in enumerate(by_step)]))

        def corners(past: Floats, problem: Problem) -> Floats:
            fit, ahead = scenario.planning.fit(past), directions[problem.first_hour :]
            one, other = (scenario.time.by_step(extreme(fit, side * ahead, random)) for side in (1, -1))
            return np.where(turns[len(past) :][: len(one), None], one, other)

        return self._walk(corners)

    def _walk(self, aims: Callable[[Floats, Problem], Floats]) -> Floats:
        """Plan by plan, since each has a set of its own. `aims` gives what a plan's steps would be without the set."""
        scenario, per_hour = self._scenario, self._scenario.time.per_hour
        trace = self.sets.forecast[:0]
        while len(trace) < self._count:
            problem = (
                scenario.planning.problem(trace, scenario.initial_state)
                if len(trace)
                else scenario.planning.first_problem
            )
            assert problem.steps
            count = min((problem.kept_hours or problem.hours) * per_hour, self._count - len(trace))
            recent = problem.steps.recent
            for step, aim in enumerate(aims(trace, problem)[:count]):
                recent = np.vstack([recent, NextStep(problem, step, recent).toward(aim)])
            trace = np.vstack([trace, recent[-count:]])
        return trace
