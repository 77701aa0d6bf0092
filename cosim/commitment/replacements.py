"""What one dispatch of the MILP holds to replace any one listed unit, as in `dispatch/trips/replacements.py`."""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim.arrays import Floats, Ints
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.reserves import rooms
from cosim.commitment.storage import Range, Store
from cosim.commitment.units import Unit, limit_ramp_up
from cosim.dispatch.trips.redispatch import Redispatch
from cosim.solver.blocks import Term, linear, require, variables
from cosim.solver.bridge import Bridge
from cosim.system.monitored import Monitored
from cosim.system.problem import Problem


class ContingencyReserve:
    """`running` has a variable for each unit and store, which the caller keeps within reach.

    With `from_rest`, `resting` has one for each unit that can start in time. `margin_mw` lowers the lines' limits.
    """

    def __init__(
        self,
        problem: Problem,
        dispatch: HourDispatch,
        units: list[Unit],
        from_rest: bool,
        margin_mw: Floats | None = None,
    ) -> None:
        system, hour = dispatch.system, dispatch.hour
        trips = system.trips
        assert trips
        self.dispatch, self.units = dispatch, units
        self.redispatch = Redispatch(system, dispatch.network.within(margin_mw), problem.down[hour])
        of_units = system.units.can_add_mw(trips.within_h) * problem.units.available[hour]
        of_stores = problem.stores.charge_limit_mw[hour] + problem.stores.discharge_limit_mw[hour]
        self.most_mw = np.append(of_units, of_stores) * trips.may_replace
        self.running = variables(dispatch.block, "held", len(self.most_mw), self.most_mw)
        self.from_rest_mw = system.from_rest_mw(trips.within_h) * trips.may_replace[: len(units)] * from_rest
        can_start = [index for index in np.flatnonzero(self.from_rest_mw).tolist() if units[index].may_run[hour]]
        self.resting = dict(zip(can_start, variables(dispatch.block, "held_at_rest", len(can_start)), strict=True))
        lost = np.flatnonzero(trips.listed & problem.units.available[hour]).tolist()
        self.missing = {unit: dispatch.new_slack(system.penalties.security) for unit in lost}
        dispatch.imbalance += self.missing.values()
        self.totals = variables(dispatch.block, "held_in_total", self.redispatch.network.islands)
        self.moves: dict[int, tuple[Ints, list[Term]]] = {}  # by lost unit: places in a move, and their variables
        self.lines: list[int] = []  # the monitored rows after a loss that have a row
        require(dispatch.block, hold_in_time, self)
        require(dispatch.block, replace_in_total, self)
        for unit in (unit for unit in lost if self.redispatch.has_neighbours[unit]):
            self._add_moves(unit)

    def of(self, provider: int) -> Term:
        return self.running[provider] + self.resting[provider] if provider in self.resting else self.running[provider]

    def output(self, unit: int) -> Term:
        hour = self.dispatch.hour
        return self.units[unit].p_min[hour] * self.units[unit].on[hour] + self.dispatch.output[unit]

    def of_the_others(self, unit: int) -> Term:
        return self.totals[self.redispatch.network.island[self.redispatch.buses[unit]]] - self.of(unit)

    def move_terms(self, unit: int, factors: Floats) -> Term:
        """What the move after this unit's loss adds to a sum that has these factors (G + S + D,)."""
        places, moves = self.moves[unit]
        return linear(factors[places], moves) - float(factors[unit]) * (self.output(unit) - self.missing[unit])

    def _add_moves(self, unit: int) -> None:
        providers = [place for place, mw in enumerate(self.most_mw) if place != unit and (mw or place in self.resting)]
        links, block = self.redispatch.free_links, self.dispatch.block
        moves = variables(block, "added", len(providers)) + variables(block, "shifted", len(links), lower=-np.inf)
        self.moves[unit] = np.append(providers, len(self.running) + links).astype(int), moves
        require(block, replace_over_the_network, self, unit)

    def _room_mw(self, bridge: Bridge) -> Floats:
        room_mw = bridge.values(self.running)
        room_mw[list(self.resting)] += bridge.values(list(self.resting.values()))
        return room_mw

    def add_missing_rows(self, bridge: Bridge) -> bool:
        """Add rows for the flows after a loss that the last solution has past their limits. True if there are any."""
        dispatch, network = self.dispatch, self.redispatch.network
        on = bridge.values([unit.on[dispatch.hour] for unit in self.units])
        lost = list(self.missing)
        lost_mw = np.zeros(len(on))
        lost_mw[lost] = (on * dispatch.system.units.p_min_mw + bridge.values(dispatch.output))[lost]
        lost_mw[lost] -= bridge.values(list(self.missing.values()))
        solved = {}
        for unit, (places, moves) in self.moves.items():
            solved[unit] = move = np.zeros(self.redispatch.size)
            move[places], move[unit] = bridge.values_so_far(moves), -lost_mw[unit]
        flows = dispatch.flows(bridge.values(dispatch.controls))
        rows = network.rows(self.redispatch.missed_flows(lost_mw, self._room_mw(bridge), flows, solved, self.lines))
        for unit in dict.fromkeys(rows.lost_unit.tolist()):
            if unit not in self.moves:
                self._add_moves(unit)
        require(dispatch.block, limit_flow_after_a_trip, self, rows)
        self.lines += rows.numbers.tolist()
        return bool(len(rows))


