"""The planning problem that an operator is given."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.system.hourly import HourlyStores, HourlyUnits
from cosim.system.network import Network
from cosim.system.sets.fitted import Fitted
from cosim.system.sets.realisations import Realisations
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import Down, State
from cosim.system.steps import Steps
from cosim.system.system import System
from cosim.system.time_grid import HOURLY, TimeGrid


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
    for_later_mwh: Floats | float = 0.0  # (S,) what each quota must leave to the hours after this plan's last
    limit_prices: Floats | None = None  # (T, K) what those hours would save with one more of each cap
    steps: Steps | None = None  # None: dispatch is by the hour

    @property
    def hours(self) -> int:
        return len(self.uncertainty)

    @property
    def time(self) -> TimeGrid:
        """The steps of its dispatch."""
        return self.steps.time if self.steps else HOURLY

    def in_steps(self) -> "Problem":
        """The problem whose ramps, stored energy, and limits at a start and a stop are those of one step."""
        if self.steps is None:
            return self
        limits = {key: getattr(self.steps, key) for key in ("startup_limit_mw", "shutdown_limit_mw")}
        units = replace(self.system.units, **limits)
        return replace(self, system=replace(self.system, units=units, time=self.time))

    def at_peak_steps(self) -> "Problem":
        """The problem with each hour's given set where it is in the step of the highest net load.

        A fitted set holds its steps as it is.
        """
        if self.steps is None or self.fitted:
            return self
        swings = self.steps.swings
        by_step = swings.by_step
        peaks = self.time.peaks(swings.most_net_load_mw)
        ends = {key: getattr(by_step, key)[peaks] for key in ("forecast", "low", "high")}
        return replace(self, uncertainty=replace(self.uncertainty, **ends))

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
    def units(self) -> HourlyUnits:
        return HourlyUnits(self.system, self._hourly, self.state, self.down, self.last_on, self.time)

    @cached_property
    def stores(self) -> HourlyStores:
        storage = self.system.storage
        due_mwh = np.where(storage.on_grid, storage.final_mwh, self.for_later_mwh)
        ends = (storage.final_mwh, due_mwh) if self.handover_mwh is None else (self.handover_mwh, self.handover_mwh)
        return HourlyStores(self.system, self._hourly, self.state.energy_mwh, self.down, *ends)

    @cached_property
    def sets(self) -> Realisations:
        return Realisations(self.uncertainty, self.system.sources, self.system.penalties.curtail == 0)

    def shortest(self, hour: int) -> Floats:
        """For a user's operator: the realisation that leaves most load to the units."""
        return self.sets.highest_net_load(hour)

    def longest(self, hour: int) -> Floats:
        """And the one that leaves least."""
        return self.sets.lowest_net_load(hour)

    def shrunk(self, shares: Floats, reach: Floats | None = None) -> "Problem":
        """The problem with a smaller set in each hour whose share is under 1. At 0 it holds the forecast alone.

        `reach` is how much of their distance from the forecast the bounds keep; by default, what goes with the share.
        """
        if (shares == 1).all() and (reach is None or (reach == 1).all()):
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
            has_flows = np.append(np.ones(len(system.grid.lines), dtype=bool), system.grid.limits.on_lines.any(axis=1))
            margin_mw = fitted.margin_mw[hour] + np.where(has_flows, moved_mw, 0)
            grid = system.grid.view(margin_mw=margin_mw) if self.margins else system.grid
            self._systems[hour] = replace(system, grid=grid, sources=sources)
        return self._systems[hour]

    @cached_property
    def _hourly(self) -> list[System]:
        return self.whole._hourly

    def shrunk(self, shares: Floats, reach: Floats | None = None) -> Problem:
        smaller = self.whole.shrunk(shares, reach)
        return self if smaller is self.whole else smaller.reduced(self.margins)
