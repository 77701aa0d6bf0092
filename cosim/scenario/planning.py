"""When a run makes its plans, and what each of them knows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.history.fitting import Fit, Fitter
from cosim.scenario.building.beginning import last_plan_of
from cosim.scenario.building.quota_shares import for_later
from cosim.scenario.building.quotas import Quota, quotas_of
from cosim.scenario.building.steps import ScenarioSteps
from cosim.schema.sections import ScenarioFile
from cosim.system.problem import Problem
from cosim.system.sets.forecasts import Forecasts
from cosim.system.state import Down, Outage, State, availability
from cosim.system.system import System
from cosim.system.trips import Trips


@dataclass(frozen=True, eq=False)
class Planning:
    """Hours count from 0 in the run. A plan is shown the realisations so far, and no others."""

    spec: ScenarioFile
    system: System
    forecasts: Forecasts
    fitter: Fitter | None
    steps: ScenarioSteps
    initial_state: State
    outages: tuple[Outage, ...]

    def __getstate__(self) -> dict[str, Any]:
        """A problem in steps holds factorisations, which cannot travel to a worker."""
        return {key: value for key, value in vars(self).items() if key != "first_problem" or self.steps.time.is_hourly}

    @cached_property
    def quotas(self) -> list[Quota]:
        return quotas_of(self.spec)

    @cached_property
    def _when_outages_are_known(self) -> list[tuple[int, bool]]:
        return known_from(self.outages, self.system.trips, self.spec.operator.replan_on_event)

    def outages_known_at(self, first: int) -> list[Outage]:
        known = zip(self.outages, self._when_outages_are_known, strict=True)
        return [outage.as_seen_in(first) for outage, (hour, _) in known if hour <= first]

    def next_plan_at(self, first: int) -> int:
        """After the plan of this hour, unless a miss brings one sooner."""
        every = self.spec.operator.replan_every_h or self.spec.hours
        for_outages = [hour for hour, has_a_plan in self._when_outages_are_known if has_a_plan]
        for_outages += [outage.end for outage in self.outages if not outage.end_is_known]
        return min((first // every + 1) * every, self.spec.hours, *(hour for hour in for_outages if hour > first))

    def _known_outages(self, first: int) -> tuple[Down, ...]:
        settings = self.spec.operator
        end = min(first + (settings.horizon_h or self.spec.hours), self.forecasts.known_until(first))
        known = self.outages_known_at(first)
        return tuple(Down.at(hour, known) for hour in range(first, end))

    def outages_seen_in(self, step: int, hours: range) -> tuple[Down, ...]:
        """In each of these hours: those that are planned, or have begun by this step of the run."""
        hour, into_it = divmod(step, self.steps.time.per_hour)
        seen = [outage.as_seen_in(hour) for outage in self.outages if outage.planned or outage.has_begun(hour, into_it)]
        return tuple(Down.at(each, seen) for each in hours)

    def _at_work(self, down: tuple[Down, ...]) -> Bools:
        return np.array([availability(len(self.system.sources), hour.renewables) for hour in down])

    def fit(self, past: Floats) -> Fit:
        """With `set: history`: the set of a plan that follows these steps."""
        assert self.fitter is not None
        first = self.steps.time.hour_of(len(past))
        down = self._known_outages(first)
        networks = [self.system.grid.network(hour.lines) for hour in down]
        steps = self.steps.within_the_hour(past, networks)
        return self.fitter.fit(self.steps.time.means(past), networks, self._at_work(down), steps)

    def problem(
        self, past: Floats, state: State, last_errors: Floats | None = None, last_on: Bools | None = None
    ) -> Problem:
        """What is known after the realisations `past`, (steps so far, N)."""
        settings = self.spec.operator
        first = self.steps.time.hour_of(len(past))
        down = self._known_outages(first)
        fitted = None
        given = self.forecasts.seen_at(first)
        uncertainty = given.window(first, first + len(down))
        if self.fitter:
            fit = self.fit(past)
            uncertainty, fitted = fit.outline, fit.fitted
        if settings.narrow_set and last_errors is not None:
            uncertainty = uncertainty.narrowed(last_errors)
        uncertainty = uncertainty.times(self._at_work(down))
        reserve = None if self.spec.reserve_mw is None else np.array(self.spec.reserve_mw)[first : first + len(down)]
        every = settings.replan_every_h or self.spec.hours
        kept = every - first % every
        kept *= first + kept < self.spec.hours
        known = self.system, uncertainty, state, down, reserve, first, self.spec.seed
        outages = self.outages_known_at(first)
        hours = range(first, first + len(down))
        later = for_later(self.system, given, self.quotas, outages, state.energy_mwh, hours, uncertainty, kept)
        problem = Problem(*known, kept, last_on, fitted, settings.proof_h, for_later_mwh=later.mwh)
        problem = replace(problem, limit_prices=later.limit_prices) if later.limit_prices.any() else problem
        return (
            problem
            if self.steps.time.is_hourly
            else self.steps.added_to(problem, past, Down.at(first - 1, self.outages))
        )

    @cached_property
    def first_problem(self) -> Problem:
        return self.problem(self.forecasts.in_force.forecast[:0], self.initial_state, *last_plan_of(self.spec))


def known_from(outages: Sequence[Outage], trips: Trips | None, replan_on_event: bool) -> list[tuple[int, bool]]:
    """For each outage: the first hour whose plan knows of it, and whether a plan is made in that hour for its sake.

    The plan in force covers the hour in which one listed unit trips, so the new plan follows that hour. It also
    follows an hour that had begun before the outage did.
    """
    sudden = Counter(outage.first for outage in outages if not outage.planned and not outage.late_steps)
    found = []
    for outage in outages:
        is_listed = trips is not None and outage.kind == "units" and bool(trips.listed[outage.index])
        at_once = replan_on_event and not outage.late_steps and not (is_listed and sudden[outage.first] == 1)
        found.append((0, False) if outage.planned else (outage.first + (not at_once), replan_on_event or is_listed))
    return found
