"""What the day-ahead MILP hands to the dispatch models."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.dispatch.hour import Setting
from cosim.dispatch.regions import Boxes, assured_final_mwh
from cosim.dispatch.stage import Stage
from cosim.safety.certificate import Verdict
from cosim.safety.worst_case import Search, WorstCase
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.problem import Problem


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

    @property
    def final_shortfall_mwh(self) -> Floats:
        return self.problem.system.storage.final_mwh - assured_final_mwh(self.problem, self.boxes)

    @property
    def certified(self) -> bool:
        ends_full = bool((self.final_shortfall_mwh <= tolerances.POWER_MW).all())
        return ends_full and all(verdict.proof for verdict in self.verdicts)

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
        """The costs that no dispatch changes: starts, and final energy that cannot be assured."""
        system = self.problem.system
        starts = system.units.startup_costs_of(self.problem.state.clock_h, self.on).sum()
        return float(starts + system.penalties.final_energy * np.maximum(self.final_shortfall_mwh, 0).sum())

    def setting(self, hour: int) -> Setting:
        return Setting(self.problem.system_at(hour), self.on[hour], self.problem.down[hour], self.lines[hour])

    def worst_in_boxes(self, search: Search) -> list[WorstCase]:
        """Each hour's dearest realisation, when dispatch keeps to the boxes."""
        cases = []
        for hour in range(self.problem.hours):
            stage = Stage(self.setting(hour), [], strict=self.certified)
            stage.limit(self.boxes[hour])
            cases.append(search(stage, self.problem.dearest(hour)))
        return cases

    def bound_from(self, worst: list[WorstCase]) -> dict[str, Any]:
        """For the plan's summary: the most that dispatch inside the boxes costs, given each hour's worst case."""
        cost = self.fixed_cost + sum(case.cost for case in worst)
        return {"upper_bound": cost, "bound_is_estimate": not all(case.exact for case in worst)}
