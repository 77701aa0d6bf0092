"""Recheck violations.csv, and the figures of summary.json, against the ledger."""

import math
from functools import reduce
from operator import getitem
from statistics import median
from typing import Any

from cosim.checks.audit.ledger import CELL_ROUND_OFF, MONEY, Key, Ledger, Totals
from cosim.checks.files import Faults, RunFiles, differs, number
from cosim.checks.findings import AFTER, CHARGED_AS, IN_MWH, LIMIT
from cosim.checks.rows import Item
from cosim.tolerances import POWER_MW

RECHECKED_KINDS = CHARGED_AS.keys() - {"imbalance"} | {LIMIT}  # an imbalance is a fault by itself
HANDED_OVER = (("mw", "units", "unit", "before_mw"), ("stored_mwh", "storage", "storage", "before_mwh"))


def violation_faults(run: RunFiles, ledger: Ledger) -> Faults:
    rows, totals = run.rows("violations"), ledger.totals
    logged, limits = _logged_amounts(rows), {limit["name"]: limit for limit in run.scenario["limits"]}
    totals.add(violations=len(rows))
    if run.is_ac:  # audit/ac.py has checked these
        totals.violated_mwh["imbalance"] += run.step_h * sum(
            float(row["amount"]) for row in rows if row["kind"] == "imbalance"
        )
    if run.guarded_units:
        totals.add(trips=len(run.trips))
    for hour, kind, element in ledger.violations | logged:
        amount = logged.get((hour, kind, element), 0)
        expected = max(ledger.violations.get((hour, kind, element), 0), 0)
        if differs(amount, expected, ledger.limit_margins[element] if kind == LIMIT else 2 * POWER_MW):
            yield f"violations.csv has {amount:g} of {kind} at {element} in {run.word} {hour}, not {expected:g}"
        if kind == LIMIT:
            totals.limit_penalty += (
                limits[element]["penalty"] * amount * (1 if "period" in limits[element] else run.step_h)
            )
        else:
            totals.violated_mwh[kind] += amount if kind in IN_MWH else run.step_h * amount
    for row in rows:
        yield from _kind_faults(run, totals, row)
    events = [event for event in run.events() if event["event"] == "violation"]
    told = [(str(event[run.word]), event["kind"], event["element"]) for event in events]
    if told != [(row["hour"], row["kind"], row["element"]) for row in rows]:
        yield "violations.csv does not have the violations of events.jsonl"


def _kind_faults(run: RunFiles, totals: Totals, row: Item) -> Faults:
    """The summary counts each kind, and says where and when its largest was."""
    keys, amount = ("violations_by_kind", row["kind"]), float(row["amount"] or 0)
    told = run.summary["violations_by_kind"].get(row["kind"])
    if told is None:
        yield f"summary.json lacks {row['kind']} under violations_by_kind"
        return
    is_the_largest = (run.hour_of(int(row["hour"])), row["element"]) == (told["hour"], told["element"])
    totals.figures[*keys, "count"] += 1
    totals.figures[*keys, "total"] += amount
    totals.keep_largest((*keys, "largest"), amount if is_the_largest else 0)
    if amount > told["largest"] + POWER_MW:
        yield f"summary.json has {told['largest']} as the largest {row['kind']}, but violations.csv has {amount:g}"


def _logged_amounts(rows: list[Item]) -> dict[tuple[int, str, str], float]:
    """By hour, kind and element. An insecure line is named without the line that is lost."""
    amounts = {}
    for row in rows:
        element, _, _ = row["element"].partition(AFTER)
        amounts[int(row["hour"]), row["kind"], element] = number(row["amount"])
    return {key: amount for key, amount in amounts.items() if key[1] in RECHECKED_KINDS}


def total_cost(run: RunFiles, totals: Totals) -> float:
    """Of what is booked so far."""
    prices, amounts = run.scenario["penalties"], totals.violated_mwh
    penalties = math.fsum(prices[f"{CHARGED_AS[kind]}_per_mwh"] * amount for kind, amount in amounts.items() if amount)
    penalties += prices["curtail_per_mwh"] * totals.curtailed_mwh + totals.reserve_penalty + totals.limit_penalty
    return float(totals.operating_cost + penalties)


