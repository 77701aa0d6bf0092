"""Write out what is still implied: scale factors, defaults, drawn actuals and drawn outages."""

import math
import zlib
from dataclasses import replace

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.history.fitting import Fitter
from cosim.history.traces import sampled, with_swings
from cosim.scenario.assembly import elements
from cosim.scenario.build import OUTAGE_SECTIONS, build_fitter, build_sources, build_system, build_uncertainty
from cosim.scenario.build_steps import build_swing_fitter, forecast_shapes, sets_by_step, step_actuals
from cosim.scenario.by_step import set_steps
from cosim.scenario.cadence import fill_cadence
from cosim.scenario.hourly import is_always_on, unit_range, widest
from cosim.scenario.rules import LONG_H
from cosim.scenario.timeline import forecast_key, sources_of
from cosim.schema.elements import Event
from cosim.schema.messages import Problems, nearest
from cosim.schema.sections import Scale, ScenarioFile
from cosim.system.sets.swings import GivenSwings
from cosim.system.sets.traces import draw_trace, within_the_swing

STORE_SIZES = ("charge_mw", "discharge_mw", "capacity_mwh", "min_mwh", "initial_mwh", "final_mwh", "inflow_mw")


def _multiply(item: object, keys: tuple[str, ...], factor: float) -> None:
    for key in keys if factor != 1 else ():
        if getattr(item, key, None) is not None:
            setattr(item, key, (np.array(getattr(item, key)) * factor).tolist())


def apply_scale(spec: ScenarioFile) -> None:
    scale = spec.scale
    for item in sources_of(spec):
        factor = scale.renewables * (scale.wind if item.kind == "wind" else 1) if hasattr(item, "kind") else scale.load
        _multiply(item, (forecast_key(item), "low_mw", "high_mw", "actual_mw", "capacity_mw"), factor)
        for past in (item.past_forecast_mw, item.past_actual_mw) if item.past_actual_mw and factor != 1 else ():
            past[:] = [mw and mw * factor for mw in past]
    for store in elements(spec, "storage"):
        _multiply(store, STORE_SIZES, scale.storage)
    for line in spec.grid.lines:
        _multiply(line, ("limit_mw", "emergency_mw"), scale.line_limits)
    spec.scale = Scale()


def drop_idle_angle_limits(spec: ScenarioFile) -> None:
    """Most files limit every angle, and most of those limits lie past the line's own."""
    for line in (line for line in spec.grid.lines if line.limit_mw):
        reach = abs(math.degrees((line.limit_mw or 0) * line.x_pu * line.tap / spec.grid.base_mva))
        if line.angle_min_deg is not None and line.angle_min_deg <= line.shift_deg - reach:
            line.angle_min_deg = None
        if line.angle_max_deg is not None and line.angle_max_deg >= line.shift_deg + reach:
            line.angle_max_deg = None


def fill_defaults(spec: ScenarioFile, notes: list[str]) -> None:
    if always := [unit for unit in elements(spec, "units") if is_always_on(unit) and not unit.must_run]:
        notes.append(
            f"With a fixed or a negative output, these are always on: {', '.join(unit.name for unit in always)}."
        )
    for unit in elements(spec, "units"):
        unit.must_run = is_always_on(unit)
        low, high = unit_range(unit)
        least = float(low[low <= high].max(initial=widest(unit)[0]))
        most = max(widest(unit)[1], 0.0)
        for limit, ramp in (
            ("startup_limit_mw", unit.ramp_up_mw_per_h),
            ("shutdown_limit_mw", unit.ramp_down_mw_per_h),
        ):
            if getattr(unit, limit) is None:
                setattr(unit, limit, most if ramp is None else max(least, ramp / spec.per_hour))
        if unit.initial_h is None:
            long = max(LONG_H, unit.min_up_h, unit.min_down_h, *(lag for lag, _ in unit.startup_costs or []))
            unit.initial_h = long if unit.must_run or unit.initial_mw else -long
    for store in elements(spec, "storage"):
        if store.initial_mwh is None:
            store.initial_mwh = (store.min_mwh + store.capacity_mwh) / 2
        if store.final_mwh is None:
            store.final_mwh = store.initial_mwh
    for load in elements(spec, "loads"):
        load.bus = None if load.shares else load.bus or "1"
    if spec.penalties.final_energy_per_mwh is None:
        spec.penalties.final_energy_per_mwh = spec.penalties.shed_per_mwh / 5
    prices = spec.penalties
    if spec.security and prices.security_per_mwh is None:
        prices.security_per_mwh = min(prices.shed_per_mwh, prices.surplus_per_mwh, prices.overload_per_mwh) / 2
    for product in spec.reserves:
        product.shortfall_per_mwh = product.shortfall_per_mwh or prices.shed_per_mwh / 10
    fill_cadence(spec, notes)


