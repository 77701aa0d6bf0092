"""The dispatch of one hour at one realisation: balance and line limits."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import LinearExpression
from scipy import sparse

from cosim.commitment.blocks import Term, child, linear, require, variables
from cosim.commitment.units import Unit
from cosim.dispatch.shortages import OVERDRAW
from cosim.system.arrays import Floats, Ints
from cosim.system.problem import Problem


class _Injection(NamedTuple):
    """Variable `place[k]` of these puts `mw[k]` into `bus[k]`."""

    variables: list[Term]
    bus: Ints
    place: Ints
    mw: Floats


def _at(variables: list[Term], buses: Ints, mw: Floats | float) -> _Injection:
    """Each variable at a bus of its own."""
    return _Injection(variables, buses, np.arange(len(buses)), np.broadcast_to(mw, len(buses)))


def _joined(parts: list[_Injection], buses: int) -> Any:
    firsts = np.cumsum([0, *(len(part.variables) for part in parts)])
    rows = np.concatenate([part.bus for part in parts])
    columns = np.concatenate([first + part.place for first, part in zip(firsts, parts, strict=False)])
    return sparse.csr_array((np.concatenate([part.mw for part in parts]), (rows, columns)), (buses, firsts[-1]))


class HourScenario:
    """Slack is coarser here than in dispatch: a load is shed, and an island spills, in proportion over its buses."""

    def __init__(self, model: Any, problem: Problem, units: list[Unit], hour: int, realisation: Floats) -> None:
        system = problem.system_at(hour)
        grid, storage, sources = system.grid, system.storage, system.sources
        self.hour, self.realisation, self.network = hour, realisation, problem.network(hour)
        self.penalties, self.system, links = system.penalties, system, grid.links
        self.block = block = child(model, "scenario")
        works = problem.store_works[hour]
        self.curtailable = np.flatnonzero(sources.curtailable)
        dc_low, dc_high = links.range_mw(problem.down[hour].dc_lines)
        loads = slice(sources.renewables, None)

        self.output = variables(block, "output", len(units), system.units.p_max_mw - system.units.p_min_mw)
        self.charge = variables(block, "charge", len(storage), storage.charge_mw * works)
        self.discharge = variables(block, "discharge", len(storage), storage.discharge_mw * works)
        self.curtailed = variables(block, "curtailed", len(self.curtailable), realisation[self.curtailable])
        self.dc = variables(block, "dc", len(dc_low), np.maximum(dc_high, 0), np.minimum(dc_low, 0))
        demand = sources.demand[:, loads]
        shed = variables(block, "shed", len(realisation[loads]), realisation[loads])
        surplus = variables(block, "surplus", self.network.islands)
        takers = np.flatnonzero(system.units.consumes)
        unfed = variables(block, "unfed", len(takers), np.maximum(-system.units.p_min_mw[takers], 0))
        self.imbalance = shed + surplus + unfed
        self.slack: list[tuple[Term, float]] = [
            *zip(shed, (self.penalties.shed * demand.sum(axis=0)).tolist(), strict=True),
            *((variable, self.penalties.surplus) for variable in surplus),
            *((variable, self.penalties.shed) for variable in unfed),
        ]

        island, given, takes = self.network.island, sources.entries, demand.tocoo()
        supply = np.bincount(system.units.bus, np.maximum(system.units.p_min_mw, 0), len(island))
        supply = supply + sources.must_take @ realisation
        supply = np.where(np.bincount(island, supply)[island] > 0, supply, 1)
        curtails = sources.curtailable[given.col]
        curtailed = (np.cumsum(sources.curtailable) - 1)[given.col[curtails]]
        each_link = np.tile(np.arange(len(self.dc)), 2)
        link_factors = np.append(links.efficiency, -np.ones(len(self.dc)))
        parts = [
            _at([unit.on[hour] for unit in units], system.units.bus, system.units.p_min_mw),
            _at(self.output, system.units.bus, 1.0),
            _at(self.charge, storage.bus, np.where(storage.real, -1.0, 0)),
            _at(self.discharge, storage.bus, np.where(storage.real, 1.0, 0)),
            _Injection(self.curtailed, given.row[curtails], curtailed, -given.data[curtails]),
            _Injection(self.dc, np.append(links.to_bus, links.from_bus), each_link, link_factors),
            _at(unfed, system.units.bus[takers], 1.0),
            _Injection(shed, takes.row, takes.col, takes.data),
            _Injection(surplus, np.arange(len(island)), island, -supply / np.bincount(island, supply)[island]),
        ]
        self.controls: list[Term] = [variable for part in parts for variable in part.variables]
        self.injection = _joined(parts, len(island))  # (B, controls)
        self._islands = np.arange(self.network.islands)[:, None] == island
        self.given_mw: Floats = sources.injection @ realisation
        self.lines: list[int] = []
        self.reserve_cost: Term = 0
        require(block, balance_power, self)
        require(block, keep_link_schedule, self, np.clip(0, dc_low, dc_high))
        require(block, draw_on_tank, self, units)

    def shared_cost(self) -> Term:
        """Of the stores, and of missing reserve. The likely cases that are not in the MILP take these as they are."""
        prices = np.append(self.system.storage.charge_cost_per_mwh, self.system.storage.cost_per_mwh)
        return linear(prices, self.charge + self.discharge) + self.reserve_cost

    def other_cost(self) -> Term:
        """Of the renewables, their curtailment, and the links."""
        cost = self.system.sources.cost_per_mwh
        factors = np.append(self.penalties.curtail - cost[self.curtailable], self.system.grid.links.cost_per_mwh)
        return linear(factors, self.curtailed + self.dc, float(cost @ self.realisation))

    def linear(self, factors: Floats, constant: float) -> Term:
        """constant + factors @ controls"""
        used = np.flatnonzero(factors).tolist()
        return LinearExpression(
            constant=float(constant), linear_coefs=factors[used].tolist(), linear_vars=[self.controls[i] for i in used]
        )

    def island_totals(self) -> Iterator[Term]:
        factors = self._islands @ self.injection
        return map(self.linear, factors, self._islands @ self.given_mw)

    def flows_on(self, lines: Ints) -> Iterator[Term]:
        factors, idle = self.network.shift_factors(lines), self.network.watched(lines, self.network.idle_flow_mw)
        return map(self.linear, factors @ self.injection, factors @ self.given_mw + idle)

    def flows(self, controls: Floats) -> Floats:
        return self.network.flows(self.injection @ controls + self.given_mw)

    def excess(self, price: float) -> Term:
        """A new variable for a violation, charged at this price."""
        (variable,) = variables(self.block, "excess", 1)
        self.slack.append((variable, price))
        return variable


def balance_power(scenario: HourScenario) -> Iterator[Term]:
    for total in scenario.island_totals():
        yield total == 0


def limit_line_flow(scenario: HourScenario, lines: Ints) -> Iterator[Term]:
    limits = np.transpose([*scenario.network.limits(lines), scenario.system.overload_prices(lines)]).tolist()
    for flow, (low, high, price) in zip(scenario.flows_on(lines), limits, strict=True):
        yield (low, flow + scenario.excess(price) - scenario.excess(price), high)


def keep_link_schedule(scenario: HourScenario, forced_mw: Floats) -> Iterator[Term]:
    for flow, mw in zip(scenario.dc, forced_mw.tolist(), strict=True):
        if mw:
            scenario.imbalance.append(scenario.excess(scenario.penalties.overload))
            yield (flow if mw > 0 else -flow) + scenario.imbalance[-1] >= abs(mw)


def draw_on_tank(scenario: HourScenario, units: list[Unit]) -> Iterator[Term]:
    """A unit with a limit on its energy takes its output from a tank."""
    for drawn, index in zip(scenario.discharge, scenario.system.storage.fuels.tolist(), strict=True):
        if index >= 0:
            scenario.imbalance.append(scenario.excess(OVERDRAW * scenario.penalties.highest))
            at_min = units[index].p_min[scenario.hour] * units[index].on[scenario.hour]
            yield drawn + scenario.imbalance[-1] == at_min + scenario.output[index]
