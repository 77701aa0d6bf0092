"""What it is worth that the stores end a run with less energy than they began with, or with more."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.csv_text import DECIMALS

Stores = dict[str, dict[str, float]]  # by name: drawn_mwh, discharge_efficiency, and the median price at its bus
Store = Mapping[str, Any]  # as in a resolved scenario


def stores_of(stores: Sequence[Store], drawn_mwh: Iterable[float], prices: Floats) -> Stores:
    """`drawn_mwh` is how much less each holds at the end, and `prices` (hours, S) has those at their buses."""
    return {
        store["name"]: {
            "drawn_mwh": round(float(mwh), DECIMALS),
            "discharge_efficiency": store["discharge_efficiency"],
            "price": round(float(np.median(at_its_bus)), DECIMALS),
        }
        for store, mwh, at_its_bus in zip(stores, drawn_mwh, np.transpose(prices), strict=True)
    }


def prices_at(stores: Sequence[Store], buses: pd.DataFrame) -> Floats:
    """(hours, S), from rows of buses.csv."""
    by_bus = buses.pivot(index="hour", columns="bus", values="price")
    return np.asarray(by_bus[[store["bus"] for store in stores]], dtype=float)


def stores_in_hours(stores: Sequence[Store], storage: pd.DataFrame, buses: pd.DataFrame, hours: range) -> Stores:
    """From a run's tables. Hours count from 1."""
    levels_mwh = storage.pivot(index="hour", columns="storage", values="energy_mwh")
    levels_mwh.loc[0] = {store["name"]: store["initial_mwh"] for store in stores}
    drawn_mwh = (levels_mwh.loc[hours.start - 1] - levels_mwh.loc[hours[-1]])[[store["name"] for store in stores]]
    return stores_of(stores, drawn_mwh, prices_at(stores, buses[buses.hour.isin(hours)]))


def one_price(runs: Iterable[Stores]) -> dict[str, float]:
    """For each store, the median of these runs' prices. Else a run could gain by a price that it has raised itself."""
    prices: dict[str, list[float]] = {}
    for stores in runs:
        for name, store in stores.items():
            prices.setdefault(name, []).append(store["price"])
    return {name: float(np.median(each)) for name, each in prices.items()}


def worth_of_each(stores: Stores, prices: Mapping[str, float] | None = None) -> list[float]:
    """A MWh is worth what it can give back, at its run's own price unless others are given."""
    return [
        store["drawn_mwh"] * store["discharge_efficiency"] * (store["price"] if prices is None else prices[name])
        for name, store in stores.items()
    ]


def adjusted_cost(cost: float, stores: Stores, prices: Mapping[str, float] | None = None) -> float:
    return round(cost + sum(worth_of_each(stores, prices)), DECIMALS)
