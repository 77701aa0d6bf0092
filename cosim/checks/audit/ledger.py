"""What the audit adds up from the elements' tables, to hold against the flows and the totals."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from cosim.checks.files import Faults, RunFiles, differs
from cosim.checks.rows import Item

MONEY = 0.01  # the round-off that a sum of money may have
CELL_ROUND_OFF = 1e-6  # a table has six decimals

Key = tuple[str, ...]


def _sums() -> defaultdict[Key, float]:
    return defaultdict(float)


@dataclass
class Totals:
    """Over the segments so far."""

    operating_cost: float = 0.0
    curtailed_mwh: float = 0.0
    reserve_shortfall_mwh: float = 0.0
    reserve_penalty: float = 0.0
    limit_penalty: float = 0.0
    limit_sums: dict[str, float] = field(default_factory=dict)  # so far in each one's period
    violated_mwh: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))  # by kind
    figures: defaultdict[Key, float] = field(default_factory=_sums)  # of summary.json, by the keys that lead to each
    round_off: defaultdict[Key, float] = field(default_factory=_sums)  # that each figure may have, beside MONEY
    settled: defaultdict[Key, float] = field(default_factory=_sums)  # by kind, element and column of settlement.csv
    losses: defaultdict[Key, float] = field(default_factory=_sums)  # by unit and day: cost less revenue
    store_prices: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))  # in each hour

    def add(self, **amounts: float) -> None:
        for key, amount in amounts.items():
            self.figures[key,] += amount

    def keep_largest(self, key: Key, amount: float) -> None:
        self.figures[key] = max(self.figures[key], amount)


class Ledger:
    """Of one segment. Its arrays have a row for each hour or step, and a column for each bus."""

    def __init__(self, run: RunFiles, totals: Totals) -> None:
        self.bus = {name: position for position, name in enumerate(run.grid["buses"])}
        self.totals = totals
        self._first = run.hours.start
        shape = (len(run.hours), len(self.bus))
        self.injection_mw = np.zeros(shape)
        self.generation_mw = np.zeros(shape)  # the injections that are positive
        self.unit_consumption_mw = np.zeros(shape)  # of the units whose output is negative
        self.violations: dict[tuple[int, str, str], float] = {}  # by hour, kind and element; 0 or less is none
        self.limit_margins: dict[str, float] = {}  # the round-off in a violation of each of the user's limits
        self.fuel: dict[tuple[str, int], dict[str, float]] = {}  # by unit and hour, then by column
        self.ends: dict[tuple[str, str], dict[str, float]] = {}  # by kind and element, as in seam_states.csv

    def cell(self, hour: int, bus: str) -> tuple[int, int]:
        return hour - self._first, self.bus[bus]

    def inject(self, hour: int, bus: str, mw: float) -> None:
        if mw:
            self.injection_mw[self.cell(hour, bus)] += mw
            self.generation_mw[self.cell(hour, bus)] += max(mw, 0)

    def book_fuel(self, unit: str, hour: int, figures: dict[str, float]) -> None:
        for key, value in figures.items():
            so_far = self.fuel.setdefault((unit, hour), {})
            so_far[key] = so_far.get(key, 0) + value

    def book_cost(self, where: str, row: Item, cost: float) -> Faults:
        """Add this cost to the total, and compare it with the row's."""
        self.totals.operating_cost += cost
        if differs(float(row["cost"]), cost, MONEY):
            yield f"{where}: its cost is {row['cost']}, but should be {cost:.6f}"
