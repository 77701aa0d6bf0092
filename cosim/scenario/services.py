"""Security and reserve products: their checks, and their numpy form."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.scenario.assembly import elements
from cosim.scenario.hourly import by_hour, is_readable, widest
from cosim.scenario.plant_faults import Faults
from cosim.schema.elements import Reserve, Store, Unit
from cosim.schema.messages import Problems, nearest
from cosim.schema.sections import ScenarioFile
from cosim.system.grid import Grid
from cosim.system.reserves import Reserves


def contingencies(spec: ScenarioFile) -> Bools:
    """The lines whose loss must be survived."""
    security = spec.security
    if security is None or security.lines == "all":
        return np.full(len(spec.grid.lines), security is not None)
    return np.array([line.name in security.lines for line in spec.grid.lines], dtype=bool)


def emergency_limits_mw(spec: ScenarioFile) -> Floats:
    """Each line's limit after the loss of another."""
    rating = spec.security.rating if spec.security else 1
    return np.array([line.emergency_mw or (line.limit_mw or np.inf) * rating for line in spec.grid.lines])


def without_security(spec: ScenarioFile) -> ScenarioFile:
    """For a grid that needs no outage factors."""
    return spec.model_copy(update={"security": None})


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
                f"{', '.join(np.array(grid.lines)[radial])}."
            )
        if not out:
            always_radial |= radial


def can_move(item: Any, direction: str) -> bool:
    """Of a unit or a store. A unit whose energy is limited holds nothing upward, since it may have none left."""
    if isinstance(item, Store):
        return item.charge_mw + item.discharge_mw > 0 and (item.capacity_mwh > item.min_mwh or bool(item.inflow_mw))
    if not is_readable(item) or (np.ptp(widest(item)) == 0 and not (direction == "up" and item.notice_h == 0)):
        return False
    if direction == "up":
        return item.ramp_up_mw_per_h != 0 and item.energy_limit_mwh is None
    return bool(item.ramp_down_mw_per_h != 0)


def _may_give(product: Reserve, item: Any) -> bool:
    if product.buses is not None and item.bus not in product.buses:
        return False
    if product.providers is not None and item.name not in product.providers:
        return False
    has_one_output = isinstance(item, Unit) and is_readable(item) and np.ptp(widest(item)) == 0
    return can_move(item, product.direction) and not (has_one_output and product.spinning)


def reserve_faults(spec: ScenarioFile, product: Reserve) -> Faults:
    providers = elements(spec, "units") + elements(spec, "storage")
    same_way = [other.name for other in spec.reserves if other.direction == product.direction and other is not product]
    known = {
        "buses": ("a bus", spec.grid.buses or []),
        "providers": ("a unit or a store", [item.name for item in providers]),
        "counts_toward": (f"another product that goes {product.direction}", same_way),
    }
    if product.direction == "down" and not product.spinning:
        yield "spinning", "goes down and has spinning: false, but a resting unit cannot give less. Remove `spinning`."
    names_are_right = True
    for key, (kind, names) in known.items():
        for name in getattr(product, key) or ():
            if name not in names:
                names_are_right = False
                yield key, f"has {name} in {key}, which is not {kind}. {nearest(name, names) or 'Remove it.'}"
    counting = compress(spec.reserves, _counts(spec)[:, spec.reserves.index(product)])
    if names_are_right and not any(_may_give(other, item) for other in counting for item in providers):
        fault = f"none of the units and stores that it allows can move {product.direction}"
        yield "name", f"cannot be held: {fault}. Widen its buses or providers, or remove it."


def _counts(spec: ScenarioFile) -> Bools:
    """(P, P): whether the row's product counts toward the column's, at once or through others."""
    names = [product.name for product in spec.reserves]
    at_once = np.identity(len(names), dtype=bool)
    for row, product in enumerate(spec.reserves):
        at_once[row] = [name in (product.name, *product.counts_toward) for name in names]
    return np.linalg.matrix_power(at_once, len(names))


def build_reserves(spec: ScenarioFile, energy_budgets: int) -> Reserves:
    products = spec.reserves
    providers = elements(spec, "units") + elements(spec, "storage")
    may_give = np.zeros((len(products), len(providers) + energy_budgets), dtype=bool)
    for row, product in enumerate(products):
        may_give[row, : len(providers)] = [_may_give(product, item) for item in providers]
    return Reserves(
        names=tuple(product.name for product in products),
        up=np.array([product.direction == "up" for product in products], dtype=bool),
        required_mw=np.array([by_hour(product.mw).mean() for product in products]),
        within_h=np.array([product.within_min / 60 for product in products]),
        shortfall_price=np.array([product.shortfall_per_mwh for product in products], dtype=float),
        counts=_counts(spec),
        may_give=may_give,
        spinning=np.array([product.spinning for product in products], dtype=bool),
    )
