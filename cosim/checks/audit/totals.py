"""Recheck violations.csv and the totals of summary.json against the ledger."""

import math

from cosim.checks.audit.ledger import MONEY, Ledger, Totals
from cosim.checks.files import Faults, RunFiles, differs
from cosim.checks.findings import AFTER, CHARGED_AS, IN_MWH
from cosim.checks.rows import Item
from cosim.tolerances import POWER_MW

CELL_ROUND_OFF = 1e-6  # a table has six decimals
RECHECKED_KINDS = CHARGED_AS.keys() - {"imbalance"}  # an imbalance is a fault by itself


def violation_faults(run: RunFiles, ledger: Ledger) -> Faults:
    rows = run.rows("violations")
    logged = _logged_amounts(rows)
    ledger.totals.violations += len(rows)
    ledger.totals.trips += len(run.trips)
    for hour, kind, element in ledger.violations | logged:
        amount = logged.get((hour, kind, element), 0)
        expected = max(ledger.violations.get((hour, kind, element), 0), 0)
        if differs(amount, expected, 2 * POWER_MW):
            yield f"violations.csv has {amount:g} of {kind} at {element} in {run.word} {hour}, not {expected:g}"
        ledger.totals.violated_mwh[kind] += amount if kind in IN_MWH else run.step_h * amount


def total_faults(run: RunFiles, totals: Totals) -> Faults:
    for key, count in totals.counts.items():
        if run.summary[key] != count:
            yield f"summary.json has {key} {run.summary[key]}, but the tables give {count}"
    for name, expected in _expected(run, totals).items():
        margin = MONEY + _penalties_round_off(run, totals.violations) if name == "total_cost" else MONEY
        if differs(run.summary[name], expected, margin):
            yield f"summary.json has {name} {run.summary[name]}, but the tables give {expected:.6f}"


def _logged_amounts(rows: list[Item]) -> dict[tuple[int, str, str], float]:
    """By hour, kind and element. An insecure line is named without the line that is lost."""
    amounts = {}
    for row in rows:
        element, _, _ = row["element"].partition(AFTER)
        amounts[int(row["hour"]), row["kind"], element] = float(row["amount"] or "nan")
    return {key: amount for key, amount in amounts.items() if key[1] in RECHECKED_KINDS}


def _expected(run: RunFiles, totals: Totals) -> dict[str, float]:
    prices, amounts = run.scenario["penalties"], totals.violated_mwh
    penalties = math.fsum(prices[f"{CHARGED_AS[kind]}_per_mwh"] * amount for kind, amount in amounts.items() if amount)
    penalties += prices["curtail_per_mwh"] * totals.curtailed_mwh + totals.reserve_penalty
    expected = {
        "shed_mwh": amounts["shed"],
        "surplus_mwh": amounts["surplus"],
        "overload_mwh": amounts["overload"],
        "violations": totals.violations,
        "operating_cost": totals.operating_cost,
        "curtailed_mwh": totals.curtailed_mwh,
    }
    if run.guarded_units:
        expected |= {"unreplaced_mwh": amounts["unreplaced"], "trips": totals.trips}
    if run.scenario.get("reserves"):
        expected["reserve_shortfall_mwh"] = totals.reserve_shortfall_mwh
    return expected | {"total_cost": totals.operating_cost + penalties}


def _penalties_round_off(run: RunFiles, violations: int) -> float:
    """Each cell that a penalty multiplies is rounded."""
    cells = violations + 1 + len(run.hours) * len(run.scenario.get("reserves", ()))
    return float(CELL_ROUND_OFF * cells * max(run.scenario["penalties"].values()))
