"""Settlement at nodal prices."""

from typing import Any

import pandas as pd

from cosim.arrays import Bools

DAY_H = 24
COLUMNS = ["day", "kind", "element", "energy_mwh", "revenue", "cost"]


def buy_backs(units: pd.DataFrame, available: Bools) -> list[list[Any]]:
    """By day and unit: what units that an outage keeps off pay for the day-ahead positions that they do not deliver.

    `units` has a row for each hour and unit, like `available` (H, G).
    """
    if available.all():
        return []
    on = units.on.to_numpy().reshape(available.shape) == 1
    kept_off = ~available
    for hour in range(1, len(on)):
        kept_off[hour] |= kept_off[hour - 1] & ~on[hour]
    losing = units[kept_off.ravel() & (units.revenue < 0)]
    paid = -losing.groupby([(losing.hour - 1) // DAY_H, losing.unit]).revenue.sum()
    return [[int(day), unit, float(amount)] for (day, unit), amount in paid.items()]


def window_money(tables: dict[str, pd.DataFrame]) -> tuple[list[list[Any]], dict[str, float]]:
    """Each element's rows of COLUMNS, and the sums that the summary reports."""
    units = tables["units"]
    storage = tables["storage"]
    buses = tables["buses"]
    sellers = {
        "unit": units.assign(energy_mwh=units.mw),
        "storage": storage.assign(energy_mwh=storage.discharge_mw - storage.charge_mw),
        "renewable": tables["renewables"].assign(energy_mwh=tables["renewables"].used_mw),
    }
    rows = []
    for kind, table in sellers.items():
        table = table.assign(day=(table.hour - 1) // DAY_H, kind=kind, element=table[kind])
        rows += table.groupby(COLUMNS[:3], sort=False)[COLUMNS[3:]].sum().reset_index().to_numpy().tolist()
    sums = {
        "load_payment": buses.get("payment", (buses.load_mw - buses.shed_mw + buses.surplus_mw) * buses.price).sum(),
        "revenue": sum(table.revenue.sum() for table in sellers.values()),
        "congestion_rent": tables["lines"].congestion_rent.sum(),
    }
    if (awards := tables.get("reserve_awards")) is not None:  # the loads pay for reserve too
        by_day = awards.assign(day=(awards.hour - 1) // DAY_H).groupby(COLUMNS[:3]).revenue.sum().to_dict()
        rows = [[*row[:4], row[4] + (paid := by_day.get(tuple(row[:3]), 0.0)), row[5], paid] for row in rows]
        sums |= {key: sums.get(key, 0) + awards.revenue.sum() for key in ("load_payment", "revenue", "reserve_payment")}
    sums |= {
        key: units[key].sum() for key in ("co2_t", "fuel_cost", "co2_cost") if key in units and units[key].notna().any()
    }
    return rows, {key: float(value) for key, value in sums.items()}


class Ledger:
    """Adds up the elements' days, which arrive in order. A unit is made whole for each day that it loses money.

    What it loses by its own outage is its own risk.
    """

    def __init__(self) -> None:
        self._accounts: dict[tuple[str, str], list[float]] = {}  # energy, revenue, cost, make-whole of past days
        self._today: dict[tuple[str, str], tuple[int, float]] = {}  # the latest day, and its loss so far
        self._reserve: dict[tuple[str, str], float] = {}  # the part of the revenue that is for reserve

    def add(self, rows: list[list[Any]], bought_back: list[list[Any]]) -> None:
        own_risk = {(day, unit): amount for day, unit, amount in bought_back}
        for day, kind, element, energy, revenue, cost, *for_reserve in rows:
            account = self._accounts.setdefault((kind, element), [0.0] * 4)
            last_day, loss = self._today.get((kind, element), (day, 0.0))
            closed = max(loss, 0) if day != last_day else 0
            account[:] = [old + new for old, new in zip(account, (energy, revenue, cost, closed), strict=True)]
            if for_reserve:
                self._reserve[kind, element] = self._reserve.get((kind, element), 0) + for_reserve[0]
            if kind == "unit":
                so_far = loss if day == last_day else 0
                self._today[kind, element] = day, so_far + cost - revenue - own_risk.get((day, element), 0)

    def table(self) -> pd.DataFrame:
        rows = [
            [*key, *account[:3], account[3] + max(self._today.get(key, (0, 0.0))[1], 0)]
            for key, account in self._accounts.items()
        ]
        table = pd.DataFrame(rows, columns=[*COLUMNS[1:], "make_whole"])
        table = table.assign(profit=table.revenue + table.make_whole - table.cost)
        return table.assign(reserve_revenue=list(self._reserve.values())) if self._reserve else table
