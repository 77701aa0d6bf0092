"""The dispatch of one hour at one realisation: balance and line limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression
from scipy import sparse

from cosim.commitment.blocks import Term, child, require, variables
from cosim.commitment.units import Unit
from cosim.system.arrays import Floats, Ints
from cosim.system.problem import Problem
from cosim.system.state import working


class HourScenario:
    """Slack is coarser here than in dispatch: a load is shed, and an island spills, in proportion over its buses."""

    def __init__(self, model: Any, problem: Problem, units: list[Unit], hour: int, realisation: Floats) -> None:
        system = problem.system_at(hour)
        grid, storage, sources = system.grid, system.storage, system.sources
        self.hour, self.realisation, self.network = hour, realisation, problem.network(hour)
        self.penalties = system.penalties
        self.block = block = child(model, "scenario")
        works = problem.store_works[hour]
        self.curtailable = np.flatnonzero(sources.curtailable)
        dc_limit = grid.dc_limit_mw * working(len(grid.dc_lines), problem.down[hour].dc_lines)
        loads = slice(sources.renewables, None)

        self.output = variables(block, "output", len(units), system.units.p_max_mw - system.units.p_min_mw)
        self.charge = variables(block, "charge", len(storage), storage.charge_mw * works)
        self.discharge = variables(block, "discharge", len(storage), storage.discharge_mw * works)
        self.curtailed = variables(block, "curtailed", len(self.curtailable), realisation[self.curtailable])
        dc = variables(block, "dc", len(dc_limit), dc_limit, -dc_limit)
        demand = sources.demand[:, loads]
        shed = variables(block, "shed", len(realisation[loads]), realisation[loads])
        surplus = variables(block, "surplus", self.network.islands)
        self.imbalance = shed + surplus
        self.slack: list[tuple[Term, float]] = [
            *zip(shed, (self.penalties.shed * demand.sum(axis=0)).tolist(), strict=True),
            *((variable, self.penalties.surplus) for variable in surplus),
        ]

        def at(buses: Ints) -> Any:
            return sparse.eye_array(len(grid.buses), format="csc")[:, buses]

        supply = np.bincount(system.units.bus, system.units.p_min_mw, len(grid.buses)) + sources.must_take @ realisation
        supply = np.where(np.bincount(self.network.island, supply)[self.network.island] > 0, supply, 1)
        self._islands = sparse.eye_array(self.network.islands, format="csc")[:, self.network.island]
        spread = self._islands.T * (supply / (self._islands @ supply)[self.network.island])[:, None]
        parts = [
            ([unit.on[hour] for unit in units], at(system.units.bus) * system.units.p_min_mw),
            (self.output, at(system.units.bus)),
            (self.charge, -at(storage.bus)),
            (self.discharge, at(storage.bus)),
            (self.curtailed, -sources.injection[:, self.curtailable]),
            (dc, at(grid.dc_to_bus) - at(grid.dc_from_bus)),
            (shed, demand),
            (surplus, -spread),
        ]
        self.controls: list[Term] = [variable for part, _ in parts for variable in part]
        self.injection = sparse.hstack([matrix for _, matrix in parts], format="csr")  # (B, controls)
        self.given_mw: Floats = sources.injection @ realisation
        self.lines: list[int] = []
        require(block, balance_power, self)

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
        factors = self.network.shift_factors(lines)
        return map(self.linear, factors @ self.injection, factors @ self.given_mw + self.network.idle_flow_mw[lines])

    def flows(self, controls: Floats) -> Floats:
        return self.network.flows(self.injection @ controls + self.given_mw)

    def overload(self) -> Term:
        """A new variable for an overload, charged at the penalty."""
        (variable,) = variables(self.block, "overload", 1)
        self.slack.append((variable, self.penalties.overload))
        return variable


def balance_power(scenario: HourScenario) -> Iterator[Term]:
    for total in scenario.island_totals():
        yield total == 0


def limit_line_flow(scenario: HourScenario, lines: Ints) -> Iterator[Term]:
    for flow, limit in zip(scenario.flows_on(lines), scenario.network.limit_mw[lines].tolist(), strict=True):
        yield (-limit, flow + scenario.overload() - scenario.overload(), limit)
