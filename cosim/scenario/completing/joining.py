"""`begin_from`: the history, the outages and the state of an earlier run become part of this scenario."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.readers.tables.series import Fine
from cosim.scenario.building.forecasts import issued_of
from cosim.scenario.checking.orders import order_faults
from cosim.scenario.checking.plant import reach_faults
from cosim.scenario.completing.by_step import FineSeries
from cosim.scenario.completing.defaults import scale_of
from cosim.scenario.completing.issues import change_issues
from cosim.scenario.completing.series import History
from cosim.scenario.earlier_run import EarlierRun
from cosim.scenario.hourly import is_steady
from cosim.schema.elements import Event
from cosim.schema.messages import Problems, first_few, nearest
from cosim.schema.sections import ScenarioFile
from cosim.system.sets.forecasts import LONG_AGO, Issued

SHOWN = 5


def open_earlier_run(spec: ScenarioFile, problems: Problems) -> EarlierRun | None:
    """A scenario without `start` begins where that run ends."""
    if spec.begin_from is None or spec.begin_from.run_folder is None:
        return None
    earlier = None
    with problems.collecting(spec, "begin_from"):
        earlier = EarlierRun(Path(spec.begin_from.run_folder))
        spec.start = spec.start or earlier.end
        for key, text in earlier.time_faults(spec):
            problems.add(spec, key, text)
    problems.raise_any()
    return earlier


def _overlaid(own: Floats, earlier: Floats, earlier_comes_first: bool) -> Floats:
    """Both end at the start, and the result is as long as `own`."""
    earlier = np.concatenate([np.full(len(own), np.nan), earlier])[-len(own) :]
    first, second = (earlier, own) if earlier_comes_first else (own, earlier)
    return np.where(np.isnan(first), second, first)


def _past_issues(old: Any, hours: int, length: int, factor: float) -> Issued:
    issued = issued_of(old)
    issued = issued.part((issued.hour < hours) & (issued.hour >= hours - length))
    known_from = np.maximum(issued.known_from - hours, LONG_AGO)
    return Issued.of(known_from, issued.hour - hours, issued.mw[:, None] / factor)


def take_history(spec: ScenarioFile, earlier: EarlierRun, history: History, fine: FineSeries) -> None:
    """A source that was fitted there goes on with that history. Any other only has the gaps of its own filled."""
    if spec.uncertainty.set != "history" and spec.uncertainty.coverage is None:
        return
    hours, length = earlier.spec.hours, 24 * spec.uncertainty.history_days
    olds = {old.name: old for old in earlier.spec.sources}
    for item in (item for item in spec.sources if item.name in olds and getattr(item, item.forecast_key)):
        old, factor = olds[item.name], scale_of(spec, item) or 1  # the folder's series are scaled, and ours not yet
        was_fitted = old.past_actual_mw is not None
        if not was_fitted and item.name not in history:
            continue
        own = history.get(item.name, np.full((2, length), np.nan))
        pasts = (
            (old.past_forecast_mw or []) + getattr(old, old.forecast_key)[:hours],
            (old.past_actual_mw or []) + old.actual_mw,
        )
        forecast, actual = (
            _overlaid(mine, np.array(theirs, dtype=float) / factor, was_fitted)
            for mine, theirs in zip(own, pasts, strict=True)
        )
        history[item.name] = forecast, actual
        if old.past_steps_mw:
            steps = np.array(old.past_steps_mw.values + old.by_step["actual_mw"], dtype=float) / factor
            fine.past[item.name] = Fine.of(steps.reshape(-1, spec.per_hour))
        if old.issues:
            joined = issued_of(item).followed_by(_past_issues(old, hours, length, factor))
            change_issues(spec, item, joined.without_the_unseen())


def _outages_that_go_on(earlier: EarlierRun) -> list[Event]:
    """A planned one with no end lasts to the end of its own run. One that a series implies is up to today's series."""
    hours = earlier.spec.hours
    implied = {unit.name for unit in earlier.spec.elements("units") if not is_steady(unit)}
    found = []
    for event in (event for event in earlier.spec.events if event.hour <= hours):
        left_h = event.duration_h and event.hour + event.duration_h - 1 - hours
        is_of_its_run = event.planned and event.duration_known and (left_h is None or event.outage in implied)
        if not is_of_its_run and (left_h is None or left_h > 0):
            is_known = event.duration_known and left_h is not None
            found.append(Event(hour=1, outage=event.outage, duration_h=left_h, planned=True, duration_known=is_known))
    return found


