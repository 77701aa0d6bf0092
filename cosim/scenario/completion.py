"""Write out what is still implied: scale factors, defaults, drawn actuals and drawn outages."""

import math
import zlib

import numpy as np

from cosim.history.traces import sampled
from cosim.scenario.assembly import elements
from cosim.scenario.build import OUTAGE_SECTIONS, build_fitter, build_system, build_uncertainty
from cosim.scenario.rules import LONG_H
from cosim.scenario.timeline import cadence, forecast_key, sources_of
from cosim.schema.elements import Event
from cosim.schema.messages import Problems, nearest
from cosim.schema.sections import Scale, ScenarioFile
from cosim.system.traces import draw_trace

STORE_SIZES = ("charge_mw", "discharge_mw", "capacity_mwh", "min_mwh", "initial_mwh", "final_mwh")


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
        _multiply(line, ("limit_mw",), scale.line_limits)
    spec.scale = Scale()


def fill_defaults(spec: ScenarioFile, notes: list[str]) -> None:
    for unit in elements(spec, "units"):
        for limit, ramp in (
            ("startup_limit_mw", unit.ramp_up_mw_per_h),
            ("shutdown_limit_mw", unit.ramp_down_mw_per_h),
        ):
            if getattr(unit, limit) is None:
                setattr(unit, limit, unit.p_max_mw if ramp is None else max(unit.p_min_mw, ramp))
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
    spec.operator.horizon_h, spec.operator.replan_every_h = cadence(spec)
    notice, beyond = (
        max((unit.notice_h or 0 for unit in spec.units or []), default=0),
        spec.operator.horizon_h - spec.operator.replan_every_h,
    )
    if spec.hours > spec.operator.replan_every_h and beyond < notice:
        notes.append(
            f"A plan looks {beyond} h past the next, but a unit needs {notice} h of notice, so in some hours "
            f"no plan can start it. Raise horizon_h to {spec.operator.replan_every_h + notice}."
        )
    if spec.hours > spec.operator.replan_every_h == spec.operator.horizon_h:
        notes.append("horizon_h equals replan_every_h, so no plan looks past the hours that it keeps.")


def draw_actuals(spec: ScenarioFile, notes: list[str]) -> None:
    """Sources that have actuals keep them, and the budget goes to the others."""
    sources, uncertainty = sources_of(spec), build_uncertainty(spec).window(0, spec.hours)
    missing = np.array([item.actual_mw is None for item in sources])
    random = np.random.default_rng([spec.seed, 0])
    trace = draw_trace(uncertainty.times(missing), len(elements(spec, "renewables")), random)
    learned = np.array([item.past_actual_mw is not None for item in sources])
    if (missing & learned).any():
        system = build_system(spec)
        fitter = build_fitter(spec, system, build_uncertainty(spec))
        assert fitter is not None
        trace = fitter.walk(spec.hours, lambda fit, first: sampled(fit, trace[first:], random))
    for position in np.flatnonzero(missing).tolist():
        sources[position].actual_mw = trace[:, position].tolist()
    if count := int((missing & (learned | (uncertainty.high > uncertainty.low).any(axis=0))).sum()):
        notes.append(f"The actuals of {count} source{'s' * (count > 1)} are synthetic, drawn with seed {spec.seed}.")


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
