"""Recheck which hours of a run were guaranteed, and that nothing was violated in them.

The proofs themselves need a solver, so the shares and ranges that a plan wrote are taken as its claim.
"""

import math

import numpy as np

from cosim.checks.files import Faults, Item, RunFiles, differs
from cosim.checks.findings import ADVISORY
from cosim.tolerances import AUDIT_MW


def _number(cell: str) -> float:
    return float(cell or "nan")


def _as_planned(run: RunFiles, hour: int, plan_first: int) -> bool:
    """Whether each element that is out was known to be, when the hour's plan was made."""
    late = plan_first + run.scenario["operator"]["replan_on_event"]
    now = [event for event in run.scenario["events"] if 0 <= hour - event["hour"] < event.get("duration_h", math.inf)]
    known = {event["outage"] for event in now if event["planned"] or event["hour"] < late}
    return all(event["outage"] in known for event in now)


def _out_of_reach(run: RunFiles, plan_firsts: set[int]) -> dict[int, str]:
    """The hours that began too far from their ranges, or with a store outside its safe range, and who was at fault."""
    found: dict[int, str] = {}
    for unit, rows in run.elements("units", "unit"):
        was_on = unit["initial_h"] > 0
        was = unit.get("initial_mw", math.nan)
        for hour, row in zip(run.hours, rows, strict=True):
            most = was + unit.get("ramp_up_mw_per_h", math.inf) if was_on else unit["startup_limit_mw"]
            least = was - unit.get("ramp_down_mw_per_h", math.inf) if was_on else -math.inf
            short = _number(row["box_high_mw"]) > most + AUDIT_MW or _number(row["box_low_mw"]) < least - AUDIT_MW
            fast_start = unit.get("notice_h") == 0  # while it rests, its hours are proved again without it
            if (row["planned_on"] == "1" and short and (was_on or not fast_start)) or (
                row["on"] != row["planned_on"] and not fast_start
            ):
                found[hour] = f"unit {unit['name']}"
            was_on = row["on"] == "1"
            was = float(row["mw"])
    for store, rows in run.elements("storage", "storage"):
        for hour, row in zip(run.hours[1:], rows, strict=False):
            energy, low, high = (_number(row[key]) for key in ("energy_mwh", "safe_low_mwh", "safe_high_mwh"))
            if hour not in plan_firsts and (energy < low - AUDIT_MW or energy > high + AUDIT_MW):
                found[hour] = f"store {store['name']}"
    return found


def _sources(run: RunFiles) -> list[tuple[Item, float, list[float]]]:
    """Each source, its net injection for 1 MW, and its forecast."""
    loads = [(item, -sum(item.get("shares", {"": 1}).values()), item["mw"]) for item in run.scenario["loads"]]
    return [(item, 1.0, item["forecast_mw"]) for item in run.scenario["renewables"]] + loads


def _actual_mw(run: RunFiles, item: Item, hour: int) -> float:
    return float(item["actual_mw"][hour - 1] * ("forecast_mw" not in item or hour not in run.outages[item["name"]]))


def _beyond_the_set(run: RunFiles, hour: int, share: float) -> str | None:
    """What is outside this share of the scenario's own bounds and budget. A plan may have moved the others."""
    rule, spent = run.scenario["uncertainty"], 0.0
    if run.scenario["operator"]["narrow_set"]:
        return None
    reach = min(2 * share, 1) if "total_shortfall_mw" in rule or rule["set"] == "history" else share
    for item, _, forecasts in _sources(run):
        forecast = forecasts[hour - 1]
        actual = _actual_mw(run, item, hour)
        if "low_mw" not in item or hour in run.outages[item["name"]] or (actual > forecast and item.get("curtailable")):
            continue
        room = abs(item["high_mw" if actual > forecast else "low_mw"][hour - 1] - forecast) * reach
        if abs(actual - forecast) > room + AUDIT_MW:
            return f"{item['name']} is at {actual:g} MW"
        spent += max(abs(actual - forecast) - AUDIT_MW, 0) / (room or 1)
    return f"the errors take a budget of {spent:g}" if spent > rule.get("budget", math.inf) else None


def guarantee_faults(run: RunFiles) -> Faults:
    rows = run.rows("hours")
    sources = _sources(run)
    if [int(row["hour"]) for row in rows] != list(run.hours):
        yield "hours.csv does not have one row for each hour"
        return
    unsafe = _out_of_reach(run, {int(row["plan_first_hour"]) for row in rows})
    for hour, row in zip(run.hours, rows, strict=True):
        planned, safe, covered, guaranteed = (
            row[key] == "1" for key in ("as_planned", "began_safe", "covered", "guaranteed")
        )
        shortfall = float(
            np.sum([net * (forecast[hour - 1] - _actual_mw(run, item, hour)) for item, net, forecast in sources])
        )
        share = _number(row["covered_share"])
        most = _number(row["covered_shortfall_mw"])
        faults = []
        if differs(float(row["shortfall_mw"]), shortfall):
            faults.append(f"shortfall_mw is {row['shortfall_mw']}, but the series give {shortfall:g}")
        if planned != _as_planned(run, hour, int(row["plan_first_hour"])):
            faults.append(f"as_planned is {row['as_planned']}, against the events")
        if guaranteed != (planned and safe and covered):
            faults.append(f"guaranteed is {row['guaranteed']}, against as_planned, began_safe and covered")
        if guaranteed and hour in unsafe:
            faults.append(f"it is guaranteed, but {unsafe[hour]} began outside the safe set")
        if covered and not (0 <= share <= 1 and shortfall <= most + AUDIT_MW):
            faults.append(f"it counts as covered, but its shortfall is {shortfall:g} MW, and its proof is for {most:g}")
        elif covered and (beyond := _beyond_the_set(run, hour, share)):
            faults.append(f"it counts as covered, but {beyond}")
        yield from (f"hour {hour}: {fault}" for fault in faults)
    hours = {row["hour"] for row in rows if row["guaranteed"] == "1"}
    broken = [row for row in run.rows("violations") if row["hour"] in hours and not row["kind"].startswith(ADVISORY)]
    for row in broken:
        found = f"{row['amount']} of {row['kind']} at {row['element']}"
        yield f"hour {row['hour']}: BROKEN PROMISE: it is guaranteed, but has {found}"
    for key, count in (("hours_guaranteed", len(hours)), ("violations_when_guaranteed", len(broken))):
        if run.summary[key] != count:
            yield f"summary.json has {key} {run.summary[key]}, but the tables give {count}"
