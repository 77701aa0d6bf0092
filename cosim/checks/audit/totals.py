"""Recheck violations.csv and the totals of summary.json against the ledger."""

import math

from cosim.checks.audit.ledger import MONEY, Ledger
from cosim.checks.files import Faults, Item, RunFiles, differs
from cosim.checks.findings import AFTER, CHARGED_AS, IN_MWH
from cosim.tolerances import POWER_MW

CELL_ROUND_OFF = 1e-6  # a table has six decimals
RECHECKED_KINDS = CHARGED_AS.keys() - {"imbalance"}  # an imbalance is a fault by itself


def total_faults(run: RunFiles, ledger: Ledger) -> Faults:
    rows = run.rows("violations")
    logged = _logged_amounts(rows)
    amounts = dict.fromkeys(RECHECKED_KINDS, 0.0)
    for hour, kind, element in ledger.violations | logged:
        amount = logged.get((hour, kind, element), 0)
        expected = max(ledger.violations.get((hour, kind, element), 0), 0)
        if differs(amount, expected, 2 * POWER_MW):
            yield f"violations.csv has {amount:g} of {kind} at {element} in {run.word} {hour}, not {expected:g}"
        amounts[kind] += amount if kind in IN_MWH else run.step_h * amount

    for name, expected in _totals(run, ledger, amounts, len(rows)).items():
        margin = MONEY + _penalties_round_off(run, len(rows)) if name == "total_cost" else MONEY
        if differs(run.summary[name], expected, margin):
            yield f"summary.json has {name} {run.summary[name]}, but the tables give {expected:.6f}"


def _logged_amounts(rows: list[Item]) -> dict[tuple[int, str, str], float]:
    """By hour, kind and element. An insecure line is named without the line that is lost."""
    amounts = {}
    for row in rows:
        element, _, _ = row["element"].partition(AFTER)
        amounts[int(row["hour"]), row["kind"], element] = float(row["amount"] or "nan")
    return {key: amount for key, amount in amounts.items() if key[1] in RECHECKED_KINDS}


def _totals(run: RunFiles, ledger: Ledger, amounts: dict[str, float], violations: int) -> dict[str, float]:
    prices = run.scenario["penalties"]
    penalties = math.fsum(prices[f"{CHARGED_AS[kind]}_per_mwh"] * amount for kind, amount in amounts.items() if amount)
    penalties += prices["curtail_per_mwh"] * ledger.curtailed_mwh + ledger.reserve_penalty
    totals = {
        "shed_mwh": amounts["shed"],
        "surplus_mwh": amounts["surplus"],
        "overload_mwh": amounts["overload"],
        "violations": violations,
        "operating_cost": ledger.operating_cost,
        "curtailed_mwh": ledger.curtailed_mwh,
    }
    if run.guarded_units:
        totals |= {"unreplaced_mwh": amounts["unreplaced"], "trips": len(run.trips)}
    if run.scenario.get("reserves"):
        totals["reserve_shortfall_mwh"] = ledger.reserve_shortfall_mwh
    return totals | {"total_cost": ledger.operating_cost + penalties}


def _penalties_round_off(run: RunFiles, violations: int) -> float:
    """Each cell that a penalty multiplies is rounded."""
    cells = violations + 1 + len(run.hours) * len(run.scenario.get("reserves", ()))
    return float(CELL_ROUND_OFF * cells * max(run.scenario["penalties"].values()))
