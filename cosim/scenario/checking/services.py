"""The checks of security and of the reserve products."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from cosim.scenario.building.services import (
    consumers,
    counts_toward,
    is_guarded,
    may_give,
    ratings_mw,
    replaced_within_min,
)
from cosim.scenario.checking.plant import Faults
from cosim.schema.elements import Reserve
from cosim.schema.messages import Problems, first_few, nearest
from cosim.schema.sections import ScenarioFile
from cosim.system.grid import Grid


def check_security(spec: ScenarioFile, problems: Problems) -> None:
    if spec.security is None or spec.security.lines == "all":
        return
    names = [line.name for line in spec.grid.lines]
    links = [link.name for link in spec.grid.dc_lines]
    for name in spec.security.lines:
        if name in links:
            fault = "a DC line. It takes AC lines only, so remove it."
        elif name not in names:
            fault = f"which is not a line. {nearest(name, names)}"
        else:
            continue
        problems.add(spec.security, "lines", f"security.lines names {name}, {fault}")


LINES_NAMED = 30


def security_warnings(spec: ScenarioFile, grid: Grid) -> Iterator[str]:
    """The contingencies that no dispatch can mend: in the whole grid, and during each outage of a line."""
    if spec.security is None:
        return
    if not grid.is_contingency.any():
        yield from [] if spec.security.units else ["security has no AC line to guard, so it changes nothing."]
        return
    events = [event for event in spec.events if event.outage in grid.lines]
    always_radial = np.zeros(len(grid.lines), dtype=bool)
    for hour in sorted({0, *(event.hour for event in events)}):
        in_force = [event for event in events if 0 <= hour - event.hour < (event.duration_h or np.inf)]
        out = sorted({grid.lines.index(event.outage) for event in in_force})
        secured = grid.network(tuple(out)).contingencies
        assert secured
        radial = grid.is_contingency & grid.in_service & ~always_radial
        radial[[*secured.lost, *out]] = False
        if radial.any():
            when = f"While {' and '.join(grid.lines[line] for line in out)} is out, losing" if out else "Losing"
            yield (
                f"{when} any of these lines would cut off buses, so security leaves them out: "
                f"{first_few(np.array(grid.lines)[radial], LINES_NAMED)}."
            )
        if not out:
            always_radial |= radial


def reserve_faults(spec: ScenarioFile, product: Reserve) -> Faults:
    providers = spec.elements("units") + spec.elements("storage")
    same_way = [other.name for other in spec.reserves if other.direction == product.direction and other is not product]
    known = {
        "buses": ("a bus", spec.grid.buses or []),
        "providers": ("a unit or a store", [item.name for item in providers]),
        **dict.fromkeys(("most_mw", "at_rest_mw"), ("a unit", [unit.name for unit in spec.elements("units")])),
        "counts_toward": (f"another product that goes {product.direction}", same_way),
    }
    if product.direction == "down" and not product.spinning:
        yield "spinning", "goes down and has spinning: false, but a resting unit cannot give less. Remove `spinning`."
    if product.at_rest_mw and product.spinning:
        yield "at_rest_mw", "has at_rest_mw, but only running units hold it. Set spinning: false."
    names_are_right = True
    for key, (kind, names) in known.items():
        for name in getattr(product, key) or ():
            if name not in names:
                names_are_right = False
                yield key, f"has {name} in {key}, which is not {kind}. {nearest(name, names) or 'Remove it.'}"
    counting = compress(spec.reserves, counts_toward(spec)[:, spec.reserves.index(product)])
    if names_are_right and not any(may_give(other, item) for other in counting for item in providers):
        fault = f"none of the units and stores that it allows can move {product.direction}"
        yield "name", f"cannot be held: {fault}. Widen its buses or providers, or remove it."


def check_trips(spec: ScenarioFile, problems: Problems) -> None:
    if spec.security is None or spec.security.units == "all":
        return
    names = [unit.name for unit in spec.elements("units")]
    for name in spec.security.units:
        if name not in names:
            fault = f"which is not a unit. {nearest(name, names)}"
        elif consumers(spec)[names.index(name)]:
            fault = "whose output can be negative. Only generation is replaced, so remove it."
        else:
            continue
        problems.add(spec.security, "units", f"security.units names {name}, {fault}")


def trip_warnings(spec: ScenarioFile) -> Iterator[str]:
    if spec.security is None or not spec.security.units:
        return
    units = np.array([unit.name for unit in spec.elements("units")])
    if len(left_out := units[is_guarded(spec) & consumers(spec)]):
        yield f"Security does not guard against the loss of these, which can consume: {', '.join(left_out)}."
    if replaced_within_min(spec) < spec.security.within_min:
        yield (
            f"security.within_min is {spec.security.within_min:g}, but the step in which a unit trips must be served. "
            f"So the others must replace it in {replaced_within_min(spec):g} minutes."
        )
    ratings = {line.name: ratings_mw(spec, line) for line in spec.grid.lines}
    if lower := [name for name, mw in ratings.items() if (mw["emergency_mw"] < mw["limit_mw"]).any()]:
        yield f"After a trip, these keep their limit_mw, though their emergency limit is lower: {', '.join(lower)}."
