"""The system, and the planning problem that an operator is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.system.arrays import Bools, Floats
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid, Network
from cosim.system.state import Down, State, working
from cosim.system.uncertainty import HourSet, Uncertainty


@dataclass(frozen=True)
class Penalties:
    """Prices per MWh."""

    shed: float
    surplus: float
    overload: float
    curtail: float
    final_energy: float

    @property
    def highest(self) -> float:
        return max(self.shed, self.surplus, self.overload, self.final_energy)


@dataclass(frozen=True, eq=False)
class System:
    """All that stays the same from hour to hour."""

    grid: Grid
    units: Units
    storage: Storage
    sources: Sources
    penalties: Penalties


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is known when a plan is made. It holds no realisation. Hours count from 0 at the plan's start."""

    system: System
    uncertainty: Uncertainty
    state: State
    down: tuple[Down, ...]  # the known outages of each hour
    reserve_mw: Floats | None  # (T,) spinning reserve that the scenario asks of a deterministic plan
    first_hour: int  # hours of the run before this plan
    seed: int

    @property
    def hours(self) -> int:
        return len(self.uncertainty)

    def network(self, hour: int) -> Network:
        return self.system.grid.network(self.down[hour].lines)

    @cached_property
    def unit_works(self) -> Bools:
        """(T, G)"""
        return np.array([working(len(self.system.units), down.units) for down in self.down])

    @cached_property
    def store_works(self) -> Bools:
        """(T, S)"""
        return np.array([working(len(self.system.storage), down.storage) for down in self.down])

    @cached_property
    def stop_limit_mw(self) -> Floats:
        """(T, G): the most output in the hour before a stop in this hour. An outage stops a unit from any output."""
        units = self.system.units
        return np.where(self.unit_works, units.shutdown_limit_mw, units.p_max_mw)

    @cached_property
    def final_mwh(self) -> Floats:
        """(S,): the energy to end with, or as much of it as charging in every hour can reach."""
        storage = self.system.storage
        most = self.state.energy_mwh + self.store_works.sum(axis=0) * storage.charge_mw * storage.charge_efficiency
        return np.asarray(np.maximum(np.minimum(storage.final_mwh, most), storage.min_mwh))

    def hardest_to_serve(self, hour: int) -> HourSet:
        """If this part of the hour's set can be served, all can: the extra output can be curtailed."""
        return self.uncertainty[hour].hardest_part(self.system.sources.curtailable)

    def dearest(self, hour: int) -> HourSet:
        """The part of the hour's set that holds its highest cost."""
        return self.hardest_to_serve(hour) if self.system.penalties.curtail == 0 else self.uncertainty[hour]

    def shortest(self, hour: int) -> Floats:
        """The realisation that leaves most load to the units."""
        return self.uncertainty[hour].farthest(-self.system.sources.net_injection)

    def longest(self, hour: int) -> Floats:
        """The realisation that leaves least load to the units."""
        return self.uncertainty[hour].farthest(self.system.sources.net_injection)

    def typical(self, hour: int, error: float) -> Floats:
        """The realisation with all sources off by this error together. Above 0, it leaves less load to the units."""
        return self.uncertainty[hour].at_errors(error * np.sign(self.system.sources.net_injection))

    def ceiling_mw(self, on: Bools) -> Floats:
        """(T, G): the most output from which each unit can still come down in time for its next stop."""
        units = self.system.units
        ceiling = on * units.p_max_mw
        for hour in range(self.hours - 2, -1, -1):
            reach = np.where(on[hour + 1], ceiling[hour + 1] + units.ramp_down_mw, self.stop_limit_mw[hour + 1])
            ceiling[hour] = np.minimum(ceiling[hour], reach)
        return ceiling
