"""Recheck units.csv: limits, ramps, minimum up and down times, energy limits and costs."""

import math

from cosim.checks.audit.budgets import book_budgets
from cosim.checks.audit.fuels import fuel_figures, of_a_start, on_curve
from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, RunFiles, in_hour, outside
from cosim.checks.rows import Item


def unit_faults(run: RunFiles, ledger: Ledger) -> Faults:
    for unit, rows in run.elements("units", "unit"):
        yield from _faults_of_one(run, ledger, unit, rows)
        book_budgets(run, ledger, unit, rows)


def _faults_of_one(run: RunFiles, ledger: Ledger, given: Item, rows: list[Item]) -> Faults:
    name = given["name"]
    has_series = in_hour(given, 1) != given
    clock_h = given["initial_h"]  # the hours that it has been on, or minus those that it has been off
    last_mw = given.get("initial_mw")
    off_since_outage = False
    for hour, row in zip(run.hours, rows, strict=True):
        unit = in_hour(given, hour) if has_series else given
        where = f"unit {name}, {run.word} {hour}"
        on = row["on"] == "1"
        mw = float(row["mw"])
        in_outage = run.is_out(name, hour) or not given.get("in_service", True)
        off_since_outage = not on and (off_since_outage or in_outage)
        # In format 1, a must-run unit served its minimum down time after an outage.
        may_rest = off_since_outage and run.summary["format_version"] == 1
        for fault in _output_faults(run, unit, on, mw, clock_h, last_mw, in_outage):
            yield f"{where}: {fault}"
        for fault in _commitment_faults(unit, on, clock_h, in_outage, may_rest):
            yield f"{where}: {fault}"
        fuel = fuel_figures(run, unit, hour, on, mw, clock_h)
        ledger.book_fuel(name, run.hour_of(hour), fuel)
        cost = _cost(unit, on, mw, clock_h, in_outage, run.step_h) + fuel.get("fuel_cost", 0) + fuel.get("co2_cost", 0)
        yield from ledger.book_cost(where, row, cost)

        ledger.inject(hour, unit["bus"], mw)
        ledger.unit_consumption_mw[ledger.cell(hour, unit["bus"])] += max(-mw, 0)
        steps = round(clock_h * run.per_hour)
        clock_h = (max(steps, 0) + 1 if on else min(steps, 0) - 1) / run.per_hour
        last_mw = mw
    ledger.ends["unit", name] = {"clock_before_h": clock_h, "before_mw": mw}


def switching_cost(run: RunFiles, unit: Item, step: int, clock_h: float) -> float:
    """Of a stop in this hour or step if the clock is over 0, and else of a start, with its fuel and CO2."""
    now = in_hour(unit, step)
    if clock_h > 0:
        in_outage = run.is_out(unit["name"], step) or not unit.get("in_service", True)
        return _cost(now, False, 0, clock_h, in_outage, run.step_h)

    def cost_after(before_h: float) -> float:
        fuel = fuel_figures(run, now, step, True, 0, before_h)
        return _cost(now, True, 0, before_h, False, run.step_h) + fuel.get("fuel_cost", 0) + fuel.get("co2_cost", 0)

    return cost_after(clock_h) - cost_after(1)


def _output_faults(
    run: RunFiles, unit: Item, on: bool, mw: float, clock_h: float, last_mw: float | None, in_outage: bool
) -> Faults:
    if on and in_outage:
        yield "it is on during its outage"
    low, high = (unit["p_min_mw"], unit["p_max_mw"]) if on else (0, 0)
    if outside(mw, low, high):
        yield f"its output is {mw:g} MW, outside its limits {low:g} to {high:g}"
    if on and clock_h < 0 and outside(mw, -math.inf, unit["startup_limit_mw"]):
        yield f"it starts at {mw:g} MW, over its startup_limit_mw {unit['startup_limit_mw']:g}"
    if clock_h > 0 and last_mw is not None:
        down = run.step_h * unit.get("ramp_down_mw_per_h", math.inf)
        up = run.step_h * unit.get("ramp_up_mw_per_h", math.inf)
        if run.per_hour > 1:  # a limit that changes with the hour comes before the ramp
            down, up = max(down, last_mw - high), max(up, low - last_mw)
        if on and outside(mw - last_mw, -down, up):
            yield f"it ramps by {mw - last_mw:g} MW, outside {-down:g} to {up:g}"
        if not on and not in_outage and outside(last_mw, -math.inf, unit["shutdown_limit_mw"]):
            yield f"it stops from {last_mw:g} MW, over its shutdown_limit_mw {unit['shutdown_limit_mw']:g}"


def _commitment_faults(unit: Item, on: bool, clock_h: float, in_outage: bool, may_rest: bool) -> Faults:
    hours_on = max(clock_h, 0)
    hours_off = max(-clock_h, 0)
    off_by_choice = not on and not in_outage
    if off_by_choice and 0 < hours_on < unit["min_up_h"]:
        yield f"it stops after {hours_on:g} h, under its min_up_h {unit['min_up_h']}"
    if on and 0 < hours_off < unit["min_down_h"] and not unit["must_run"]:
        yield f"it starts after {hours_off:g} h, under its min_down_h {unit['min_down_h']}"
    is_resting = may_rest and hours_off < unit["min_down_h"]
    if unit["must_run"] and off_by_choice and not is_resting:
        yield "it is off, but is must_run"


def _cost(unit: Item, on: bool, mw: float, clock_h: float, in_outage: bool, step_h: float) -> float:
    """Without fuel and CO2."""
    if not on:
        stops = clock_h > 0 and not in_outage
        return float(unit.get("shutdown_cost", 0)) if stops else 0.0
    running = unit.get("cost_per_mwh", 0) * mw + on_curve(unit.get("cost_curve"), mw) + unit["no_load_cost_per_h"]
    starting = of_a_start(unit.get("startup_costs", [[0, unit["startup_cost"]]]), hours_off=-clock_h)
    return float(step_h * running + starting)
