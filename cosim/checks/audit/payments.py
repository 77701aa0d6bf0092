"""Recheck each revenue: the day-ahead position at its price, and the rest at the real-time price."""

from cosim.checks.audit.ledger import MONEY
from cosim.checks.files import Faults, RunFiles, differs
from cosim.checks.rows import Item

PRODUCT_ROUND_OFF = 2e-6  # for each unit of a price or an amount, since both are rounded in their tables
SELLERS = (("units", "unit", "mw"), ("storage", "storage", "discharge_mw"), ("renewables", "renewable", "used_mw"))


def payment_faults(run: RunFiles) -> Faults:
    bus_rows = run.by_element("buses", "bus", run.grid["buses"])
    for section, label, output_column in SELLERS:
        for item, rows in run.elements(section, label):
            for hour, row, prices in zip(run.hours, rows, bus_rows[item["bus"]], strict=True):
                sold_mw = float(row[output_column]) - float(row.get("charge_mw", 0))
                yield from _revenue_faults(run, item["name"], hour, row, sold_mw, prices)
    if products := run.scenario.get("reserves"):
        product_rows = run.by_element("reserves", "reserve", [product["name"] for product in products])
        for row in run.rows("reserve_awards"):
            hour = int(row["hour"])
            prices = product_rows[row["reserve"]][run.place(hour)]
            yield from _revenue_faults(run, row["element"], hour, row, float(row["mw"]), prices)


def _revenue_faults(run: RunFiles, name: str, hour: int, row: Item, sold_mw: float, prices: Item) -> Faults:
    day_ahead_mw = float(row.get("day_ahead_mw", 0))
    day_ahead_price = float(prices.get("day_ahead_price", 0))
    price = float(prices["price"])
    expected = run.step_h * (day_ahead_mw * day_ahead_price + (sold_mw - day_ahead_mw) * price)
    margin = MONEY + PRODUCT_ROUND_OFF * (abs(price) + abs(day_ahead_price) + abs(sold_mw))
    if differs(float(row["revenue"]), expected, margin):
        where = f"{name}, {run.word} {hour}"
        yield f"{where}: revenue is {row['revenue']}, but its position and the prices give {expected:.6f}"
