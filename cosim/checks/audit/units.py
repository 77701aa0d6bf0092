"""Recheck units.csv: limits, ramps, minimum up and down times, energy limits and costs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cosim.checks.audit.fuels import fuel_figures, of_a_start, on_curve
from cosim.checks.audit.ledger import Ledger
from cosim.checks.audit.quotas import book_quotas
from cosim.checks.files import Faults, RunFiles, in_hour, outside
from cosim.checks.rows import Item


class _Moment(NamedTuple):
    """A unit in one hour or step."""

    step: int
    unit: Item  # with this step's value of each series
    on: bool
    mw: float
    clock_h: float  # before the step: the hours that it has been on, or minus those that it has been off
    last_mw: float | None
    in_outage: bool
    is_excused: bool  # from a series of must_run, since it has not run after an outage


def _clock_after(run: RunFiles, clock_h: float, on: bool) -> float:
    steps = round(clock_h * run.per_hour)
    return (max(steps, 0) + 1 if on else min(steps, 0) - 1) / run.per_hour


class Course:
    """A unit's rows, from the initial state that `given` has."""

    def __init__(self, run: RunFiles, given: Item, rows: list[Item]) -> None:
        self._run, self._always_runs = run, given["must_run"] is True
        self.moments = list[_Moment]()
        has_series = in_hour(given, 1) != given
        clock_h, last_mw = given["initial_h"], given.get("initial_mw")
        was_out = any(
            run.is_out(given["name"], step)
            for step in range(run.hours.start + round(clock_h * run.per_hour), run.hours.start)
        )
        for step, row in zip(run.hours, rows, strict=True):
            on, mw = {"0": False, "1": True}[row["on"]], float(row["mw"])
            in_outage = run.is_out(given["name"], step) or not given.get("in_service", True)
            unit = in_hour(given, step) if has_series else given
            self.moments.append(
                _Moment(step, unit, on, mw, clock_h, last_mw, in_outage, was_out and given["must_run"] is not True)
            )
            was_out = (was_out or in_outage) and not on
            clock_h, last_mw = _clock_after(run, clock_h, on), mw
        self.end = {"clock_before_h": float(clock_h), "before_mw": mw}  # as the next seam has it

    def limit_faults(self) -> Faults:
        run = self._run
        for now in self.moments:
            for fault in (*_output_faults(run, now), *_commitment_faults(now, self._always_runs)):
                yield f"unit {now.unit['name']}, {run.word} {now.step}: {fault}"

    def costs(self) -> Iterator[tuple[float, dict[str, float]]]:
        """Of each hour or step, with its figures of fuel and CO2."""
        for now in self.moments:
            fuel = fuel_figures(self._run, now.unit, now.step, now.on, now.mw, now.clock_h)
            yield _cost(now, self._run.step_h) + fuel.get("fuel_cost", 0) + fuel.get("co2_cost", 0), fuel


def unit_faults(run: RunFiles, ledger: Ledger) -> Faults:
    for unit, rows in run.elements("units", "unit"):
        name, course = unit["name"], Course(run, unit, rows)
        yield from course.limit_faults()
        for now, row, (cost, fuel) in zip(course.moments, rows, course.costs(), strict=True):
            yield from ledger.book_cost(f"unit {name}, {run.word} {now.step}", row, cost)
            ledger.book_fuel(name, run.hour_of(now.step), fuel)
            ledger.inject(now.step, unit["bus"], now.mw)
            ledger.unit_consumption_mw[ledger.cell(now.step, unit["bus"])] += max(-now.mw, 0)
        ledger.ends["unit", name] = course.end
        book_quotas(run, ledger, unit, rows)


def _output_faults(run: RunFiles, now: _Moment) -> Faults:
    _, unit, on, mw, clock_h, last_mw, in_outage, _ = now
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


def _commitment_faults(now: _Moment, always_runs: bool) -> Faults:
    _, unit, on, _, clock_h, _, in_outage, is_excused = now
    hours_on = max(clock_h, 0)
    hours_off = max(-clock_h, 0)
    off_by_choice = not on and not in_outage
    if off_by_choice and 0 < hours_on < unit["min_up_h"]:
        yield f"it stops after {hours_on:g} h, under its min_up_h {unit['min_up_h']}"
    if on and 0 < hours_off < unit["min_down_h"] and not always_runs:
        yield f"it starts after {hours_off:g} h, under its min_down_h {unit['min_down_h']}"
    if unit["must_run"] and off_by_choice and not is_excused:
        yield "it is off, but is must_run"
    if on and unit.get("must_rest"):
        yield "it is on, but must rest"


def _cost(now: _Moment, step_h: float) -> float:
    """Without fuel and CO2."""
    _, unit, on, mw, clock_h, _, in_outage, _ = now
    if not on:
        stops = clock_h > 0 and not in_outage
        return float(unit.get("shutdown_cost", 0)) if stops else 0.0
    running = (
        unit.get("cost_per_mwh", 0) * mw
        + on_curve(unit.get("cost_curve") or unit.get("cost_curves"), mw)
        + unit["no_load_cost_per_h"]
    )
    starting = of_a_start(unit.get("startup_costs", [[0, unit["startup_cost"]]]), hours_off=-clock_h)
    return float(step_h * running + starting)
