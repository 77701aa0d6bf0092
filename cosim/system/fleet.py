"""Units, stores, and the sources of uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.ramps import Ramps
from cosim.system.state import State
from cosim.system.time_grid import Clocks, TimeGrid


@dataclass(frozen=True, eq=False)
class FuelUse:
    """What each unit burns, in its fuel's own unit. The arrays go with those of its costs."""

    at_min: Floats  # (G,) per hour
    per_mwh: Floats  # (G, K)
    per_start: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False)
class Units:
    """Units. Arrays have shape (G,) unless stated. Limits that change by the hour are here at their widest."""

    names: tuple[str, ...]
    bus: Ints
    p_min_mw: Floats
    p_max_mw: Floats
    cost_at_min: Floats  # per hour, with the no-load cost
    segment_mw: Floats  # (G, K) widths of the cost curve's pieces above p_min_mw, padded with 0
    segment_cost: Floats  # (G, K) per MWh, rising
    startup_costs: tuple[tuple[tuple[int, float], ...], ...]  # (least hours off, cost), rising
    shutdown_cost: Floats
    fuel: FuelUse  # its cost is in all of those
    ramp_up_mw: Floats  # in an hour, and at most the unit's whole range, like the next
    ramp_down_mw: Floats
    ramp_rates_mw_per_h: Floats  # (2, G) up, then down, as they were given; inf: unlimited
    startup_limit_mw: Floats  # at most p_max_mw, like the next
    shutdown_limit_mw: Floats
    min_up_h: Ints
    min_down_h: Ints
    must_run: Bools  # in every hour
    is_ordered_on: Bools  # in this hour, by a series of must_run
    may_not_stop: Bools  # since it would still rest in such an hour
    is_ordered_off: Bools  # in this hour, by must_rest
    may_not_start: Bools  # since it would still run in such an hour
    co2_t_per_mwh: Floats  # NaN: not given
    notice_h: Floats  # NaN: not given
    start_h: Floats  # from a call to being on
    ramp_limited: Bools  # its ramps can bind; only such units link one hour's dispatch to the next
    consumes: Bools  # its output can be negative

    def __len__(self) -> int:
        return len(self.names)

    def rate_mw_per_h(self, up: bool) -> Floats:
        """How fast each unit can ramp one way. Unlike `ramp_up_mw`, that may be more than its range, or inf."""
        return np.asarray(self.ramp_rates_mw_per_h[0 if up else 1])

    def can_add_mw(self, within_h: float) -> Floats:
        """The most that each running unit can ramp up in this time."""
        return np.asarray(np.minimum(self.rate_mw_per_h(up=True) * within_h, self.p_max_mw - self.p_min_mw))

    def ramps(self, step_h: float) -> Ramps:
        """For a step of an hour or less. No ramp is more than the unit's whole range, so an LP can hold it."""
        ramps = Ramps.per_step(self.rate_mw_per_h(up=True), self.rate_mw_per_h(up=False), step_h)
        up_mw = np.minimum(ramps.up_mw, self.ramp_up_mw)
        down_mw = np.minimum(ramps.down_mw, self.ramp_down_mw)
        return Ramps(up_mw, down_mw, self.startup_limit_mw)

    def must_stay_on(self, state: State) -> Bools:
        """The running units that still owe up time, or whose output is too high for a stop."""
        owes_time = (state.clock_h < self.min_up_h) | self.may_not_stop
        too_high = state.mw > self.shutdown_limit_mw + tolerances.POWER_MW
        return np.asarray(state.on & (owes_time | too_high))

    def must_stay_off(self, state: State) -> Bools:
        """The stopped units that still owe down time."""
        return np.asarray(~state.on & (-state.clock_h < self.rest_h))

    def has_rested(self, state: State) -> Bools:
        return np.asarray(~state.on & ~self.must_stay_off(state))

    @cached_property
    def rest_h(self) -> Ints:
        """The least hours off. A unit that must run is back as soon as its outage ends."""
        return np.where(self.must_run, 0, self.min_down_h)

    @cached_property
    def fast_start(self) -> Bools:
        """The units that need no notice, so that dispatch may start and stop them."""
        return np.asarray((self.notice_h == 0) & ~self.must_run)

    @cached_property
    def start_stop_cost_per_h(self) -> Floats:
        """For a fast-start unit, the cost of its coldest start and its stop, spread over its minimum up time."""
        coldest = np.array([tiers[-1][1] for tiers in self.startup_costs])
        return np.where(self.fast_start, (coldest + self.shutdown_cost) / self.min_up_h, 0.0)

    @cached_property
    def full_cost_per_mwh(self) -> Floats:
        """The average cost at full output, with a fast-start unit's share of a start and a stop."""
        full_cost = self.running_cost(np.ones(len(self), dtype=bool), self.p_max_mw) + self.start_stop_cost_per_h
        return np.asarray(full_cost / np.maximum(self.p_max_mw, tolerances.POWER_MW))

    def burning_more(self, more_per_mwh: Floats) -> "Units":
        """With these additions to the heat rates, and the same costs."""
        at_min, per_mwh = self.fuel.at_min + more_per_mwh * self.p_min_mw, self.fuel.per_mwh + more_per_mwh[:, None]
        return replace(self, fuel=replace(self.fuel, at_min=at_min, per_mwh=per_mwh))

    def dearer(self, per_fuel: Floats, per_piece: Floats, per_start: Floats, per_stop: Floats) -> "Units":
        """With these additions to the prices of their fuel, of their curves' pieces (G, K), and of starts and stops."""
        starts = self.startup_costs
        if per_fuel.any() or per_start.any():
            starts = tuple(
                tuple((lag, cost + price * fuel + more) for (lag, cost), fuel in zip(tiers, fuels, strict=True))
                for tiers, fuels, price, more in zip(
                    starts, self.fuel.per_start, per_fuel.tolist(), per_start.tolist(), strict=True
                )
            )
        return replace(
            self,
            cost_at_min=self.cost_at_min + per_fuel * self.fuel.at_min,
            segment_cost=self.segment_cost + per_fuel[:, None] * self.fuel.per_mwh + per_piece,
            startup_costs=starts,
            shutdown_cost=self.shutdown_cost + per_stop,
        )

    def within(self, p_min_mw: Floats, p_max_mw: Floats, more_per_mwh: Floats, more_per_h: Floats) -> "Units":
        """The units in an hour that has these limits, and these additions to their costs."""
        edges = self.p_min_mw[:, None] + np.cumsum(np.pad(self.segment_mw, ((0, 0), (1, 0))), axis=1)
        everyone = np.ones(len(self), dtype=bool)
        at_min = self.running_cost(everyone, p_min_mw) + more_per_mwh * p_min_mw + more_per_h
        return replace(
            self,
            p_min_mw=p_min_mw,
            p_max_mw=p_max_mw,
            cost_at_min=at_min,
            segment_mw=np.diff(np.clip(edges, p_min_mw[:, None], p_max_mw[:, None]), axis=1),
            segment_cost=self.segment_cost + more_per_mwh[:, None],
            fuel=replace(self.fuel, at_min=self.fuel_per_h(everyone, p_min_mw)),
        )

    def on_each_piece_mw(self, mw: Floats) -> Floats:
        starts = self.p_min_mw[:, None] + np.cumsum(self.segment_mw, axis=1) - self.segment_mw
        return np.asarray(np.clip(mw[..., None] - starts, 0, self.segment_mw))

    def running_cost(self, on: Bools, mw: Floats) -> Floats:
        """Cost per hour of each unit, for arrays of shape (..., G)."""
        return np.asarray(on * (self.cost_at_min + (self.on_each_piece_mw(mw) * self.segment_cost).sum(axis=-1)))

    def fuel_per_h(self, on: Bools, mw: Floats) -> Floats:
        return np.asarray(on * (self.fuel.at_min + (self.on_each_piece_mw(mw) * self.fuel.per_mwh).sum(axis=-1)))

    def _kind_of_start(self, unit: int, hours_off: float) -> int:
        """Its place in `startup_costs`."""
        return max(sum(hours_off >= lag for lag, _ in self.startup_costs[unit]) - 1, 0)

    def startup_cost(self, unit: int, hours_off: float) -> float:
        return self.startup_costs[unit][self._kind_of_start(unit, hours_off)][1]

    @cached_property
    def coldest_start_fuel(self) -> Floats:
        return np.array([fuels[-1] for fuels in self.fuel.per_start], dtype=float)

    def fuel_to_start(self, clock_h: Clocks, on: Bools) -> Floats:
        """(G,): what the units burn to be `on` after these clocks."""
        fuel = np.zeros(len(on))
        for unit in np.flatnonzero(on & (clock_h < 0)).tolist():
            fuel[unit] = self.fuel.per_start[unit][self._kind_of_start(unit, -clock_h[unit])]
        return fuel

    def start_fuel(self, clock_h: Clocks, on: Bools, time: TimeGrid) -> Floats:
        """(T, G): what each start in these hours or steps burns."""
        fuel = np.zeros(on.shape)
        for step, running in enumerate(on):
            fuel[step] = self.fuel_to_start(clock_h, running)
            clock_h = time.clocks_after(clock_h, running)
        return fuel


