"""Dispatch by an affine rule in the total of the sources."""

from dataclasses import replace

import numpy as np

from cosim import tolerances
from cosim.arrays import Arrays, Bools, Floats, unpack
from cosim.dispatch.states import StateRange, energy_after, most_safe_mwh, physical_states
from cosim.policies.stage_dispatcher import StageDispatcher
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem


def mixture(problem: Problem, hour: int, realisation: Floats, more_load_mw: float = 0.0) -> float:
    """Where the realisation's total lies: 0 at the shortest, 1 at the longest."""
    net = problem.system.sources.net_injection
    shortest = problem.sets.highest_net_load(hour)
    span = float(net @ (problem.sets.lowest_net_load(hour) - shortest))
    return (float(net @ (realisation - shortest)) - more_load_mw) / span if span > tolerances.SAME_POINT_MW else 0.0


def _brought_into_the_set(problem: Problem, hour: int, realisation: Floats) -> Floats:
    """The rule is proved inside the set, so it answers to what is left once the output past the set is curtailed."""
    hour_set = problem.uncertainty[hour]
    curtailable = problem.system.sources.curtailable
    at_the_top = np.where(curtailable, np.minimum(realisation, hour_set.high), realisation)
    points = realisation, at_the_top, hour_set.curtailed(realisation, curtailable)
    return next((point for point in points if hour_set.contains(point)), realisation)


class RuleDispatcher:
    """The stage LP is held to the rule, and leaves it only where the rule would violate."""

    def __init__(self, problem: Problem, on: Bools, arrays: Arrays) -> None:
        self._problem = problem
        self._units = len(problem.system.units)
        self._ends = arrays["ends"]  # (2, T, G + S) outputs and gains of energy, at the shortest and the longest
        self._top_mwh = most_safe_mwh(problem, self._ends[:, :, self._units :].max(axis=0))
        self._any_state = physical_states(problem, on, np.ones(problem.stores.charge_limit_mw.shape, dtype=bool))
        self._follow = StageDispatcher(problem, on, arrays["charging"], self.end_state, lines=unpack(arrays, "lines"))

    def _mixture(self, seen: Observation, more_load_mw: float) -> float:
        realisation = _brought_into_the_set(self._problem, seen.hour, seen.realisation)
        return mixture(self._problem, seen.hour, realisation, more_load_mw)

    def end_state(self, seen: Observation) -> StateRange:
        """The one state that the rule leads to. The hour of a trip leaves the rule."""
        if seen.tripped is not None:
            return self._any_state[seen.hour]
        short, long = self._ends[:, seen.hour]
        more_load_mw = 0.0 if seen.more_load_mw is None else seen.more_load_mw.sum()
        share = np.clip(self._mixture(seen, more_load_mw), 0, 1)
        mw, gain_mwh = np.split(short + share * (long - short), [self._units])
        balance = self._problem.system_at(seen.hour).energy
        state = np.append(mw, energy_after(balance, seen.state.energy_mwh, gain_mwh, self._top_mwh[seen.hour]))
        return StateRange(state, state)

    def __call__(self, seen: Observation) -> Decision:
        """Where one more MW moves the rule, its price is found by dispatching that too."""
        decision = self._follow(seen)
        if not seen.priced or seen.tripped is not None or not 0 < self._mixture(seen, tolerances.STEP_MW) < 1:
            return decision
        steps = tolerances.STEP_MW * np.eye(len(decision.price))
        cost = self._follow.cost(replace(seen, more_load_mw=0 * steps[0]))
        costs = np.array([self._follow.cost(replace(seen, more_load_mw=step)) for step in steps])
        price = ((costs - cost) / tolerances.STEP_MW).round(4)
        return replace(decision, price=np.minimum(price, self._problem.system.penalties.shed))
