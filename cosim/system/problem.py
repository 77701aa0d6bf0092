"""The planning problem that an operator is given."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.system.fleet import switching_costs
from cosim.system.network import Network
from cosim.system.plant import System
from cosim.system.sets.fitted import Fitted
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.uncertainty import CASE_QUANTILES, Uncertainty
from cosim.system.state import Clocks, Down, State, availability
from cosim.system.steps import Steps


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
    proof_h: int | None = None  # the first hours, which are to be proved; None: all
    handover_mwh: Floats | None = None  # (S,) in place of the stores' final_mwh, where a sketch of later hours follows
    last_lines: tuple[int, ...] = ()  # the monitored rows that the plan before found at their limits
    money: float = 1.0  # of the user's currency, in one unit of this problem's costs
    for_later_mwh: Floats | float = 0.0  # (S,) what each energy budget must leave to the hours after this plan's last
    steps: Steps | None = None  # None: dispatch is by the hour

    @property
    def hours(self) -> int:
        return len(self.uncertainty)

    @property
    def per_hour(self) -> int:
        """The steps of dispatch in an hour."""
        return self.steps.per_hour if self.steps else 1

    def in_steps(self) -> "Problem":
        """The problem whose ramps, stored energy, and limits at a start and a stop are those of one step."""
        if self.steps is None:
            return self
        limits = {key: getattr(self.steps, key) for key in ("startup_limit_mw", "shutdown_limit_mw")}
        units = replace(self.system.units, **limits)
        return replace(self, system=replace(self.system, units=units, step_h=1 / self.per_hour))

    def at_peak_steps(self) -> "Problem":
        """The problem with each hour's given set where it is in the step of the highest net load.

        A fitted set holds its steps as it is.
        """
        if self.steps is None or self.fitted:
            return self
        swings = self.steps.swings
        by_step = swings.by_step
        peaks = self.per_hour * np.arange(self.hours) + swings.by_hour(swings.most_net_load_mw).argmax(axis=1)
        ends = {key: getattr(by_step, key)[peaks] for key in ("forecast", "low", "high")}
        return replace(self, uncertainty=replace(self.uncertainty, **ends))

    def running_units(self, on: Bools, hour: int, clock_h: Clocks, down: Down) -> Bools:
        """The commitment `on` in this hour. A unit that an outage stopped rejoins it once its least times allow."""
        units = self.system.units
        running: Bools = on[hour] & availability(len(units), down.units)
        for unit in np.flatnonzero(running & (clock_h < 0) & on[hour - 1]) if hour else ():
            running[unit] = -clock_h[unit] >= units.rest_h[unit] and on[hour:, unit][: units.min_up_h[unit]].all()
        return running

    @property
    def proved_hours(self) -> int:
        return min(self.proof_h or self.hours, self.hours)

    @property
    def is_certain(self) -> bool:
        return not (self.uncertainty.high > self.uncertainty.low).any()

    def first_hours(self, count: int | None) -> "Problem":
        """The problem of these hours alone; None: of all. Until `handing_over` says more, the stores may end empty."""
        if count is None or count >= self.hours:
            return self
        return replace(
            self,
            uncertainty=self.uncertainty.window(0, count),
            down=self.down[:count],
            reserve_mw=None if self.reserve_mw is None else self.reserve_mw[:count],
            fitted=self.fitted and self.fitted.first_hours(count),
            proof_h=None,
            handover_mwh=self.system.storage.min_mwh,
        )

    def handing_over(self, energy_mwh: Floats) -> "Problem":
        return replace(self, handover_mwh=energy_mwh)

    def network(self, hour: int) -> Network:
        return self.system_at(hour).grid.network(self.down[hour].lines)

    def system_at(self, hour: int) -> System:
        return self._hourly[hour]

    @cached_property
    def _hourly(self) -> list[System]:
        last = (self.proved_hours - 1, self.hours - 1) if self.kept_hours else ()
        return [self.system.at(self.first_hour + hour, hour in last) for hour in range(self.hours)]

    @cached_property
    def p_min_mw(self) -> Floats:
        """(T, G)"""
        return np.array([system.units.p_min_mw for system in self._hourly])

    @cached_property
    def p_max_mw(self) -> Floats:
        """(T, G)"""
        return np.array([system.units.p_max_mw for system in self._hourly])

    @cached_property
    def inflow_mw(self) -> Floats:
        """(T, S)"""
        return np.array([system.storage.inflow_mw for system in self._hourly])

    def running_cost(self, on: Bools, mw: Floats) -> Floats:
        """Of each unit in the first hours, (H, G)."""
        if not self.system.changes:
            return self.system.units.running_cost(on, mw)
        return np.array([self._hourly[hour].units.running_cost(on[hour], mw[hour]) for hour in range(len(on))])

    def switching_cost(self, on: Bools) -> float:
        units = [system.units for system in self._hourly]
        return float(switching_costs(units, self.state.clock_h, on, self.unit_available).sum())

    def shrunk(self, shares: Floats, reach: Floats | None = None) -> "Problem":
        """The problem with a smaller set in each hour whose share is under 1. At 0 it holds the forecast alone.

        `reach` is how much of their distance from the forecast the bounds keep; by default, what goes with the share.
        """
        if (shares == 1).all():
            return self
        reach = self.uncertainty.reach(shares) if reach is None else reach
        fitted = self.fitted and self.fitted.shrunk(shares, reach)
        return replace(self, uncertainty=self.uncertainty.shrunk(shares, reach), fitted=fitted)

    @property
    def set_is_fitted(self) -> bool:
        return self.fitted is not None

    def reduced(self, margins: bool = True) -> "Problem":
        """The problem to plan on. For a fitted set, its few coordinates take the place of the many sources.

        With `margins`, each line's limit is lowered by the flow that the coordinates leave out, as a proof needs.
        """
        if self.fitted is None:
            return self
        sources, _ = self.fitted.sources(0, self.system.sources, self.network(0).island)
        system = replace(self.system, sources=sources)
        parts = {item.name: getattr(self, item.name) for item in fields(Problem)}
        parts |= {"system": system, "uncertainty": self.fitted.reduced, "fitted": None}
        return ReducedProblem(**parts, whole=self, margins=margins)

    def lifted(self, path: Floats) -> Floats:
        """(T, N): the realisations at these points of the reduced problem."""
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
        notice_h = np.where(units.must_run, 0, np.nan_to_num(units.notice_h))
        late = np.arange(self.hours)[:, None] < notice_h
        if self.last_on is None:
            return np.ones(late.shape, dtype=bool)
        late[: len(self.last_on)] &= ~self.last_on[: self.hours]
        return np.asarray(~late)

    @cached_property
    def may_stop_at_once(self) -> Bools:
        """(G,): False, in steps, where a stop in the first hour would come with no step to prepare for its jump."""
        units = self.system.units
        if self.steps is None or self.last_on is None or not len(self.last_on):
            return np.ones(len(units), dtype=bool)
        return np.asarray(~(self.last_on[0] & self.unit_available[0]) | units.fast_start)

    @cached_property
    def unit_available(self) -> Bools:
        """(T, G)"""
        return np.array([availability(len(self.system.units), down.units) for down in self.down])

    @cached_property
    def stop_limit_mw(self) -> Floats:
        """(T, G): the most output in the hour before a stop in this hour. An outage stops a unit from any output."""
        units = self.system.units
        return np.where(self.unit_available, units.shutdown_limit_mw, units.p_max_mw)

    @cached_property
    def charge_limit_mw(self) -> Floats:
        """(T, S): none for a store in its outage."""
        return np.array([self.system.controls.store_limits_mw(down)[0] for down in self.down])

    @cached_property
    def discharge_limit_mw(self) -> Floats:
        """(T, S): none for a store in its outage."""
        return np.array([self.system.controls.store_limits_mw(down)[1] for down in self.down])

    def most_mwh(self, gain_mwh: Floats) -> Floats:
        """(S,): the energy at the end, if dispatch makes these gains (T, S) and spills only what does not fit."""
        energy = self.state.energy_mwh
        for gain in gain_mwh + self.inflow_mw:
            energy = np.minimum(self.system.energy.kept_mwh(energy) + gain, self.system.storage.capacity_mwh)
        return energy

    @property
    def wanted_mwh(self) -> Floats:
        """(S,): the energy that a certified plan ends with."""
        return self.system.storage.final_mwh if self.handover_mwh is None else self.handover_mwh

    @cached_property
    def final_mwh(self) -> Floats:
        """(S,): the energy to end with, or as much of it as charging can reach."""
        storage = self.system.storage
        wanted = self.handover_mwh
        if wanted is None:
            wanted = np.where(storage.on_grid, storage.final_mwh, self.for_later_mwh)
        most = self.most_mwh(self.system.energy.gain_mwh(self.charge_limit_mw, 0))
        return np.asarray(np.maximum(np.minimum(wanted, most), storage.min_mwh))

    def hardest_to_serve(self, hour: int) -> HourSet:
        """If this part of the hour's set can be served, all can: the extra output can be curtailed."""
        return self.uncertainty[hour].hardest_part(self.system.sources.curtailable)

    def costliest(self, hour: int) -> HourSet:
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
        together = self.uncertainty.site_correlation
        count = max(int(self.uncertainty[hour].uncertain.sum()), 1)
        spread = 1 if self.uncertainty.cases is not None else np.sqrt(together + (1 - together) / count)
        return np.array([self.typical(hour, spread * (2 * quantile - 1)) for quantile in CASE_QUANTILES])

    def reserve_ceiling_mw(self, on: Bools) -> Floats:
        """(T, G): the most output with its reserve up. A start or a stop sets a lower limit than p_max_mw."""
        was_on = np.vstack([self.state.on, on[:-1]])
        return np.array([self.reserve_ceiling_in(hour, was_on[hour], on) for hour in range(self.hours)])

    def reserve_ceiling_in(self, hour: int, was_on: Bools, on: Bools) -> Floats:
        """(G,): the same in one hour, where the units that were on before it need not be the plan's."""
        most_mw = self.p_max_mw[hour]
        ceiling: Floats = np.where(was_on, most_mw, np.minimum(most_mw, self.system_at(hour).units.startup_limit_mw))
        if hour + 1 == self.hours:
            return ceiling
        return np.where(on[hour + 1], ceiling, np.minimum(ceiling, self.stop_limit_mw[hour + 1]))

    def limits_mw(self, on: Bools) -> Floats:
        """(T, 2, G): the least and the most output from which each unit can meet its later limits and its next stop."""
        ramps = self.system.ramps
        floor = self.p_min_mw.copy()
        ceiling = self.p_max_mw.copy()
        for hour in range(self.hours - 2, -1, -1):
            stays = on[hour + 1]
            highest = np.where(stays, ramps.highest_before(ceiling[hour + 1]), self.stop_limit_mw[hour + 1])
            lowest = np.where(stays, ramps.lowest_before(floor[hour + 1]), -np.inf)
            ceiling[hour] = np.minimum(ceiling[hour], highest)
            floor[hour] = np.maximum(floor[hour], lowest)
        return np.stack([floor * on, ceiling * on], axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducedProblem(Problem):
    """A fitted set's problem in its coordinates. With `margins`, what is proved of it holds for the whole set."""

    whole: Problem
    margins: bool
    _systems: dict[int, System] = field(default_factory=dict, init=False)

    @property
    def set_is_fitted(self) -> bool:
        return True

    def system_at(self, hour: int) -> System:
        fitted = self.whole.fitted
        system = self.whole.system_at(hour)
        assert fitted is not None
        if hour not in self._systems:
            sources, moved_mw = fitted.sources(hour, system.sources, self.whole.network(hour).island)
            grid = system.grid.view(margin_mw=fitted.margin_mw[hour] + moved_mw) if self.margins else system.grid
            self._systems[hour] = replace(system, grid=grid, sources=sources)
        return self._systems[hour]

    @cached_property
    def _hourly(self) -> list[System]:
        return self.whole._hourly

    def shrunk(self, shares: Floats, reach: Floats | None = None) -> Problem:
        return self if (shares == 1).all() else self.whole.shrunk(shares, reach).reduced(self.margins)