def switching_costs(units: Sequence[Units], clock_h: Clocks, on: Bools, available: Bools, time: TimeGrid) -> Floats:
    """(T, G): the cost of each start and stop, with the units as they are in each hour or step. An outage's is free."""
    was_on = np.vstack([clock_h > 0, on[:-1]])
    costs: Floats = np.where(was_on & ~on & available, [now.shutdown_cost for now in units[: len(on)]], 0.0)
    for step, unit, hours_off in time.starts_in(clock_h, on):
        costs[step, unit] = units[step].startup_cost(unit, hours_off)
    return costs


@dataclass(frozen=True, eq=False)
class Storage:
    """Stores. Arrays have shape (S,).

    A unit's limit on energy, its minimum, or a limit over a period is modelled as a few of them: a quota, which is on
    no bus. It discharges draw_mw + draw_per_mw * the unit's output, or the limit's sum.
    """

    names: tuple[str, ...]
    bus: Ints
    charge_mw: Floats
    discharge_mw: Floats
    min_mwh: Floats  # at which it is empty
    floor_mwh: Floats  # what it should hold as this hour ends
    ceiling_mwh: Floats  # and what it may hold then
    capacity_mwh: Floats
    final_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    standing_loss: Floats  # the share of the energy above min_mwh that is lost in an hour
    inflow_mw: Floats  # any part of it may be spilled
    cost_per_mwh: Floats  # of discharge
    charge_cost_per_mwh: Floats
    quota_unit: Ints  # the unit whose quota it is, or -1
    quota_limit: Ints  # the limit whose quota it is, or -1
    period_begins: Bools  # with this hour
    is_minimum: Bools
    draw_mw: Floats
    draw_per_mw: Floats  # 1 for a limit, -1 for a minimum, and 0 outside its periods

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def on_grid(self) -> Bools:
        """The stores that are connected to a bus, and are no quota."""
        return (self.quota_unit < 0) & (self.quota_limit < 0)


