"""The paper's commitment: each realisation that matters has a dispatch in the MILP, inside its hour's ranges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.replacements import ContingencyReserve, hold_within_ranges
from cosim.commitment.robust_model import RobustModel
from cosim.commitment.storage import Range, Store, new_power_ranges
from cosim.commitment.swings import SwingRows
from cosim.commitment.units import Unit, limit_output, limit_ramp_down, limit_ramp_up
from cosim.dispatch.ranges import DispatchRanges
from cosim.safety.certificate import is_among
from cosim.solver.blocks import Term, require, variables
from cosim.system.problem import Problem


def stay_in_range(ends: Range, hour: int, value: Term) -> Iterator[Term]:
    """A dispatch lies inside its hour's range."""
    if ends.has_two_ends:
        yield ends.low[hour] <= value
    yield value <= ends.high[hour]


def keep_stores_in_range(dispatch: HourDispatch, stores: list[Store]) -> None:
    for store, charge, discharge in zip(stores, dispatch.charge, dispatch.discharge, strict=True):
        require(dispatch.block, stay_in_range, store.charge, dispatch.hour, charge)
        require(dispatch.block, stay_in_range, store.discharge, dispatch.hour, discharge)


def limit_room_down(room_down: list[Term], output: list[Term]) -> Iterator[Term]:
    """A range does not reach under p_min_mw."""
    for room, mw in zip(room_down, output, strict=True):
        yield room <= mw


def bound_worst_cost(cost: Term, first_cost: Term, excess: Term) -> Iterator[Term]:
    """The ranges decouple the hours, so the worst-case cost is each hour's first dispatch plus one excess an hour."""
    yield cost <= first_cost + excess


