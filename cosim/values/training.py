"""The inner loop of RADP: bounds on the worst-case cost-to-go under one commitment."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.dispatch.regions import Band, Boxes, output_range, state_vector
from cosim.dispatch.stage import Stage
from cosim.safety.schedule import Schedule
from cosim.safety.worst_case import Search, WorstCase
from cosim.system.arrays import Floats
from cosim.values.cost_to_go import Candidates, Cuts


@dataclass(frozen=True)
class Bounds:
    iteration: int
    lower: float
    upper: float

    @property
    def gap(self) -> float:
        return (self.upper - self.lower) / max(abs(self.lower), 1.0)

    def in_words(self, money: float) -> str:
        """`money` is how much of the user's currency one unit of the costs is."""
        return f"iteration {self.iteration}: {money * self.lower:,.0f} to {money * self.upper:,.0f}, gap {self.gap:.3%}"


class Horizon:
    """The ranges that each hour's stage has, given the state before it."""

    def __init__(self, schedule: Schedule, band: Band, planned_modes: bool) -> None:
        """With `planned_modes`, stores keep their modes and all units on call run. Without, dispatch chooses both."""
        self.schedule, self.band, self.problem = schedule, band, schedule.problem
        problem, storage = self.problem, self.problem.system.storage
        self.start = state_vector(problem.state)
        self.switchable = problem.system.units.quick & (not planned_modes)
        self._floor = np.append(~self.switchable, np.ones(len(storage)))
        self._limits = problem.limits_mw(schedule.on)
        self._was_on = np.vstack([problem.state.on, schedule.on[:-1]])
        self.charge_mw = storage.charge_mw * problem.store_works * (schedule.charging | (not planned_modes))
        self.discharge_mw = storage.discharge_mw * problem.store_works * (~schedule.charging | (not planned_modes))

    def enter(self, stage: Stage, hour: int, was: Floats) -> Stage:
        units = self.problem.system.units
        mw, energy = was[: len(units)], was[len(units) :]
        mw = np.where(self.switchable, np.nan, mw)
        low, high = output_range(units, self._was_on[hour], mw, self.schedule.on[hour], self._limits[hour])
        idle = np.zeros(len(energy))
        box = Boxes(low * ~self.switchable, high, idle, self.charge_mw[hour], idle, self.discharge_mw[hour])
        stage.limit(box, energy, Band(self.band.low[hour] * self._floor, self.band.high[hour]))
        return stage

    def reach(self, hour: int) -> Floats:
        """(G + S + N,): how far two states at the end of this hour can be apart, and two of its realisations."""
        system, known = self.problem.system, self.problem.uncertainty
        output_mw = system.units.p_max_mw - np.minimum(system.units.p_min_mw, 0)
        return np.concatenate([output_mw, system.storage.capacity_mwh, known.high[hour] - known.low[hour]])

    def linking(self, hour: int) -> Floats:
        """(G + S,): 1 for each part of the state at the end of this hour that the next hour depends on."""
        on, system = self.schedule.on, self.problem.system
        if hour + 1 == len(on):
            return np.zeros(len(self.start))
        return np.concatenate(
            [on[hour] & on[hour + 1] & system.units.slow & ~self.switchable, np.ones(len(system.storage))]
        )