def total_faults(by_hour: RunFiles, ended: Ledger) -> Faults:
    """`ended` is the ledger of the last segment."""
    totals, summary = ended.totals, by_hour.summary
    _book_costs(by_hour, totals)
    _book_stores(by_hour, ended)
    for keys, total in totals.figures.items():
        figure: Any = reduce(getitem, keys, summary)
        if differs(figure, total, MONEY + totals.round_off[keys]):
            yield f"summary.json has {'.'.join(keys)} {figure}, but the tables give {total:.12g}"
    for key in ("misses", "violations_by_kind", "stores"):
        for name in summary[key].keys() - {keys[1] for keys in totals.figures if keys[0] == key}:
            yield f"summary.json has {name} under {key}, but the tables do not"
    for key, value in _repeated(by_hour).items():
        if summary.get(key) != value:
            yield f"summary.json's {key} does not agree with its plans, or with the scenario"
    yield from _handover_faults(by_hour, ended)


def _handover_faults(by_hour: RunFiles, ended: Ledger) -> Faults:
    """The next day begins from these figures. One of 0 is left out."""
    for key, section, kind, column in HANDED_OVER if "handover" in by_hour.summary else ():
        for name in (item["name"] for item in by_hour.scenario[section]):
            handed, end = by_hour.summary["handover"][key].get(name, 0), ended.ends[kind, name][column]
            if differs(handed, end):
                yield f"summary.json hands over {handed:g} as the {key} of {name}, but the tables end with {end:g}"


def _repeated(by_hour: RunFiles) -> Item:
    scenario, plans = by_hour.scenario, by_hour.summary["plans"]
    return {
        **{key: scenario.get(key) for key in ("hours", "seed", "currency")},
        "start": by_hour.time_of(1) or None,
        "dispatch_every_min": minutes if (minutes := scenario.get("dispatch_every_min", 60)) < 60 else None,
        "physics": "ac" if by_hour.is_ac else None,
        "plan": plans[0],
        "certified": all(plan["certified"] for plan in plans),
    }


def _book_costs(by_hour: RunFiles, totals: Totals) -> None:
    scenario, amounts = by_hour.scenario, totals.violated_mwh
    totals.add(total_cost=total_cost(by_hour, totals), operating_cost=totals.operating_cost)
    totals.add(shed_mwh=amounts["shed"], surplus_mwh=amounts["surplus"], overload_mwh=amounts["overload"])
    totals.add(curtailed_mwh=totals.curtailed_mwh)
    if scenario.get("security", {}).get("lines") and scenario["grid"]["lines"]:
        totals.add(insecure_mwh=amounts["insecure"])
    if by_hour.guarded_units:
        totals.add(unreplaced_mwh=amounts["unreplaced"])
    if scenario.get("reserves"):
        totals.add(reserve_shortfall_mwh=totals.reserve_shortfall_mwh)
    charged_cells = totals.figures["violations",] + 1 + len(by_hour.hours) * len(scenario.get("reserves", ()))
    prices = [*scenario["penalties"].values(), *(limit["penalty"] for limit in scenario["limits"])]
    totals.round_off["total_cost",] += CELL_ROUND_OFF * charged_cells * max(prices)


def _book_stores(by_hour: RunFiles, ended: Ledger) -> None:
    """A MWh that a store holds less at the end is worth what it could give back, at the median price at its bus."""
    totals = ended.totals
    adjusted: Key = ("adjusted_cost",)
    totals.figures[adjusted] = totals.figures["total_cost",]
    totals.round_off[adjusted] = totals.round_off["total_cost",]
    for store in by_hour.scenario["storage"]:
        name, efficiency = store["name"], store["discharge_efficiency"]
        drawn_mwh = store["initial_mwh"] - ended.ends["storage", name]["before_mwh"]
        price = median(totals.store_prices[name])
        for key, value in (("drawn_mwh", drawn_mwh), ("discharge_efficiency", efficiency), ("price", price)):
            totals.figures["stores", name, key] = value
        totals.figures[adjusted] += drawn_mwh * efficiency * price
        totals.round_off[adjusted] += 2 * CELL_ROUND_OFF * (abs(price) + abs(drawn_mwh))