def hold_in_time(held: ContingencyReserve) -> Iterator[Term]:
    """A running unit holds what it can ramp in time. A resting one holds what it gives by then, once it has rested."""
    hour = held.dispatch.hour
    for index, (unit, most_mw) in enumerate(zip(held.units, held.most_mw.tolist(), strict=False)):
        if 0 < most_mw < unit.span[hour]:
            yield held.running[index] <= most_mw * unit.on[hour]
    for index, resting in held.resting.items():
        yield resting <= float(held.from_rest_mw[index]) * held.units[index].has_rested(hour)


def replace_in_total(held: ContingencyReserve) -> Iterator[Term]:
    """The others in its island hold as much as each listed unit gives, unless a link can bring more."""
    island = held.redispatch.network.island[held.redispatch.buses]
    for number, total in enumerate(held.totals):
        yield total == pyo.quicksum(held.of(provider) for provider in np.flatnonzero(island == number).tolist())
    for unit, missing in held.missing.items():
        if not held.redispatch.has_neighbours[unit]:
            yield held.of_the_others(unit) + missing >= held.output(unit)


def replace_over_the_network(held: ContingencyReserve, unit: int) -> Iterator[Term]:
    """Each provider adds no more than it holds, each link keeps its range, and each island its balance."""
    low_mw, high_mw = held.redispatch.link_range_mw
    places, moves = held.moves[unit]
    for place, move in zip(places.tolist(), moves, strict=True):
        link = place - len(held.running)
        yield move <= held.of(place) if link < 0 else (low_mw[link], held.dispatch.dc[link] + move, high_mw[link])
    for factors in held.redispatch.into_islands:
        if factors[unit] or factors[places].any():
            yield held.move_terms(unit, factors) == 0


def limit_flow_after_a_trip(held: ContingencyReserve, rows: Monitored) -> Iterator[Term]:
    """Once the unit is replaced, each of these flows is within its emergency limit."""
    dispatch, factors = held.dispatch, held.redispatch.onto_flows(rows.line)
    limits = np.transpose([rows.low, rows.high, dispatch.system.penalties.on(rows)]).tolist()
    each_row = zip(dispatch.flows_on(rows), rows.lost_unit.tolist(), factors, limits, strict=True)
    for flow, unit, its_factors, (low, high, price) in each_row:
        dispatch.imbalance += (overloads := [dispatch.new_slack(price), dispatch.new_slack(price)])
        after = flow + held.move_terms(unit, its_factors)
        yield after - overloads[0] <= high  # two rows, since a margin may take more than all of the limit
        yield after + overloads[1] >= low


def hold_within_ranges(held: ContingencyReserve, unit_ranges: list[Range], stores: list[Store]) -> Iterator[Term]:
    """With all that it holds, each unit and store is still inside its dispatch range."""
    dispatch, hour = held.dispatch, held.dispatch.hour
    for ends, output, mw in zip(unit_ranges, dispatch.output, held.running, strict=False):
        yield output + mw <= ends.high[hour]
    for index, store in enumerate(stores):
        raised = dispatch.discharge[index] - dispatch.charge[index] + held.running[len(unit_ranges) + index]
        yield raised <= store.discharge.high[hour] - store.charge.low[hour]


def hold_within_reach(path: list[ContingencyReserve], stores: list[Store]) -> Iterator[Term]:
    """With all that it holds, each unit is within its limits and its ramp, and each store has an hour's energy."""
    units = path[0].units
    for index, unit in enumerate(units):
        output = [held.dispatch.output[index] for held in path]
        raised = [mw + held.running[index] for mw, held in zip(output, path, strict=True)]
        for hour, held in enumerate(path):
            yield from (raised[hour] <= room for room in rooms(unit, hour) if held.most_mw[index])
        if unit.ramp_limited:
            yield from limit_ramp_up(unit, raised, output)
    for hour, held in enumerate(path):
        dispatch = held.dispatch
        for index in np.flatnonzero(held.most_mw[len(units) :]).tolist():
            store = stores[index]
            raised_mw = dispatch.discharge[index] - dispatch.charge[index] + held.running[len(units) + index]
            least_mwh = store.after([store.initial, *store.least_energy][hour], 0, raised_mw) + store.inflow[hour]
            yield raised_mw <= store.discharge_mw
            yield least_mwh >= float(dispatch.system.storage.min_mwh[index])
