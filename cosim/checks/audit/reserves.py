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
            where = f"reserve {product['name']}, {run.word} {hour}"
            yield f"{where}: {row['element']} holds {row['mw']} MW, which it may not"
        awards[row["kind"], row["element"], hour, product["direction"]].append(_Award(product["within_min"], mw))
        for name in _counts_toward(products, row["reserve"]):
            held_mw[name, hour] += mw

    for (kind, name, hour, direction), its_awards in awards.items():
        provider, rows = providers[kind, name]
        find_headroom = _unit_headroom_mw if kind == "unit" else _store_headroom_mw
        headroom_mw = find_headroom(run, in_hour(provider, hour), rows, hour, direction)
        for fault in _award_faults(provider, direction, its_awards, headroom_mw):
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


def _unit_headroom_mw(run: RunFiles, unit: Item, rows: list[Item], hour: int, direction: str) -> float:
    row = rows[hour - 1]
    if row["on"] != "1":
        return 0.0
    if direction == "down":
        return float(row["mw"]) - float(unit["p_min_mw"])
    limits_mw = [unit["p_max_mw"]]
    if run.summary["format_version"] >= 3:  # earlier formats held reserve up to p_max_mw in every hour
        was_on = rows[hour - 2]["on"] == "1" if hour > 1 else unit["initial_h"] > 0
        if not was_on:
            limits_mw.append(unit["startup_limit_mw"])
        if _stop_was_planned(run, unit, rows, hour + 1):
            limits_mw.append(unit["shutdown_limit_mw"])
    return float(min(limits_mw)) - float(row["mw"])


def _stop_was_planned(run: RunFiles, unit: Item, rows: list[Item], hour: int) -> bool:
    """Whether the unit stops in this hour, and the hour before knew it. A new plan, or dispatch, decides later."""
    if hour > len(rows) or rows[hour - 1]["on"] == "1" or run.is_out(unit["name"], hour):
        return False
    return unit.get("notice_h") != 0 and hour not in run.first_hours_of_plans


def _store_headroom_mw(run: RunFiles, store: Item, rows: list[Item], hour: int, direction: str) -> float:
    """How far its output could have been higher, or lower, for all of the hour."""
    if run.is_out(store["name"], hour):
        return 0.0
    row = rows[hour - 1]
    output_mw = float(row["discharge_mw"]) - float(row["charge_mw"])
    if run.per_hour > 1:
        return _store_headroom_after_a_step_mw(store, row, direction)
    before_mwh = float(rows[hour - 2]["energy_mwh"]) if hour > 1 else store["initial_mwh"]
    kept_mwh = before_mwh - store.get("standing_loss_per_h", 0) * (before_mwh - store["min_mwh"])
    if direction == "up":
        usable_mwh = kept_mwh + store.get("inflow_mw", 0) - store["min_mwh"]
        return float(min(store["discharge_mw"], usable_mwh * store["discharge_efficiency"]) - output_mw)
    by_energy_mw = (store["capacity_mwh"] - kept_mwh) / store["charge_efficiency"] + output_mw
    if run.summary["format_version"] < 3:  # those went by the room at the hour's end
        by_energy_mw = max(
            by_energy_mw, (store["capacity_mwh"] - float(row["energy_mwh"])) / store["charge_efficiency"]
        )
    return float(min(store["charge_mw"] + output_mw, by_energy_mw))


def _store_headroom_after_a_step_mw(store: Item, row: Item, direction: str) -> float:
    """It can stop what it does, and go the other way for as long as its energy, or its room, lasts for an hour."""
    charge, discharge, energy = (float(row[key]) for key in ("charge_mw", "discharge_mw", "energy_mwh"))
    if direction == "up":
        usable_mwh = energy + store.get("inflow_mw", 0) - store["min_mwh"]
        return float(charge + min(store["discharge_mw"] - discharge, usable_mwh * store["discharge_efficiency"]))
    room_mwh = store["capacity_mwh"] - energy
    return float(discharge + min(store["charge_mw"] - charge, room_mwh / store["charge_efficiency"]))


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
                    yield f"reserve {product['name']}, {run.word} {hour}: {key} is {row[key]}, but should be {mw:g}"

            ledger.reserve_shortfall_mwh += run.step_h * float(row["shortfall_mw"])
            ledger.reserve_penalty += run.step_h * float(row["shortfall_mw"]) * product["shortfall_per_mwh"]