@dataclass(frozen=True, eq=False)
class Sources:
    """What nature decides: R renewables, then the loads. A realisation has one value in MW for each, (N,)."""

    names: tuple[str, ...]
    renewable_bus: Ints  # (R,)
    capacity_mw: Floats  # (N,), inf for loads
    curtailable: Bools  # (N,), False for loads
    injection: Any  # sparse (B, N): MW into each bus for 1 MW of each source
    cost_per_mwh: Floats  # (N,) of what is used
    counted: Floats  # (K, N) toward each of the user's limits

    def __len__(self) -> int:
        return len(self.names)

    @property
    def renewables(self) -> int:
        return len(self.renewable_bus)

    @cached_property
    def loading(self) -> Any:
        """Sparse (B + K, N): `injection`, with the buses of the limits."""
        return sparse.vstack([self.injection, self.counted], format="csr") if len(self.counted) else self.injection

    @cached_property
    def entries(self) -> Any:
        """`loading` as rows, columns and data."""
        return self.loading.tocoo()

    @cached_property
    def net_injection(self) -> Floats:
        """(N,): 1 for a renewable, and minus the sum of its shares for a load."""
        return np.asarray(self.injection.sum(axis=0), dtype=float)

    @cached_property
    def demand(self) -> Any:
        """Sparse (B, N): the part of the injections that can be shed."""
        return (-self.injection).maximum(0)

    @cached_property
    def must_take(self) -> Any:
        """Sparse (B, N): the part of the injections that is surplus if it cannot be used."""
        return (self.injection.maximum(0) * ~self.curtailable).tocsr()
