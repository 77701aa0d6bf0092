"""What a scenario leaves to its seed: the actuals that it does not give, and the outages."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.history.fitting import Fitter
from cosim.history.traces import sampled, with_swings
from cosim.scenario.building.steps import ScenarioSteps, step_actuals, time_grid
from cosim.scenario.building.system import (
    OUTAGE_SECTIONS,
    build_fitter,
    build_forecasts,
    build_system,
    build_uncertainty,
)
from cosim.scenario.completing.by_step import set_steps
from cosim.schema.elements import Element, Event
from cosim.schema.sections import ScenarioFile
from cosim.system.sets.swings import GivenSwings
from cosim.system.sets.traces import draw_trace, within_the_swing


def _drawn_steps(
    spec: ScenarioFile, missing: Bools, hourly: Floats, fitter: Fitter | None, random: np.random.Generator
) -> Floats:
    """The sources that are fitted keep the hours that were drawn. The others are drawn by the step."""
    system = build_system(spec)
    sources = system.sources
    known = ScenarioSteps(spec, system, build_forecasts(spec), fitter)
    sets = known.sets.window(0, spec.hours * spec.per_hour)
    steps = draw_trace(sets.times(missing), sources.renewables, random)
    if known.fitter:
        model = known.fitter.model(steps[:0])
        return np.asarray(np.where(model.record.learned, with_swings(hourly, model, random), steps))
    given = step_actuals(spec) * ~missing
    ends = {key: getattr(sets, key) * missing + given for key in ("forecast", "low", "high")}
    swings = GivenSwings(sources, replace(sets, **ends), time_grid(spec), known.swing_mw)
    return within_the_swing(steps + given, swings)


def draw_actuals(spec: ScenarioFile, notes: list[str]) -> None:
    """Sources that have actuals keep them, and the budget goes to the others."""
    if spec.actuals == "forecast":
        for item in spec.sources:
            item.actual_mw = getattr(item, item.forecast_key)[: spec.hours]
            if item.forecast_key in item.by_step:
                item.by_step["actual_mw"] = item.by_step[item.forecast_key][: spec.hours * spec.per_hour]
        spec.actuals = "given"
        notes.append("The actuals are the forecasts.")
    sources = spec.sources
    uncertainty = build_uncertainty(spec).window(0, spec.hours)
    missing = np.array([item.actual_mw is None for item in sources])
    random = np.random.default_rng([spec.seed, 0])
    trace = draw_trace(uncertainty.times(missing), len(spec.elements("renewables")), random)
    learned = np.array([item.past_actual_mw is not None for item in sources])
    fitter = None
    if (missing & learned).any():
        system = build_system(spec)
        # The weather must not depend on whether the operator plans again after a miss.
        plain = spec.model_copy(update={"operator": spec.operator.model_copy(update={"replan_on_miss": False})})
        fitter = build_fitter(plain, system, build_forecasts(spec))
        assert fitter is not None
        trace = fitter.walk(spec.hours, lambda fit, first: sampled(fit, trace[first:], random))
    for position in np.flatnonzero(missing).tolist():
        sources[position].actual_mw = trace[:, position].tolist()
    if spec.per_hour > 1 and missing.any():
        steps = _drawn_steps(spec, missing, trace, fitter, random)
        for position in np.flatnonzero(missing).tolist():
            set_steps(sources[position], "actual_mw", steps[:, position], spec.per_hour)
    if count := int((missing & (learned | (uncertainty.high > uncertainty.low).any(axis=0))).sum()):
        notes.append(
            f"The actuals of {count} source{'s' if count > 1 else ''} are synthetic, drawn with seed {spec.seed}."
        )


def _outages_of(item: Element, hours: int, random: np.random.Generator, may_have_begun: bool) -> Iterator[Event]:
    """Each lasts `repair_h`, and each hour in service has the chance of one that gives `outage_rate` in the long run.

    In the long run, too, each of an outage's hours is as likely as any other to be hour 1.
    """
    duration = math.ceil(item.repair_h)
    chance = item.outage_rate / (duration * (1 - item.outage_rate) + item.outage_rate)
    hours_left = 0
    if may_have_begun and random.random() < item.outage_rate * (duration - 1) / duration:
        hours_left = int(random.integers(1, duration))
        yield Event(hour=1, outage=item.name, duration_h=hours_left)
    hour = hours_left + int(random.geometric(chance))
    while hour <= hours:
        yield Event(hour=hour, outage=item.name, duration_h=duration)
        hour += duration - 1 + int(random.geometric(chance))


def drawn_outages(spec: ScenarioFile, trace: int | None = None) -> list[Event]:
    """Those of a run, which begins with all in service, or of one trace of a study.

    Each element has its own random stream, so adding one does not move the others' outages.
    """
    events = list[Event]()
    for item in (item for section in OUTAGE_SECTIONS for item in spec.elements(section) if item.outage_rate):
        stream = [spec.seed, 2] if trace is None else [spec.seed, 6, trace]
        random = np.random.default_rng([*stream, zlib.crc32(item.name.encode())])
        if item.in_service:
            events += _outages_of(item, spec.hours, random, may_have_begun=trace is not None)
    return events