class RangeCommitment(RobustModel):
    """It minimises the cost of each hour's costliest dispatch. It starts with each hour's shortest realisation."""

    def __init__(self, problem: Problem, whole: Problem | None) -> None:
        super().__init__(problem, allows_slack=False, whole=whole)
        hours = range(problem.hours)
        path = self.new_path(map(problem.sets.highest_net_load, hours))
        self._first_costs = [self.cost_of(dispatch) for dispatch in path]
        self._excess = variables(self.model, "excess_cost", problem.hours)
        self._priced = {id(dispatch) for dispatch in path}
        self.running_costs = self._first_costs + self._excess
        self._room_up: list[list[Term]] = []
        self._room_down: list[list[Term]] = []
        self.unit_ranges = [self._new_unit_range(index, unit) for index, unit in enumerate(self.units)]
        for unit, ends in zip(self.units, self.unit_ranges, strict=True):
            if unit.ramp_limited:
                require(unit.block, limit_ramp_up, unit, ends.high, ends.low)
                require(unit.block, limit_ramp_down, unit, ends.high, ends.low)
            for hour in hours:
                require(unit.block, limit_output, unit, hour, ends.high[hour])
        self._add_stores()
        for dispatch in path:
            self._confine(dispatch)
        if self.sketch:
            self.sketch.guard_against_dead_ends(self.units)
        if problem.steps:
            self.running_costs.append(
                SwingRows(problem, path, self.units, self.units, self.held, from_the_path=False).cost()
            )

    def committed(self, hour: int) -> list[Term]:
        return self._in_the_proof[hour]

    def _new_unit_range(self, index: int, unit: Unit) -> Range:
        """A unit whose ramps cannot bind needs only a high end."""
        hours = self.problem.hours
        output = [dispatch.output[index] for dispatch in self.path]
        up = variables(unit.block, "room_up", hours)
        self._room_up.append(up)
        high = [mw + room for mw, room in zip(output, up, strict=True)]
        if not unit.ramp_limited:
            self._room_down.append(output)
            return Range.at(high)
        down = variables(unit.block, "room_down", hours)
        self._room_down.append(down)
        require(unit.block, limit_room_down, down, output)
        return Range([mw - room for mw, room in zip(output, down, strict=True)], high)

    def _ends_mw(self) -> tuple[Floats, Floats]:
        """(T, G) each: the ends of the units' ranges in the last solution."""
        on_the_path = self.at_min_mw() + [self.bridge.values(dispatch.output) for dispatch in self.path]
        low = np.maximum(on_the_path - self.solution.by_hour(self._room_down), self.at_min_mw())
        return low, on_the_path + self.solution.by_hour(self._room_up)

    def _add_stores(self) -> None:
        for index in range(len(self.problem.system.storage)):
            self.stores.append(self.new_store(index, *new_power_ranges(self.model, self.problem, index)))

    def _confine(self, dispatch: HourDispatch) -> None:
        block, hour = dispatch.block, dispatch.hour
        if dispatch is not self.dispatches[hour][0]:  # the units' ranges are measured from that one
            for ends, output in zip(self.unit_ranges, dispatch.output, strict=True):
                require(block, stay_in_range, ends, hour, output)
        keep_stores_in_range(dispatch, self.stores)
        if self.problem.system.trips:
            self.held.append(
                ContingencyReserve(self.problem, dispatch, self.units, False, self.margin_after_a_trip_mw(hour))
            )
            require(block, hold_within_ranges, self.held[-1], self.unit_ranges, self.stores)

    def margin_after_a_trip_mw(self, hour: int) -> Floats | None:
        """(L,): by which each line's limit is lowered."""
        return None

    def _dispatch_of(self, hour: int, realisation: Floats) -> HourDispatch:
        """The one that the model has, or else a new one."""
        for dispatch in self.dispatches[hour]:
            if is_among(realisation, [dispatch.realisation]):
                return dispatch
        dispatch = self.new_dispatch(hour, realisation)
        self._confine(dispatch)
        dispatch.limit_lines(np.array(self.dispatches[hour][0].lines, dtype=int))
        return dispatch

    def serve(self, hour: int, realisation: Floats) -> bool:
        count = len(self.dispatches[hour])
        self._dispatch_of(hour, realisation)
        return len(self.dispatches[hour]) > count

    def price(self, hour: int, realisation: Floats) -> bool:
        dispatch = self._dispatch_of(hour, realisation)
        if id(dispatch) in self._priced:
            return False
        self._priced.add(id(dispatch))
        require(dispatch.block, bound_worst_cost, self.cost_of(dispatch), self._first_costs[hour], self._excess[hour])
        return True

    def worst_case_costs(self) -> Floats | None:
        at_min = self.problem.units.running_cost(self.on(), self.problem.units.p_min_mw).sum(axis=1)
        pairs = zip(self._first_costs, self._excess, strict=True)
        above_min = [self.bridge.evaluate(cost + excess) for cost, excess in pairs]
        penalties = [self._penalties(hour) if self.allows_slack else 0.0 for hour in self.dispatches]
        return np.asarray(at_min + above_min + penalties)

    def _penalties(self, dispatches: list[HourDispatch]) -> float:
        slack = [pair for dispatch in dispatches for pair in dispatch.slack]
        return float(self.bridge.values([variable for variable, _ in slack]) @ [price for _, price in slack])

    def realisations(self) -> list[list[Floats]]:
        return [[dispatch.realisation for dispatch in hour] for hour in self.dispatches]

    def at_min_mw(self) -> Floats:
        """(T, G): the output that the last solution's commitment gives at p_min_mw."""
        return self.solution.shares_on(self.units) * self.problem.units.p_min_mw

    def ranges(self) -> DispatchRanges:
        """The smallest that hold the last solution's dispatches."""
        ends = []
        for name, base in (("output", self.at_min_mw()), ("charge", 0), ("discharge", 0)):
            values = [[self.bridge.values(getattr(dispatch, name)) for dispatch in hour] for hour in self.dispatches]
            ends.append(base + np.array([np.min(hour, axis=0) for hour in values]))
            ends.append(base + np.array([np.max(hour, axis=0) for hour in values]))
        ranges = replace(DispatchRanges(*ends), committed=self.committed_ends())
        return self._with_room_for_a_trip(ranges) if self.held else ranges

    def _with_room_for_a_trip(self, ranges: DispatchRanges) -> DispatchRanges:
        return self.with_store_ranges(ranges.unit_low, self._ends_mw()[1])


class PointCommitment(RangeCommitment):
    """For a set in which each hour's worst case is one known point, such as a box of wind that can be curtailed.

    Every other realisation can copy the dispatch of that point, so the ranges are that dispatch itself.
    """

    def _new_unit_range(self, index: int, unit: Unit) -> Range:
        return Range.at([dispatch.output[index] for dispatch in self.path])

    def _add_stores(self) -> None:
        self.add_stores_along_path()

    def _confine(self, dispatch: HourDispatch) -> None:
        """The path is inside itself."""

    def worst_case_costs(self) -> None:
        return None

    def widened(self, problem: Problem, on: Bools, ranges: DispatchRanges) -> DispatchRanges:
        """Points give the widest safe set."""
        return ranges
