"""Recheck reserve_awards.csv and reserves.csv: who may hold a product, how much, and what is short."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from cosim.checks.audit.headroom import Headroom
from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, RunFiles, differs
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW, POWER_MW

Limits = Iterator[tuple[float, float]]  # MW that are held, and the most that can be


class _Award(NamedTuple):
    product: Item
    mw: float

    @property
    def within_min(self) -> float:
        return float(self.product["within_min"])


def reserve_faults(run: RunFiles, ledger: Ledger) -> Faults:
    products = {product["name"]: product for product in run.scenario["reserves"]}
    headroom = Headroom(run)
    held_mw = defaultdict[tuple[str, int], float](float)  # by product and hour
    awards = defaultdict[tuple[str, str, int], list[_Award]](list)  # by kind, provider and hour
    for row in run.rows("reserve_awards"):
        product = products[row["reserve"]]
        provider = headroom.item(row["kind"], row["element"])
        hour = int(row["hour"])
        mw = float(row["mw"])
        if mw < 0 or not _may_provide(provider, product):
            where = f"reserve {product['name']}, {run.word} {hour}"
            yield f"{where}: {row['element']} holds {row['mw']} MW, which it may not"
        awards[row["kind"], row["element"], hour].append(_Award(product, mw))
        for name in _counts_toward(products, row["reserve"]):
            held_mw[name, hour] += mw

    for (kind, name, hour), its_awards in awards.items():
        for fault in _award_faults(run, headroom, kind, name, hour, its_awards):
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


def _due_mw(awards: list[_Award], minutes: float) -> float:
    return sum(award.mw for award in awards if award.within_min <= minutes)


def _at_rest(run: RunFiles, headroom: Headroom, name: str, hour: int, awards: list[_Award]) -> Limits:
    offers = [product for product in run.scenario["reserves"] if name in product.get("at_rest_mw", ())]
    for minutes in {award.within_min for award in awards}:
        offered = [product["at_rest_mw"][name] for product in offers if product["within_min"] <= minutes]
        most_mw = max(offered, default=0) * (not run.is_out(name, hour))
        yield _due_mw(awards, minutes), most_mw if offers else headroom.from_rest_mw(name, hour, minutes)


def _running(run: RunFiles, headroom: Headroom, kind: str, name: str, hour: int, awards: list[_Award]) -> Limits:
    """Of one direction. All must fit in the headroom, and those due by a time in what can be given in that time."""
    direction, step_min = awards[0].product["direction"], 60 * run.step_h
    ramp_mw_per_h = headroom.item(kind, name).get(f"ramp_{direction}_mw_per_h", math.inf)
    yield _due_mw(awards, math.inf), headroom.room_mw(kind, name, hour, direction)

    def group_of(award: _Award) -> tuple[bool, bool]:
        """Whether it has a ramp of its own, and whether the shared ramp is its only one."""
        shares = award.product.get("shares_ramp", False)
        return award.product.get("own_ramp", False), shares and award.within_min >= step_min

    for award in awards if kind == "unit" else ():
        due_mw = _due_mw([other for other in awards if group_of(other) == group_of(award)], award.within_min)
        yield due_mw, award.product.get("most_mw", {}).get(name, math.inf)
        yield due_mw, math.inf if group_of(award)[1] else ramp_mw_per_h * award.within_min / 60
    if kind == "unit" and (sharing := [award for award in awards if award.product.get("shares_ramp")]):
        soonest_min = min(step_min, *(award.within_min for award in sharing))
        taken_mw = sum(award.mw * soonest_min / award.within_min for award in sharing)
        yield taken_mw, headroom.ramp_left_mw(name, hour, direction) * soonest_min / step_min


def _award_faults(run: RunFiles, headroom: Headroom, kind: str, name: str, hour: int, awards: list[_Award]) -> Faults:
    regulation_mw = sum(award.mw for award in awards if award.product.get("regulation"))
    band_mw = headroom.item(kind, name).get("regulating_mw") if regulation_mw > AUDIT_MW else None
    for end, (direction, sign) in enumerate((("down", -1), ("up", 1))):
        own = [award for award in awards if award.product["direction"] == direction]
        spinning_mw = sum(award.mw for award in own if award.product.get("spinning", True))
        if headroom.is_off(kind, name, hour) and spinning_mw <= AUDIT_MW:
            limits = list(_at_rest(run, headroom, name, hour, own))
        else:
            limits = list(_running(run, headroom, kind, name, hour, own)) if own else []
        for due_mw, most_mw in limits:
            if due_mw > max(most_mw, 0) + AUDIT_MW:
                yield f"it holds {due_mw:g} MW of reserve {direction}, but can give {most_mw:g}"
        if band_mw and sign * (band_mw[end] - headroom.output_mw(name, hour)) < _due_mw(own, math.inf) - AUDIT_MW:
            yield f"it regulates, but its reserve {direction} takes it past {band_mw[end]:g} MW"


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
