"""What dispatch decides, as data: for each kind of device its bounds, its cost, and where its power goes.

The plan, the dispatch, the proofs and the accounts all read this table. Only the audit has physics of its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cosim.arrays import Floats, Ints
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid
from cosim.system.state import Down, ElementKind, availability


class Injection(NamedTuple):
    """A sparse matrix: 1 of `column[k]` puts `mw[k]` into `bus[k]`. A column is a device, or a variable of an LP.

    The buses of the user's limits come after the real ones.
    """

    bus: Ints
    column: Ints
    mw: Floats

    @classmethod
    def at(cls, buses: Ints, mw: Floats | float = 1.0) -> "Injection":
        """Of devices that have one bus each."""
        return cls(buses, np.arange(len(buses)), np.full(len(buses), mw))

    @classmethod
    def joined(cls, parts: Iterable["Injection"]) -> "Injection":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def toward_limits(cls, factors: Floats, buses: int) -> "Injection":
        """Of devices that have these factors (K, devices), in a grid of so many real buses."""
        limit, device = np.nonzero(factors)
        return cls(buses + limit, device, factors[limit, device])

    def of(self, columns: Ints) -> "Injection":
        """With each device's column in its place. A device whose column is -1 is left out."""
        own = columns[self.column]
        kept = own >= 0
        return Injection(self.bus[kept], own[kept], self.mw[kept])

    def times(self, factors: Floats) -> "Injection":
        """With a factor for each device."""
        return Injection(self.bus, self.column, self.mw * factors[self.column])

    def matrix(self, buses: int, columns: int) -> Any:
        """For the first so many buses."""
        kept = self.bus < buses
        return sparse.csr_array((self.mw[kept], (self.bus[kept], self.column[kept])), (buses, columns))


@dataclass(frozen=True, eq=False)
class Control:
    """One kind of set-point. Arrays have a value for each device."""

    kind: ElementKind
    low_mw: Floats
    high_mw: Floats
    cost_per_mwh: Floats
    injection: Injection

    def range_mw(self, down: Down) -> tuple[Floats, Floats]:
        """A device that is out of service does nothing."""
        if not (out := getattr(down, self.kind)):
            return self.low_mw, self.high_mw
        available = availability(len(self.low_mw), out)
        return np.where(available, self.low_mw, 0), np.where(available, self.high_mw, 0)

    def values(self, by_bus: Floats) -> Floats:
        """(..., devices): what 1 MW of each is worth, at these prices (..., B)."""
        return np.asarray(by_bus @ self.injection.matrix(by_bus.shape[-1], len(self.low_mw)))


class Controls(NamedTuple):
    """A unit's cost is its curve, which `Units` has. Of a source that cannot be curtailed, all is used."""

    output: Control  # (G,)
    charge: Control  # (S,)
    discharge: Control
    used: Control  # (N,)
    dc: Control  # (D,) what leaves each link's from bus

    @classmethod
    def of(cls, units: Units, storage: Storage, sources: Sources, grid: Grid) -> "Controls":
        links, limits = grid.links, grid.limits

        def counted(factors: Floats, *parts: Injection) -> Injection:
            return Injection.joined([*parts, Injection.toward_limits(factors, len(grid.buses))])

        on_grid = np.where(storage.on_grid, np.arange(len(storage)), -1)
        charging, discharging = (
            counted(mw * limits.on_stores, Injection.at(storage.bus, mw)).of(on_grid) for mw in (-1.0, 1.0)
        )
        given = Injection(sources.entries.row, sources.entries.col, sources.entries.data)
        sending = counted(
            limits.on_links, Injection.at(links.from_bus, -1.0), Injection.at(links.to_bus, links.efficiency)
        )
        generating = counted(limits.on_units, Injection.at(units.bus))
        idle = np.zeros(len(storage))
        least_mw = np.minimum(units.p_min_mw, 0)
        return cls(
            output=Control("units", least_mw, units.p_max_mw, np.zeros(len(units)), generating),
            charge=Control("storage", idle, storage.charge_mw, storage.charge_cost_per_mwh, charging),
            discharge=Control("storage", idle, storage.discharge_mw, storage.cost_per_mwh, discharging),
            used=Control("renewables", np.zeros(len(sources)), sources.capacity_mw, sources.cost_per_mwh, given),
            dc=Control("dc_lines", links.low_mw, links.high_mw, links.cost_per_mwh, sending),
        )

    def store_limits_mw(self, down: Down) -> tuple[Floats, Floats]:
        """The most charge and the most discharge."""
        return self.charge.range_mw(down)[1], self.discharge.range_mw(down)[1]


def by_bus(controls: Iterable[Control], buses: int) -> Any:
    """Sparse (B, the devices of all of these controls in turn): the MW into each bus for 1 MW of each."""
    return sparse.hstack([control.injection.matrix(buses, len(control.low_mw)) for control in controls], format="csr")
