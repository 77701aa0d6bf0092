"""From the inline form to numpy: what dispatch in steps needs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.history.fitting import Fitter
from cosim.history.swings import FittedSwings, SwingFitter, WithinTheHour
from cosim.schema.sections import ScenarioFile
from cosim.system.network import Network
from cosim.system.problem import Problem
from cosim.system.sets.forecasts import Forecasts
from cosim.system.sets.swings import GivenSwings, Swings
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import Down, availability
from cosim.system.steps import Steps
from cosim.system.system import System
from cosim.system.time_grid import TimeGrid


def time_grid(spec: ScenarioFile) -> TimeGrid:
    return TimeGrid(1 / spec.per_hour)


def _by_step(item: Any, key: str, per_hour: int) -> Floats:
    if key in item.by_step:
        return np.array(item.by_step[key])
    return np.repeat(np.array(getattr(item, key), dtype=float), per_hour)


def step_actuals(spec: ScenarioFile) -> Floats:
    """(steps, N). A source that has no actuals has its forecast."""
    keys = [(item, "actual_mw" if item.actual_mw else item.forecast_key) for item in spec.sources]
    return np.column_stack([_by_step(item, key, spec.per_hour)[: spec.hours * spec.per_hour] for item, key in keys])


def _forecast_shapes(spec: ScenarioFile) -> Floats:
    """(steps of the data, N): how far each step's forecast is from its hour's."""
    items, per_hour = spec.sources, spec.per_hour
    by_step = np.column_stack([_by_step(item, item.forecast_key, per_hour) for item in items])
    return np.asarray(
        by_step - np.repeat(np.array([getattr(item, item.forecast_key) for item in items]).T, per_hour, 0)
    )


def _sets_by_step(hourly: Uncertainty, shapes: Floats, capacity_mw: Floats) -> Uncertainty:
    """Each hour's set in each of its steps, where the step's forecast puts it."""
    per_hour = len(shapes) // len(hourly)
    ends = (hourly.forecast, hourly.low, hourly.high)
    forecast, low, high = (np.clip(np.repeat(end, per_hour, axis=0) + shapes, 0, capacity_mw) for end in ends)
    shortfall_mw = None if hourly.shortfall_mw is None else np.repeat(hourly.shortfall_mw, per_hour)
    correlation = hourly.time_correlation ** (1 / per_hour)
    return replace(
        hourly, forecast=forecast, low=low, high=high, shortfall_mw=shortfall_mw, time_correlation=correlation
    )


def _start_steps(spec: ScenarioFile) -> Ints:
    return np.array([math.ceil(unit.start_min / spec.dispatch_every_min) for unit in spec.elements("units")], dtype=int)


def _as_plans_see_it(system: System, per_hour: int) -> System:
    """In the hour of its start, a fast-start unit ramps on from its first step. Likewise before its stop.

    A unit that the plan starts counts for no more than it gives in its first step, so that it is there for each.
    """
    units = system.units
    ramps = units.ramps(1 - 1 / per_hour)
    limits = {"startup_limit_mw": ramps.up_mw, "shutdown_limit_mw": ramps.down_mw}
    wider = {key: np.minimum(getattr(units, key) + mw * units.fast_start, units.p_max_mw) for key, mw in limits.items()}
    return replace(system, units=replace(units, **wider))


def _build_swing_fitter(spec: ScenarioFile, fitter: Fitter | None) -> SwingFitter | None:
    if fitter is None or spec.per_hour == 1:
        return None
    pasts = [item.past_steps_mw and item.past_steps_mw.values for item in spec.sources]
    none = [0] * len(next(filter(None, pasts)))
    past = np.array([values or none for values in pasts], dtype=float).T
    return SwingFitter(fitter.record, np.ascontiguousarray(past), spec.per_hour, spec.uncertainty.reliability)


class ScenarioSteps:
    """What the plans of a scenario must know of their steps. `past` always has the run's steps before the plan."""

    def __init__(self, spec: ScenarioFile, system: System, forecasts: Forecasts, fitter: Fitter | None) -> None:
        self._system, self._forecasts, self.time = system, forecasts, time_grid(spec)
        self.swing_mw = np.inf if spec.uncertainty.swing_mw is None else spec.uncertainty.swing_mw
        self.fitter = _build_swing_fitter(spec, fitter)
        self.start_steps = _start_steps(spec)
        self.sets = forecasts.in_force  # the given ones of all steps of the data
        if spec.per_hour > 1:
            self._shapes = _forecast_shapes(spec)
            self.sets = _sets_by_step(self.sets, self._shapes, system.sources.capacity_mw)

    def _shapes_seen(self, first: int, hours: int) -> Floats:
        return self._forecasts.shapes_seen_at(first, self._shapes)[self.time.steps_of(first, first + hours)]

    def seen(self, first: int, hours: int) -> Uncertainty:
        """The given sets of the steps of a plan that is made in hour `first`."""
        hourly = self._forecasts.seen_at(first).window(first, first + hours)
        if self.time.is_hourly:
            return hourly
        return _sets_by_step(hourly, self._shapes_seen(first, hours), self._system.sources.capacity_mw)

    def within_the_hour(self, past: Floats, networks: list[Network]) -> WithinTheHour | None:
        """For the fitted set of a plan that has a network for each of its hours."""
        if self.fitter is None:
            return None
        first = self.time.hour_of(len(past))
        return WithinTheHour.of(self.fitter.model(past), first, self.seen(first, len(networks)), networks[0])

    def added_to(self, problem: Problem, past: Floats, down_before: Down) -> Problem:
        sources, units = self._system.sources, self._system.units
        at_work = np.array([availability(len(sources), down.renewables) for down in problem.down])
        at_work = self.time.by_step(at_work)
        swings: Swings
        if self.fitter:
            lags = int(self.start_steps.max(initial=1))
            given = self.seen(problem.first_hour, problem.hours).times(at_work)
            swings = FittedSwings(self.fitter.model(past), problem, given, at_work, lags)
            recent = self.fitter.recent(past, lags)
        else:
            shapes = self._shapes_seen(problem.first_hour, problem.hours)
            sets = _sets_by_step(problem.uncertainty, shapes * at_work, sources.capacity_mw)
            swings = GivenSwings(sources, sets, self.time, self.swing_mw)
            recent = past[-1:]
        recent = recent * availability(len(sources), down_before.renewables)
        limits_mw = units.startup_limit_mw, units.shutdown_limit_mw
        steps = Steps(self.time, self.start_steps, *limits_mw, swings, recent)
        return replace(problem, system=_as_plans_see_it(self._system, self.time.per_hour), steps=steps)
