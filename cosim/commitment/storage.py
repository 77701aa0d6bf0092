"""A store's variables and constraints, over ranges of charge and discharge. A range may be a single point."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from cosim.solver.blocks import Term, child, require, variables
from cosim.system.problem import Problem


@dataclass(frozen=True)
class Range:
    """The ends of a dispatch range in each hour."""

    low: list[Term]
    high: list[Term]

    @classmethod
    def new(cls, block: Any, name: str, hours: int, upper: ArrayLike = np.inf) -> "Range":
        return cls(variables(block, f"{name}_low", hours, upper), variables(block, f"{name}_high", hours, upper))

    @classmethod
    def at(cls, values: list[Term]) -> "Range":
        """The range whose two ends are these same variables."""
        return cls(values, values)

    @property
    def has_two_ends(self) -> bool:
        return self.low is not self.high


def new_power_ranges(block: Any, problem: Problem, index: int) -> tuple[Range, Range]:
    """Variables for a store's ranges of charge and of discharge. Both are 0 in its outage."""
    upper = [0 if index in down.storage else np.inf for down in problem.down]  # choose_mode holds the ratings
    return Range.new(block, "charge", problem.hours, upper), Range.new(block, "discharge", problem.hours, upper)


class Store:
    """One store's ranges, its mode by hour (1: charging), its energy, and what it may lack of its final energy.

    The ranges are for the last hours of the problem, or for all. Where the proved hours meet a sketch, the energy
    between them is a variable: `final` for the first, and `initial` for the second.
    """

    def __init__(
        self,
        model: Any,
        problem: Problem,
        index: int,
        charge: Range,
        discharge: Range,
        initial: Term = None,
        final: Term = None,
    ) -> None:
        storage, balance = problem.system.storage, problem.system.energy
        hours = len(charge.low)
        self.charge, self.discharge = charge, discharge
        self.charge_mw = float(storage.charge_mw[index])
        self.discharge_mw = float(storage.discharge_mw[index])
        self.mwh_per_charge_mw = float(balance.mwh_per_charge_mw[index])
        self.mwh_per_discharge_mw = float(balance.mwh_per_discharge_mw[index])
        self._kept_share = float(balance.kept_share[index])
        self._constant_mwh = float(balance.constant_mwh[index])
        self.inflow = problem.stores.inflow_mw[-hours:, index].tolist()
        self.initial = float(problem.state.energy_mwh[index]) if initial is None else initial
        self.final = float(problem.stores.final_mwh[index]) if final is None else final

        self.block = block = child(model, "store", storage.names[index])
        self.charging = variables(block, "charging", hours, upper=1)
        for mode in self.charging:
            mode.domain = pyo.Binary
        require(block, choose_mode, self)
        limits = hours, storage.capacity_mwh[index], storage.min_mwh[index]
        self.least_energy = self.most_energy = variables(block, "least_energy", *limits)
        require(block, track_energy, self, self.least_energy, charge.low, discharge.high)
        if charge.has_two_ends:
            self.most_energy = variables(block, "most_energy", *limits)
            require(block, track_energy, self, self.most_energy, charge.high, discharge.low)
            if any(self.inflow):
                require(block, order_range, Range(self.least_energy, self.most_energy))
        (self.shortfall,) = variables(block, "final_shortfall", 1, upper=np.inf if final is None else 0)
        require(block, end_with_final_energy, self)
        floor_mwh = problem.stores.floor_mwh[-hours:, index]
        with_a_floor = np.flatnonzero(floor_mwh > storage.min_mwh[index]).tolist()
        self.floor_mwh = floor_mwh.tolist()
        self.under_the_floor = dict(
            zip(with_a_floor, variables(block, "under_the_floor", len(with_a_floor)), strict=True)
        )
        require(block, keep_the_floor, self, self.least_energy)
        self.ceiling_mwh = problem.stores.ceiling_mwh[-hours:, index].tolist()
        capped = np.flatnonzero(self.ceiling_mwh < storage.capacity_mwh[index]).tolist()
        self.over_the_ceiling = dict(zip(capped, variables(block, "over_the_ceiling", len(capped)), strict=True))
        require(block, keep_the_ceiling, self)
        self.slack = [self.shortfall, *self.under_the_floor.values(), *self.over_the_ceiling.values()]
        # What a limit's quota leaves to later plans is only their share, and no promise.
        self.promised_slack = self.slack if storage.quota_limit[index] < 0 else []

    def after(self, before: Term, charge: Term, discharge: Term) -> Term:
        """The energy an hour later, without inflow."""
        kept = self._kept_share * before + self._constant_mwh
        return kept + self.mwh_per_charge_mw * charge - self.mwh_per_discharge_mw * discharge


def order_range(ends: Range) -> Iterator[Term]:
    """No low end is above its high end."""
    for low, high in zip(ends.low, ends.high, strict=True):
        yield low <= high


def choose_mode(store: Store) -> Iterator[Term]:
    """A store charges or discharges in an hour, never both."""
    for charging, charge, discharge in zip(store.charging, store.charge.high, store.discharge.high, strict=True):
        yield charge <= store.charge_mw * charging
        yield discharge <= store.discharge_mw * (1 - charging)


def track_energy(store: Store, energy: list[Term], charge: list[Term], discharge: list[Term]) -> Iterator[Term]:
    """Each hour's energy follows from the one before. Any part of the inflow may be taken."""
    for hour, before in enumerate([store.initial, *energy[:-1]]):
        taken = energy[hour] - store.after(before, charge[hour], discharge[hour])
        yield (0, taken, store.inflow[hour]) if store.inflow[hour] else taken == 0


def keep_the_floor(store: Store, energy: list[Term]) -> Iterator[Term]:
    """Each hour ends with its min_mwh, where that is over the level at which it is empty."""
    for hour, under in store.under_the_floor.items():
        yield energy[hour] + under >= store.floor_mwh[hour]


def keep_the_ceiling(store: Store) -> Iterator[Term]:
    """Each hour ends with its max_mwh at most, where that is under the capacity."""
    for hour, over in store.over_the_ceiling.items():
        yield store.most_energy[hour] - over <= store.ceiling_mwh[hour]


def end_with_final_energy(store: Store) -> Iterator[Term]:
    """Even the least energy that the ranges lead to ends at the final level."""
    yield store.least_energy[-1] + store.shortfall >= store.final
