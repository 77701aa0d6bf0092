"""Recheck what only a run in steps has: the calls, each step's guarantee, and the hourly tables against the steps."""

import math
from collections import defaultdict

from cosim.checks.audit.guarantee import promise_faults, status_faults
from cosim.checks.audit.ledger import MONEY, Totals
from cosim.checks.files import Faults, RunFiles, StepFiles, differs, in_hour
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW

TABLES = {"units": "unit", "storage": "storage", "renewables": "renewable", "lines": "line", "buses": "bus"}
NOT_NUMBERS = ("step", "hour", "time", "called", "limit_mw")
SUMMED = ("cost", "revenue")


def step_faults(run: StepFiles, by_hour: RunFiles, totals: Totals) -> Faults:
    yield from _call_faults(run)
    for table, label in (TABLES | ({"reserves": "reserve"} if run.scenario["reserves"] else {})).items():
        yield from _hourly_faults(run, by_hour, table, label)
    rows = run.rows("steps")
    if [int(row["step"]) for row in rows] != list(run.hours):
        yield "steps.csv does not have one row for each step"
        return
    reach_mw = _most_supply_mw(run)
    for step, row in zip(run.hours, rows, strict=True):
        yield from (f"step {step}: {fault}" for fault in _guarantee_faults(run, step, row, reach_mw[step]))
    guaranteed = [row["guaranteed"] == "1" for row in rows]
    yield from promise_faults(run, totals, {row["step"] for row in rows if row["guaranteed"] == "1"})
    whole_hours = [all(guaranteed[first : first + run.per_hour]) for first in range(0, len(rows), run.per_hour)]
    if [row["guaranteed"] == "1" for row in by_hour.rows("hours")] != whole_hours:
        yield "hours.csv does not have those hours guaranteed whose steps all are"
    totals.counts.update(steps=len(rows), hours_guaranteed=sum(whole_hours))


def _start_steps(run: StepFiles, unit: Item) -> int:
    return math.ceil(float(unit.get("start_min", 0)) * run.per_hour / 60)


def _call_faults(run: StepFiles) -> Faults:
    """A unit that is on in the run's first step can have been called before it. A warm-up can call one too."""
    for unit, rows in run.elements("units", "unit"):
        wait = 0 if unit["must_run"] else _start_steps(run, unit)
        for place in range(wait if run.begins_with else 1, len(rows)) if wait else ():
            starts = rows[place]["on"] == "1" and rows[place - 1]["on"] != "1"
            if starts and (place < wait or rows[place - wait]["called"] != "1"):
                yield f"unit {unit['name']}, step {run.hours[place]}: it starts, but was not called {wait} steps before"


def _hourly_faults(run: StepFiles, by_hour: RunFiles, table: str, label: str) -> Faults:
    steps = defaultdict[tuple[str, int], list[Item]](list)
    for row in run.rows(table):
        steps[row[label], run.hour_of(int(row["step"]))].append(row)
    for row in by_hour.rows(table):
        own = steps[row[label], int(row["hour"])]
        for column in own[0].keys() - {label, *NOT_NUMBERS}:
            values = [float(step[column] or "nan") for step in own]
            total = math.fsum(values)
            expected = {"on": max(values), "energy_mwh": values[-1]}.get(column, total / len(values))
            expected, margin = (total, MONEY) if column in SUMMED else (expected, AUDIT_MW)
            if differs(float(row[column] or "nan"), expected, margin):
                where = f"{label} {row[label]}, hour {row['hour']}"
                yield f"{where}: {column} is {row[column]}, but its steps give {expected:g}"


def _most_supply_mw(run: StepFiles) -> dict[int, float]:
    """By step: the most that the units and the stores could have given, from the state that the step before left."""
    most_mw = dict.fromkeys(run.hours, 0.0)
    for given, rows in run.elements("units", "unit"):
        starts_at_once = given.get("notice_h") == 0 and not _start_steps(run, given)
        was_on, last_mw = given["initial_h"] > 0, given.get("initial_mw", math.inf)
        has_series = in_hour(given, 1) != given
        for step, row in zip(run.hours, rows, strict=True):
            unit = in_hour(given, step) if has_series else given
            ramped_mw = max(last_mw + run.step_h * unit.get("ramp_up_mw_per_h", math.inf), unit["p_min_mw"])
            may_run = row["on"] == "1" or starts_at_once or (was_on and unit.get("notice_h") == 0)
            if may_run:
                mw = min(ramped_mw if was_on else max(unit["startup_limit_mw"], unit["p_min_mw"]), unit["p_max_mw"])
                most_mw[step] += mw
            was_on, last_mw = row["on"] == "1", float(row["mw"])
    for store, rows in run.elements("storage", "storage"):
        before_mwh = store["initial_mwh"]
        for step, row in zip(run.hours, rows, strict=True):
            lasts_mw = (before_mwh - store["min_mwh"]) / run.step_h + in_hour(store, step).get("inflow_mw", 0)
            most_mw[step] += min(store["discharge_mw"], lasts_mw * store["discharge_efficiency"])
            before_mwh = float(row["energy_mwh"])
    return most_mw


def _loads_mw(run: StepFiles, step: int) -> tuple[float, float]:
    """The net load, and the load less only the output that cannot be curtailed."""
    load_mw = math.fsum(
        item["actual_mw"][step - 1] * (sum(item["shares"].values()) if "shares" in item else 1)
        for item in run.scenario["loads"]
    )
    at_work = [item for item in run.scenario["renewables"] if not run.is_out(item["name"], step)]
    must_take_mw = math.fsum(item["actual_mw"][step - 1] for item in at_work if not item["curtailable"])
    return load_mw - math.fsum(item["actual_mw"][step - 1] for item in at_work), load_mw - must_take_mw


def _guarantee_faults(run: StepFiles, step: int, row: Item, most_supply_mw: float) -> Faults:
    """A proof's margins on the lines need a solver, so they are taken as its claim. Its two totals are rechecked."""
    as_planned, began_safe, covered = (row[key] == "1" for key in ("as_planned", "began_safe", "covered"))
    net_load_mw, firm_load_mw = _loads_mw(run, step)
    most_mw, least_mw = (float(row[f"covered_{kind}_load_mw"] or "nan") for kind in ("net", "firm"))
    for key, mw in (("net_load_mw", net_load_mw), ("firm_load_mw", firm_load_mw)):
        if differs(float(row[key]), mw):
            yield f"{key} is {row[key]}, but the series give {mw:g}"
    begins_an_hour = step == run.first_step_of(run.hour_of(step))
    yield from status_faults(run, step, row, run.surprises(run.hour_of(step)) if begins_an_hour else set())
    if covered and not (net_load_mw <= most_mw + AUDIT_MW and firm_load_mw >= least_mw - AUDIT_MW):
        yield f"it counts as covered, but its net load of {net_load_mw:g} MW is outside its proof"
    gains_on_links = any(link.get("efficiency", 1) != 1 for link in run.grid["dc_lines"])
    if (
        began_safe
        and (as_planned or step in run.trips)
        and not gains_on_links
        and not most_mw <= most_supply_mw + AUDIT_MW
    ):
        yield f"its proof is for a net load of {most_mw:g} MW, but the plant could reach only {most_supply_mw:g}"
