"""Commitment with nonanticipative boxes: every scenario's dispatch lies in its hour's boxes."""

from collections.abc import Iterator

import numpy as np

from cosim.commitment.blocks import Term, require, variables
from cosim.commitment.model import CommitmentModel
from cosim.commitment.recourse import HourScenario
from cosim.commitment.storage import Range
from cosim.commitment.units import limit_output, limit_ramp_down, limit_ramp_up
from cosim.dispatch.regions import Boxes
from cosim.safety.certificate import is_among
from cosim.system.arrays import Bools, Floats
from cosim.system.problem import Problem


def stay_in_box(box: Range, hour: int, value: Term) -> Iterator[Term]:
    if box.low is not box.high:
        yield box.low[hour] <= value
    yield value <= box.high[hour]


def bound_worst_cost(cost: Term, first_cost: Term, excess: Term) -> Iterator[Term]:
    """The boxes decouple the hours, so the worst-case cost is each hour's first scenario plus one excess an hour."""
    yield cost <= first_cost + excess


class BoxCommitment(CommitmentModel):
    """It starts with each hour's shortest realisation. With `points`, the boxes are that scenario's dispatch."""

    def __init__(self, problem: Problem, points: bool, whole: Problem | None = None) -> None:
        super().__init__(problem, strict=True, whole=whole)
        hours, storage = problem.hours, problem.system.storage
        self.points = points
        path = self.new_path(map(problem.shortest, range(hours)))
        self._first_costs = [self.cost_of(scenario) for scenario in path]
        self._excess = variables(self.model, "excess_cost", hours)
        self._priced = {id(scenario) for scenario in path}
        self.running_costs = self._first_costs + self._excess
        self._unit_boxes: dict[int, Range] = {}
        for index, unit in enumerate(self.units):
            output = [scenario.output[index] for scenario in path]
            box = Range(output, output)
            if not points:  # a unit that is not slow has only a top
                box = (
                    self._box(unit.block, "output")
                    if unit.slow
                    else Range(*[variables(unit.block, "output_high", hours)] * 2)
                )
            self._unit_boxes[index] = box
            if unit.slow:
                require(unit.block, limit_ramp_up, unit, box.high, box.low)
                require(unit.block, limit_ramp_down, unit, box.high, box.low)
            for hour in range(hours):
                require(unit.block, limit_output, unit, hour, box.high[hour])
        if points:
            self.add_stores_along(path)
        else:
            for index in range(len(storage)):
                ranges = self._box(self.model, "charge"), self._box(self.model, "discharge")
                for hour in np.flatnonzero(~problem.store_works[:, index]).tolist():
                    for box in ranges:
                        box.high[hour].setub(0)
                self.stores.append(self.new_store(index, *ranges))
        for scenario in path:
            self._confine(scenario)

    def _box(self, block: Term, name: str) -> Range:
        return Range(*(variables(block, f"{name}_{end}", self.problem.hours) for end in ("low", "high")))

    def _confine(self, scenario: HourScenario) -> None:
        block, hour = scenario.block, scenario.hour
        if not self.points:
            for index, output in enumerate(scenario.output):
                require(block, stay_in_box, self._unit_boxes[index], hour, output)
            for store, charge, discharge in zip(self.stores, scenario.charge, scenario.discharge, strict=True):
                require(block, stay_in_box, store.charge, hour, charge)
                require(block, stay_in_box, store.discharge, hour, discharge)

    def add(self, hour: int, realisation: Floats, priced: bool) -> bool:
        """Add a scenario that must be feasible and, if `priced`, counts for the worst case. False if it is there."""
        known = [scenario for scenario in self.scenarios[hour] if is_among(realisation, [scenario.realisation])]
        scenario = known[0] if known else self.new_scenario(hour, realisation)
        if not known:
            self._confine(scenario)
            self.limit_lines(scenario, np.array(self.scenarios[hour][0].lines, dtype=int))
        if priced and id(scenario) not in self._priced:
            self._priced.add(id(scenario))
            costs = self.cost_of(scenario), self._first_costs[hour], self._excess[hour]
            require(scenario.block, bound_worst_cost, *costs)
            return True
        return not known

    def worst_costs(self) -> Floats:
        """(T,): the cost of each hour's dearest priced scenario in the last solution."""
        above_min = [
            self.bridge.evaluate(cost + excess) for cost, excess in zip(self._first_costs, self._excess, strict=True)
        ]
        return np.asarray(self.problem.running_cost(self.on(), self.problem.p_min_mw).sum(axis=1) + above_min)

    def paid_slack(self) -> Floats:
        """(T,): what each hour's violations cost in the last solution."""
        if self.strict:
            return np.zeros(self.problem.hours)
        slack = [[pair for scenario in hour for pair in scenario.slack] for hour in self.scenarios]
        return np.array(
            [self.bridge.values([item for item, _ in pairs]) @ [price for _, price in pairs] for pairs in slack]
        )

    def modes(self) -> Bools:
        return self.charging()

    def realisations(self) -> list[list[Floats]]:
        return [[scenario.realisation for scenario in hour] for hour in self.scenarios]

    def boxes(self) -> Boxes:
        """The smallest boxes that hold the last solution's scenarios."""
        floor = self.by_hour([unit.on for unit in self.units]) * self.problem.p_min_mw
        ends = []
        for name, base in (("output", floor), ("charge", 0), ("discharge", 0)):
            values = [[self.bridge.values(getattr(scenario, name)) for scenario in hour] for hour in self.scenarios]
            ends += [base + np.array([pick(hour, axis=0) for hour in values]) for pick in (np.min, np.max)]
        return Boxes(*ends)
