"""Security and reserve products: their checks, and their numpy form."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.scenario.assembly import elements
from cosim.scenario.hourly import by_hour, is_readable, widest
from cosim.scenario.plant_faults import Faults
from cosim.schema.elements import Reserve, Store
from cosim.schema.messages import Problems, nearest
from cosim.schema.sections import ScenarioFile
from cosim.system.grid import Grid
from cosim.system.reserves import Reserves


def guarded_lines(spec: ScenarioFile) -> tuple[Bools, Floats]:
    """Which lines' loss must be survived, and every line's limit after one."""
    lines, rule = spec.grid.lines, spec.security
    named = set() if rule is None else {line.name for line in lines} if rule.lines == "all" else set(rule.lines)
    limits = [line.emergency_mw or (line.limit_mw or np.inf) * (rule.rating if rule else 1) for line in lines]
    return np.array([line.name in named for line in lines], dtype=bool), np.array(limits)


def without_security(spec: ScenarioFile) -> ScenarioFile:
    """For a grid that needs no outage factors."""
    return spec.model_copy(update={"security": None})


def check_security(spec: ScenarioFile, problems: Problems) -> None:
    names = [line.name for line in spec.grid.lines]
    links = [link.name for link in spec.grid.dc_lines]
    for name in spec.security.lines if spec.security and spec.security.lines != "all" else ():
        if name in links:
            problems.add(
                spec.security, "lines", f"security.lines names {name}, a DC line. It takes AC lines only, so remove it."
            )
        elif name not in names:
            problems.add(
                spec.security, "lines", f"security.lines names {name}, which is not a line. {nearest(name, names)}"
            )


def security_warnings(spec: ScenarioFile, grid: Grid) -> Iterator[str]:
    """The guarded lines whose loss no dispatch can mend: in the whole grid, and during each outage of a line."""
    if spec.security is None:
        return
    if not grid.is_contingency.any():
        yield "security has no AC line to guard, so it changes nothing."
        return
    events = [event for event in spec.events if event.outage in grid.lines]
    said = np.zeros(len(grid.lines), dtype=bool)
    for hour in sorted({0, *(event.hour for event in events)}):
        out = {
            grid.lines.index(event.outage) for event in events if 0 <= hour - event.hour < (event.duration_h or np.inf)
        }
        losses, bridges = grid.network(tuple(sorted(out))).contingencies, grid.is_contingency & grid.in_service & ~said
        assert losses
        bridges[[*losses.lost, *out]] = False
        if bridges.any():
            when = f"While {' and '.join(grid.lines[line] for line in sorted(out))} is out, losing" if out else "Losing"
            yield (
                f"{when} any of these lines would cut off buses, so security leaves them out: "
                f"{', '.join(np.array(grid.lines)[bridges])}."
            )
        said |= bridges * (not out)


def _may_give(product: Reserve, item: Any) -> bool:
    """A unit whose energy is limited gives no reserve up, since it may have none left."""
    if (product.buses is not None and item.bus not in product.buses) or (
        product.providers is not None and item.name not in product.providers
    ):
        return False
    if isinstance(item, Store):
        return item.charge_mw + item.discharge_mw > 0 and item.capacity_mwh > item.min_mwh
    up = product.direction == "up"
    moves = (
        is_readable(item)
        and np.ptp(widest(item)) > 0
        and (item.ramp_up_mw_per_h if up else item.ramp_down_mw_per_h) != 0
    )
    return bool(moves and not (up and item.energy_limit_mwh is not None))


def reserve_faults(spec: ScenarioFile, product: Reserve) -> Faults:
    providers = elements(spec, "units") + elements(spec, "storage")
    known = {
        "buses": ("a bus", spec.grid.buses or []),
        "providers": ("a unit or a store", [item.name for item in providers]),
        "counts_toward": (
            f"another product that goes {product.direction}",
            [other.name for other in spec.reserves if other.direction == product.direction and other is not product],
        ),
    }
    faults = [
        (key, f"has {name} in {key}, which is not {kind}. {nearest(name, names) or 'Remove it.'}")
        for key, (kind, names) in known.items()
        for name in getattr(product, key) or ()
        if name not in names
    ]
    counted = [
        other
        for other, counts in zip(spec.reserves, _counts(spec)[:, spec.reserves.index(product)], strict=True)
        if counts
    ]
    if not faults and not any(_may_give(other, item) for other in counted for item in providers):
        faults.append(
            (
                "name",
                f"cannot be held: none of the units and stores that it allows can move {product.direction}. "
                "Widen its buses or providers, or remove it.",
            )
        )
    yield from faults


def _counts(spec: ScenarioFile) -> Bools:
    names = [product.name for product in spec.reserves]
    counts = np.array(
        [[name in (product.name, *product.counts_toward) for name in names] for product in spec.reserves], dtype=bool
    )
    return np.linalg.matrix_power(counts.reshape(len(names), len(names)), len(names))


def build_reserves(spec: ScenarioFile, energy_budgets: int) -> Reserves:
    products, units = spec.reserves, elements(spec, "units")
    providers = units + elements(spec, "storage")
    may_give = [[*(_may_give(product, item) for item in providers), *[False] * energy_budgets] for product in products]
    ramps = [[by_hour(getattr(unit, f"ramp_{way}_mw_per_h"), np.inf)[0] for unit in units] for way in ("down", "up")]
    return Reserves(
        names=tuple(product.name for product in products),
        up=np.array([product.direction == "up" for product in products], dtype=bool),
        required_mw=np.array([by_hour(product.mw).mean() for product in products]),
        within_h=np.array([product.within_min / 60 for product in products]),
        shortfall_price=np.array([product.shortfall_per_mwh for product in products], dtype=float),
        counts=_counts(spec),
        may_give=np.array(may_give, dtype=bool).reshape(len(products), len(providers) + energy_budgets),
        ramp_mw_per_h=np.array(ramps),
    )
