"""Recheck the fuel and the CO2 of units.csv, and their sums in summary.json."""

import math

import numpy as np

from cosim.checks.audit.ledger import MONEY, Ledger
from cosim.checks.files import Faults, RunFiles, mismatches, value_in
from cosim.checks.rows import Item

COLUMNS = ("fuel_burnt", "fuel_cost", "co2_t", "co2_cost")
HEAT_RATES = ("fuel_per_mwh", "fuel_curve", "startup_fuel", "startup_fuels")


def of_a_start(tiers: list[list[float]], hours_off: float) -> float:
    """The cost, or the fuel. The first tier is also that of any earlier start."""
    if hours_off <= 0:
        return 0.0
    return float(max([tiers[0][1], *(amount for after_h, amount in tiers if after_h <= hours_off)]))


def on_curve(points: list[list[float]] | None, mw: float) -> float:
    return float(np.interp(mw, *np.array(points).T)) if points else 0.0


def fuel_figures(run: RunFiles, unit: Item, step: int, on: bool, mw: float, clock_h: float) -> dict[str, float]:
    """Those that the unit has, for one hour or step."""
    hour = run.hour_of(step)
    figures = {}
    if any(unit.get(key) for key in HEAT_RATES) or "fuel_per_mwh" in unit:
        fuel = run.scenario["fuels"][unit["fuel"]]
        running = unit.get("fuel_per_mwh", 0) * mw + on_curve(unit.get("fuel_curve"), mw)
        starting = of_a_start(unit.get("startup_fuels", [[0, unit["startup_fuel"]]]), -clock_h)
        burnt = run.step_h * running + starting if on else 0.0
        figures = {"fuel_burnt": burnt, "fuel_cost": burnt * value_in(fuel["price"], hour)}
        if "co2_t" in fuel:
            figures["co2_t"] = burnt * fuel["co2_t"]
    if "co2_t_per_mwh" in unit:
        figures["co2_t"] = run.step_h * mw * unit["co2_t_per_mwh"]
    if "co2_t" in figures and "co2_price_per_t" in run.scenario:
        figures["co2_cost"] = figures["co2_t"] * value_in(run.scenario["co2_price_per_t"], hour)
    return figures


def fuel_faults(by_hour: RunFiles, ledger: Ledger) -> Faults:
    figures = ledger.totals.figures
    for unit, rows in by_hour.elements("units", "unit"):
        has_a_fuel = unit.get("fuel") in by_hour.scenario.get("fuels", {})
        for hour, row in zip(by_hour.hours, rows, strict=True):
            own = ledger.fuel.get((unit["name"], hour), {})
            expected = {key: math.nan for key in COLUMNS if key in row} | own
            yield from mismatches(f"unit {unit['name']}, hour {hour}", row, expected, MONEY)
            ledger.totals.add(**{key: value for key, value in own.items() if key != "fuel_burnt"})
            for key, value in (own | {"energy_mwh": float(row["mw"])}).items() if has_a_fuel else ():
                figures["fuels", unit["fuel"], key] += value
