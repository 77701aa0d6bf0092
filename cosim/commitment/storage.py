"""A store's constraints, over boxes of charge and discharge. A box may be a single point."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from cosim.commitment.blocks import Term, child, require, variables
from cosim.system.problem import Problem


@dataclass(frozen=True)
class Range:
    """The ends of a box in each hour."""

    low: list[Term]
    high: list[Term]


class Store:
    """One store's boxes, its mode by hour (1: charging), and the final energy that it may fall short of.

    The boxes are for the last hours of the problem, or for all. Where the proved hours meet a sketch, the energy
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
        storage, hours = problem.system.storage, len(charge.low)
        self.charge, self.discharge = charge, discharge
        self.charge_mw, self.discharge_mw = float(storage.charge_mw[index]), float(storage.discharge_mw[index])
        self.gain_in = float(storage.charge_efficiency[index])
        self.gain_out = 1 / float(storage.discharge_efficiency[index])
        self.initial = float(problem.state.energy_mwh[index]) if initial is None else initial
        self.final = float(problem.final_mwh[index]) if final is None else final
        self.keep, self.inflow = 1 - float(storage.standing_loss[index]), problem.inflow_mw[-hours:, index].tolist()
        self.unlost = float(storage.standing_loss[index] * storage.min_mwh[index])
        self.block = block = child(model, "store")
        self.charging = variables(block, "charging", hours, 1)
        for mode in self.charging:
            mode.domain = pyo.Binary
        require(block, choose_mode, self)
        limits = hours, storage.capacity_mwh[index], storage.min_mwh[index]
        self.least = self.most = least = variables(block, "least_energy", *limits)
        require(block, track_energy, self, least, charge.low, discharge.high)
        if charge.low is not charge.high:
            self.most = variables(block, "most_energy", *limits)
            require(block, track_energy, self, self.most, charge.high, discharge.low)
            if any(self.inflow):
                require(block, order_box, Range(least, self.most))
        (self.shortfall,) = variables(block, "final_shortfall", 1, np.inf if final is None else 0)
        require(block, end_with_final_energy, self, least[-1])

    def after(self, before: Term, charge: Term, discharge: Term) -> Term:
        """The energy an hour later, without inflow."""
        return self.keep * before + self.unlost + self.gain_in * charge - self.gain_out * discharge


def order_box(box: Range) -> Iterator[Term]:
    for low, high in zip(box.low, box.high, strict=True):
        yield low <= high


def choose_mode(store: Store) -> Iterator[Term]:
    """A store charges or discharges in an hour, never both."""
    for charging, charge, discharge in zip(store.charging, store.charge.high, store.discharge.high, strict=True):
        yield charge <= store.charge_mw * charging
        yield discharge <= store.discharge_mw * (1 - charging)


def track_energy(store: Store, energy: list[Term], charge: list[Term], discharge: list[Term]) -> Iterator[Term]:
    """Any part of the inflow may be taken."""
    for hour, before in enumerate([store.initial, *energy[:-1]]):
        taken = energy[hour] - store.after(before, charge[hour], discharge[hour])
        yield (0, taken, store.inflow[hour]) if store.inflow[hour] else taken == 0


def end_with_final_energy(store: Store, least: Term) -> Iterator[Term]:
    yield least + store.shortfall >= store.final
