"""The set of a plan, from the hours before it alone."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.history.errors import ErrorForecast, ErrorModel
from cosim.history.record import Record
from cosim.history.similar_hours import DAY_H, neighbours
from cosim.history.steering import DailySteering, MissSteering, Steering
from cosim.history.swings import WithinTheHour
from cosim.system.grid import Grid
from cosim.system.network import Network
from cosim.system.sets.fitted import Fitted
from cosim.system.sets.forecasts import Forecasts
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.uncertainty import CASE_EDGES, Uncertainty

LEAST_HOURS = 168
LEAST_MISSES = 3
REHEARSAL_DAYS = 30  # of the history are played as if they were a run, so that the steering has settled by its start
KEPT_MODELS = 2  # today's and yesterday's


def hours_needed(reliability: float) -> int:
    """A week, and enough to have seen a few hours of the kind that the set may miss."""
    return max(LEAST_HOURS, math.ceil(round(LEAST_MISSES / (1 - reliability), 6)))


@dataclass(frozen=True, eq=False)
class Fit:
    """A plan's set, with the model behind it."""

    model: ErrorModel
    rows: Ints
    error_forecast: ErrorForecast
    fitted: Fitted
    networks: list[Network]
    outline: Uncertainty  # source by source: the centre, each face's reach, and the limit on the total


