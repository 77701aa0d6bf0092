"""A scenario in a few lines."""

from datetime import timedelta

import numpy as np

from cosim.scenario.building.steps import time_grid
from cosim.scenario.segments import segments_of
from cosim.schema.messages import first_few
from cosim.schema.sections import ScenarioFile
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.system import System


def time_of(spec: ScenarioFile, hour: float) -> str:
    """So many hours after the start, at the offset of `start`. Empty without a start."""
    if spec.start is None:
        return ""
    fixed = type(spec.start).fromisoformat(spec.start.isoformat())
    return (fixed + timedelta(minutes=round(60 * hour))).isoformat(timespec="minutes")


def facts_of(name: str, spec: ScenarioFile, system: System, given: Uncertainty) -> tuple[str, dict[str, str]]:
    """A title, and a line for each part that the scenario has."""
    forecast, grid, cut = given.forecast[: spec.hours], system.grid, spec.segments
    renewables = system.sources.renewables
    stores = system.storage.capacity_mwh[system.storage.on_grid]
    load = -forecast[:, renewables:] @ system.sources.net_injection[renewables:]
    share = forecast[:, :renewables].sum() / (load.sum() or np.inf)
    start = f" from {time_of(spec, 0)}" if spec.start else ""
    facts = {
        "grid": f"{len(grid.buses)} buses, {len(grid.lines)} lines, {len(grid.dc_lines)} DC lines",
        "units": f"{len(system.units)}, with {system.units.p_max_mw.sum():,.0f} MW",
        "storage": f"{len(stores)}, with {stores.sum():,.0f} MWh",
        "load": f"{load.min():,.0f} to {load.max():,.0f} MW",
        "renewables": f"{renewables}, forecast at {share:.0%} of the load's energy",
        "set": set_in_words(spec, given),
        "operator": _operator_words(spec),
        "dispatch": f"every {spec.dispatch_every_min} minutes" if spec.per_hour > 1 else "",
        "segments": cut and f"{len(segments_of(spec))}, of {cut.length_h} h after a warm-up of {cut.warm_up_h} h",
        "outages": str(len(spec.events)),
        "security": _security_words(spec, system),
        "reserves": ", ".join(system.reserves.names),
        "limits": first_few(grid.limits.names, 8),
    }
    return f"{name}: {spec.hours} hours{start}", {key: text for key, text in facts.items() if text}


def _security_words(spec: ScenarioFile, system: System) -> str:
    trips, lines = system.trips, system.grid.is_contingency.sum()
    guarded = [f"{lines} lines"] if spec.security and (lines or not trips) else []
    guarded += [f"{trips.listed.sum()} units, each replaced in {60 * trips.within_h:g} minutes"] if trips else []
    return f"the loss of any one of {' or '.join(guarded)}" if guarded else ""


def _operator_words(spec: ScenarioFile) -> str:
    settings = spec.operator
    words = f"{settings.name}, {settings.horizon_h} h ahead every {settings.replan_every_h} h"
    if settings.replan_on_miss:
        words += " and after each miss"
    if settings.proof_h and settings.horizon_h and settings.proof_h < settings.horizon_h:
        words += f", with proof_h {settings.proof_h}"
    return words


def set_in_words(spec: ScenarioFile, given: Uncertainty) -> str:
    rule, known = spec.uncertainty, given.window(0, spec.hours)
    if rule.set == "history":
        return f"a set that is fitted to hold {100 * rule.reliability:g} % of the {time_grid(spec).word}s"
    if not (count := int((known.high > known.low).any(axis=0).sum())):
        return "the forecast alone"
    down, up = (gap.sum(axis=1).max() for gap in (known.forecast - known.low, known.high - known.forecast))
    box = f"a box over {count} source{'s' if count > 1 else ''}"
    box += f", up to {down:,.0f} MW under and {up:,.0f} MW over the forecast"
    if known.shortfall_mw is not None:
        box += f", and short by {known.shortfall_mw.max():,.0f} MW in total at most"
    if spec.per_hour > 1 and rule.swing_mw is not None:
        box += f", with a swing of {rule.swing_mw:,.0f} MW in a step"
    return box if np.isinf(known.budget) else f"{box}, with a budget of {known.budget:g}"
