"""Units, stores, and the sources of uncertainty."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cosim.system.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Units:
    """Thermal units. Arrays have shape (G,) unless stated."""

    names: tuple[str, ...]
    bus: Ints
    p_min_mw: Floats
    p_max_mw: Floats
    cost_at_min: Floats  # per hour, with the no-load cost
    segment_mw: Floats  # (G, K) widths of the cost curve's pieces above p_min_mw, padded with 0
    segment_cost: Floats  # (G, K) per MWh, rising
    startup_costs: tuple[tuple[tuple[int, float], ...], ...]  # (least hours off, cost), rising
    ramp_up_mw: Floats  # at most p_max_mw, like the next three
    ramp_down_mw: Floats
    startup_limit_mw: Floats
    shutdown_limit_mw: Floats
    min_up_h: Ints
    min_down_h: Ints
    must_run: Bools
    co2_t_per_mwh: Floats  # NaN: not given
    notice_h: Floats  # NaN: not given

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def slow(self) -> Bools:
        """Units whose ramps can bind. Only they link one hour's dispatch to the next."""
        return np.asarray(np.minimum(self.ramp_up_mw, self.ramp_down_mw) < self.p_max_mw - self.p_min_mw)

    @cached_property
    def quick(self) -> Bools:
        """Units that dispatch may start and stop."""
        return np.asarray((self.notice_h == 0) & ~self.must_run)

    @cached_property
    def call_cost(self) -> Floats:
        """For a quick unit: the cost of its coldest start, spread over the hours that it must then run."""
        return np.asarray(np.array([tiers[-1][1] for tiers in self.startup_costs]) / self.min_up_h * self.quick)

    def running_cost(self, on: Bools, mw: Floats) -> Floats:
        """Cost per hour of each unit, for arrays of shape (..., G)."""
        starts = self.p_min_mw[:, None] + np.cumsum(self.segment_mw, axis=1) - self.segment_mw
        used = np.clip(mw[..., None] - starts, 0, self.segment_mw)
        return np.asarray(on * (self.cost_at_min + (used * self.segment_cost).sum(axis=-1)))

    def startup_cost(self, unit: int, hours_off: int) -> float:
        tiers = self.startup_costs[unit]
        return next((cost for lag, cost in reversed(tiers) if hours_off >= lag), tiers[0][1])

    def startup_costs_of(self, clock_h: Ints, on: Bools) -> Floats:
        """(T, G): the cost of each start in this commitment, from these clocks."""
        costs = np.zeros(on.shape)
        hours_off = np.maximum(-clock_h, 0)
        for hour, running in enumerate(on):
            for unit in np.flatnonzero(running & (hours_off > 0)).tolist():
                costs[hour, unit] = self.startup_cost(unit, hours_off[unit])
            hours_off = (hours_off + 1) * ~running
        return costs


@dataclass(frozen=True, eq=False)
class Storage:
    """Stores. Arrays have shape (S,)."""

    names: tuple[str, ...]
    bus: Ints
    charge_mw: Floats
    discharge_mw: Floats
    min_mwh: Floats
    capacity_mwh: Floats
    final_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats

    def __len__(self) -> int:
        return len(self.names)

    def gain_mwh(self, charge_mw: Floats, discharge_mw: Floats) -> Floats:
        """The change in stored energy over an hour."""
        return charge_mw * self.charge_efficiency - discharge_mw / self.discharge_efficiency


@dataclass(frozen=True, eq=False)
class Sources:
    """What nature decides: R renewables, then the loads. A realisation has one value in MW for each, (N,)."""

    names: tuple[str, ...]
    renewable_bus: Ints  # (R,)
    capacity_mw: Floats  # (N,), inf for loads
    curtailable: Bools  # (N,), False for loads
    injection: Any  # sparse (B, N): MW into each bus for 1 MW of each source

    def __len__(self) -> int:
        return len(self.names)

    @property
    def renewables(self) -> int:
        return len(self.renewable_bus)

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
