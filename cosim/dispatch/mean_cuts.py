"""Cuts on the expected cost-to-go (SDDP). They steer dispatch on an ordinary day, and prove nothing."""

import numpy as np

from cosim.dispatch.cost_to_go import Cuts
from cosim.dispatch.regions import Band
from cosim.dispatch.schedule import Schedule
from cosim.dispatch.stage import Stage
from cosim.dispatch.training import Horizon
from cosim.system.arrays import Floats
from cosim.system.traces import draw_trace, shocks, uniform_errors

SAMPLE_PAIRS = 3


class MeanValues:
    """Forecast errors persist, so each cut also has a slope in the present hour's realisation."""

    def __init__(self, schedule: Schedule, band: Band) -> None:
        self._horizon = Horizon(schedule, band, planned_modes=False)
        problem = schedule.problem
        self._uncertainty, self._renewables = problem.uncertainty, problem.system.sources.renewables
        self._random = np.random.default_rng([problem.seed, problem.first_hour, 1])
        hours = range(problem.hours)
        self.cuts = [Cuts() for _ in hours]
        self.stages = [Stage(schedule.setting(hour), [self.cuts[hour]], schedule.certified) for hour in hours]
        draws = [uniform_errors(shocks(self._uncertainty, self._renewables, SAMPLE_PAIRS, self._random)) for _ in hours]
        self._noise = [np.vstack([draw, -draw]) for draw in draws]

    def train_once(self) -> None:
        """One forward pass on a drawn trace, and one backward pass."""
        trace = draw_trace(self._uncertainty, self._renewables, self._random)
        states = [self._horizon.start]
        for hour, stage in enumerate(self.stages[:-1]):
            self._horizon.enter(stage, hour, states[-1]).cost(trace[hour])
            states.append(stage.end_state())
        for hour in range(len(states) - 1, 0, -1):
            self._add_cut(hour, states[hour], trace[hour - 1])

    def _add_cut(self, hour: int, was: Floats, last_realisation: Floats) -> None:
        before, now = self._uncertainty[hour - 1], self._uncertainty[hour]
        memory = self._uncertainty.time_correlation
        errors = memory * before.errors(last_realisation) + np.sqrt(1 - memory**2) * self._noise[hour]
        widths = now.high - now.low, before.high - before.low
        carried = memory * np.divide(*widths, out=np.zeros(len(last_realisation)), where=before.uncertain)
        stage = self._horizon.enter(self.stages[hour], hour, was)
        costs, slopes = [], []
        for sample in errors if now.uncertain.any() else errors[:1]:
            costs.append(stage.cost(now.at_errors(sample)))
            in_state = stage.state_slope(was) * self._horizon.linking(hour - 1)
            slopes.append(np.append(in_state, stage.source_slope() * carried * (np.abs(sample) < 1)))
        self.cuts[hour - 1].add(float(np.mean(costs)), np.append(was, last_realisation), np.mean(slopes, axis=0))
