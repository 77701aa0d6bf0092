"""What the day-ahead MILP hands to the dispatch models."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.dispatch.hour import Setting
from cosim.dispatch.lookahead import least_cost
from cosim.dispatch.regions import Boxes, assured_final_mwh
from cosim.dispatch.stage import Stage
from cosim.safety.certificate import Verdict
from cosim.safety.corners import Corners
from cosim.safety.worst_case import Search, WorstCase
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.cores import side_by_side
from cosim.system.problem import CoreProblem, Problem


@dataclass(frozen=True, eq=False)
class Schedule:
    """A commitment with its boxes, and what is proved about them."""

    problem: Problem
    on: Bools  # (T, G)
    charging: Bools  # (T, S) each store's planned mode
    boxes: Boxes
    scenarios: list[list[Floats]]  # for each hour, the realisations that the boxes were made to hold
    lines: list[Ints]  # for each hour, the lines that were at their limit
    verdicts: list[Verdict]
    corners: list[Corners] | None = None  # for each hour, the cuts that the boxes were made to meet

    @property
    def final_shortfall_mwh(self) -> Floats:
        return self.problem.wanted_mwh - assured_final_mwh(self.problem, self.boxes)

    @property
    def certified(self) -> bool:
        ends_full = bool((self.final_shortfall_mwh <= tolerances.POWER_MW).all())
        return ends_full and all(verdict.proof for verdict in self.verdicts)

    @property
    def cost_is_bounded(self) -> bool:
        """Whether dispatch does as the bounds assume: it never has to leave the safe set, and it switches no unit."""
        return (
            self.certified and not self.problem.system.units.quick.any() and not isinstance(self.problem, CoreProblem)
        )

    @property
    def proofs(self) -> dict[str, int]:
        """How many hours each kind of proof covers."""
        return dict(Counter(verdict.proof for verdict in self.verdicts if verdict.proof))

    def doubts(self) -> list[str]:
        """What stands in the way of a certificate, besides counterexamples."""
        notes = [
            f"Hour {self.problem.first_hour + hour + 1} has neither a proof nor a counterexample."
            for hour, verdict in enumerate(self.verdicts)
            if verdict.counterexample is None and not verdict.proof
        ]
        for name, short in zip(self.problem.system.storage.names, self.final_shortfall_mwh, strict=True):
            if short > tolerances.POWER_MW:
                notes.append(f"Store {name} may end {short:.6g} MWh under its final_mwh.")
        return notes

    @property
    def fixed_cost(self) -> float:
        """The costs that no dispatch changes: starts, stops, and final energy that cannot be assured."""
        short = float(np.maximum(self.final_shortfall_mwh, 0).sum())
        return self.problem.switching_cost(self.on) + self.problem.system.penalties.final_energy * short

    def setting(self, hour: int) -> Setting:
        return Setting(self.problem.system_at(hour), self.on[hour], self.problem.down[hour], self.lines[hour])

    def worst_in_boxes(self, search: Search) -> list[WorstCase]:
        """Each hour's dearest realisation, when dispatch keeps to the boxes."""
        return side_by_side(
            lambda hour: search(self._in_boxes(hour), self.problem.dearest(hour)), range(self.problem.hours)
        )

    def costs_in_boxes(self, path: list[Floats]) -> list[WorstCase]:
        return [WorstCase(point, self._in_boxes(hour).cost(point), False) for hour, point in enumerate(path)]

    def _in_boxes(self, hour: int) -> Stage:
        stage = Stage(
            self.setting(hour), [], strict=not any(verdict.counterexample is not None for verdict in self.verdicts)
        )
        stage.limit(self.boxes[hour])
        return stage

    def bound_from(self, worst: list[WorstCase], lower_bound: float | None) -> dict[str, Any]:
        """For the plan's summary: the most that dispatch inside the boxes costs, given each hour's worst case.

        A MILP with slack charges it in every scenario, so its `lower_bound` holds only for a certified plan.
        """
        cost = self.fixed_cost + sum(case.cost for case in worst)
        proved = self.cost_is_bounded and all(case.exact for case in worst)
        lower = (
            lower_bound
            if self.certified and lower_bound is not None and lower_bound <= cost
            else least_cost(self.problem, self.on, self.lines, [case.realisation for case in worst])
        )
        return {"lower_bound": min(lower, cost), "upper_bound": cost, "bound_is_estimate": not proved}
