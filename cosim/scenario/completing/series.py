"""Turn every series into a list of hourly values, and settle how far the data reaches."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.tables.meaning import Meaning
from cosim.readers.tables.power_units import Quantity
from cosim.readers.tables.series import Fine, SeriesReader, Span
from cosim.readers.tables.steps import NoActualsError
from cosim.scenario.cadence import cadence
from cosim.scenario.completing.by_step import FineSeries, as_fine, last_hours
from cosim.scenario.completing.issues import has_a_time_of_issue, take_issues
from cosim.scenario.completing.synthetic import daily_load
from cosim.scenario.hourly import PLANT_SERIES, by_hour
from cosim.schema.elements import DcLine, Fuel, Limit, Load, Renewable, Section, SeriesFile, StepValues, Unit
from cosim.schema.messages import SINGULAR, Problems
from cosim.schema.sections import BusDetails, ScenarioFile

NEVER_NEGATIVE = ("_cost", "fuel_per_mwh", "efficiency")
History = dict[str, tuple[Floats, Floats]]


def span_of(spec: ScenarioFile) -> Span:
    horizon, every = cadence(spec)
    last_plan = (spec.hours - 1) // every * every
    wanted = max(last_plan + horizon, spec.hours)
    return Span(spec.start, spec.hours, wanted, 24 * spec.uncertainty.history_days, spec.per_hour)


def _all_series(spec: ScenarioFile) -> Iterator[tuple[Section, str, str]]:
    for key in ("load_profile", "reserve_mw"):
        yield spec, key, ""
    yield spec.uncertainty, "total_shortfall_mw", "uncertainty."
    for item in spec.sources:
        for key in (item.forecast_key, "low_mw", "high_mw", "actual_mw"):
            yield item, key, f"{item.noun} {item.name}: "
    prices = [(fuel, "price", f"fuels.{name}.") for name, fuel in spec.fuels.items()] + [(spec, "co2_price_per_t", "")]
    reactive = [(details, "load_mvar", f"bus {bus}: ") for bus, details in spec.grid.bus_details.items()]
    yield from (found for found in prices + reactive if isinstance(getattr(*found[:2]), list | Section))
    for section, keys in PLANT_SERIES.items():
        for item in spec.elements(section):
            for key in (key for key in keys if isinstance(getattr(item, key), list | Section)):  # numbers stay
                yield item, key, f"{SINGULAR[section.removeprefix('grid.')]} {item.name}: "


def _meaning(item: Section, key: str) -> Meaning:
    kinds: dict[str, Quantity] = {
        "fuel_per_mwh": "number",
        "per_mwh": "price",
        "price": "price",
        "mw": "power",
        "mwh": "energy",
    }
    kinds |= {"per_t": "money", "per_h": "money", "cost": "money", "must_run": "switch", "must_rest": "switch"}
    quantity: Quantity = next((kind for ending, kind in kinds.items() if key.endswith(ending)), "number")
    is_signed = isinstance(item, Unit | DcLine | Limit | Fuel | BusDetails) and not key.endswith(NEVER_NEGATIVE)
    return Meaning(quantity, is_signed, key.endswith("actual_mw"), may_stand_still=isinstance(item, Renewable))


def _read(
    item: Section, key: str, owner: str, reader: SeriesReader, problems: Problems, no_actuals: list[str]
) -> tuple[Fine | None, Fine | None]:
    """The series before the start and from it, unless it is a number or an hourly list. Its means take its place."""
    value = getattr(item, key)
    hours = reader.span.needed
    past = ahead = None
    unread = 0.0 if key.endswith("per_mwh") else None  # a unit is then not said to lack its cost too
    if has_a_time_of_issue(value):
        setattr(item, key, unread)
        fix = "Remove it. It is for the forecast of a renewable or a load, and for the bounds of such a forecast."
        problems.add(value, "issued", f"{owner}{key} has `issued: {value.issued}`, which it cannot take. {fix}")
    elif isinstance(value, SeriesFile):
        setattr(item, key, unread)
        with problems.collecting():
            try:
                past, ahead = reader.read(value, _meaning(item, key))
            except NoActualsError as error:
                no_actuals += error.problems
                past, _ = reader.read(value, _meaning(item, key), past_only=True)
    elif isinstance(value, StepValues):
        setattr(item, key, unread)
        needed = hours * 60 // value.every_min
        if None in value.values:
            problems.add(item, key, f"{owner}{key} has no number at value {value.values.index(None) + 1}. Give one.")
        elif len(value.values) < needed:
            text = f"has {len(value.values)} values, but {hours} h of {value.every_min} minutes each need {needed}"
            problems.add(item, key, f"{owner}{key} {text}. Add values or lower hours.")
        else:
            ahead = as_fine(value, is_past=False)
    elif isinstance(value, list) and len(value) < hours:
        count = f"{len(value)} value{'s' if len(value) != 1 else ''}"
        problems.add(item, key, f"{owner}{key} has {count}, but hours is {hours}. Add values or lower hours.")
        setattr(item, key, unread)
    if ahead:
        setattr(item, key, ahead.means.tolist())
    return past, ahead


def fill_series(
    spec: ScenarioFile,
    profiled: set[str],
    history: History,
    fine: FineSeries,
    problems: Problems,
    notes: list[str],
    warnings: list[str],
) -> None:
    """Lists, all as long as the data. `profiled` names the loads that follow the load profile."""
    span = span_of(spec)
    span.history *= spec.uncertainty.coverage is not None or spec.uncertainty.set == "history"
    reader = SeriesReader(span, notes, warnings)
    for item in spec.sources:
        with problems.collecting():
            take_issues(spec, item, reader, problems)
    ends = []
    past: dict[tuple[int, str], Fine] = {}
    for item, key, owner in _all_series(spec):
        before, ahead = _read(item, key, owner, reader, problems, fine.no_actuals)
        if before:
            past[id(item), key] = before
        value = getattr(item, key)
        if isinstance(value, list) and key != "actual_mw":
            ends.append(len(value))
        if isinstance(value, float) and key == "actual_mw":
            ahead = Fine.of(np.full((spec.hours, 60 // 5), value))
        if not ahead or ahead.rows.shape[1] == 1:
            continue
        if isinstance(item, Load | Renewable) and key not in ("low_mw", "high_mw"):
            fine.ahead[str(item.name), key] = ahead
        elif spec.per_hour > 1 and np.ptp(ahead.rows, axis=1).any():
            warnings.append(f"{owner}{key} changes within the hour, but each hour's mean holds in all of its steps.")
    spec.start = span.start
    if spec.clock_changes is None:
        spec.clock_changes = reader.clock_changes() or None
    endless = span.wanted if spec.synthetic.load_peak else spec.hours
    length = min(span.wanted, *ends) if ends else endless
    for item, key, _ in _all_series(spec):
        value = getattr(item, key)
        kept = spec.hours if key == "actual_mw" else length
        if value is not None:
            setattr(item, key, value[:kept] if isinstance(value, list) else [value] * kept)
    for unit in spec.elements("units"):
        _settle_orders(unit, length, problems)
    for item in spec.sources:
        with problems.collecting():
            _gather_past(item, past, history, fine, reader)
    if spec.uncertainty.set == "history" and (spec.load_profile is not None or spec.synthetic.load_peak):
        profile = np.array(spec.load_profile if isinstance(spec.load_profile, list) else [np.nan])
        before = past.get((id(spec), "load_profile"))
        factors = before.means if before else np.nan if np.ptp(profile) else profile[0]  # a list has no past
        for name in profiled & history.keys():
            history[name] = history[name][0] * factors, history[name][1] * factors
    _apply_profile(spec, profiled, length, problems, notes)


def _settle_orders(unit: Unit, hours: int, problems: Problems) -> None:
    """As true or false in each hour. Without any order that is false, and for a unit that always runs it is true."""
    for key in ("must_run", "must_rest"):
        if not getattr(unit, key):
            continue
        values = by_hour(getattr(unit, key)) * np.ones(hours)
        for hour in np.flatnonzero((values != 0) & (values != 1))[:1]:
            problems.add(unit, key, f"unit {unit.name} has {key} {values[hour]:g} in hour {hour + 1}. Give 1 or 0.")
        is_steady = not values.any() or (key == "must_run" and values.all())
        setattr(unit, key, bool(values[0]) if is_steady else (values > 0).tolist())


def _gather_past(
    item: Any, past: dict[tuple[int, str], Fine], history: History, fine: FineSeries, reader: SeriesReader
) -> None:
    """A source's past is what it was given, or else the earlier rows of its files, or else the grid file's."""
    length = reader.span.history
    found = list(history.get(item.name, (None, None)))
    for side, (key, series) in enumerate((("past_forecast_mw", item.forecast_key), ("past_actual_mw", "actual_mw"))):
        given = getattr(item, key)
        before = past.get((id(item), series))
        if has_a_time_of_issue(given):
            raise InputError(
                f"{item.origin(key)}: {item.noun} {item.name} has `issued` for {key}. Remove it. Only past forecasts "
                f"can take it, and only if {item.forecast_key} has it too."
            )
        if isinstance(given, SeriesFile):
            before, _ = reader.read(given, _meaning(item, series), past_only=True)
        elif isinstance(given, StepValues):
            before = last_hours(as_fine(given, is_past=True), length)
        elif given is not None and length:
            before = last_hours(Fine.of(np.array(given, dtype=float)[:, None]), length)
        if before:
            found[side] = before.means
        if before and series == "actual_mw":
            fine.past[item.name] = before
    if item.past_steps_mw:
        fine.past[item.name] = as_fine(item.past_steps_mw, is_past=True)
    if found[0] is not None and found[1] is not None:
        history[item.name] = found[0], found[1]


def _apply_profile(spec: ScenarioFile, profiled: set[str], length: int, problems: Problems, notes: list[str]) -> None:
    if spec.load_profile is not None and spec.synthetic.load_peak:
        problems.add(spec, "load_profile", "load_profile and synthetic.load_peak both shape the load. Keep one.")
    profile = spec.load_profile or (daily_load(spec, length) if spec.synthetic.load_peak else None)
    if not isinstance(profile, list):
        return
    if spec.synthetic.load_peak:
        notes.append("The daily shape of the load is synthetic.")
    for load in (load for load in spec.elements("loads") if load.name in profiled):
        if load.issues:
            text = f"load {load.name} has forecasts with a time of issue, which a load profile cannot shape."
            problems.add(load, "mw", f"{text} Give the loads under `loads`, or remove the profile.")
        for key in ("mw", "low_mw", "high_mw", "actual_mw"):
            if getattr(load, key) is not None:
                setattr(load, key, [mw * factor for mw, factor in zip(getattr(load, key), profile, strict=False)])
    for details in (details for details in spec.grid.bus_details.values() if details.load_mvar and profiled):
        details.load_mvar = (by_hour(details.load_mvar) * profile).tolist()
    spec.load_profile = None
