"""The dispatch of one hour at one realisation: balance and line limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression
from scipy import sparse

from cosim.commitment.blocks import Term, child, linear, require, variables
from cosim.commitment.units import Unit
from cosim.dispatch.shortages import OVERDRAW
from cosim.system.arrays import Floats, Ints
from cosim.system.problem import Problem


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

        def at(buses: Ints) -> Any:
            return sparse.eye_array(len(grid.buses), format="csc")[:, buses]

        supply = np.bincount(system.units.bus, np.maximum(system.units.p_min_mw, 0), len(grid.buses))
        supply = supply + sources.must_take @ realisation
        supply = np.where(np.bincount(self.network.island, supply)[self.network.island] > 0, supply, 1)
        self._islands = sparse.eye_array(self.network.islands, format="csc")[:, self.network.island]
        spread = self._islands.T * (supply / (self._islands @ supply)[self.network.island])[:, None]
        parts = [
            ([unit.on[hour] for unit in units], at(system.units.bus) * system.units.p_min_mw),
            (self.output, at(system.units.bus)),
            (self.charge, -at(storage.bus) * storage.real),
            (self.discharge, at(storage.bus) * storage.real),
            (self.curtailed, -sources.injection[:, self.curtailable]),
            (self.dc, at(links.to_bus) * links.efficiency - at(links.from_bus)),
            (unfed, at(system.units.bus[takers])),
            (shed, demand),
            (surplus, -spread),
        ]
        self.controls: list[Term] = [variable for part, _ in parts for variable in part]
        self.injection = sparse.hstack([matrix for _, matrix in parts], format="csr")  # (B, controls)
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
        factors = (self._islands @ self.injection).toarray()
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
