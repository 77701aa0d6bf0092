"""Recheck settlement.csv against the hourly tables."""

from cosim.checks.audit.ledger import CELL_ROUND_OFF, MONEY, Totals
from cosim.checks.audit.payments import SELLERS, sold_mw
from cosim.checks.files import Faults, RunFiles, mismatches
from cosim.checks.rows import Item, read_rows

DAY_H = 24


def _day(row: Item) -> str:
    return str((int(row["hour"]) - 1) // DAY_H)


def book_settlement(by_hour: RunFiles, totals: Totals) -> None:
    for section, kind, output_column in SELLERS:
        for item, rows in by_hour.elements(section, kind):
            for row in rows:
                energy_mwh = sold_mw(row, output_column)
                for column, amount in (("energy_mwh", energy_mwh), ("revenue", row["revenue"]), ("cost", row["cost"])):
                    totals.settled[kind, item["name"], column] += float(amount)
            if kind == "unit":
                _book_losses(by_hour, totals, item, rows)
    for row in by_hour.rows("reserve_awards") if by_hour.scenario.get("reserves") else ():
        for column in ("revenue", "reserve_revenue"):
            totals.settled[row["kind"], row["element"], column] += float(row["revenue"])
        if row["kind"] == "unit":
            totals.losses[row["element"], _day(row)] -= float(row["revenue"])


def _book_losses(by_hour: RunFiles, totals: Totals, unit: Item, rows: list[Item]) -> None:
    """To buy back its position is a unit's own risk from the start of an outage, until it runs or a plan is made."""
    kept_off = False
    for hour, row in zip(by_hour.hours, rows, strict=True):
        stays_off = kept_off and row["on"] != "1" and hour not in by_hour.first_hours_of_plans
        kept_off = stays_off or by_hour.is_out(unit["name"], hour)
        revenue = float(row["revenue"])
        totals.losses[unit["name"], _day(row)] += float(row["cost"]) - (max(revenue, 0) if kept_off else revenue)


def settlement_faults(by_hour: RunFiles, totals: Totals) -> Faults:
    """Once all segments are booked. A unit is made whole for each day in which it loses money."""
    for (name, _), loss in totals.losses.items():
        totals.settled["unit", name, "make_whole"] += max(loss, 0)
    rows = list(read_rows(by_hour.results, "settlement.csv"))
    sellers = [(kind, item["name"]) for section, kind, _ in SELLERS for item in by_hour.scenario[section]]
    if sorted((row["kind"], row["element"]) for row in rows) != sorted(sellers):
        yield "settlement.csv does not have one row for each unit, store and renewable"
        return
    columns = ["energy_mwh", "revenue", "cost", "make_whole"]
    columns += ["reserve_revenue"] if by_hour.scenario.get("reserves") else []
    margin = MONEY + CELL_ROUND_OFF * len(by_hour.hours)
    totals.add(make_whole=0)
    for row in rows:
        own = {column: totals.settled[row["kind"], row["element"], column] for column in columns}
        own["profit"] = own["revenue"] + own["make_whole"] - own["cost"]
        yield from mismatches(f"settlement.csv, {row['kind']} {row['element']}", row, own, margin)
        totals.add(make_whole=own["make_whole"])
