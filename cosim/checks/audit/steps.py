"""Recheck what only a run in steps has: the calls, each step's guarantee, and the hourly tables against the steps."""

import math
from collections import defaultdict

from cosim.checks.audit.guarantee import promise_faults, status_faults
from cosim.checks.audit.hours import FLAGS, injection_per_mw, rows_of_each
from cosim.checks.audit.ledger import MONEY, Totals
from cosim.checks.files import Faults, RunFiles, StepFiles, differs, in_hour, mismatches, number
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW

TABLES = {
    "units": ("unit",),
    "storage": ("storage",),
    "renewables": ("renewable",),
    "lines": ("line",),
    "buses": ("bus",),
}
RESERVE_TABLES = {"reserves": ("reserve",), "reserve_awards": ("reserve", "kind", "element")}
SHED_CAUSES = ("ramp", "start time", "line", "limit", "capacity", "penalty")
NOT_NUMBERS = ("step", "hour", "time", "called", "limit_mw")
SUMMED = ("cost", "revenue")


def step_faults(run: StepFiles, by_hour: RunFiles, totals: Totals) -> Faults:
    yield from _call_faults(run)
    for table, labels in (TABLES | (RESERVE_TABLES if run.scenario["reserves"] else {})).items():
        yield from _hourly_faults(run, by_hour, table, labels)
    rows = rows_of_each(run)
    yield from _sum_faults(run, rows)
    reach_mw = _most_supply_mw(run)
    for step, row in zip(run.hours, rows, strict=True):
        yield from (f"step {step}: {fault}" for fault in _guarantee_faults(run, step, row, reach_mw[step]))
    yield from promise_faults(run, totals, {row["step"] for row in rows if row["guaranteed"] == "1"})
    for place, hour in enumerate(rows_of_each(by_hour)):
        own = rows[place * run.per_hour : (place + 1) * run.per_hour]
        expected = {flag: min(row[flag] for row in own) for flag in (*FLAGS, *["within_allowance"] * run.is_ac)}
        for key in ("missed_by", "tripped") if run.guarded_units else ("missed_by",):
            expected[key] = next((row[key] for row in own if row[key]), "")
        yield from mismatches(f"hours.csv, hour {hour['hour']}, against its steps", hour, expected)
        totals.add(steps=len(own), hours_guaranteed=expected["guaranteed"] == "1")


def _sum_faults(run: StepFiles, rows: list[Item]) -> Faults:
    """The columns of steps.csv that add up those of other tables."""
    sums = {
        row["step"]: dict.fromkeys(("load_mw", "shed_mw", "surplus_mw", "overload_mw", "calls"), 0.0) for row in rows
    }
    for row in run.rows("buses"):
        sums[row["step"]]["load_mw"] += float(row["load_mw"])
    for row in run.rows("units"):
        sums[row["step"]]["calls"] += {"0": 0, "1": 1}[row["called"]]
    for row in (row for row in run.rows("violations") if row["kind"] in ("shed", "surplus", "overload")):
        sums[row["step"]][f"{row['kind']}_mw"] += float(row["amount"])
    for row in rows:
        yield from mismatches(f"step {row['step']}", row, sums[row["step"]])
        if row["cause"] not in (SHED_CAUSES if sums[row["step"]]["shed_mw"] else ("",)):
            yield f"step {row['step']}: its cause is '{row['cause']}', with {row['shed_mw']} MW shed"


def _start_steps(run: StepFiles, unit: Item) -> int:
    return math.ceil(float(unit.get("start_min", 0)) * run.per_hour / 60)


def _call_faults(run: StepFiles) -> Faults:
    """A unit may have been called just before the run's first step, or by a warm-up or an earlier run."""
    for unit, rows in run.elements("units", "unit"):
        wait = 0 if unit["must_run"] is True else _start_steps(run, unit)
        for place in range(wait if run.begins_with or run.earlier else 1, len(rows)) if wait else ():
            starts = rows[place]["on"] == "1" and rows[place - 1]["on"] != "1"
            if starts and (place < wait or rows[place - wait]["called"] != "1"):
                yield f"unit {unit['name']}, step {run.hours[place]}: it starts, but was not called {wait} steps before"


def _hourly_faults(run: StepFiles, by_hour: RunFiles, table: str, labels: tuple[str, ...]) -> Faults:
    """A provider has no row where it holds no reserve."""
    steps = defaultdict[tuple[str, ...], list[Item]](list)
    for row in run.rows(table):
        steps[str(run.hour_of(int(row["step"]))), *(row[label] for label in labels)].append(row)
    for row in by_hour.rows(table):
        own = steps.pop((row["hour"], *(row[label] for label in labels)), [])
        where = f"{labels[0]} {' '.join(row[label] for label in labels)}, hour {row['hour']}"
        if not own:
            yield f"{where}: {run.file_of(table)} has no step of it"
        for column in (column for column in own[0] if column not in (*labels, *NOT_NUMBERS)) if own else ():
            values = [number(step[column]) for step in own]
            total = math.fsum(values)
            expected = {"on": max(values), "energy_mwh": values[-1]}.get(column, total / run.per_hour)
            expected, margin = (total, MONEY) if column in SUMMED else (expected, AUDIT_MW)
            if column == "set_point_pu" and (given := [value for value in values if not math.isnan(value)]):
                expected = math.fsum(given) / len(given)
            if differs(number(row[column]), expected, margin) and (row[column] or not math.isnan(expected)):
                yield f"{where}: {column} is {row[column]}, but its steps give {expected:g}"
    for (hour, *names), own in steps.items():
        if any(float(step.get("mw", math.inf)) > AUDIT_MW for step in own):
            yield f"{table}.csv lacks {' '.join(names)} in hour {hour}, which {run.file_of(table)} has"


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
    load_mw = -math.fsum(item["actual_mw"][step - 1] * injection_per_mw(item) for item in run.scenario["loads"])
    at_work = [item for item in run.scenario["renewables"] if not run.is_out(item["name"], step)]
    must_take_mw = math.fsum(item["actual_mw"][step - 1] for item in at_work if not item["curtailable"])
    return load_mw - math.fsum(item["actual_mw"][step - 1] for item in at_work), load_mw - must_take_mw


def _guarantee_faults(run: StepFiles, step: int, row: Item, most_supply_mw: float) -> Faults:
    """A proof's margins on the lines need a solver, so they are taken as its claim. Its two totals are rechecked."""
    as_planned, began_safe, covered = (row[key] == "1" for key in ("as_planned", "began_safe", "covered"))
    net_load_mw, firm_load_mw = _loads_mw(run, step)
    most_mw, least_mw = (number(row[f"covered_{kind}_load_mw"]) for kind in ("net", "firm"))
    for key, mw in (("net_load_mw", net_load_mw), ("firm_load_mw", firm_load_mw)):
        if differs(float(row[key]), mw):
            yield f"{key} is {row[key]}, but the series give {mw:g}"
    yield from status_faults(run, step, row, run.surprises(step))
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
