"""Dispatch by an affine rule in the total of the sources."""

from dataclasses import replace

import numpy as np

from cosim import tolerances
from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band, energy_range, most_safe_mwh
from cosim.system.arrays import Arrays, Bools, Floats, unpack
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem


def mixture(problem: Problem, hour: int, realisation: Floats, more_load_mw: float = 0.0) -> float:
    """Where the realisation's total lies: 0 at the shortest, 1 at the longest."""
    net, shortest = problem.system.sources.net_injection, problem.shortest(hour)
    span = float(net @ (problem.longest(hour) - shortest))
    return (float(net @ (realisation - shortest)) - more_load_mw) / span if span > tolerances.SAME_POINT_MW else 0.0


class RuleDispatcher:
    """The stage LP is held to the rule, and leaves it only where the rule would violate."""

    def __init__(self, problem: Problem, on: Bools, arrays: Arrays) -> None:
        self._problem, self._ends, self._units = problem, arrays["ends"], len(problem.system.units)
        self._top = most_safe_mwh(problem.system.storage, self._ends[:, :, self._units :].max(axis=0))
        self._follow = StageDispatcher(problem, on, arrays["charging"], self._band, lines=unpack(arrays, "lines"))

    def _band(self, seen: Observation) -> Band:
        (short, long), more = self._ends[:, seen.hour], 0.0 if seen.more_load_mw is None else seen.more_load_mw.sum()
        point = short + np.clip(mixture(self._problem, seen.hour, seen.realisation, more), 0, 1) * (long - short)
        mw, gain, storage = point[: self._units], point[self._units :], self._problem.system_at(seen.hour).storage
        state = np.append(mw, energy_range(storage, seen.state.energy_mwh, gain, gain, self._top[seen.hour]).low)
        return Band(state, state)

    def __call__(self, seen: Observation) -> Decision:
        """Where one more MW moves the rule, its price is found by dispatching that too."""
        decision = self._follow(seen)
        if not seen.priced or not 0 < mixture(self._problem, seen.hour, seen.realisation, tolerances.STEP_MW) < 1:
            return decision
        steps = tolerances.STEP_MW * np.eye(len(decision.price))
        cost = self._follow.cost(replace(seen, more_load_mw=0 * steps[0]))
        costs = np.array([self._follow.cost(replace(seen, more_load_mw=step)) for step in steps])
        price = ((costs - cost) / tolerances.STEP_MW).round(4)
        return replace(decision, price=np.minimum(price, self._problem.system.penalties.shed))
