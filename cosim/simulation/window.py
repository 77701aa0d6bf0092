"""The record of the hours that one plan governed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim import tolerances
from cosim.agents.protocol import LINES_TO_MONITOR, Plan
from cosim.arrays import NONE, Bools, Floats
from cosim.checks.ac.grid import AcGrid
from cosim.checks.findings import Finding
from cosim.checks.flows import FlowChecker, Flows
from cosim.checks.security import AfterLoss
from cosim.simulation.guarantee import Guarantee, GuaranteeStatus
from cosim.simulation.hours import Dispatched
from cosim.simulation.monitor import Reading
from cosim.system.decision import Decision
from cosim.system.fleet import Units
from cosim.system.problem import Problem
from cosim.system.sets.forecasts import Forecasts
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import Down, ElementKind, State, availability
from cosim.system.system import System
from cosim.system.time_grid import TimeGrid


@dataclass(frozen=True, eq=False)
class Seam:
    """All that a run needs to go on from an hour."""

    hour: int
    state: State
    last_errors: Floats | None = None
    last_on: Bools | None = None  # what the last plan has from this hour on
    last_lines: tuple[int, ...] = ()  # the monitored rows that it found at their limits


@dataclass(frozen=True, eq=False)
class Window:
    """Arrays have one row for each of the H steps that were kept. A step is an hour, unless dispatch is in steps."""

    problem: Problem  # with the length of a step
    plan: Plan
    forecasts: Forecasts
    earlier: list[Dispatched]  # of the same plan. Only the violations can be had of a window that leaves any out
    done: list[Dispatched]
    systems: list[System]
    on: Bools
    realisation: Floats
    down: list[Down]
    decision: Decision
    energy_mwh: Floats
    flows: Flows
    after_losses: list[AfterLoss]
    checker: FlowChecker
    ac: AcGrid | None
    ahead: Decision | None  # the day-ahead positions and prices, in a market with two settlements
    ahead_for: Floats  # (T, N) the plan's forecast, with any losses that it expects
    readings: list[Reading]
    guarantee: Guarantee
    events: list[dict[str, Any]]

    @property
    def state(self) -> State:
        """Before its first step."""
        return self.done[0].seen.state

    @cached_property
    def given(self) -> Uncertainty:
        """The forecasts and the given bounds of its hours, as its plan saw them."""
        return self.forecasts.seen_at(self.first).window(self.first, self.first + self.hours)

    @cached_property
    def end(self) -> Seam:
        errors = self.given[self.hours - 1].errors(self.time.means(self.realisation)[-1])
        errors = errors * availability(len(errors), self.down[-1].renewables)
        lines = tuple(self.plan.arrays.get(LINES_TO_MONITOR, NONE).tolist())
        return Seam(self.first + self.hours, self.done[-1].state, errors, self.plan.on[self.hours :], lines)

    @property
    def first(self) -> int:
        return self.problem.first_hour

    @property
    def time(self) -> TimeGrid:
        return self.problem.time

    @property
    def first_step(self) -> int:
        return self.first * self.time.per_hour + len(self.earlier)

    @property
    def steps(self) -> int:
        return len(self.on)

    @property
    def hours(self) -> int:
        """Those of its plan that have ended."""
        return self.time.hour_of(len(self.earlier) + self.steps)

    @cached_property
    def statuses(self) -> list[GuaranteeStatus]:
        return [step.status for step in self.done]

    @property
    def calls(self) -> Bools:
        return np.array([step.calls for step in self.done])

    @cached_property
    def after_a_trip(self) -> Bools:
        """The steps in which one listed unit trips. The lines then have their emergency limits."""
        return np.array([status.tripped is not None for status in self.statuses])

    @cached_property
    def overload_mw(self) -> Floats:
        """(H, L): how far each flow is past its limit; under 0 if it is not."""
        ratings = self.hourly(lambda now: now.grid.trip_mw), self.hourly(lambda now: now.grid.limit_mw)
        limit_mw = np.where(self.after_a_trip[:, None], *ratings)
        over_mw = np.abs(np.nan_to_num(self.flows.line_mw)) - limit_mw
        if not self.is_ac:
            return np.asarray(over_mw)
        over_mva = np.array([reading.ac.flow_mva for reading in self.readings if reading.ac]) - limit_mw
        return np.where(np.isnan(over_mva), over_mw, np.where(over_mva > tolerances.AC_MW, over_mva, 0))

    @property
    def is_ac(self) -> bool:
        """Whether the AC power flow is the grid."""
        return self.done[0].ac is not None

    def flags(self, name: str) -> Bools:
        """One part of each step's status."""
        return np.array([getattr(status, name) for status in self.statuses])

    def all_hour(self, name: str) -> Bools:
        """The hours in which that holds in every step."""
        return np.asarray(self.time.by_hour(self.flags(name)).all(axis=1))

    def by_step(self, hourly: NDArray[Any]) -> NDArray[Any]:
        """For each step, the row of its hour in the plan."""
        return np.asarray(hourly)[[step.seen.hour for step in self.done]]

    @cached_property
    def running_fuel(self) -> Floats:
        """(H, G): what the units burn in an hour, without their starts."""
        return self.of_each_output(Units.fuel_per_h)

    def of_each_output(self, rate: Callable[[Units, Bools, Floats], Floats]) -> Floats:
        """(H, G): by the units as they are in each step."""
        system, unit_mw = self.problem.system, self.decision.unit_mw
        if not system.changes:
            return rate(system.units, self.on, unit_mw)
        return np.array([rate(now.units, on, mw) for now, on, mw in zip(self.systems, self.on, unit_mw, strict=True)])

    def hourly(self, value_of: Callable[[System], Floats]) -> Floats:
        """A value of the system in each step, or once for all if nothing changes."""
        system = self.problem.system
        return np.array([value_of(now) for now in self.systems]) if system.changes else value_of(system)

    def available(self, kind: ElementKind) -> Bools:
        """(H, ...): False for each element of this kind that is out of service."""
        system = self.problem.system
        count = len(getattr(system if kind in ("units", "storage") else system.grid, kind))
        available = np.ones((self.steps, count), dtype=bool)
        for step, down in enumerate(self.down):
            if out := getattr(down, kind):
                available[step, list(out)] = False
        return available

    def range_mw(self, control: str) -> Floats:
        """(2, H, ...): the bounds of one of the `Controls`, under the outages that really came."""
        steps = zip(self.systems, self.down, strict=True)
        return np.array([getattr(now.controls, control).range_mw(down) for now, down in steps]).swapaxes(0, 1)

    @cached_property
    def unclipped_mwh(self) -> Floats:
        """(H, S): the energy that each step's decision leads to, even if that is past a store's limits."""
        problem, decision = self.problem, self.decision
        before = np.vstack([self.state.energy_mwh, self.energy_mwh[:-1]])
        taken_mw = self.by_step(problem.stores.inflow_mw) - np.asarray(decision.spill_mw)
        return problem.system.energy.after_mwh(before, decision.charge_mw, decision.discharge_mw, taken_mw)

    @cached_property
    def required_mw(self) -> Floats:
        """(H, P)"""
        return np.broadcast_to(
            self.hourly(lambda now: now.reserves.required_mw), (self.steps, len(self.problem.system.reserves))
        )

    @cached_property
    def reserve_shortfall_mw(self) -> Floats:
        short = self.required_mw - self.problem.system.reserves.held_mw(np.asarray(self.decision.reserve_mw))
        return np.where(short > tolerances.POWER_MW, short, 0)

    def findings(self, kind: str, names: Sequence[str], amounts: Floats) -> list[Finding]:
        """One for each of these amounts (H, len(names)) that is more than solver noise, or is NaN."""
        fine = amounts <= tolerances.POWER_MW
        found = [] if fine.all() else np.argwhere(~fine).tolist()
        return [Finding(self.first_step + row, kind, names[place], float(amounts[row, place])) for row, place in found]
