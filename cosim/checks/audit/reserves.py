"""Recheck reserve_awards.csv and reserves.csv: who may hold a product, how much, and what is short."""

import math
from collections import defaultdict
from typing import NamedTuple

from cosim.checks.audit.headroom import Headroom
from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, RunFiles, differs
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW, POWER_MW


class _Award(NamedTuple):
    within_min: float
    mw: float
    spinning: bool


def reserve_faults(run: RunFiles, ledger: Ledger) -> Faults:
    products = {product["name"]: product for product in run.scenario["reserves"]}
    headroom = Headroom(run)
    held_mw = defaultdict[tuple[str, int], float](float)  # by product and hour
    awards = defaultdict[tuple[str, str, int, str], list[_Award]](list)  # by kind, provider, hour and direction
    for row in run.rows("reserve_awards"):
        product = products[row["reserve"]]
        provider = headroom.item(row["kind"], row["element"])
        hour = int(row["hour"])
        mw = float(row["mw"])
        if mw < 0 or not _may_provide(provider, product):
            where = f"reserve {product['name']}, {run.word} {hour}"
            yield f"{where}: {row['element']} holds {row['mw']} MW, which it may not"
        award = _Award(product["within_min"], mw, product.get("spinning", True))
        awards[row["kind"], row["element"], hour, product["direction"]].append(award)
        for name in _counts_toward(products, row["reserve"]):
            held_mw[name, hour] += mw

    for (kind, name, hour, direction), its_awards in awards.items():
        for fault in _award_faults(headroom, kind, name, hour, direction, its_awards):
            yield f"{name}, {run.word} {hour}: {fault}"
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


def _award_faults(headroom: Headroom, kind: str, name: str, hour: int, direction: str, awards: list[_Award]) -> Faults:
    """All awards must fit in the headroom, and those that are due by a time in what can be given in that time."""
    if headroom.is_off(kind, name, hour) and sum(award.mw for award in awards if award.spinning) <= AUDIT_MW:
        limits = [(award.within_min, headroom.from_rest_mw(name, hour, award.within_min)) for award in awards]
    else:
        ramp_mw_per_h = headroom.item(kind, name).get(f"ramp_{direction}_mw_per_h", math.inf)
        limits = [(math.inf, headroom.room_mw(kind, name, hour, direction))]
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
                    yield f"reserve {product['name']}, {run.word} {hour}: {key} is {row[key]}, but should be {mw:g}"

            ledger.totals.reserve_shortfall_mwh += run.step_h * float(row["shortfall_mw"])
            ledger.totals.reserve_penalty += run.step_h * float(row["shortfall_mw"]) * product["shortfall_per_mwh"]
