"""Recheck what the hourly tables repeat of the plans and of their sets.

What a solver found, or what was fitted to a history, is held only to what must be true of any such answer.
"""

import math

import numpy as np

from cosim.checks.files import Faults, RunFiles, hour_mean, in_hour, last_hour_of, mismatches, number, outside

SAVED_AS = {  # the arrays of plan.npz that the tables repeat
    "units": {"planned_on": "on", "box_low_mw": "array_cover_low_mw", "box_high_mw": "array_cover_high_mw"},
    "storage": {"safe_low_mwh": "array_cover_low_mwh", "safe_high_mwh": "array_cover_high_mwh"},
}


def plan_faults(by_hour: RunFiles) -> Faults:
    for hour, row in zip(by_hour.hours, by_hour.rows("hours"), strict=True):
        plan = by_hour.plan_of(hour)
        expected: dict[str, float] = {"plan_first_hour": plan["first_hour"], "plan_last_hour": last_hour_of(plan)}
        if row["covered_share"] or plan["certified"]:
            expected["covered_share"] = plan["smaller_sets"].get(str(hour), 1)
        yield from mismatches(f"hour {hour}", row, expected, margin=2e-6)
    yield from _range_faults(by_hour)
    yield from _set_faults(by_hour)
    if by_hour.hours.start == 1:
        yield from _first_plan_faults(by_hour)


def _range_faults(by_hour: RunFiles) -> Faults:
    for store, rows in by_hour.elements("storage", "storage"):
        for row in (row for row in rows if row["safe_low_mwh"] or row["safe_high_mwh"]):
            if any(outside(number(row[end]), store["min_mwh"], store["capacity_mwh"]) for end in SAVED_AS["storage"]):
                yield f"store {store['name']}, hour {row['hour']}: its safe energy is outside its limits"
    for given, rows in by_hour.elements("units", "unit"):
        for hour, row in zip(by_hour.hours, rows, strict=True):
            where = f"unit {given['name']}, hour {hour}"
            is_planned = {"0": False, "1": True}[row["planned_on"]]
            if row["on"] == "1" and not is_planned and given.get("notice_h") != 0 and given["must_run"] is not True:
                yield f"{where}: it is on, but is not planned_on, and needs notice"
            if row["box_low_mw"] or row["box_high_mw"]:
                unit = in_hour(given, hour)
                least_mw, most_mw = (np.min(unit["p_min_mw"]), np.max(unit["p_max_mw"])) if is_planned else (0, 0)
                low_mw, high_mw = number(row["box_low_mw"]), number(row["box_high_mw"])
                if outside(low_mw, min(least_mw, 0), high_mw) or outside(high_mw, low_mw, most_mw):
                    yield f"{where}: box_low_mw to box_high_mw is no range within {least_mw:g} to {most_mw:g}"


def _first_plan_faults(by_hour: RunFiles) -> Faults:
    with np.load(by_hour.results.folder / "plan.npz", allow_pickle=False) as saved:
        if "array_cover_share" not in saved:
            return
        arrays = {key: saved[key] for columns in SAVED_AS.values() for key in columns.values()}
    hours = [hour for hour in by_hour.hours if by_hour.plan_of(hour)["first_hour"] == 1]
    for section, label in (("units", "unit"), ("storage", "storage")):
        for place, (item, rows) in enumerate(by_hour.elements(section, label)):
            for hour, row in zip(hours, rows, strict=False):
                expected = {column: float(arrays[key][hour - 1, place]) for column, key in SAVED_AS[section].items()}
                yield from mismatches(f"{label} {item['name']}, hour {hour}, against plan.npz", row, expected)


def has_the_given_set(run: RunFiles) -> bool:
    """Whether every plan has the bounds that the scenario writes."""
    return not run.scenario["operator"]["narrow_set"] and run.scenario["uncertainty"]["set"] != "history"


def _set_faults(by_hour: RunFiles) -> Faults:
    """A plan that knows of an outage has 0 for that source."""
    is_fitted, is_given = by_hour.scenario["uncertainty"]["set"] == "history", has_the_given_set(by_hour)
    for source, rows in by_hour.elements("renewables", "renewable"):
        name = source["name"]
        for hour, row in zip(by_hour.hours, rows, strict=True):
            where, forecast_mw = f"renewable {name}, hour {hour}", hour_mean(source["forecast_mw"], hour)
            expected = {"forecast_mw": forecast_mw} if is_fitted else {"expected_mw": float(row["forecast_mw"])}
            if is_given:
                bounds = {key: hour_mean(source.get(key, source["forecast_mw"]), hour) for key in ("low_mw", "high_mw")}
                expected |= bounds | {"forecast_mw": forecast_mw}
            if by_hour.is_out(name, hour) and name not in by_hour.surprises(hour):
                expected |= {"low_mw": 0, "high_mw": 0, "expected_mw": 0} | ({} if is_fitted else {"forecast_mw": 0})
            yield from mismatches(where, row, expected)
            low_mw, centre_mw, high_mw = (float(row[key]) for key in ("low_mw", "expected_mw", "high_mw"))
            if outside(low_mw, 0, centre_mw) or outside(high_mw, centre_mw, source.get("capacity_mw", math.inf)):
                yield f"{where}: low_mw, expected_mw and high_mw do not rise from 0 to its capacity"
