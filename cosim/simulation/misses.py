"""The source or the line through which a realisation left its set."""

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.problem import Problem
from cosim.system.sets.hour_set import HourSet


def _source(sources: Sources, mw: Floats) -> str:
    """The one that has most of these MW."""
    furthest = int(mw.argmax())
    return f"{'renewable' if furthest < sources.renewables else 'load'} {sources.names[furthest]}"


def _outside(known: HourSet, sources: Sources, realisation: Floats) -> str:
    """That which is furthest past its bounds. Within those, that which takes most of the budget, or falls shortest."""
    past_mw = np.maximum(known.low - realisation, realisation - known.high)
    if past_mw.max() > tolerances.SAME_POINT_MW:
        return _source(sources, past_mw)
    if (errors := np.abs(known.errors(realisation))).sum() > known.budget:
        return _source(sources, errors)
    return _source(sources, (known.forecast - realisation) * sources.net_injection)


def hour_missed_by(problem: Problem, hour: int, realisation: Floats) -> str:
    sources, fitted = problem.system.sources, problem.fitted
    if fitted is None:
        return _outside(problem.uncertainty[hour], sources, realisation)
    faces, coordinates = fitted.reduced[hour], fitted.coordinates
    point = fitted.project(hour, realisation)
    if faces.covers(point, coordinates.curtailable):
        past_mw = fitted.flows_past_the_margins_mw(hour, realisation, sources, problem.network(hour))
        return problem.system.grid.name_of(int(past_mw.argmax()))
    errors = realisation - problem.uncertainty.forecast[hour]
    past_mw = np.where(coordinates.curtailable, np.minimum(point, faces.high), point)
    past_mw -= np.clip(past_mw, faces.low, faces.high)
    furthest = np.abs(past_mw).argmax()
    if abs(past_mw[furthest]) > tolerances.SAME_POINT_MW:  # a source on its own, or the total of small ones
        return _source(sources, np.sign(past_mw[furthest]) * coordinates.gather[furthest] * errors)
    return _source(sources, -errors * sources.net_injection)


def step_missed_by(problem: Problem, step: int, recent: Floats, realisation: Floats, network: Network) -> str:
    assert problem.steps
    sources, swings = problem.system.sources, problem.steps.swings
    if not swings.in_the_hours_set(step, realisation):
        if swings.is_given:
            return _outside(swings.by_step[step], sources, realisation)
        return _source(sources, (swings.by_step.forecast[step] - realisation) * sources.net_injection)
    if swings.is_given:
        return _source(sources, np.abs(realisation - swings.expected(step, 1, recent)))
    for lag in range(1, max(min(swings.lags, len(recent), step + 1), 1) + 1):
        coming = swings.coming(step, lag, recent[: len(recent) + 1 - lag], network)
        rise_mw = (coming.centre - realisation) * sources.net_injection
        rise_past_mw, flows_past_mw = coming.past_the_limits_mw(realisation, sources, network)
        if rise_past_mw > tolerances.SAFE_MW:
            return _source(sources, rise_mw)
        if flows_past_mw.max(initial=0) > tolerances.SAFE_MW:
            return problem.system.grid.name_of(int(flows_past_mw.argmax()))
    fall_mw = (realisation - swings.expected(step, 1, recent)) * sources.net_injection
    return _source(sources, fall_mw * ~sources.curtailable)