class WorstCaseValues:
    """Both approximations of the worst-case cost-to-go. Entry t is the cost of the hours after hour t."""

    def __init__(self, schedule: Schedule, band: Band, search: Search, strict: bool) -> None:
        self.horizon = Horizon(schedule, band, planned_modes=True)
        self._search = search
        hours = range(schedule.problem.hours)
        self.cuts = [Cuts() for _ in hours]
        self.candidates = [Candidates(np.flatnonzero(self.horizon.linking(hour))) for hour in hours]
        self.candidates[-1].add(band.low[-1], band.high[-1], 0.0)
        self.lower = [Stage(schedule.setting(hour), [self.cuts[hour]], strict) for hour in hours]
        self._upper = [Stage(schedule.setting(hour), [self.candidates[hour]], strict) for hour in hours]
        self.worst_path: list[Floats] = [schedule.problem.shortest(hour) for hour in hours]
        self.history: list[Bounds] = []
        self.least = -np.inf  # the best lower bound so far: with an inexact search, a later pass may give less
        self.exact = True  # no search so far has been inexact

    def _worst(self, hour: int, was: Floats) -> WorstCase:
        case = self._search(self.horizon.enter(self._upper[hour], hour, was), self.horizon.problem.dearest(hour))
        self.exact &= case.exact
        return case

    def start_from_boxes(self, region: Band, worst: list[WorstCase]) -> None:
        """From any state of `region`, dispatch can keep to boxes whose hourly worst cases are `worst`."""
        self.exact &= all(case.exact for case in worst)
        for hour, candidates in enumerate(self.candidates[:-1]):
            candidates.add(region.low[hour], region.high[hour], sum(case.cost for case in worst[hour + 1 :]))

    def start_from_simplex(self) -> None:
        """The paper's N + 1 points. They are not feasible states, so each pays for its distance from one."""
        band, price = self.horizon.band, 2 * self.horizon.problem.system.penalties.highest
        for hour in range(len(self.candidates) - 2, -1, -1):
            positions = self.candidates[hour].positions
            points = np.zeros((len(positions) + 1, len(self.horizon.start)))
            points[np.arange(len(positions)), positions] = band.high[hour, positions].sum()
            for point in points:
                nearest = np.clip(point, band.low[hour], band.high[hour])
                distance = float(np.abs(point - nearest)[positions].sum())
                self.candidates[hour].add(point, point, self._worst(hour + 1, nearest).cost + price * distance)

    def forward_pass(self) -> list[Floats]:
        """The state before each hour, when the upper bound picks the wind and the lower bound the dispatch."""
        states = [self.horizon.start]
        for hour, stage in enumerate(self.lower[:-1]):
            self.horizon.enter(stage, hour, states[-1]).cost(self._worst(hour, states[-1]).realisation)
            states.append(stage.end_state())
        return states

    def backward_pass(self, states: list[Floats]) -> Bounds:
        """Add a candidate and a cut at each of these states."""
        for hour in range(len(states) - 1, -1, -1):
            was, stage = states[hour], self.lower[hour]
            worst = self._worst(hour, was)
            self.worst_path[hour] = worst.realisation
            lower = self.horizon.enter(stage, hour, was).cost(worst.realisation)
            if hour:
                self.candidates[hour - 1].add(was, was, worst.cost)
                none = np.zeros(len(worst.realisation))
                slope = stage.state_slope(was) * self.horizon.linking(hour - 1)
                self.cuts[hour - 1].add(
                    lower, np.append(was, none), np.append(slope, none), self.horizon.reach(hour - 1)
                )
        fixed = self.horizon.schedule.fixed_cost
        self.least = max(self.least, fixed + lower)
        self.history.append(Bounds(len(self.history) + 1, self.least, fixed + worst.cost))
        return self.history[-1]

    def first_bounds(self, worst: list[WorstCase]) -> None:
        """Before any pass: the bound that a path has given, and the cost of the boxes whose worst cases these are."""
        upper = self.horizon.schedule.fixed_cost + sum(case.cost for case in worst)
        self.history.append(Bounds(1, self.least, upper))
        self.worst_path = [case.realisation for case in worst]

    def pass_would_pay(self, weight: float, gap: float) -> bool:
        """Whether cuts of this weight in dispatch can still rise by this share of the cost, and last did so."""
        if not self.history:
            return True
        last = self.history[-1]
        rise = last.lower - self.history[-2].lower if len(self.history) > 1 else np.inf
        return bool(weight * min(last.upper - last.lower, rise) > gap * abs(last.lower))

    def figures(self) -> dict[str, Any]:
        """For the plan's summary."""
        if not self.history:
            return {"lower_bound": None, "upper_bound": None, "bound_is_estimate": True, "iterations": 0}
        last = self.history[-1]
        return {
            "lower_bound": min(last.lower, last.upper),
            "upper_bound": last.upper,
            "bound_is_estimate": not (self.exact and self.horizon.schedule.cost_is_bounded),
            "bounds_by_iteration": [(min(bounds.lower, bounds.upper), bounds.upper) for bounds in self.history],
            "iterations": last.iteration,
        }
