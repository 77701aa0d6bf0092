"""Whether a plan's proof is in force in an hour. That is known before the hour is dispatched."""

from typing import NamedTuple

import numpy as np

from cosim.agents.protocol import Plan
from cosim.safety.spares import Spares
from cosim.system.arrays import Floats
from cosim.system.cover import Cover
from cosim.system.decision import Observation
from cosim.system.problem import Problem


class Standing(NamedTuple):
    """One hour."""

    in_set: bool
    as_planned: bool  # no outage that the plan did not know
    began_safe: bool
    covered: bool  # the hour has a proof, and this realisation is among those that it covers

    @property
    def guaranteed(self) -> bool:
        return self.as_planned and self.began_safe and self.covered


class Guarantee:
    """A certified plan that has no Cover, such as a user's own, vouches for the hours until one leaves its set."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        problem = problem.first_hours(plan.summary.proof_h)
        self._problem, self._plan, self.cover = problem, plan, Cover.among(plan.arrays)
        whole = np.full(problem.hours, 1.0 if plan.summary.certified else np.nan)
        self.shares = self.cover.share if self.cover else whole
        self._spares = self.cover and Spares(problem, self.cover)
        self._proved = self.cover.proved(problem) if self.cover else problem

    def standing(self, seen: Observation, before: Standing | None) -> Standing:
        problem, hour, on = self._problem, seen.hour, self._plan.on[seen.hour]
        in_set, has_proof = problem.holds(hour, seen.realisation), not np.isnan(self.shares[hour])
        if self.cover and self._spares:
            units, state = problem.system.units, seen.state
            resting = on & units.quick & ~state.on & (-state.clock_h < units.min_down_h)
            joined = bool((seen.on == on)[~units.quick].all())
            safe = joined and self.cover.is_safe(problem, on & ~resting, hour, state) and self._spares(hour, resting)
            covered = has_proof and ((in_set and self.shares[hour] == 1) or self._proved.covers(hour, seen.realisation))
        else:
            safe = before.guaranteed if before else self._plan.summary.certified
            covered = has_proof and in_set and problem.uncertainty[hour].contains(seen.realisation)
        return Standing(in_set, seen.down == problem.down[hour], safe, bool(covered))

    def covered_shortfall_mw(self, forecast: Floats) -> Floats:
        """For the first hours: the largest total shortfall from this forecast that each one's proof covers."""
        hours, core = range(len(forecast)), self._proved.core()
        shortest = self._proved.lifted(np.array([core.shortest(hour) for hour in hours]))
        return np.where(
            np.isnan(self.shares[hours]), np.nan, (forecast - shortest) @ self._problem.system.sources.net_injection
        )
