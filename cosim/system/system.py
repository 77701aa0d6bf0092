"""The system: the plant, the grid, and the prices of violations."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.system.changes import Changes
from cosim.system.controls import Controls, by_bus
from cosim.system.energy import EnergyBalance
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid
from cosim.system.monitored import Monitored
from cosim.system.ramps import Ramps
from cosim.system.reserves import Reserves
from cosim.system.time_grid import HOURLY, TimeGrid
from cosim.system.trips import Trips

LOAD_FIRST_FACTOR = 200  # on the penalties for shedding, surplus and overload
OVERDRAW = 2  # times the highest penalty: load is shed before a unit burns what it does not have


@dataclass(frozen=True)
class Penalties:
    """Prices per MWh."""

    shed: float
    surplus: float
    overload: float
    curtail: float
    final_energy: float
    security: float

    @property
    def highest(self) -> float:
        return max(self.shed, self.surplus, self.overload, self.final_energy, self.security)

    def on(self, rows: Monitored) -> Floats:
        """The price of passing each of these rows' limits."""
        return np.where(rows.follows_a_loss, self.security, self.overload)

    def with_load_first(self) -> "Penalties":
        """Prices at which any loss of security or reserve is better than shedding."""
        return replace(
            self,
            shed=LOAD_FIRST_FACTOR * self.shed,
            surplus=LOAD_FIRST_FACTOR * self.surplus,
            overload=LOAD_FIRST_FACTOR * self.overload,
        )


@dataclass(frozen=True, eq=False)
class System:
    """The plant and the grid. `at` applies what changes by the hour."""

    grid: Grid
    units: Units
    storage: Storage
    sources: Sources
    penalties: Penalties
    reserves: Reserves
    changes: Changes = field(default_factory=Changes)
    trips: Trips | None = None
    time: TimeGrid = HOURLY  # whose steps the ramps and the stored energy are counted in

    @cached_property
    def ramps(self) -> Ramps:
        return self.units.ramps(self.time.step_h)

    @cached_property
    def energy(self) -> EnergyBalance:
        return EnergyBalance(self.storage, self.time.step_h)

    @cached_property
    def controls(self) -> Controls:
        return Controls.of(self.units, self.storage, self.sources, self.grid.links)

    @cached_property
    def injection(self) -> Any:
        """Sparse (B, all controls' devices): the MW into each bus for 1 MW of each."""
        return by_bus(self.controls, len(self.grid.buses))

    def at(self, hour: int, hands_over: bool = False) -> "System":
        """The system in this hour of the run.

        If a plan `hands_over` after this hour, each unit keeps within a ramp's reach of its limits in later hours.
        """
        if not self.changes:
            return self

        def now(name: str, steady: Floats) -> Floats:
            return self.changes.at(name, hour, steady)

        units, storage, links = self.units, self.storage, self.grid.links
        prefix = "last_" if hands_over else ""
        none = np.zeros(len(units))
        limits = now(f"{prefix}p_min_mw", units.p_min_mw), now(f"{prefix}p_max_mw", units.p_max_mw)
        units = units.with_dearer_fuel(now("more_per_fuel", none))
        links = replace(links, low_mw=now("low_mw", links.low_mw), high_mw=now("high_mw", links.high_mw))
        return replace(
            self,
            grid=self.grid.view(links=links),
            units=units.within(*limits, now("more_per_mwh", none), now("more_per_h", none)),
            storage=replace(
                self.storage,
                inflow_mw=now("inflow_mw", storage.inflow_mw),
                draw_mw=now("draw_mw", storage.draw_mw),
                draw_per_mw=now("draw_per_mw", storage.draw_per_mw),
            ),
            reserves=replace(self.reserves, required_mw=now("required_mw", self.reserves.required_mw)),
            changes=Changes(),
        )

    @property
    def has_reserve_or_security(self) -> bool:
        """Whether dispatch has security or reserve to give up before it sheds."""
        return bool(len(self.reserves) or self.grid.is_contingency.any() or self.trips)

    def from_rest_mw(self, within_h: float) -> Floats:
        """(G,): what each fast-start unit gives so long after its call. It is on at p_min_mw, and ramps from there."""
        units = self.units
        rate = units.rate_mw_per_h(up=True)
        is_unlimited = np.isinf(rate)
        rate = np.where(is_unlimited, 0, rate)
        running_h = within_h - units.start_h
        by_ramp_mw = np.where(is_unlimited, np.inf, units.p_min_mw + rate * running_h)
        past_the_first_step_h = np.maximum(running_h - self.time.step_h, 0)
        later_mw = np.where(is_unlimited & (past_the_first_step_h > 0), np.inf, rate * past_the_first_step_h)
        mw = np.minimum(np.minimum(by_ramp_mw, units.startup_limit_mw + later_mw), units.p_max_mw)
        return np.where(units.fast_start & (running_h > -tolerances.SAME_TIME_H), np.maximum(mw, 0), 0)

    def after_a_trip(self, unit: int, in_an_emergency: bool) -> "System":
        """For the hour or step in which this unit trips. It is not held to its quotas then."""
        storage = self.storage
        draw_mw = np.where(storage.quota_unit == unit, 0, storage.draw_mw)
        grid = self.grid.after_a_trip(in_an_emergency)
        return replace(self, grid=grid, storage=replace(storage, draw_mw=draw_mw), trips=None)

    def overdraw_prices(self) -> Floats:
        """For each quota. A missed minimum has the price of a store's missing final energy."""
        is_minimum = self.storage.is_minimum[~self.storage.on_grid]
        return np.where(is_minimum, self.penalties.final_energy, OVERDRAW * self.penalties.highest)

    def with_load_first(self) -> "System":
        return replace(self, penalties=self.penalties.with_load_first())