class Fitter:
    """`forecasts` has the run's, and the bounds of the sources that have no history.

    Where plans also follow each miss, the errors are learnt once a day, and each plan adds the latest that it sees.
    """

    def __init__(
        self,
        record: Record,
        forecasts: Forecasts,
        grid: Grid,
        reliability: float,
        length: int,
        kept_hours: int,
        replan_on_miss: bool,
    ) -> None:
        self.record, self._forecasts, self._grid = record, forecasts, grid
        self._reliability, self._length, self._kept = reliability, length, kept_hours
        self._learns_daily = replan_on_miss
        self._unsteered: Steering = (MissSteering if replan_on_miss else DailySteering)(reliability, kept_hours)
        self._steered: list[tuple[Floats, Steering]] = []  # each day's actuals so far, and the steering after it
        self._models: dict[bytes, tuple[ErrorModel, Floats]] = {}  # by all that each has learnt from
        usable = np.flatnonzero(np.isfinite(record.actual - record.forecast[: record.start]).all(axis=1))
        days = (record.start - int(usable[LEAST_HOURS - 1]) - 1) // DAY_H
        self._first_steered = record.start - DAY_H * min(days, REHEARSAL_DAYS)

    def __getstate__(self) -> dict[str, Any]:
        """The models are large, and a worker can make them again."""
        return vars(self) | {"_models": {}}

    def _model(self, record: Record, end: int, networks: list[Network]) -> tuple[ErrorModel, Floats]:
        """What the rows before `end` teach, and the multiples of its sizes that held those rows."""
        learnt = record.actual[record.start : end].tobytes()
        key = hashlib.sha256(repr((end, [id(network) for network in networks])).encode() + learnt).digest()
        models = self._models
        if key not in models:
            model = ErrorModel(record, end, self._length, networks, self._kept)
            models = dict(list(models.items())[1 - KEPT_MODELS :])
            models[key] = model, model.multiples(self._reliability, self._kept)
            self._models = models
        model, multiples = models[key]
        return model.seeing(record), multiples

    def _after_day(self, steering: Steering, record: Record, first: int) -> Steering:
        """Play the hours that are known of the day from this row, as if plans had been made in them."""
        network = self._grid.network()
        rows = np.arange(first, min(first + DAY_H, len(record.actual)))
        learnt = cache(lambda: self._model(record, first, [network]))

        def holds(hours: Ints, leads: Ints, factor: float) -> Bools:
            model, multiples = learnt()
            rows = record.start + hours
            forecast = record.forecast[rows]
            error_forecast = model.error_forecasts(rows, leads)
            exact = replace(self._forecasts.in_force, forecast=forecast, low=forecast, high=forecast)
            fitted = _fitted(
                model, rows, leads, error_forecast, factor * multiples, exact, [network] * len(rows), forecast >= 0
            )
            return np.array([fitted.covers(*item, record.sources, network) for item in enumerate(record.actual[rows])])

        whole = np.asarray(np.isfinite(record.actual[rows] - record.forecast[rows]).all(axis=1))
        return steering.after(rows - record.start, whole, holds)

    def _factor(self, record: Record) -> float:
        steering = self._unsteered
        days = list(self._steered)
        for day, first in enumerate(range(self._first_steered, len(record.actual), DAY_H)):
            seen = record.actual[first : first + DAY_H]
            if day == len(days) or not np.array_equal(days[day][0], seen, equal_nan=True):
                days[day:] = [(seen.copy(), self._after_day(steering, record, first))]
            steering = days[day][1]
        self._steered = days
        return steering.factor

    def _record_after(self, past: Floats) -> Record:
        seen = np.where(self.record.learned, past, self.record.forecast[self.record.start :][: len(past)])
        return replace(self.record, actual=np.vstack([self.record.actual, seen]))

    def steering_along(self, trace: Floats) -> list[Steering]:
        """The steering after each whole day of this trace, as far as it is worked out."""
        found = []
        for (seen, steering), day in zip(self._steered, self._days_of(trace), strict=False):
            if not np.array_equal(seen, day, equal_nan=True):
                break
            found.append(steering)
        return found

    def take_steering(self, by_day: list[Steering], trace: Floats) -> None:
        """`by_day` is what `steering_along` gave for this trace. Those days need not be played again."""
        if len(by_day) > len(self.steering_along(trace)):
            self._steered = list(zip(self._days_of(trace), by_day, strict=False))

    def _days_of(self, trace: Floats) -> list[Floats]:
        actual = self._record_after(trace).actual
        return [actual[first : first + DAY_H] for first in range(self._first_steered, len(actual) - DAY_H + 1, DAY_H)]

    def fit(self, past: Floats, networks: list[Network], available: Bools, steps: WithinTheHour | None = None) -> Fit:
        """For the hours after `past`, the run's realisations so far. Each has its network, and its sources at work.

        With `steps`, the set is widened to hold those.
        """
        record = self._record_after(past)
        now = len(record.actual)
        factor = self._factor(record)
        end = now - len(past) % DAY_H if self._learns_daily else now
        model, multiples = self._model(record, end, list({id(network): network for network in networks}.values()))
        multiples = factor * multiples
        rows = now + np.arange(len(networks))
        given = self._forecasts.seen_at(len(past)).window(len(past), len(past) + len(networks))
        error_forecast = model.error_forecasts(rows, leads := rows - now + 1)
        fitted = _fitted(model, rows, leads, error_forecast, multiples, given, networks, available, steps)
        cases = [_cases(model, error_forecast, hour, fitted.reduced[hour]) for hour in range(len(rows))]
        fitted = replace(fitted, reduced=replace(fitted.reduced, cases=np.array(cases)))
        return Fit(model, rows, error_forecast, fitted, networks, _outline(fitted, given, record, available))

    def walk(
        self, hours: int, draw: Callable[[Fit, int], Floats], fit: Callable[[Floats], Fit] | None = None
    ) -> Floats:
        """A trace, plan by plan. `draw` gives each plan's hours, in the set that the trace so far leads to."""
        trace = self.record.forecast[:0]
        while len(trace) < hours:
            count = min(self._kept, hours - len(trace))
            whole = [self._grid.network()] * count, np.ones((count, trace.shape[1]), dtype=bool)
            trace = np.vstack([trace, draw(fit(trace) if fit else self.fit(trace, *whole), len(trace))[:count]])
        return trace


