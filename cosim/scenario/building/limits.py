"""The user's limits in numpy: each kind of term becomes factors on the flows, the outputs, the running or the fuel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.scenario.building.columns import names_of
from cosim.scenario.hourly import by_hour, co2_t_per_fuel, widest
from cosim.schema.elements import Limit, Unit
from cosim.schema.sections import ScenarioFile
from cosim.system.limits import Limits

Factors = dict[str, Floats]  # by the field of `Limits`, and `on_renewables`


def period_of(limit: Limit) -> Any:
    """Starts burn their fuel at once, so CO2 and fuel are added up over an hour at least."""
    return limit.period or ("hour" if limit.co2 or limit.fuel else None)


def _by_name(factors: Mapping[str, float], items: Sequence[Any]) -> Floats:
    return np.array([factors.get(item.name, 0.0) for item in items], dtype=float)


def factors_of(spec: ScenarioFile, limit: Limit) -> Factors:
    """In the limit's own unit."""
    units = spec.elements("units")
    emits = np.array([limit.co2 == "all" or unit.name in (limit.co2 or ()) for unit in units], dtype=float)
    burns = np.array([unit.fuel in limit.fuels for unit in units], dtype=float)
    return {
        "on_lines": _by_name(limit.flow, spec.grid.lines),
        "on_links": _by_name(limit.flow, spec.grid.dc_lines),
        "on_units": _by_name(limit.output, units) + emits * [unit.co2_t_per_mwh or 0 for unit in units],
        "on_running": _by_name(limit.running, units),
        "on_fuel": burns + emits * [co2_t_per_fuel(spec, unit) or 0 for unit in units],
        "on_stores": _by_name(limit.output, spec.elements("storage")),
        "on_renewables": _by_name(limit.output, spec.elements("renewables")),
    }


def most_fuel_per_h(unit: Unit) -> float:
    """Without its starts."""
    curve = [fuel for _, fuel in unit.fuel_curve or ()]
    return max(curve, default=by_hour(unit.fuel_per_mwh, 0).max() * widest(unit)[1])


def _scale(spec: ScenarioFile, factors: Factors) -> float:
    """The most that 1 MW adds to the sum. If no MW adds anything, the most that a unit does."""
    heat_rates = [most_fuel_per_h(unit) / max(widest(unit)[1], 1) for unit in spec.elements("units")]
    per_mw = [each for name, each in factors.items() if name not in ("on_running", "on_fuel")]
    most = np.abs(np.concatenate([*per_mw, factors["on_fuel"] * heat_rates])).max(initial=0)
    return float(most or np.abs(factors["on_running"]).max(initial=0) or 1)


def scales(spec: ScenarioFile) -> Floats:
    return np.array([_scale(spec, factors_of(spec, limit)) for limit in spec.limits])


def scaled_factors(spec: ScenarioFile) -> Factors:
    """With a row for each limit."""
    shapes = factors_of(spec, Limit(name="none"))
    each = [factors_of(spec, limit) for limit in spec.limits]
    rows = {
        name: np.reshape([factors[name] for factors in each], (len(each), len(row))) for name, row in shapes.items()
    }
    scale = np.reshape([_scale(spec, factors) for factors in each], (-1, 1))
    return {name: factors / scale for name, factors in rows.items()}


def row_bounds(limit: Limit, scale: float) -> tuple[Floats, Floats]:
    """Of its monitored row, with one value or one for each hour."""
    least, most = (None, None) if limit.period else (limit.min, limit.max)
    return by_hour(least, -np.inf) / scale, by_hour(most, np.inf) / scale


def build_limits(spec: ScenarioFile, quotas: int) -> Limits:
    factors, scale = scaled_factors(spec), scales(spec)
    del factors["on_renewables"]
    factors["on_stores"] = np.pad(factors["on_stores"], ((0, 0), (0, quotas)))
    bounds = list(map(row_bounds, spec.limits, scale.tolist()))
    least, most = np.array([low.min() for low, _ in bounds]), np.array([high.max() for _, high in bounds])
    return Limits(names_of(spec.limits), **factors, least=least, most=most, scale=scale)
