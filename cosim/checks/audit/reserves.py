"""Recheck reserve_awards.csv and reserves.csv: who may hold a product, how much, and what is short."""

import math
from collections import defaultdict
from typing import NamedTuple

from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, Item, RunFiles, differs, in_hour
from cosim.tolerances import AUDIT_MW, POWER_MW


class _Award(NamedTuple):
    within_min: float
    mw: float


def reserve_faults(run: RunFiles, ledger: Ledger) -> Faults:
    products = {product["name"]: product for product in run.scenario["reserves"]}
    providers = {
        (kind, item["name"]): (item, rows)
        for kind, section in (("unit", "units"), ("storage", "storage"))
        for item, rows in run.elements(section, kind)
    }
    held_mw = defaultdict[tuple[str, int], float](float)  # by product and hour
    awards = defaultdict[tuple[str, str, int, str], list[_Award]](list)  # by kind, provider, hour and direction
    for row in run.rows("reserve_awards"):
        product = products[row["reserve"]]
        provider, _ = providers[row["kind"], row["element"]]
        hour = int(row["hour"])
        mw = float(row["mw"])
        if mw < 0 or not _may_provide(provider, product):
            yield f"reserve {product['name']}, hour {hour}: {row['element']} holds {row['mw']} MW, which it may not"
        awards[row["kind"], row["element"], hour, product["direction"]].append(_Award(product["within_min"], mw))
        for name in _counts_toward(products, row["reserve"]):
            held_mw[name, hour] += mw

    for (kind, name, hour, direction), its_awards in awards.items():
        provider, rows = providers[kind, name]
        now = in_hour(provider, hour)
        if kind == "unit":
            headroom_mw = _unit_headroom_mw(now, rows[hour - 1], direction)
        else:
            headroom_mw = _store_headroom_mw(now, rows[hour - 1], direction, run.is_out(name, hour))
        for fault in _award_faults(provider, direction, its_awards, headroom_mw):
            yield f"{name}, hour {hour}: {fault}"
    yield from _requirement_faults(run, ledger, held_mw)


def _may_provide(provider: Item, product: Item) -> bool:
    is_at_its_buses = "buses" not in product or provider["bus"] in product["buses"]
    is_listed = "providers" not in product or provider["name"] in product["providers"]
    return is_at_its_buses and is_listed


def _counts_toward(products: dict[str, Item], name: str) -> list[str]:
    found = [name]
    for product in found:  # the list grows on the way
        found += [other for other in products[product]["counts_toward"] if other not in found]
    return found


def _unit_headroom_mw(unit: Item, row: Item, direction: str) -> float:
    if row["on"] != "1":
        return 0.0
    mw = float(row["mw"])
    return float(unit["p_max_mw"] - mw if direction == "up" else mw - unit["p_min_mw"])


def _store_headroom_mw(store: Item, row: Item, direction: str, in_outage: bool) -> float:
    """Its spare power, or what it can keep up for an hour if that is less."""
    output = float(row["discharge_mw"]) - float(row["charge_mw"])
    energy = float(row["energy_mwh"])
    if direction == "up":
        spare_mw = (0 if in_outage else store["discharge_mw"]) - output
        for_an_hour_mw = (energy - store["min_mwh"]) * store["discharge_efficiency"]
    else:
        spare_mw = (0 if in_outage else store["charge_mw"]) + output
        for_an_hour_mw = (store["capacity_mwh"] - energy) / store["charge_efficiency"]
    return float(min(spare_mw, for_an_hour_mw))


def _award_faults(provider: Item, direction: str, awards: list[_Award], headroom_mw: float) -> Faults:
    """All awards must fit in the headroom, and those that are due by a time in the ramp of that time."""
    ramp_mw_per_h = provider.get(f"ramp_{direction}_mw_per_h", math.inf)
    limits = [(math.inf, headroom_mw)]
    limits += [(award.within_min, ramp_mw_per_h * award.within_min / 60) for award in awards]
    for minutes, most_mw in limits:
        due_mw = sum(award.mw for award in awards if award.within_min <= minutes)
        if due_mw > max(most_mw, 0) + AUDIT_MW:
            yield f"it holds {due_mw:g} MW of reserve {direction}, but can give {most_mw:g}"


def _requirement_faults(run: RunFiles, ledger: Ledger, held_mw: dict[tuple[str, int], float]) -> Faults:
    for product, rows in run.elements("reserves", "reserve"):
        for hour, row in zip(run.hours, rows, strict=True):
            required = product["mw"][hour - 1] if isinstance(product["mw"], list) else product["mw"]
            held = held_mw.get((product["name"], hour), 0)
            expected = {"required_mw": required, "held_mw": held, "shortfall_mw": max(required - held, 0)}
            for key, mw in expected.items():
                if differs(float(row[key]), mw, AUDIT_MW + POWER_MW):
                    yield f"reserve {product['name']}, hour {hour}: {key} is {row[key]}, but should be {mw:g}"

            ledger.reserve_shortfall_mwh += float(row["shortfall_mw"])
            ledger.reserve_penalty += float(row["shortfall_mw"]) * product["shortfall_per_mwh"]