def add_outages_for_low_limits(spec: ScenarioFile, notes: list[str]) -> None:
    """A unit cannot run in an hour whose p_max_mw is under its p_min_mw."""
    for unit in (
        unit for unit in elements(spec, "units") if isinstance(unit.p_max_mw, list) or isinstance(unit.p_min_mw, list)
    ):
        out = np.greater(*unit_range(unit))
        for event in (event for event in spec.events if event.planned and event.outage == unit.name):
            out[event.hour - 1 :][: event.duration_h] = False
        edges = np.flatnonzero(np.diff(out, prepend=False, append=False)).tolist()
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            spec.events.append(Event(hour=first + 1, outage=unit.name, duration_h=end - first, planned=True))
        if edges:
            notes.append(
                f"Unit {unit.name} has a planned outage in the {out.sum()} h whose p_max_mw is under p_min_mw."
            )


def _drawn_steps(
    spec: ScenarioFile, missing: Bools, hourly: Floats, fitter: Fitter | None, random: np.random.Generator
) -> Floats:
    """The sources that are fitted keep the hours that were drawn. The others are drawn by the step."""
    sources = build_sources(spec)
    sets = sets_by_step(build_uncertainty(spec), forecast_shapes(spec), sources.capacity_mw)
    sets = sets.window(0, spec.hours * spec.per_hour)
    steps = draw_trace(sets.times(missing), sources.renewables, random)
    if swing_fitter := build_swing_fitter(spec, fitter):
        model = swing_fitter.model(steps[:0])
        return np.asarray(np.where(model.record.learned, with_swings(hourly, model, random), steps))
    if spec.uncertainty.swing_mw is None:
        return steps
    given = step_actuals(spec) * ~missing
    ends = {key: getattr(sets, key) * missing + given for key in ("forecast", "low", "high")}
    swings = GivenSwings(sources, replace(sets, **ends), spec.per_hour, spec.uncertainty.swing_mw)
    return within_the_swing(steps + given, swings)


def draw_actuals(spec: ScenarioFile, notes: list[str]) -> None:
    """Sources that have actuals keep them, and the budget goes to the others."""
    if spec.actuals == "forecast":
        for item in sources_of(spec):
            item.actual_mw = getattr(item, forecast_key(item))[: spec.hours]
            if forecast_key(item) in item.by_step:
                item.by_step["actual_mw"] = item.by_step[forecast_key(item)][: spec.hours * spec.per_hour]
        spec.actuals = "given"
        notes.append("The actuals are the forecasts.")
    sources = sources_of(spec)
    uncertainty = build_uncertainty(spec).window(0, spec.hours)
    missing = np.array([item.actual_mw is None for item in sources])
    random = np.random.default_rng([spec.seed, 0])
    trace = draw_trace(uncertainty.times(missing), len(elements(spec, "renewables")), random)
    learned = np.array([item.past_actual_mw is not None for item in sources])
    fitter = None
    if (missing & learned).any():
        system = build_system(spec)
        # Stored runs hold a hash of these actuals, so they must not move with the default of replan_on_miss.
        plain = spec.model_copy(update={"operator": spec.operator.model_copy(update={"replan_on_miss": False})})
        fitter = build_fitter(plain, system, build_uncertainty(spec))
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


def draw_outages(spec: ScenarioFile, notes: list[str]) -> None:
    """Each element has its own random stream, so adding one does not move the others' outages."""
    given = len(spec.events)
    for item in (item for section in OUTAGE_SECTIONS for item in elements(spec, section) if item.outage_rate):
        random = np.random.default_rng([spec.seed, 2, zlib.crc32(item.name.encode())])
        duration = math.ceil(item.repair_h)
        chance = item.outage_rate / (duration * (1 - item.outage_rate) + item.outage_rate)
        hour = int(random.geometric(chance))
        while hour <= spec.hours:
            spec.events.append(Event(hour=hour, outage=item.name, duration_h=duration))
            hour += duration - 1 + int(random.geometric(chance))
    notes.append(f"{len(spec.events) - given} outages are drawn from the outage rates with seed {spec.seed}.")
    spec.draw_outages = False


def check_events(spec: ScenarioFile, problems: Problems) -> None:
    names = [item.name for section in OUTAGE_SECTIONS for item in elements(spec, section)]
    for event in spec.events:
        if event.outage not in names:
            problems.add(
                event, "outage", f"an event names {event.outage}, which is not there. {nearest(event.outage, names)}"
            )
        elif names.count(event.outage) > 1:
            problems.add(event, "outage", f"an event names {event.outage}, but so are two elements named. Rename one.")
        if event.hour > spec.hours and not event.planned:
            text = f"the outage of {event.outage} is in hour {event.hour}, after the last, {spec.hours}."
            problems.add(event, "hour", f"{text} Move it, or raise hours.")