def _take_outages(spec: ScenarioFile, earlier: EarlierRun, problems: Problems, warnings: list[str]) -> None:
    assert spec.begin_from
    outages, repaired = _outages_that_go_on(earlier), spec.begin_from.repaired
    out = list(dict.fromkeys(event.outage for event in outages))
    for name in (name for name in repaired if name not in out):
        text = f"begin_from.repaired has {name}, which is not out as {earlier.folder} ends."
        problems.add(spec, "begin_from", f"{text} {nearest(name, out) or 'Remove it.'}")
    retired = [
        item.name for item in [*spec.elements("units"), *spec.elements("storage"), *spec.sources] if not item.in_service
    ]
    outages = [event for event in outages if event.outage not in repaired + retired]
    spec.events = outages + spec.events
    if lasting := [event.outage for event in outages if event.duration_h is None]:
        warnings.append(
            "These were out as the earlier run ended, with no time of repair, and stay out: "
            f"{first_few(lasting, SHOWN)}. "
            "List any that is back under begin_from.repaired."
        )


def _check_orders(spec: ScenarioFile, problems: Problems) -> None:
    """The earlier run could not prepare for orders and limits that it did not have."""
    assert spec.begin_from
    out_at_first = {event.outage for event in spec.events if event.hour == 1 and event.planned}
    for unit in (unit for unit in spec.elements("units") if unit.in_service and unit.name not in out_at_first):
        state = spec.begin_from.units[unit.name]
        clock_h = int(math.copysign(max(math.floor(abs(state.clock_h)), 1), state.clock_h))
        as_left = unit.model_copy(update={"initial_h": clock_h, "initial_mw": state.mw})
        for key, text in (*order_faults(as_left), *(reach_faults(as_left) if spec.per_hour == 1 else ())):
            was = f"on for {state.clock_h:g} h, at {state.mw:g} MW" if clock_h > 0 else f"off for {-state.clock_h:g} h"
            problems.add(unit, key, f"unit {unit.name}, which begin_from leaves {was}, {text}")


def take_state(
    spec: ScenarioFile, earlier: EarlierRun, problems: Problems, notes: list[str], warnings: list[str]
) -> None:
    """Once the scenario is complete. So a default that follows the initial state, as final_mwh does, is the file's."""
    if differences := list(earlier.differences(spec)):
        text = f"begin_from is {earlier.folder}, which is of another system: {'; '.join(differences[:SHOWN])}"
        more = f"; and {len(differences) - SHOWN} more" if differences[SHOWN:] else ""
        fix = "Give a limit that changes as a series, and a retired element `in_service: false`."
        problems.add(spec, "begin_from", f"{text}{more}. {fix}")
        return
    _take_outages(spec, earlier, problems, warnings)
    with problems.collecting(spec, "begin_from"):
        spec.begin_from = earlier.beginning(spec)
        _check_orders(spec, problems)
    notes.append(f"The units, stores, limits and history go on from {earlier.folder.name}.")
    if not earlier.handover and any(unit.notice_h for unit in spec.elements("units")):
        warnings.append(f"{earlier.folder.name} does not say what its last plan had, so no start has had its notice.")


def check_beginning(spec: ScenarioFile, problems: Problems) -> None:
    """A state that is written out must be of these units and stores."""
    if (state := spec.begin_from) is None:
        return
    for section, given in (("units", state.units), ("storage", state.stored_mwh)):
        if lacking := [item.name for item in spec.elements(section) if item.name not in given]:
            text = f"begin_from has no state for {first_few(lacking)}."
            problems.add(spec, "begin_from", f"{text} Name the folder of a run of this system.")
