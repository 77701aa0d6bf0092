"""The system: the plant, the grid, and the prices of violations."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.ac import Correction, Room
from cosim.system.changes import Changes
from cosim.system.controls import Controls, Injection, by_bus
from cosim.system.draws import Draws
from cosim.system.energy import EnergyBalance
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid
from cosim.system.monitored import Monitored
from cosim.system.ramps import Ramps
from cosim.system.reserves import Reserves
from cosim.system.state import Down, availability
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
    limits: tuple[float, ...] = ()  # for each of the user's, per MW of its scaled sum. With none, that of an overload

    @property
    def highest(self) -> float:
        return max(self.shed, self.surplus, self.overload, self.final_energy, self.security, *self.limits)

    def on(self, rows: Monitored) -> Floats:
        """The price of passing each of these rows' limits."""
        return np.where(rows.follows_a_loss, self.security, self.of_limits(rows.limit))

    def of_limits(self, limits: Ints) -> Floats:
        """A number under 0 stands for a line."""
        return np.array([*self.limits, self.overload])[np.where(limits < len(self.limits), np.maximum(limits, -1), -1)]

    def over(self, unit: float) -> "Penalties":
        """In this unit of money."""
        prices = {name: price / unit for name, price in vars(self).items() if name != "limits"}
        return Penalties(**prices, limits=tuple(price / unit for price in self.limits))

    def with_load_first(self) -> "Penalties":
        """Prices at which any loss of security or reserve is better than shedding."""
        return replace(
            self,
            shed=LOAD_FIRST_FACTOR * self.shed,
            surplus=LOAD_FIRST_FACTOR * self.surplus,
            overload=LOAD_FIRST_FACTOR * self.overload,
            limits=tuple(LOAD_FIRST_FACTOR * price for price in self.limits),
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
    load_first_factor: float = 1.0  # by which the penalties that put load first are over the true ones
    surcharges: dict[int, Floats] = field(default_factory=dict)  # by hour: what the units pay on each limit's sum

    @cached_property
    def ramps(self) -> Ramps:
        return self.units.ramps(self.time.step_h)

    @cached_property
    def energy(self) -> EnergyBalance:
        return EnergyBalance(self.storage, self.time.step_h)

    @cached_property
    def controls(self) -> Controls:
        return Controls.of(self.units, self.storage, self.sources, self.grid)

    @cached_property
    def running(self) -> Injection:
        """What each unit adds to the user's limits while it runs."""
        return Injection.toward_limits(self.grid.limits.on_running, len(self.grid.buses))

    @cached_property
    def draws(self) -> Draws:
        return Draws.of(self.units, self.storage, self.grid.limits, self.time.step_h)

    @cached_property
    def injection(self) -> Any:
        """Sparse (B, all controls' devices): the MW into each bus for 1 MW of each."""
        return by_bus(self.controls, len(self.grid.buses))

    def at_work(self, on: Bools, down: Down) -> Bools:
        """The units that run, then the renewables and the grid's stores that are in service."""
        stores = availability(int(self.storage.on_grid.sum()), down.storage)
        return np.concatenate([on, availability(self.sources.renewables, down.renewables), stores])

    def at(self, hour: int, hands_over: bool = False) -> "System":
        """The system in this hour of the run.

        If a plan `hands_over` after this hour, each unit and store keeps within reach of its limits in later hours.
        """
        if not self.changes:
            return self

        def now(name: str, steady: NDArray[Any]) -> NDArray[Any]:
            return self.changes.at(name, hour, steady)

        def changed(part: Any, *names: str) -> dict[str, Any]:
            return {name: now(name, getattr(part, name)) for name in names if name in self.changes.series}

        units, storage, grid = self.units, self.storage, self.grid
        prefix = "last_" if hands_over else ""
        none = np.zeros(len(units))
        limits = now(f"{prefix}p_min_mw", units.p_min_mw), now(f"{prefix}p_max_mw", units.p_max_mw)
        price = self.surcharges.get(hour, np.zeros(len(grid.limits)))
        units = units.burning_more(now("more_fuel_per_mwh", none)).dearer(
            now("more_per_fuel", none) + price @ grid.limits.on_fuel,
            now("more_per_piece", np.zeros(units.segment_cost.shape)),
            now("more_per_start", none),
            now("more_per_stop", none),
        )
        more_per_mwh = now("more_per_mwh", none) + price @ grid.limits.on_units
        more_per_h = now("more_per_h", none) + price @ grid.limits.on_running
        if orders := changed(units, "is_ordered_on", "may_not_stop", "is_ordered_off", "may_not_start"):
            units = replace(units, **orders)
        ratings = changed(grid, "limit_mw", "emergency_mw", "trip_mw")
        if bounds := changed(grid.limits, "least", "most"):
            ratings["limits"] = replace(grid.limits, **bounds)
        links = replace(grid.links, **changed(grid.links, "low_mw", "high_mw", "efficiency", "cost_per_mwh"))
        if "offset_mw" in self.changes.series:  # an hour after the plan's last has the room of that one
            ratings["room"] = Room._make(self.changes.series[name][1][: hour + 1][-1] for name in Room._fields)
        return replace(
            self,
            grid=grid.view(links=links, **ratings),
            units=units.within(*limits, more_per_mwh, more_per_h),
            storage=replace(
                self.storage,
                floor_mwh=now(f"{prefix}floor_mwh", storage.floor_mwh),
                ceiling_mwh=now(f"{prefix}ceiling_mwh", storage.ceiling_mwh),
                **changed(storage, "inflow_mw", "draw_mw", "draw_per_mw", "period_begins"),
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

    def reach_mw(self, was_on: Bools, was_mw: Floats) -> Floats:
        """(2, G): how low and how high the ramps alone would take the units in a step. NaN: from any output."""
        units = self.units
        ramps = Ramps.per_step(
            units.rate_mw_per_h(up=True),
            units.rate_mw_per_h(up=False),
            self.time.step_h,
            np.where(np.isinf(units.rate_mw_per_h(up=True)), np.inf, units.startup_limit_mw),
        )
        reach_mw = np.array([ramps.lowest_after(was_mw, was_on), ramps.highest_after(was_mw, was_on)])
        return np.where(np.isnan(reach_mw), [[-np.inf], [np.inf]], reach_mw)

    def reserve_at_rest_mw(self, within_h: float) -> Floats:
        """(G,): what each unit holds while it is off, of the products that are due in this time."""
        reserves = self.reserves
        offers_mw = np.nan_to_num(reserves.at_rest_mw[reserves.within_h <= within_h]).max(axis=0, initial=0)
        return np.where(reserves.offers_at_rest, offers_mw, self.from_rest_mw(within_h))

    def after_a_trip(self, unit: int, in_an_emergency: bool) -> "System":
        """For the hour or step in which this unit trips. It is not held to its quotas then."""
        storage = self.storage
        draw_mw = np.where(storage.quota_unit == unit, 0, storage.draw_mw)
        grid = self.grid.after_a_trip(in_an_emergency)
        return replace(self, grid=grid, storage=replace(storage, draw_mw=draw_mw), trips=None)

    def corrected(self, ac: Correction | None) -> "System":
        return replace(self, grid=self.grid.view(room=ac.room)) if ac else self

    def overdraw_prices(self) -> Floats:
        """For each quota. A missed minimum has the price of a store's missing final energy."""
        quotas, penalties = ~self.storage.on_grid, self.penalties
        of_units = np.where(self.storage.is_minimum[quotas], penalties.final_energy, OVERDRAW * penalties.highest)
        limits = self.storage.quota_limit[quotas]
        return np.where(limits >= 0, penalties.of_limits(limits), of_units)

    def with_load_first(self) -> "System":
        return replace(self, penalties=self.penalties.with_load_first(), load_first_factor=LOAD_FIRST_FACTOR)
