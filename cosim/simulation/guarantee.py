"""Whether a plan's proof is in force in an hour. That is known before the hour is dispatched."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.agents.protocol import CURTAILS_FIRST, Plan
from cosim.arrays import Floats
from cosim.safety.resting_units import ProofWithoutUnits
from cosim.simulation.misses import hour_missed_by
from cosim.system.coverage import Coverage
from cosim.system.decision import Observation
from cosim.system.problem import Problem


class GuaranteeStatus(NamedTuple):
    """One hour, or one step."""

    in_set: bool
    as_planned: bool  # no outage that the plan did not know
    began_safe: bool
    covered: bool  # the hour has a proof, and this realisation is among those that it covers
    missed: bool  # it is outside the set of its hour, which is a reason to plan again
    tripped: int | None = None  # the listed unit whose trip is all that the plan did not know
    missed_by: str = ""  # outside the set: the source or the line through which it left
    within_allowance: bool = True  # with `physics: ac`: the losses and the lines' room were as the proof allows

    @property
    def guaranteed(self) -> bool:
        return (
            (self.as_planned or self.tripped is not None) and self.began_safe and self.covered and self.within_allowance
        )


class Guarantee:
    """A certified plan that has no Coverage, such as a user's own, vouches for the hours until one leaves its set."""

    def __init__(self, problem: Problem, plan: Plan, with_losses: Problem | None = None) -> None:
        """With `physics: ac`, the plan was made for the problem `with_losses`."""
        problem = problem.first_hours(plan.summary.proof_h)
        self._planned = with_losses.first_hours(plan.summary.proof_h) if with_losses else problem
        self._problem = problem
        self._plan = plan
        self.coverage = Coverage.from_arrays(plan.arrays)
        whole = np.full(problem.hours, 1.0 if plan.summary.certified else np.nan)
        self.shares = self.coverage.least_share if self.coverage else whole
        self._holds_without = self.coverage and ProofWithoutUnits(self._planned, self.coverage)
        self._proved = self.coverage.proved(problem) if self.coverage else problem

    @cached_property
    def _proved_with_losses(self) -> Problem:
        return self.coverage.proved(self._planned) if self.coverage else self._planned

    def covers_the_losses(self, hour: int, carried: Floats) -> bool:
        """`carried` is the hour's realisation with its true losses."""
        curtailable = self._problem.system.sources.curtailable
        is_in_outline = self.coverage is not None or self._planned.uncertainty[hour].covers(carried, curtailable)
        return is_in_outline and self._proved_with_losses.covers(hour, carried)

    def status(self, seen: Observation, before: GuaranteeStatus | None) -> GuaranteeStatus:
        problem, hour, realisation = self._problem, seen.hour, seen.realisation
        in_set = problem.holds(hour, realisation)
        if self.coverage:
            began_safe = self._is_in_safe_set(seen)
            in_proved_set = (in_set and self.shares[hour] == 1) or self._proved.covers(hour, realisation)
        else:
            began_safe = before.guaranteed if before else self._plan.summary.certified
            began_safe &= seen.tripped is None or CURTAILS_FIRST in self._plan.arrays  # a user's own is not trusted
            may_curtail = problem.system.sources.curtailable & (CURTAILS_FIRST in self._plan.arrays)
            in_outline = problem.uncertainty[hour].covers(realisation, may_curtail)
            in_proved_set = in_outline and problem.covers(hour, realisation)
        covered = not np.isnan(self.shares[hour]) and in_proved_set
        as_planned = seen.down == problem.down[hour]
        missed_by = "" if in_set else hour_missed_by(problem, hour, realisation)
        return GuaranteeStatus(in_set, as_planned, began_safe, bool(covered), not in_set, seen.tripped, missed_by)

    def _is_in_safe_set(self, seen: Observation) -> bool:
        """A unit on call that still owes down time cannot run, so the hour must be proved without it."""
        assert self.coverage and self._holds_without
        units = self._problem.system.units
        planned = self._plan.on[seen.hour]
        if (seen.on != planned)[~units.fast_start & (np.arange(len(units)) != seen.tripped)].any():
            return False
        resting = planned & units.fast_start & units.must_stay_off(seen.state)
        set_aside_mwh = self._problem.units.set_aside_mwh(self._plan.on, seen.hour, seen.state)
        state = replace(seen.state, energy_mwh=seen.state.energy_mwh - set_aside_mwh)
        can_reach_ranges = self.coverage.is_safe(self._problem, planned & ~resting, seen.hour, state)
        return can_reach_ranges and self._holds_without(seen.hour, resting)

    def covered_shortfall_mw(self, forecast: Floats) -> Floats:
        """For the first hours: the largest total shortfall from this forecast that each one's proof covers."""
        hours = range(len(forecast))
        reduced = self._proved.reduced()
        shortest = self._proved.lifted(np.array([reduced.sets.highest_net_load(hour) for hour in hours]))
        return np.where(
            np.isnan(self.shares[hours]), np.nan, (forecast - shortest) @ self._problem.system.sources.net_injection
        )
