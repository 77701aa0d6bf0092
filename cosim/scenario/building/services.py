"""Security and reserve products in numpy."""

from typing import Any

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.scenario.hourly import by_hour, is_readable, lowest_mwh, widest
from cosim.schema.elements import Line, Reserve, Store, Unit
from cosim.schema.sections import ScenarioFile
from cosim.system.reserves import Reserves
from cosim.system.trips import Trips


def contingencies(spec: ScenarioFile) -> Bools:
    """The lines whose loss must be survived."""
    security = spec.security
    if security is None or security.lines == "all":
        return np.full(len(spec.grid.lines), security is not None)
    return np.array([line.name in security.lines for line in spec.grid.lines], dtype=bool)


def ratings_mw(spec: ScenarioFile, line: Line) -> dict[str, Floats]:
    """With one value, or one for each hour. After the loss of a unit, none is under the normal one."""
    normal_mw = by_hour(line.limit_mw, np.inf)
    emergency_mw = normal_mw * (spec.security.rating if spec.security else 1)
    emergency_mw = by_hour(line.emergency_mw) if line.emergency_mw else emergency_mw
    return {"limit_mw": normal_mw, "emergency_mw": emergency_mw, "trip_mw": np.maximum(normal_mw, emergency_mw)}


def without_security(spec: ScenarioFile) -> ScenarioFile:
    """For a grid that needs no outage factors, and none of the user's limits."""
    return spec.model_copy(update={"security": None, "limits": []})


def can_move(item: Any, direction: str) -> bool:
    """Of a unit or a store. A unit whose energy is limited holds nothing upward, since it may have none left."""
    if isinstance(item, Store):
        return item.charge_mw + item.discharge_mw > 0 and (item.capacity_mwh > lowest_mwh(item) or bool(item.inflow_mw))
    if not is_readable(item) or (np.ptp(widest(item)) == 0 and not (direction == "up" and item.notice_h == 0)):
        return False
    if direction == "up":
        return item.ramp_up_mw_per_h != 0 and item.energy_limit_mwh is None
    return bool(item.ramp_down_mw_per_h != 0)


def may_give(product: Reserve, item: Any) -> bool:
    if product.buses is not None and item.bus not in product.buses:
        return False
    if product.providers is not None and item.name not in product.providers:
        return False
    if product.at_rest_mw.get(item.name) and isinstance(item, Unit):
        return True
    has_one_output = isinstance(item, Unit) and is_readable(item) and np.ptp(widest(item)) == 0
    return can_move(item, product.direction) and not (has_one_output and product.spinning)


def counts_toward(spec: ScenarioFile) -> Bools:
    """(P, P): whether the row's product counts toward the column's, at once or through others."""
    names = [product.name for product in spec.reserves]
    at_once = np.identity(len(names), dtype=bool)
    for row, product in enumerate(spec.reserves):
        at_once[row] = [name in (product.name, *product.counts_toward) for name in names]
    return np.linalg.matrix_power(at_once, len(names))


def build_reserves(spec: ScenarioFile, quotas: int) -> Reserves:
    products = spec.reserves
    providers = spec.elements("units") + spec.elements("storage")
    givers = np.zeros((len(products), len(providers) + quotas), dtype=bool)
    for row, product in enumerate(products):
        givers[row, : len(providers)] = [may_give(product, item) for item in providers]
    units = spec.elements("units")

    def by_unit(key: str, missing: float) -> Floats:
        values = [[getattr(product, key).get(unit.name, missing) for unit in units] for product in products]
        return np.reshape(values, (len(products), len(units)))

    flags = ("spinning", "shares_ramp", "own_ramp", "regulation")
    return Reserves(
        names=tuple(product.name for product in products),
        up=np.array([product.direction == "up" for product in products], dtype=bool),
        required_mw=np.array([by_hour(product.mw).mean() for product in products]),
        within_h=np.array([product.within_min / 60 for product in products]),
        shortfall_price=np.array([product.shortfall_per_mwh for product in products], dtype=float),
        counts=counts_toward(spec),
        may_give=givers,
        **{key: np.array([getattr(product, key) for product in products], dtype=bool) for key in flags},
        most_mw=by_unit("most_mw", np.inf),
        at_rest_mw=by_unit("at_rest_mw", np.nan),
        regulating_mw=np.reshape([unit.regulating_mw or (-np.inf, np.inf) for unit in units], (-1, 2)).T,
    )


def is_guarded(spec: ScenarioFile) -> list[bool]:
    names = spec.security.units if spec.security else []
    return [unit.in_service and (names == "all" or unit.name in names) for unit in spec.elements("units")]


def consumers(spec: ScenarioFile) -> Bools:
    return np.array([is_readable(unit) and widest(unit)[0] < 0 for unit in spec.elements("units")], dtype=bool)


def replaced_within_min(spec: ScenarioFile) -> float:
    """The step of a trip must be served, so the others have no longer than that."""
    assert spec.security
    return min(spec.security.within_min, spec.dispatch_every_min)


def build_trips(spec: ScenarioFile, quotas: int) -> Trips | None:
    if spec.security is None or not spec.security.units:
        return None
    providers = spec.elements("units") + spec.elements("storage")
    may_replace = np.array([can_move(item, "up") for item in providers] + [False] * quotas, dtype=bool)
    return Trips(np.array(is_guarded(spec), dtype=bool) & ~consumers(spec), may_replace, replaced_within_min(spec) / 60)