def _fitted(
    model: ErrorModel,
    rows: Ints,
    leads: Ints,
    error_forecast: ErrorForecast,
    multiples: Floats,
    given: Uncertainty,
    networks: list[Network],
    available: Bools,
    steps: WithinTheHour | None = None,
) -> Fitted:
    """The faces at these multiples of their sizes: for the total shortfall, the coordinates and the lines."""
    coordinates, record, own = model.coordinates, model.record, model.coordinates.own
    total_multiple, bound_multiple, line_multiple = multiples
    debiased = model.debiased(rows, leads) * available
    in_service = available[:, own] | (own < 0)
    expected_move = error_forecast.centre * in_service
    half_width = bound_multiple * error_forecast.size
    total_mw = total_multiple * error_forecast.total_size
    if steps:  # the hour's error and a step's surprise are independent
        expected = steps.expected @ coordinates.gather.T
        half_width = half_width + np.abs(expected).max(axis=1)
        surprise_mw = steps.surprise_mw(rows, debiased + expected_move @ (coordinates.gather * model.large[:, None]))
        total_mw = np.hypot(total_mw, surprise_mw) + (expected @ model.weights).max(axis=1)

    origin = debiased @ coordinates.gather.T
    is_net_load = coordinates.totals & ~coordinates.curtailable
    origin[:, is_net_load] = (half_width - expected_move)[:, is_net_load]  # so that its lowest value is 0
    origin[:, -1] = debiased.sum(axis=1) + 1
    centre = np.maximum(origin + expected_move, 0)

    capacity = np.where(own >= 0, record.sources.capacity_mw[own], np.inf)
    highest_seen = np.maximum(record.actual[model.rows].max(axis=0)[own], centre)
    highest = np.minimum(np.where(np.isfinite(capacity), capacity, highest_seen), centre + error_forecast.counted)
    held_by_the_total_alone = model.large & coordinates.curtailable
    has_given_bounds = (own >= 0) & ~model.large
    kinds = [held_by_the_total_alone, has_given_bounds]
    low = np.select(kinds, [0 * centre, given.low[:, own]], np.maximum(centre - half_width, 0)) * in_service
    high = np.select(kinds, [highest, given.high[:, own]], np.minimum(centre + half_width, capacity)) * in_service

    possible_mw = np.maximum(model.weights * (low - centre), model.weights * (high - centre)).sum(axis=1)
    shortfall_mw = np.minimum(total_mw, possible_mw)
    reduced = replace(given, forecast=centre, low=low, high=high, weights=model.weights, shortfall_mw=shortfall_mw)
    line_sizes = [model.line_size[id(network)][row % DAY_H] for network, row in zip(networks, rows, strict=True)]
    margin_mw = line_multiple * np.array(line_sizes)
    return Fitted(coordinates, reduced, debiased, origin, model.shapes(rows, debiased), margin_mw)


def _cases(model: ErrorModel, now: ErrorForecast, hour: int, faces: HourSet) -> Floats:
    """(K, C): the mean outcome in each band of the total, among the past hours that were most similar to this one."""
    then = model.past(hour + 1)
    like = np.argsort(np.abs(then.level - now.level[hour]), kind="stable")[: neighbours(len(model.rows))]
    errors = (
        (model.moves(model.rows, hour + 1) - then.centre)[like] / np.maximum(then.size[like], 1e-9) * now.size[hour]
    )
    points = np.clip(faces.forecast + errors, faces.low, model.most_mw(faces.high))
    points = points[np.argsort(-points @ model.weights, kind="stable")]
    return np.array([band.mean(axis=0) for band in np.split(points, np.ceil(CASE_EDGES[1:-1] * len(like)).astype(int))])


def _outline(fitted: Fitted, given: Uncertainty, record: Record, available: Bools) -> Uncertainty:
    reduced = fitted.reduced
    hours = range(len(fitted.reduced))
    centre = np.array([fitted.lift(hour, reduced.forecast[hour]) for hour in hours])
    ends = [(bound - reduced.forecast)[..., None] * fitted.shapes for bound in (reduced.low, reduced.high)]
    low = centre + np.minimum(*ends).sum(axis=1)
    high = centre + np.maximum(*ends).sum(axis=1)
    centre, low, high = (np.clip(array, 0, record.sources.capacity_mw) * available for array in (centre, low, high))
    weights = -record.sources.net_injection * ~record.bounded
    return replace(given, forecast=centre, low=low, high=high, weights=weights, shortfall_mw=reduced.shortfall_mw)
