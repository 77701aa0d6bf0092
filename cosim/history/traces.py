"""Traces inside a fitted set: some that look like the history, and some at its corners."""

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.history.fitting import Fit
from cosim.history.similar_hours import DAY_H, neighbours
from cosim.history.swing_errors import SwingModel
from cosim.system.smoothing import curve_through, means_of

HALVINGS = 10
STRETCH_H, SIMILAR_DAYS = 6, 7
FAR = 20  # times a past hour's rest: past any margin, so that it is drawn back onto one


def _inside(fit: Fit, hour: int, start: Floats, end: Floats) -> Floats:
    """As far from `start` towards `end` as the set holds, with each source between 0 and its capacity."""
    sources = fit.model.record.sources

    def at(share: float) -> Floats:
        return np.asarray(np.clip(start + share * (end - start), 0, sources.capacity_mw))

    least = 0.0
    most = 1.0
    for step in range(HALVINGS):
        share = (least + most) / 2 if step else 1.0
        if fit.fitted.covers(hour, at(share), sources, fit.networks[hour]):
            least = share
        else:
            most = share
        if least == 1:
            break
    return at(least)


def _same_time(fit: Fit, row: int) -> Ints:
    """The places of the past rows at this row's time of day, or of all if there are none."""
    places = np.flatnonzero((fit.model.rows - row) % DAY_H == 0)
    return places if len(places) else np.arange(len(fit.model.rows))


def sampled(fit: Fit, given: Floats, random: np.random.Generator) -> Floats:
    """Past errors on this plan's forecast, a day at a time. `given` has the sources that are not fitted.

    The large sources' errors come from hours with a similar forecast, and the small ones' from the same time of day.
    """
    model = fit.model
    fitted = fit.fitted
    trace = []
    count = len(model.rows)
    own = model.coordinates.own
    for first in range(0, min(len(fit.rows), len(given)), DAY_H):
        hours = range(first, min(first + DAY_H, len(fit.rows), len(given)))
        levels = [np.roll(model.past(hour + 1).level, first - hour) - fit.error_forecast.level[hour] for hour in hours]
        distance = np.abs(levels).sum(axis=0)[: count - len(hours) + 1]
        like = random.choice(np.argsort(distance, kind="stable")[: neighbours(len(distance))])
        timely = random.choice(_same_time(fit, int(fit.rows[first])))
        for hour in hours:
            then = model.past(hour + 1)
            places = np.where(model.in_detail, like, timely) + hour - first
            places = places % count
            each = np.arange(len(own))
            errors = (model.moves(model.rows[places], hour + 1) - then.centre[places])[each, each]
            centre = fitted.reduced.forecast[hour]
            point = centre + errors / np.maximum(then.size[places, each], 1e-9) * fit.error_forecast.size[hour]
            point = np.minimum(point, model.most_mw(fitted.reduced.high[hour]))
            point = np.where((own >= 0) & ~model.large, given[hour, own], point)
            rest = model.rest(model.rows[places[-1:]])[0]
            trace.append(_inside(fit, hour, fitted.lift(hour, centre), fitted.lift(hour, point) + rest))
    return np.array(trace)


def extreme(fit: Fit, directions: Floats, random: np.random.Generator) -> Floats:
    """In each hour the corner that lies farthest in its direction, with a rest that takes all of some line's margin."""
    fitted = fit.fitted
    trace = []
    for hour, direction in enumerate(directions[: len(fit.rows)]):
        corner = fitted.lift(hour, fitted.reduced[hour].farthest(fitted.shapes[hour] @ direction))
        corner = _inside(fit, hour, fitted.lift(hour, fitted.reduced.forecast[hour]), corner)
        rest = fit.model.rest(fit.model.rows[random.choice(_same_time(fit, int(fit.rows[hour])), 1)])[0]
        room = np.where(rest < 0, corner, fit.model.record.sources.capacity_mw - corner)
        reach = np.divide(room, np.abs(rest), out=np.full(len(rest), float(FAR)), where=np.abs(rest) > 1e-9)
        trace.append(_inside(fit, hour, corner, corner + min(reach.min(), FAR) * rest))
    return np.array(trace)


def with_swings(hourly: Floats, model: SwingModel, random: np.random.Generator) -> Floats:
    """The steps of a trace that begins at the model's time of day: its hours joined, plus how far past steps lay from
    their own joined hours. Each stretch takes those of a day on which the large renewables were at a similar level."""
    per_hour, capacity_mw = model.per_hour, model.record.sources.capacity_mw
    past_means = means_of(model.steps, per_hour)
    past_swings = np.nan_to_num(model.steps - curve_through(past_means, per_hour, capacity_mw))
    steps = curve_through(hourly, per_hour, capacity_mw).copy()
    for first in range(0, len(hourly), STRETCH_H):
        count = min(STRETCH_H, len(hourly) - first)
        starts = np.arange((len(past_means) + first) % DAY_H, len(past_means) - count + 1, DAY_H)
        levels = past_means[starts[:, None] + np.arange(count)] @ model.is_large
        distance = np.abs(levels - hourly[first : first + count] @ model.is_large).sum(axis=1)
        start = random.choice(starts[np.argsort(distance, kind="stable")[:SIMILAR_DAYS]])
        steps[first * per_hour : (first + count) * per_hour] += past_swings[start * per_hour :][: count * per_hour]
    return np.asarray(np.clip(steps, 0, capacity_mw))
