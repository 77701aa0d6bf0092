"""What the rows before one hour say of the errors to come: their centre, and their usual sizes.

A face is one inequality of the set: the limit on the total shortfall, a coordinate's bound, or a line's margin. Each
lies at a multiple of its error's usual size. A row is an hour of the record, and a lead is a number of hours ahead.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints, in_parts
from cosim.history.record import Record
from cosim.history.similar_hours import (
    DAY_H,
    FLOOR_SHARE,
    SizeByLevel,
    by_time_of_day,
    recent_mean_by_hour,
    size_by_time_of_day,
)
from cosim.system.network import Network

LONGEST_LEAD_H = 24  # a later hour is taken to be as uncertain as this one, and to owe nothing to the last error
PRIOR_HOURS = 24  # the ridge of each regression: as many hours that show no error
SMOOTHING_H = 2  # a forecast often has a change an hour or two early or late
LINE_FLOOR = 0.01  # of its limit: the least size of a line's face, so that lines with hardly any error set no scale
SMALL_FACES_SHARE = 0.25  # of the hours that the set may miss: for the coordinates' bounds, and again for the lines
DAILY_TRUST = 0.7  # the exponent on how the large sources' errors vary over the day, which is partly chance
CALIBRATION_LEADS = 4
COUNTED_SIZES = 0.5  # more over its centre would ease the total a little, and ask much more of the lines
LINES_AT_ONCE = 64  # so that their flows in all past hours stay in the processor's cache


@dataclass(frozen=True, eq=False)
class ErrorForecast:
    """Some hours, as seen `lead` hours before each. Arrays have a row for each hour."""

    centre: Floats  # (H, C) the expected distance of each coordinate from the debiased realisation
    size: Floats  # (H, C) the usual distance from that centre
    total_size: Floats  # (H,) the usual total shortfall, where there is one
    level: Floats  # (H,) the expected output of the large renewables
    counted: Floats  # (H, C) the most over its centre that each makes up for the others' shortfall; inf: all


@dataclass(frozen=True, eq=False)
class _Lead:
    """What is learnt for one number of hours ahead."""

    factors: tuple[Floats, Floats]  # of the centre's regression on each of the `_features`
    sizes: dict[int, SizeByLevel]  # of each large source's error
    total: SizeByLevel  # of the large sources' total shortfall
    daily: Floats  # (24,) a factor on both
    small: Floats  # (24, C + 1) the size of each total's error, and of their shortfall together


class ErrorModel:
    """It learns from the rows before `end`. The errors that it is asked to score may be later ones.

    Each lead learns from the forecasts as they were so long before, and the lines from those of `kept_hours` before.
    """

    def __init__(self, record: Record, end: int, length: int, networks: list[Network], kept_hours: int) -> None:
        self.record, self._kept_hours = record, kept_hours
        self.coordinates = record.coordinates(networks)
        coordinates, sources = self.coordinates, record.sources
        rows = np.arange(max(end - length, 0), end)
        self.rows: Ints = rows[np.isfinite(record.actual[rows] - record.forecast[rows]).all(axis=1)]
        self.large = (coordinates.own >= 0) & record.learned[coordinates.own]
        net = np.where(coordinates.own >= 0, sources.net_injection[coordinates.own], 2.0 * coordinates.curtailable - 1)
        self.weights: Floats = -net * (self.large | coordinates.totals)
        self.in_detail = self.large & (record.separate[coordinates.own] | ~coordinates.apart)
        self._simple = coordinates.totals | (self.large & ~self.in_detail)  # their centres follow the last error alone
        self._has_a_bias = (coordinates.gather[self._simple] != 0).any(axis=0)
        self._pooled = (coordinates.gather[coordinates.totals] != 0).any(axis=0)

        forecast = record.forecast[self.rows]
        errors = record.actual[self.rows] - record.forecast[self.rows]
        self._highest = forecast.max(axis=0)[coordinates.own[self.in_detail]]
        self._usual_forecast, self._usual_error = (
            recent_mean_by_hour(self.rows, values) for values in (forecast, errors)
        )
        unusual = forecast - self._usual_forecast[self.rows % DAY_H]
        self._reversion = regress(unusual[..., None], errors - self._usual_error[self.rows % DAY_H], 0)[:, 0]
        self._first = int(rows[0])
        self._last = end + DAY_H
        self._see(record)
        self._past_origin = self._debiased[self.rows - self._first] @ coordinates.gather.T
        moves = self.moves(self.rows)
        errors = self._errors[self.rows - self._first]
        self._usual = (
            np.sqrt(recent_mean_by_hour(self.rows, moves**2))
            + FLOOR_SHARE * moves.std(axis=0)
            + tolerances.SAME_POINT_MW
        )
        self._shapes = self._fit_shapes(moves, errors)
        self._line_scores = np.zeros(len(self.rows))  # how many times its size the rest's flow was, on the worst line
        self.line_size = {id(network): self._fit_line_size(network) for network in networks}
        self._lead = cache(self._fit_lead)
        self.past = cache(self._past)

    def _see(self, record: Record) -> None:
        self.record = record
        self._debiased = self.debiased(np.arange(self._first, min(self._last, len(record.actual))))
        self._errors = (record.actual[self._first : self._last] - self._debiased) * record.learned
        self._moves = self._errors @ self.coordinates.gather.T

    def seeing(self, record: Record) -> "ErrorModel":
        """The same model, shown up to a day of this record's later rows. It learns nothing from them."""
        if record is self.record:
            return self
        twin = copy.copy(self)
        twin._see(record)
        return twin

    def debiased(self, rows: Ints, leads: Ints | int = 1) -> Floats:
        """The forecast with the small sources' bias: their usual error at that time of day, and the share of an
        unusual forecast that does not come true."""
        (forecast,) = self.record.forecasts_around(rows, leads, 0, np.arange(len(self.record.sources)))
        hours = rows % DAY_H
        bias = self._usual_error[hours] + self._reversion * (forecast - self._usual_forecast[hours])
        return np.asarray(np.clip(forecast + bias * self._has_a_bias, 0, self.record.sources.capacity_mw))

    def _revisions(self, rows: Ints, lead: int) -> Floats:
        """(H, N): by how much the debiased forecast has changed since this lead."""
        earlier = self.debiased(rows, min(lead, LONGEST_LEAD_H + 1))
        return np.asarray((self._debiased[rows - self._first] - earlier) * self.record.learned)

    def moves(self, rows: Ints, lead: int = 1) -> Floats:
        """(H, C): how far the coordinates really were from the debiased realisation."""
        moves = self._moves[rows - self._first]
        return moves + self._revisions(rows, lead) @ self.coordinates.gather.T if self.record.issued else moves

    def _fit_shapes(self, moves: Floats, errors: Floats) -> Floats:
        """(24, totals, N): each total's sources take the parts of it that they took at that time of day."""
        totals = self.coordinates.totals
        shapes = np.zeros((DAY_H, totals.sum(), errors.shape[1]))
        for place, (gather, move) in enumerate(zip(self.coordinates.gather[totals], moves.T[totals], strict=True)):
            together = by_time_of_day(self.rows, errors * move[:, None]) * (gather != 0) + 1e-9 * gather
            shapes[:, place] = together / (together @ gather)[:, None]
        return shapes

    def _shapes_of_the_totals(self, rows: Ints, debiased: Floats) -> Floats:
        """A total that can be curtailed is spread as its forecasts are, so that no part falls under 0."""
        coordinates, shapes = self.coordinates, self._shapes[rows % DAY_H]
        for place in np.flatnonzero(coordinates.curtailable[coordinates.totals]):
            parts = (debiased + 1e-9) * coordinates.gather[coordinates.totals][place]
            shapes[:, place] = parts / parts.sum(axis=1, keepdims=True)
        return shapes

    def shapes(self, rows: Ints, debiased: Floats) -> Floats:
        """(H, C, N)"""
        shapes = np.tile(self.coordinates.gather, (len(rows), 1, 1))
        shapes[:, self.coordinates.totals] = self._shapes_of_the_totals(rows, debiased)
        return shapes

    def rest(self, rows: Ints) -> Floats:
        """(H, N): the errors that the coordinates leave."""
        shapes = self._shapes_of_the_totals(rows, self._debiased[rows - self._first])
        of_the_totals = np.einsum("hc,hcn->hn", self.moves(rows, self._kept_hours)[:, self.coordinates.totals], shapes)
        errors = self._errors[rows - self._first]
        if self.record.issued:
            errors = errors + self._revisions(rows, self._kept_hours)
        return np.asarray(errors * self._pooled - of_the_totals)

    def _fit_line_size(self, network: Network) -> Floats:
        """(24, L): of the most that the rest adds to each line, with all of its curtailable part or with none.

        It is 0 for a line that no limit depends on, which has no face.
        """
        sources, rest = self.record.sources, self.rest(self.rows)[:, self._pooled]
        flows = network.flow_change(sources.loading[:, self._pooled].toarray()).T
        firm, sizes = ~sources.curtailable[self._pooled], np.zeros((DAY_H, flows.shape[1]))
        hours, monitored = self.rows % DAY_H, np.flatnonzero(network.is_monitored & rest.any())
        for lines in in_parts(monitored, LINES_AT_ONCE):
            most_mw = np.abs(rest @ flows[:, lines])
            if not firm.all():
                most_mw = np.maximum(most_mw, np.abs(rest[:, firm] @ flows[:, lines][firm]))
            size = size_by_time_of_day(self.rows, most_mw)
            sizes[:, lines] = size = size + LINE_FLOOR * network.scale_mw[lines] * (size > tolerances.POWER_MW)
            scores = _ratio(most_mw, size[hours]).max(axis=1, initial=0)
            self._line_scores = np.maximum(self._line_scores, scores)
        return sizes

    def most_mw(self, high: Floats) -> Floats:
        """(C,): a set's high bounds, but for the renewables that may give more than is counted on."""
        capacity_mw = self.record.sources.capacity_mw[self.coordinates.own]
        return np.where(self.coordinates.apart & (high > 0), capacity_mw, high)

    def _seen(self, rows: Ints) -> Floats:
        """The moves of these rows, with NaN for those before the history."""
        return np.where((rows >= self._first)[:, None], self.moves(np.maximum(rows, self._first)), np.nan)

    def _features(self, rows: Ints, lead: int) -> tuple[Floats, Floats]:
        """(H, some coordinates, F): what the centre is regressed on. One that needs a row before the history is 0.

        First for those `in_detail`. The others have one: the last error, scaled to the usual size at this time of day.
        """
        last_rows = rows - lead if lead <= LONGEST_LEAD_H else np.full_like(rows, -1)  # no row is seen then
        then = np.maximum(last_rows, 0)
        last_errors = self._seen(last_rows)
        last_error = last_errors[:, self.in_detail]
        zero_if_seen = 0 * last_error
        forecast = self.record.forecast[:, self.coordinates.own[self.in_detail]]
        around = self.record.forecasts_around(rows, lead, SMOOTHING_H, self.coordinates.own[self.in_detail])
        now = around[SMOOTHING_H]
        nearby = around - now
        angle = (2 * np.pi * rows / DAY_H)[:, None]
        of_a_large_source = [
            last_error,
            last_error - self._seen(last_rows - 1)[:, self.in_detail],  # how that was changing
            (last_error @ self.weights[self.in_detail])[:, None] + zero_if_seen,  # of all large sources together
            forecast[then] - now + zero_if_seen,  # how far the forecast moves from then
            forecast[then] - forecast[np.maximum(then - 1, 0)] + zero_if_seen,  # how it was moving then
            np.ones(now.shape),
            now,
            now * (self._highest - now),
            nearby.mean(axis=0),
            nearby[SMOOTHING_H - 1],  # the hour before
            np.broadcast_to(np.sin(angle), now.shape),
            np.broadcast_to(np.cos(angle), now.shape),
        ]
        features = np.stack(of_a_large_source, axis=2) * (now > 0)[..., None]
        usual = self._usual[:, self._simple]
        carried = (last_errors[:, self._simple] * usual[rows % DAY_H] / usual[then % DAY_H])[..., None]
        return np.where(np.isnan(features), 0, features), np.where(np.isnan(carried), 0, carried)

    def _centre(
        self, rows: Ints, lead: int, features: Sequence[Floats], factors: Sequence[Floats]
    ) -> tuple[Floats, Floats]:
        """The expected moves, and the values that they lead to."""
        coordinates, own = self.coordinates, self.coordinates.own
        is_known = rows is self.rows and not self.record.issued
        debiased = self._past_origin if is_known else self.debiased(rows, lead) @ coordinates.gather.T
        net_load = coordinates.totals & ~coordinates.curtailable
        most = np.where(own >= 0, self.record.sources.capacity_mw[own], np.inf)
        moves = np.zeros(debiased.shape)
        for part, its_features, its_factors in zip((self.in_detail, self._simple), features, factors, strict=True):
            moves[:, part] = (its_features * its_factors).sum(axis=2)
        values = np.clip(debiased + moves, np.where(net_load, -np.inf, 0), most)
        return values - debiased, values

    def _level(self, values: Floats) -> Floats:
        renewable = self.large & (self.weights < 0)
        return np.asarray(values @ (renewable if renewable.any() else self.large))

    def _fit_lead(self, lead: int) -> _Lead:
        rows = self.rows
        moves = self.moves(self.rows, lead)
        in_detail, simple = features = self._features(rows, lead)
        factors = (
            regress(in_detail, moves[:, self.in_detail], PRIOR_HOURS),
            regress(simple, moves[:, self._simple], PRIOR_HOURS),
        )
        centre, values = self._centre(rows, lead, features, factors)
        left = moves - centre
        places = np.flatnonzero(self.in_detail).tolist()
        sizes = {place: SizeByLevel.of(values[:, place], left[:, place]) for place in places}
        small = size_by_time_of_day(rows, np.column_stack([left, left @ (self.weights * ~self.large)]))
        large = np.minimum(left, self._counted(small)[rows % DAY_H]) @ (self.weights * self.large)
        daily = np.sqrt((by_time_of_day(rows, large**2) + 1e-9) / (np.mean(large**2) + 1e-9)) ** DAILY_TRUST
        total = SizeByLevel.of(self._level(values), np.sqrt(2) * np.maximum(large, 0) / daily[rows % DAY_H])
        return _Lead(factors, sizes, total, daily, small)

    def _counted(self, small: Floats) -> Floats:
        return np.where(self.coordinates.apart, COUNTED_SIZES * small[:, :-1], np.inf)

    def error_forecast(self, rows: Ints, lead: int) -> ErrorForecast:
        """`lead` is 1 for the hour after the last that was seen."""
        lead = min(lead, LONGEST_LEAD_H + 1)
        fit = self._lead(lead)
        hours = rows % DAY_H
        centre, values = self._centre(rows, lead, self._features(rows, lead), fit.factors)
        size = fit.small[hours, :-1] * self._simple
        level = self._level(values)
        for place, size_at in fit.sizes.items():
            size[:, place] = size_at(values[:, place]) * fit.daily[hours]
        total_size = np.hypot(fit.total(level) * fit.daily[hours], fit.small[hours, -1])
        return ErrorForecast(centre, size, total_size, level, self._counted(fit.small)[hours])

    def error_forecasts(self, rows: Ints, leads: Ints) -> ErrorForecast:
        """Each row at a lead of its own."""
        parts = [vars(self.error_forecast(rows[leads == lead], lead)).values() for lead in np.unique(leads).tolist()]
        place = np.argsort(np.argsort(leads, kind="stable"))
        return ErrorForecast(*(np.concatenate(arrays)[place] for arrays in zip(*parts, strict=True)))

    def _past(self, lead: int) -> ErrorForecast:
        """The error_forecast of the rows that it learnt from. It is kept, so it has only what is read of it."""
        return replace(self.error_forecast(self.rows, lead), counted=np.zeros(0))

    def scores(self, lead: int) -> Floats:
        """(3, H): how many times its size the total shortfall was, and the worst coordinate, and the worst line."""
        error_forecast = self.error_forecast(self.rows, lead)
        coordinates = self.coordinates
        left = self.moves(self.rows, lead) - error_forecast.centre
        beyond = np.where(coordinates.curtailable, -left * coordinates.totals, np.abs(left))
        total = _ratio(np.minimum(left, error_forecast.counted) @ self.weights, error_forecast.total_size)
        return np.array([total, _ratio(beyond, error_forecast.size).max(axis=1), self._line_scores])

    def multiples(self, reliability: float, kept_hours: int) -> Floats:
        """(3,): the multiples of their sizes at which all faces together held this share of the past hours."""
        leads = np.unique(np.linspace(1, min(kept_hours, LONGEST_LEAD_H + 1), CALIBRATION_LEADS).round().astype(int))
        scores = np.hstack([self.scores(lead) for lead in leads.tolist()])
        wide = np.quantile(scores[1:], 1 - SMALL_FACES_SHARE * (1 - reliability), axis=1)
        total = np.where((wide < scores[1:].T).any(axis=1), scores[0].max(), scores[0])
        return np.maximum(np.append(np.quantile(total, reliability), wide), 0)


def regress(features: Floats, values: Floats, prior_hours: float) -> Floats:
    """(C, F): for each column of the values (H, C), the ridge regression on its features (H, C, F)."""
    columns = features.transpose(1, 2, 0)
    normal = columns @ columns.transpose(0, 2, 1)
    normal += np.eye(normal.shape[1]) * (normal * (prior_hours / len(values) + 1e-9) + 1e-9)
    return np.asarray(np.linalg.solve(normal, columns @ values.T[..., None])[..., 0], dtype=float)


def _ratio(errors: Floats, sizes: Floats) -> Floats:
    return np.asarray(np.where(np.abs(errors) > tolerances.SAME_POINT_MW, errors, 0) / np.maximum(sizes, 1e-9))
