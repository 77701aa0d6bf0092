"""`security.units`: its checks, its numpy form, and when plans learn of a trip."""

from collections.abc import Iterator, Sequence

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.scenario.assembly import elements
from cosim.scenario.hourly import is_readable, widest
from cosim.scenario.services import can_move, emergency_limits_mw
from cosim.schema.messages import Problems, nearest
from cosim.schema.sections import ScenarioFile
from cosim.system.state import Outage
from cosim.system.trips import Trips


def _is_named(spec: ScenarioFile) -> list[bool]:
    names = spec.security.units if spec.security else []
    return [unit.in_service and (names == "all" or unit.name in names) for unit in elements(spec, "units")]


def _consumes(spec: ScenarioFile) -> Bools:
    return np.array([is_readable(unit) and widest(unit)[0] < 0 for unit in elements(spec, "units")], dtype=bool)


def check_trips(spec: ScenarioFile, problems: Problems) -> None:
    if spec.security is None or spec.security.units == "all":
        return
    names = [unit.name for unit in elements(spec, "units")]
    for name in spec.security.units:
        if name not in names:
            fault = f"which is not a unit. {nearest(name, names)}"
        elif _consumes(spec)[names.index(name)]:
            fault = "whose output can be negative. Only generation is replaced, so remove it."
        else:
            continue
        problems.add(spec.security, "units", f"security.units names {name}, {fault}")


def _within_min(spec: ScenarioFile) -> float:
    """The step of a trip must be served, so the others have no longer than that."""
    assert spec.security
    return min(spec.security.within_min, spec.dispatch_every_min)


def trip_warnings(spec: ScenarioFile) -> Iterator[str]:
    if spec.security is None or not spec.security.units:
        return
    units = np.array([unit.name for unit in elements(spec, "units")])
    if len(left_out := units[_is_named(spec) & _consumes(spec)]):
        yield f"Security does not guard against the loss of these, which can consume: {', '.join(left_out)}."
    if _within_min(spec) < spec.security.within_min:
        yield (
            f"security.within_min is {spec.security.within_min:g}, but the step in which a unit trips must be served. "
            f"So the others must replace it in {_within_min(spec):g} minutes."
        )
    lines = zip(spec.grid.lines, emergency_limits_mw(spec), strict=True)
    if lower := [line.name for line, mw in lines if mw < (line.limit_mw or np.inf)]:
        yield f"After a trip, these keep their limit_mw, though their emergency limit is lower: {', '.join(lower)}."


def trip_limits_mw(spec: ScenarioFile) -> Floats:
    """Each line's limit after the loss of a unit. It is never under the normal one, which holds before the loss."""
    return np.maximum(emergency_limits_mw(spec), [line.limit_mw or np.inf for line in spec.grid.lines])


def build_trips(spec: ScenarioFile, energy_budgets: int) -> Trips | None:
    if spec.security is None or not spec.security.units:
        return None
    providers = elements(spec, "units") + elements(spec, "storage")
    may_replace = np.array([can_move(item, "up") for item in providers] + [False] * energy_budgets, dtype=bool)
    return Trips(np.array(_is_named(spec), dtype=bool) & ~_consumes(spec), may_replace, _within_min(spec) / 60)


def known_from(outages: Sequence[Outage], trips: Trips | None, replan_on_event: bool) -> list[tuple[int, bool]]:
    """For each outage: the first hour whose plan knows of it, and whether a plan is made in that hour for its sake.

    The plan in force covers the hour in which one listed unit trips, so the new plan follows that hour.
    """
    sudden = [outage.first for outage in outages if not outage.planned]
    found = []
    for outage in outages:
        is_listed = trips is not None and outage.kind == "units" and bool(trips.listed[outage.index])
        at_once = replan_on_event and not (is_listed and sudden.count(outage.first) == 1)
        found.append((0, False) if outage.planned else (outage.first + (not at_once), at_once or is_listed))
    return found
