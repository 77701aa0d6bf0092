"""Cuts on the expected cost-to-go (SDDP). They steer dispatch on an ordinary day, and prove nothing."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Floats
from cosim.dispatch.stage import Stage
from cosim.dispatch.states import StateRange
from cosim.safety.schedule import Schedule
from cosim.solver.deadline import Deadline
from cosim.system.problem import Problem
from cosim.system.sets.traces import draw_trace
from cosim.values.cost_to_go import Cuts
from cosim.values.stages import StageLimits, forward_pass

LAST_PASSES = 5
FAR_UNDER = 0.02  # of the cost tolerance: after two passes that gain no more, there is no need to wait for five
LEAST_PASSES = 6
PASSES_PER_STATE = 2  # a function of few states needs few cuts
UNIFORM_VARIANCE = 1 / 3  # of an error that is uniform from -1 to 1


def _has_converged(gains: list[float], cost_tolerance: float) -> bool:
    if len(gains) >= LAST_PASSES and np.mean(gains[-LAST_PASSES:]) <= cost_tolerance:
        return True
    return len(gains) >= LAST_PASSES - 2 and max(gains[-2:]) <= FAR_UNDER * cost_tolerance


class MeanValues:
    """Forecast errors persist, so each cut also has a slope in the present hour's realisation."""

    def __init__(self, problem: Problem, schedule: Schedule, end_states: StateRange) -> None:
        self._problem = problem = problem.reduced(margins=False)
        schedule = replace(schedule, problem=problem)
        self._limits = StageLimits(schedule, end_states, as_planned=False)
        self._random = np.random.default_rng([problem.seed, problem.first_hour, 1])
        hours = range(problem.hours)
        self.cuts = [Cuts() for _ in hours]
        settings = [replace(schedule.setting(hour), switchable=self._limits.switchable) for hour in hours]
        self.stages = [Stage(settings[hour], [self.cuts[hour]], schedule.certified) for hour in hours]

    def train(self, most_passes: int, cost_tolerance: float, deadline: Deadline) -> None:
        """Go on until the last passes raise the cuts by no more than the tolerance each."""
        if self._problem.is_certain:  # there is nothing to learn
            return
        states = int(self._limits.linking(0).sum() + self._problem.uncertainty[0].uncertain.sum())
        gains: list[float] = []
        for _ in range(min(most_passes, LEAST_PASSES + PASSES_PER_STATE * states)):
            if deadline.passed or _has_converged(gains, cost_tolerance):
                return
            gains.append(self._train_once())

    def _train_once(self) -> float:
        """One forward pass on a drawn trace, and one backward pass. Returns how much the cuts rose."""
        trace = draw_trace(self._problem.uncertainty, self._problem.system.sources.renewables, self._random)
        states, _ = forward_pass(self._limits, self.stages[:-1], lambda hour, _: trace[hour])
        return sum(self._add_cut(hour, states[hour], trace[hour - 1]) for hour in range(len(states) - 1, 0, -1))

    def _carried_share(self, hour: int) -> Floats:
        """(N,): how much of each source's error in the hour before remains in this one. It grows with the set."""
        sets = self._problem.uncertainty
        room_now, room_before = (
            np.array([part.high - part.forecast, part.forecast - part.low]) for part in (sets[hour], sets[hour - 1])
        )
        growth = np.divide(room_now, room_before, out=np.full(room_now.shape, np.inf), where=room_before > 0).min(
            axis=0
        )
        return sets.time_correlation * np.where(np.isfinite(growth), growth, 0)

    def _add_cut(self, hour: int, before: Floats, last_realisation: Floats) -> float:
        """The next realisation is what remains of the last error, plus or minus one standard deviation of the total."""
        sets = self._problem.uncertainty
        stage = self.stages[hour]
        now = sets[hour]
        together = sets.site_correlation
        carried = self._carried_share(hour)
        remaining = carried * (last_realisation - sets[hour - 1].forecast)
        variance = UNIFORM_VARIANCE * (together + (1 - together) / max(now.uncertain.sum(), 1))
        self._limits.apply(stage, hour, before)
        costs = []
        slopes = []
        for sign in (1, -1):
            fresh = self._problem.sets.typical(hour, sign * np.sqrt(variance)) - now.forecast
            realisation = now.forecast + remaining + np.sqrt(1 - sets.time_correlation**2) * fresh
            inside = now.at_errors(now.errors(realisation))  # past the set, the cost goes on along its tangent
            costs.append(stage.cost(inside) + stage.source_slope() @ (realisation - inside))
            in_state = np.where(self._limits.linking(hour - 1), stage.state_slope(before), 0)
            slopes.append(np.append(in_state, stage.source_slope() * carried))
        point = np.append(before, last_realisation)
        diameter = self._limits.diameter(hour - 1)
        return self.cuts[hour - 1].add(float(np.mean(costs)), point, np.mean(slopes, axis=0), diameter)
