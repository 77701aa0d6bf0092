"""Recheck a run's reserves and its payments from its files."""

import math
from collections import defaultdict

from cosim.checks.files import Faults, Item, RunFiles, differs, in_hour
from cosim.tolerances import AUDIT_MW, POWER_MW

MONEY = 0.01


def _room_mw(kind: str, item: Item, row: Item, up: bool, works: bool) -> float:
    if kind == "unit":
        room = float(item["p_max_mw"]) - float(row["mw"]) if up else float(row["mw"]) - float(item["p_min_mw"])
        return room if row["on"] == "1" else 0.0
    net = float(row["discharge_mw"]) - float(row["charge_mw"])
    energy = float(row["energy_mwh"])
    if up:
        return float(min(item["discharge_mw"] * works - net, (energy - item["min_mwh"]) * item["discharge_efficiency"]))
    return float(min(item["charge_mw"] * works + net, (item["capacity_mwh"] - energy) / item["charge_efficiency"]))


def _counts_toward(products: dict[str, Item], name: str) -> list[str]:
    found = [name]
    for product in found:  # the list grows on the way
        found += [other for other in products[product]["counts_toward"] if other not in found]
    return found


def reserve_faults(run: RunFiles) -> Faults:
    """It also adds up the shortfalls, and their cost."""
    products = {product["name"]: product for product in run.scenario["reserves"]}
    providers = {
        (kind, item["name"]): (item, rows)
        for kind, section in (("unit", "units"), ("storage", "storage"))
        for item, rows in run.elements(section, kind)
    }
    held = defaultdict[tuple[str, int], float](float)
    given = defaultdict[tuple[str, str, int, str], list[tuple[float, float]]](list)
    for row in run.rows("reserve_awards"):
        product = products[row["reserve"]]
        item = providers[row["kind"], row["element"]][0]
        hour = int(row["hour"])
        if (
            float(row["mw"]) < 0
            or item["bus"] not in product.get("buses", [item["bus"]])
            or item["name"] not in product.get("providers", [item["name"]])
        ):
            yield f"reserve {product['name']}, hour {hour}: {item['name']} holds {row['mw']} MW, which it may not"
        given[row["kind"], row["element"], hour, product["direction"]].append((product["within_min"], float(row["mw"])))
        for name in _counts_toward(products, row["reserve"]):
            held[name, hour] += float(row["mw"])
    for (kind, name, hour, way), awards in given.items():
        item, rows = providers[kind, name]
        limits = [
            (math.inf, _room_mw(kind, in_hour(item, hour), rows[hour - 1], way == "up", hour not in run.outages[name]))
        ]
        limits += [(minutes, item.get(f"ramp_{way}_mw_per_h", math.inf) * minutes / 60) for minutes, _ in awards]
        for minutes, most in limits:
            if (mw := sum(mw for due, mw in awards if due <= minutes)) > max(most, 0) + AUDIT_MW:
                yield f"{name}, hour {hour}: it holds {mw:g} MW of reserve {way}, but can give {most:g}"
    for product, rows in run.elements("reserves", "reserve"):
        for hour, row in zip(run.hours, rows, strict=True):
            required = product["mw"][hour - 1] if isinstance(product["mw"], list) else product["mw"]
            wanted = {"required_mw": required, "held_mw": held[product["name"], hour]}
            for key, value in (wanted | {"shortfall_mw": max(required - wanted["held_mw"], 0)}).items():
                if differs(float(row[key]), value, AUDIT_MW + POWER_MW):
                    yield f"reserve {product['name']}, hour {hour}: {key} is {row[key]}, but should be {value:g}"
            run.sums["reserve_shortfall_mwh"] += float(row["shortfall_mw"])
            run.sums["reserve_penalty"] += float(row["shortfall_mw"]) * product["shortfall_per_mwh"]


def _payment_fault(name: str, hour: int, row: Item, mw: float, prices: Item) -> Faults:
    ahead = float(row.get("day_ahead_mw", 0))
    price = float(prices["price"])
    ahead_price = float(prices.get("day_ahead_price", 0))
    wanted = ahead * ahead_price + (mw - ahead) * price
    if differs(float(row["revenue"]), wanted, MONEY + 2e-6 * (abs(price) + abs(ahead_price) + abs(mw))):
        yield f"{name}, hour {hour}: revenue is {row['revenue']}, but its position and the prices give {wanted:.6f}"


def payment_faults(run: RunFiles) -> Faults:
    prices = run.by_element("buses", "bus", run.grid["buses"])
    for section, label, column in (
        ("units", "unit", "mw"),
        ("storage", "storage", "discharge_mw"),
        ("renewables", "renewable", "used_mw"),
    ):
        for item, rows in run.elements(section, label):
            for hour, row, at_bus in zip(run.hours, rows, prices[item["bus"]], strict=True):
                yield from _payment_fault(
                    item["name"], hour, row, float(row[column]) - float(row.get("charge_mw", 0)), at_bus
                )
    if run.scenario.get("reserves"):
        prices = run.by_element("reserves", "reserve", [product["name"] for product in run.scenario["reserves"]])
        for row in run.rows("reserve_awards"):
            hour = int(row["hour"])
            yield from _payment_fault(row["element"], hour, row, float(row["mw"]), prices[row["reserve"]][hour - 1])
