"""What the audit adds up from the elements' tables, to hold against the flows and the totals."""

import numpy as np

from cosim.checks.files import Faults, Item, RunFiles, differs

MONEY = 0.01  # the round-off that a sum of money may have


class Ledger:
    """Its arrays are (hours + 1, buses), so that hour 1 is row 1."""

    def __init__(self, run: RunFiles) -> None:
        self.bus = {name: position for position, name in enumerate(run.grid["buses"])}
        shape = (len(run.hours) + 1, len(self.bus))
        self.injection_mw = np.zeros(shape)
        self.generation_mw = np.zeros(shape)  # the injections that are positive
        self.unit_consumption_mw = np.zeros(shape)  # of the units whose output is negative
        self.violations: dict[tuple[int, str, str], float] = {}  # by hour, kind and element; 0 or less is none
        self.fuel: dict[tuple[str, int], dict[str, float]] = {}  # by unit and hour, then by column
        self.operating_cost = 0.0
        self.curtailed_mwh = 0.0
        self.reserve_shortfall_mwh = 0.0
        self.reserve_penalty = 0.0

    def inject(self, hour: int, bus: str, mw: float) -> None:
        self.injection_mw[hour, self.bus[bus]] += mw
        self.generation_mw[hour, self.bus[bus]] += max(mw, 0)

    def book_fuel(self, unit: str, hour: int, figures: dict[str, float]) -> None:
        for key, value in figures.items():
            so_far = self.fuel.setdefault((unit, hour), {})
            so_far[key] = so_far.get(key, 0) + value

    def book_cost(self, where: str, row: Item, cost: float) -> Faults:
        """Add this cost to the total, and compare it with the row's."""
        self.operating_cost += cost
        if differs(float(row.get("cost", 0)), cost, MONEY):
            yield f"{where}: its cost is {row.get('cost')}, but should be {cost:.6f}"
