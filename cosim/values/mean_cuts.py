"""Cuts on the expected cost-to-go (SDDP). They steer dispatch on an ordinary day, and prove nothing."""

from dataclasses import replace

import numpy as np

from cosim.dispatch.regions import Band
from cosim.dispatch.stage import Stage
from cosim.safety.schedule import Schedule
from cosim.system.arrays import Floats
from cosim.system.deadline import Deadline
from cosim.system.problem import Problem
from cosim.system.traces import draw_trace
from cosim.values.cost_to_go import Cuts
from cosim.values.training import Horizon

LAST_PASSES = 5
FAR_UNDER = 0.02  # of a trifle: after two passes that gain no more, there is no need to wait for five
LEAST_PASSES, PASSES_PER_STATE = 6, 2  # a function of few states needs few cuts
UNIFORM_VARIANCE = 1 / 3  # of an error that is uniform from -1 to 1


class MeanValues:
    """Forecast errors persist, so each cut also has a slope in the present hour's realisation."""

    def __init__(self, problem: Problem, schedule: Schedule, band: Band) -> None:
        schedule = replace(schedule, problem=problem.core(margins=False))
        self._horizon = Horizon(schedule, band, planned_modes=False)
        problem = schedule.problem
        self._uncertainty, self._renewables = problem.uncertainty, problem.system.sources.renewables
        self._random = np.random.default_rng([problem.seed, problem.first_hour, 1])
        hours = range(problem.hours)
        self.cuts = [Cuts() for _ in hours]
        settings = [replace(schedule.setting(hour), switchable=self._horizon.switchable) for hour in hours]
        self.stages = [Stage(settings[hour], [self.cuts[hour]], schedule.certified) for hour in hours]

    def train(self, passes: int, trifle: float, deadline: Deadline) -> None:
        """Until the last passes raise the cuts by a trifle each. Where nothing is uncertain, there is nothing to
        learn."""
        gains, states = list[float](), self._horizon.linking(0).sum() + self._uncertainty[0].uncertain.sum()
        passes = min(passes, LEAST_PASSES + PASSES_PER_STATE * int(states))
        for _ in range(0 if self._horizon.problem.is_certain else passes):
            if deadline.passed or (len(gains) >= LAST_PASSES and np.mean(gains[-LAST_PASSES:]) <= trifle):
                return
            if len(gains) >= LAST_PASSES - 2 and max(gains[-2:]) <= FAR_UNDER * trifle:
                return
            gains.append(self._train_once())

    def _train_once(self) -> float:
        """One forward pass on a drawn trace, and one backward pass."""
        trace = draw_trace(self._uncertainty, self._renewables, self._random)
        states = [self._horizon.start]
        for hour, stage in enumerate(self.stages[:-1]):
            self._horizon.enter(stage, hour, states[-1]).cost(trace[hour])
            states.append(stage.end_state())
        return sum(self._add_cut(hour, states[hour], trace[hour - 1]) for hour in range(len(states) - 1, 0, -1))

    def _add_cut(self, hour: int, was: Floats, last_realisation: Floats) -> float:
        """The next realisation is what remains of the last error, plus or minus one standard deviation of the total."""
        before, now, memory = self._uncertainty[hour - 1], self._uncertainty[hour], self._uncertainty.time_correlation
        rooms = np.array([[part.high - part.forecast, part.forecast - part.low] for part in (now, before)])
        growth = np.divide(rooms[0], rooms[1], out=np.full(rooms[0].shape, np.inf), where=rooms[1] > 0).min(axis=0)
        carried = memory * np.where(np.isfinite(growth), growth, 0)
        remaining = carried * (last_realisation - before.forecast)
        together = self._uncertainty.site_correlation
        variance = UNIFORM_VARIANCE * (together + (1 - together) / max(now.uncertain.sum(), 1))
        stage = self._horizon.enter(self.stages[hour], hour, was)
        costs, slopes = [], []
        for sign in (1, -1):
            fresh = self._horizon.problem.typical(hour, sign * np.sqrt(variance)) - now.forecast
            point = now.forecast + remaining + np.sqrt(1 - memory**2) * fresh
            inside = now.at_errors(now.errors(point))  # past the set, the cost goes on along its tangent
            costs.append(stage.cost(inside) + stage.source_slope() @ (point - inside))
            in_state = stage.state_slope(was) * self._horizon.linking(hour - 1)
            slopes.append(np.append(in_state, stage.source_slope() * carried))
        point, reach = np.append(was, last_realisation), self._horizon.reach(hour - 1)
        return self.cuts[hour - 1].add(float(np.mean(costs)), point, np.mean(slopes, axis=0), reach)
