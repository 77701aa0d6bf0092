"""The system, and the planning problem that an operator is given."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from cosim.system.arrays import Bools, Floats
from cosim.system.fitted import Fitted
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid, Network
from cosim.system.hour_set import HourSet
from cosim.system.state import Down, State, working
from cosim.system.uncertainty import CASE_QUANTILES, Uncertainty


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
    kept_hours: int = 0  # until the next plan; 0 if the run ends with this one
    last_on: Bools | None = None  # (K, G) what the plan before has for the first K hours; None for a first plan
    fitted: Fitted | None = None  # the set, if it is fitted to history; `uncertainty` is then its outline

    @property
    def hours(self) -> int:
        return len(self.uncertainty)

    def network(self, hour: int) -> Network:
        return self.system_at(hour).grid.network(self.down[hour].lines)

    def system_at(self, hour: int) -> System:
        return self.system

    def shrunk(self, shares: Floats) -> "Problem":
        """The problem with a smaller set in each hour whose share is under 1."""
        if (shares == 1).all():
            return self
        return replace(
            self, uncertainty=self.uncertainty.shrunk(shares), fitted=self.fitted and self.fitted.shrunk(shares)
        )

    def core(self, margins: bool = True) -> "Problem":
        """The problem to plan on: itself, or for a fitted set the one in its coordinates."""
        if self.fitted is None:
            return self
        system = replace(self.system, sources=self.fitted.sources(0, self.system.sources))
        parts = {item.name: getattr(self, item.name) for item in fields(Problem)}
        parts |= {"system": system, "uncertainty": self.fitted.core, "fitted": None}
        return CoreProblem(**parts, whole=self, margins=margins)

    def lifted(self, path: Floats) -> Floats:
        """(T, N): the realisations at these points of the core."""
        return path if self.fitted is None else np.array([self.fitted.lift(*item) for item in enumerate(path)])

    def covers(self, hour: int, realisation: Floats) -> bool:
        """Whether the realisation is in the hour's set, or curtailment can bring it there."""
        if self.fitted is None:
            return self.uncertainty[hour].covers(realisation, self.system.sources.curtailable)
        return self.fitted.covers(hour, realisation, self.system.sources, self.network(hour))

    def holds(self, hour: int, realisation: Floats) -> bool:
        """Whether the realisation is in the hour's set. A fitted set has no top for what can be curtailed."""
        return self.covers(hour, realisation) if self.fitted else self.uncertainty[hour].contains(realisation)

    @cached_property
    def may_start(self) -> Bools:
        """(T, G): False where a start would come with less than the unit's notice."""
        units = self.system.units
        late = np.arange(self.hours)[:, None] < np.nan_to_num(units.notice_h) * ~units.must_run
        if self.last_on is None:
            return np.ones(late.shape, dtype=bool)
        late[: len(self.last_on)] &= ~self.last_on[: self.hours]
        return np.asarray(~late)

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
        if self.uncertainty.cases is not None:
            return self.uncertainty.likely(hour, (1 + error) / 2)
        return self.uncertainty[hour].at_errors(error * np.sign(self.system.sources.net_injection))

    def likely(self, hour: int) -> Floats:
        """(K, N): the hour's likely cases, whose chances are CASE_WEIGHTS."""
        together, count = self.uncertainty.site_correlation, max(int(self.uncertainty[hour].uncertain.sum()), 1)
        spread = 1 if self.uncertainty.cases is not None else np.sqrt(together + (1 - together) / count)
        return np.array([self.typical(hour, spread * (2 * quantile - 1)) for quantile in CASE_QUANTILES])

    def ceiling_mw(self, on: Bools) -> Floats:
        """(T, G): the most output from which each unit can still come down in time for its next stop."""
        units = self.system.units
        ceiling = on * units.p_max_mw
        for hour in range(self.hours - 2, -1, -1):
            reach = np.where(on[hour + 1], ceiling[hour + 1] + units.ramp_down_mw, self.stop_limit_mw[hour + 1])
            ceiling[hour] = np.minimum(ceiling[hour], reach)
        return ceiling


@dataclass(frozen=True, eq=False, kw_only=True)
class CoreProblem(Problem):
    """A fitted set's problem in its coordinates. With `margins`, what is proved of it holds for the whole set."""

    whole: Problem
    margins: bool
    _systems: dict[int, System] = field(default_factory=dict, init=False)

    def system_at(self, hour: int) -> System:
        fitted, system = self.whole.fitted, self.whole.system
        assert fitted is not None
        if hour not in self._systems:
            grid = system.grid.tightened(fitted.margin_mw[hour]) if self.margins else system.grid
            self._systems[hour] = replace(system, grid=grid, sources=fitted.sources(hour, system.sources))
        return self._systems[hour]

    def shrunk(self, shares: Floats) -> Problem:
        return self if (shares == 1).all() else self.whole.shrunk(shares).core(self.margins)
