"""What the day-ahead MILP hands to the dispatch models."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.hour import HourSetting
from cosim.dispatch.path import least_cost
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.stage import Stage
from cosim.safety.certificate import Verdict
from cosim.safety.corners import Corners
from cosim.safety.safe_set import assured_energy_mwh
from cosim.safety.worst_case import WorstCase, WorstCaseSearch
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Corner


@dataclass(frozen=True, eq=False)
class Schedule:
    """A commitment with its dispatch ranges, and what is proved about them."""

    problem: Problem
    on: Bools  # (T, G)
    charging: Bools  # (T, S) each store's planned mode
    ranges: DispatchRanges
    realisations: list[list[Floats]]  # for each hour, those that the ranges were made to serve
    lines: list[Ints]  # for each hour, the lines that were at their limit
    verdicts: list[Verdict]
    corners: list[Corners] | None = None  # for each hour, the cuts that the ranges were made to meet

    def envelopes_for(self, ranges: DispatchRanges) -> list[list[Corner]]:
        """For each hour, the corners of the envelope that should prove these ranges."""
        return [corners.corners_to_prove(ranges[hour]) for hour, corners in enumerate(self.corners or ())]

    @property
    def final_shortfall_mwh(self) -> Floats:
        return np.asarray(self.problem.stores.wanted_mwh - assured_energy_mwh(self.problem, self.ranges)[-1])

    @property
    def past_its_levels_mwh(self) -> Floats:
        """(T, S): by how much the ranges may leave a store under a series of min_mwh, or over one of max_mwh."""
        stores, system = self.problem.stores, self.problem.system
        past_mwh = stores.kept_under_mwh(self.ranges.most_gain_mwh(system.energy)) - stores.ceiling_mwh
        if (has_a_floor := stores.floor_mwh > system.storage.min_mwh).any():
            past_mwh += has_a_floor * np.maximum(stores.floor_mwh - assured_energy_mwh(self.problem, self.ranges), 0)
        return np.asarray(past_mwh)

    @property
    def certified(self) -> bool:
        short_mwh = np.vstack([self.final_shortfall_mwh, self.past_its_levels_mwh])
        return bool((short_mwh <= tolerances.POWER_MW).all()) and all(verdict.proof for verdict in self.verdicts)

    @property
    def cost_is_bounded(self) -> bool:
        """Whether dispatch does as the bounds assume: it never has to leave the safe set, and it switches no unit."""
        units, reserves = self.problem.system.units, self.problem.system.reserves
        has_other_choices = units.fast_start.any() or reserves.has_a_range.any() or reserves.shares_ramp.any()
        return self.certified and not has_other_choices and not self.problem.set_is_fitted

    @property
    def proofs(self) -> dict[str, int]:
        """How many hours each kind of proof covers."""
        return dict(Counter(verdict.proof for verdict in self.verdicts if verdict.proof))

    def notes(self) -> list[str]:
        """What stands in the way of a certificate, besides counterexamples."""
        notes = [
            f"Hour {self.problem.first_hour + hour + 1} has neither a proof nor a counterexample."
            for hour, verdict in enumerate(self.verdicts)
            if verdict.counterexample is None and not verdict.proof
        ]
        for name, short in zip(self.problem.system.storage.names, self.final_shortfall_mwh, strict=True):
            if short > tolerances.POWER_MW:
                notes.append(f"Store {name} may end {short:.6g} MWh under its final_mwh.")
        for name, under_mwh in zip(self.problem.system.storage.names, self.past_its_levels_mwh.T, strict=True):
            if under_mwh.max() > tolerances.POWER_MW:
                hour = self.problem.first_hour + under_mwh.argmax() + 1
                notes.append(
                    f"Store {name} may be {under_mwh.max():.6g} MWh past its min_mwh or max_mwh in hour {hour}."
                )
        return notes

    @property
    def fixed_cost(self) -> float:
        """The costs that no dispatch changes: starts, stops, and final energy that cannot be assured."""
        short = float(np.maximum(self.final_shortfall_mwh, 0).sum())
        return self.problem.units.switching_cost(self.on) + self.problem.system.penalties.final_energy * short

    @cached_property
    def _reserve_ceiling_mw(self) -> Floats:
        return self.problem.units.reserve_ceiling_mw(self.on)

    def setting(self, hour: int) -> HourSetting:
        system, down = self.problem.system_at(hour), self.problem.down[hour]
        start_mw = None
        if self.ranges.committed is not None:
            start_mw = np.zeros(len(system.draws.of_a_limit))
            start_mw[system.draws.of_a_limit] = self.ranges.committed[hour, 0, len(system.grid.limits.counted_units) :]
        ceiling_mw = self._reserve_ceiling_mw[hour]
        return HourSetting(
            system, self.on[hour], down, self.lines[hour], ceiling_mw=ceiling_mw, start_mw=start_mw, only_guides=True
        )

    def worst_in_ranges(self, search: WorstCaseSearch) -> list[WorstCase]:
        """Each hour's costliest realisation, when dispatch keeps to the ranges."""
        return parallel_map(
            lambda hour: search(self._in_ranges(hour), self.problem.sets.costliest(hour)), range(self.problem.hours)
        )

    def costs_in_ranges(self, path: list[Floats]) -> list[WorstCase]:
        return [WorstCase(point, self._in_ranges(hour).cost(point), False) for hour, point in enumerate(path)]

    def _in_ranges(self, hour: int) -> Stage:
        has_counterexample = any(verdict.counterexample is not None for verdict in self.verdicts)
        stage = Stage(self.setting(hour), [], strict=not has_counterexample)
        stage.limit(self.ranges[hour])
        return stage

    def bound_from(self, worst: list[WorstCase], lower_bound: float | None) -> dict[str, Any]:
        """For the plan's summary: the most that dispatch inside the ranges costs, given each hour's worst case.

        A MILP with slack charges it in every dispatch, so its `lower_bound` holds only for a certified plan.
        """
        cost = self.fixed_cost + sum(case.cost for case in worst)
        proved = self.cost_is_bounded and all(case.exact for case in worst)
        if self.certified and lower_bound is not None and lower_bound <= cost:
            lower = lower_bound
        else:
            lower = least_cost(self.problem, self.on, self.lines, [case.realisation for case in worst])
        return {"lower_bound": min(lower, cost), "upper_bound": cost, "bound_is_estimate": not proved}
