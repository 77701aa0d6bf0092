"""Commitment for the worst case: the dearest realisations are scenarios in the MILP, and all others return cuts."""

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.commitment.blocks import Term
from cosim.commitment.boxes import BoxCommitment
from cosim.commitment.corner_cuts import CornerCuts
from cosim.dispatch.regions import Boxes, widen
from cosim.system.arrays import Floats, Ints
from cosim.system.problem import Problem

WIDTH_SHARE = 0.01  # of the gap, roughly: a reward for wide boxes, which meet most corners without a cut


class WorstCommitment(BoxCommitment):
    """A scenario for each corner would copy the whole hour, and make the LP large and degenerate."""

    grows_dearer = True
    wary_share = 0.0003  # a solve is slow here, so a careful dive beats a long search after it

    def __init__(self, problem: Problem, gap: float, whole: Problem | None = None) -> None:
        super().__init__(problem, points=False, whole=whole)
        boxes = self._unit_boxes.values()
        widths = pyo.quicksum(
            pyo.quicksum(box.high) - pyo.quicksum(box.low if box.low is not box.high else []) for box in boxes
        )
        slopes = problem.system.units.segment_cost[:, 0]
        self.reward = WIDTH_SHARE * gap * float(np.abs(slopes).min(initial=np.abs(slopes).sum())) * widths
        self.running_costs.append(-self.reward)
        self.corners = CornerCuts(self.model, self.bridge, problem, self._ends)

    def _ends(self, hour: int) -> list[Term]:
        low, high = [], []
        for index, unit in enumerate(self.units):
            at_min, box = unit.p_min[hour] * unit.on[hour], self._unit_boxes[index]
            low.append(at_min + box.low[hour] if unit.slow else at_min)
            high.append(at_min + box.high[hour])
        stores = [store.charge for store in self.stores] + [store.discharge for store in self.stores]
        return low + [box.low[hour] for box in stores] + high + [box.high[hour] for box in stores]

    def slack(self) -> list[tuple[Term, float]]:
        return super().slack() + [(slack, self.problem.system.penalties.shed) for slack in self.corners.slack]

    def add(self, hour: int, realisation: Floats, priced: bool) -> bool:
        return super().add(hour, realisation, priced) if priced else self.corners.hours[hour].add(realisation)

    def add_missing_rows(self, loading: float = 1.0) -> bool:
        added = super().add_missing_rows(loading)
        if loading < 1:
            return added
        boxes, on = self.boxes(), self.by_hour([unit.on for unit in self.units])
        if np.abs(on - np.round(on)).max(initial=0) < tolerances.INTEGRAL:  # what the widest boxes fail, these do too
            boxes = widen(self.problem, on > 0.5, boxes)
        return self.corners.add(boxes, thorough=False) > 0 or added or self.corners.add(boxes, thorough=True) > 0

    def realisations(self) -> list[list[Floats]]:
        return [
            [*own, *corners.known[1:]] for own, corners in zip(super().realisations(), self.corners.hours, strict=True)
        ]

    def full_lines(self) -> list[Ints]:
        return [
            np.union1d(lines, corners.lines())
            for lines, corners in zip(super().full_lines(), self.corners.hours, strict=True)
        ]

    def boxes(self) -> Boxes:
        """Those of the last solution, which may be fractional."""
        at_min, boxes = (
            self.by_hour([unit.on for unit in self.units]) * self.problem.p_min_mw,
            self._unit_boxes.values(),
        )
        low, high = (self.by_hour([getattr(box, end) for box in boxes]) for end in ("low", "high"))
        ends = [at_min + low * self.problem.system.units.slow, at_min + high]
        for name in ("charge", "discharge"):
            ends += [
                self.by_hour([getattr(getattr(store, name), end) for store in self.stores]) for end in ("low", "high")
            ]
        return Boxes(*(np.minimum(end, ends[place | 1]) for place, end in enumerate(ends)))  # no low end over its high
