"""Recheck which hours of a run were guaranteed, and that nothing was violated in them.

The proofs themselves need a solver, so the shares and ranges that a plan wrote are taken as its claim.
"""

import math

from cosim.checks.audit.hours import rows_of_each, sources_in
from cosim.checks.audit.ledger import Totals
from cosim.checks.files import Faults, RunFiles, number
from cosim.checks.findings import ADVISORY, LIMIT
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW


def guarantee_faults(run: RunFiles, totals: Totals) -> Faults:
    rows = rows_of_each(run)
    unsafe = _units_out_of_reach(run) | _stores_outside_the_safe_set(run)
    for hour, row in zip(run.hours, rows, strict=True):
        for fault in _hour_faults(run, hour, row, unsafe.get(hour)):
            yield f"hour {hour}: {fault}"

    yield from promise_faults(run, totals, {row["hour"] for row in rows if row["guaranteed"] == "1"})


def promise_faults(run: RunFiles, totals: Totals, guaranteed: set[str]) -> Faults:
    """Nothing is violated in these hours or steps."""
    violations = [row for row in run.rows("violations") if not row["kind"].startswith(ADVISORY)]
    excused = {(str(time), "energy_min", name) for time, name in run.trips.items()}
    excused |= {(str(time), LIMIT, limit["name"]) for time in run.trips for limit in run.scenario["limits"]}
    broken = [
        row
        for row in violations
        if row["hour"] in guaranteed and (row["hour"], row["kind"], row["element"]) not in excused
    ]
    for row in broken:
        found = f"{row['amount']} of {row['kind']} at {row['element']}"
        yield f"{run.word} {row['hour']}: BROKEN PROMISE: it is guaranteed, but has {found}"
    totals.add(**{f"{run.word}s_guaranteed": len(guaranteed), "violations_when_guaranteed": len(broken)})


def _hour_faults(run: RunFiles, hour: int, row: Item, unsafe: str | None) -> Faults:
    """`unsafe` names an element that began the hour outside the safe set."""
    covered = row["covered"] == "1"
    guaranteed = row["guaranteed"] == "1"
    share = number(row["covered_share"])
    covered_mw = number(row["covered_shortfall_mw"])
    shortfall_mw = float(row["shortfall_mw"])
    yield from status_faults(run, hour, row, run.surprises(hour))
    if guaranteed and unsafe:
        yield f"it is guaranteed, but {unsafe} began outside the safe set"
    if covered and not (0 <= share <= 1 and shortfall_mw <= covered_mw + AUDIT_MW):
        yield f"it counts as covered, but its shortfall is {shortfall_mw:g} MW, and its proof is for {covered_mw:g}"
    elif covered and (beyond := _beyond_the_set(run, hour, share)):
        yield f"it counts as covered, but {beyond}"


def status_faults(run: RunFiles, time: int, row: Item, surprises: set[str]) -> Faults:
    """Of one hour or step, against the events."""
    as_planned, began_safe, covered, guaranteed = (
        row[key] == "1" for key in ("as_planned", "began_safe", "covered", "guaranteed")
    )
    is_within = not run.is_ac or {"0": False, "1": True}[row["within_allowance"]]
    if as_planned == bool(surprises):
        yield f"as_planned is {row['as_planned']}, against the events"
    if row.get("tripped", "") != run.trips.get(time, ""):
        yield f"tripped is '{row.get('tripped', '')}', against the events"
    if guaranteed != ((as_planned or time in run.trips) and began_safe and covered and is_within):
        yield f"guaranteed is {row['guaranteed']}, against as_planned, began_safe and covered"


def _units_out_of_reach(run: RunFiles) -> dict[int, str]:
    """By hour, a unit that left its commitment, or that could not ramp to the whole of its dispatch range."""
    found = {}
    for unit, rows in run.elements("units", "unit"):
        is_fast_start = unit.get("notice_h") == 0
        was_on = unit["initial_h"] > 0
        last_mw = unit.get("initial_mw", math.nan)
        for hour, row in zip(run.hours, rows, strict=True):
            may_be_resting = is_fast_start and not was_on  # its hours are then proved again without it
            needs_its_range = row["planned_on"] == "1" and not may_be_resting
            left_its_commitment = (
                row["on"] != row["planned_on"] and not is_fast_start and run.trips.get(hour) != unit["name"]
            )
            if left_its_commitment or (needs_its_range and _cannot_reach_its_range(unit, row, was_on, last_mw)):
                found[hour] = f"unit {unit['name']}"
            was_on = row["on"] == "1"
            last_mw = float(row["mw"])
    return found


def _cannot_reach_its_range(unit: Item, row: Item, was_on: bool, last_mw: float) -> bool:
    if was_on:
        lowest = last_mw - unit.get("ramp_down_mw_per_h", math.inf)
        highest = last_mw + unit.get("ramp_up_mw_per_h", math.inf)
    else:
        lowest = -math.inf
        highest = unit["startup_limit_mw"]
    return bool(number(row["box_high_mw"]) > highest + AUDIT_MW or number(row["box_low_mw"]) < lowest - AUDIT_MW)


def _stores_outside_the_safe_set(run: RunFiles) -> dict[int, str]:
    """By hour, a store that began it outside its safe energy. A new plan starts from any energy."""
    found = {}
    for store, rows in run.elements("storage", "storage"):
        for hour, row_before in zip(run.hours[1:], rows, strict=False):
            energy = number(row_before["energy_mwh"])
            too_low = energy < number(row_before["safe_low_mwh"]) - AUDIT_MW
            too_high = energy > number(row_before["safe_high_mwh"]) + AUDIT_MW
            if hour not in run.first_hours_of_plans and (too_low or too_high):
                found[hour] = f"store {store['name']}"
    return found


def _beyond_the_set(run: RunFiles, hour: int, share: float) -> str | None:
    """What is outside this share of the scenario's own bounds and budget. A plan may have moved the others."""
    if run.scenario["operator"]["narrow_set"]:
        return None
    uncertainty = run.scenario["uncertainty"]
    limits_the_total = "total_shortfall_mw" in uncertainty or uncertainty["set"] == "history"
    reach = min(2 * share, 1) if limits_the_total else share  # of the way from the forecast to each bound
    budget_spent = 0.0
    for item, _, forecast, actual in sources_in(run, hour):
        can_be_curtailed = actual > forecast and item.get("curtailable")
        if "low_mw" not in item or run.is_out(item["name"], hour) or can_be_curtailed:
            continue
        bound = item["high_mw" if actual > forecast else "low_mw"][hour - 1]
        allowed_mw = abs(bound - forecast) * reach
        error_mw = abs(actual - forecast)
        if error_mw > allowed_mw + AUDIT_MW:
            return f"{item['name']} is at {actual:g} MW"
        budget_spent += max(error_mw - AUDIT_MW, 0) / (allowed_mw or 1)
    if budget_spent > uncertainty.get("budget", math.inf):
        return f"the errors take a budget of {budget_spent:g}"
    return None
