"""Reserve products in one scenario of the MILP."""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim.commitment.blocks import Term, linear, require, variables
from cosim.commitment.recourse import HourScenario
from cosim.commitment.storage import Store
from cosim.commitment.units import Unit
from cosim.system.arrays import Bools


class Awards:
    def __init__(self, scenario: HourScenario, units: list[Unit], works: Bools) -> None:
        """`works` is for the units, then the stores."""
        self.scenario, self.reserves = scenario, scenario.system.reserves
        product, provider = np.nonzero(self.reserves.may_give & works)
        self._by_provider: dict[int, list[tuple[int, Term]]] = {}
        self.by_product: list[list[Term]] = [[] for _ in self.reserves.names]
        for one, giver, award in zip(
            product.tolist(), provider.tolist(), variables(scenario.block, "award", len(product)), strict=True
        ):
            self._by_provider.setdefault(giver, []).append((one, award))
            self.by_product[one].append(award)
        self.shortfall = variables(scenario.block, "reserve_shortfall", len(self.reserves))
        self.cost = linear(self.reserves.shortfall_price, self.shortfall)
        require(scenario.block, meet_requirement, self)
        require(scenario.block, limit_unit_reserve, self, units)

    def of(self, provider: int, products: Bools) -> list[Term]:
        return [award for product, award in self._by_provider.get(provider, ()) if products[product]]


def meet_requirement(awards: Awards) -> Iterator[Term]:
    for product, (shortfall, mw) in enumerate(zip(awards.shortfall, awards.reserves.required_mw.tolist(), strict=True)):
        counted = np.flatnonzero(awards.reserves.counts[:, product])
        yield pyo.quicksum(award for other in counted for award in awards.by_product[other]) + shortfall >= mw


def limit_unit_reserve(awards: Awards, units: list[Unit]) -> Iterator[Term]:
    """A running unit holds no more than its room, and than it can ramp in each product's time."""
    hour, up, ramps = awards.scenario.hour, awards.reserves.up, list(awards.reserves.ramp_limits())
    for index, (unit, output) in enumerate(zip(units, awards.scenario.output, strict=True)):
        if held := awards.of(index, up):
            yield output + sum(held) <= unit.span[hour] * unit.on[hour]
        if held := awards.of(index, ~up):
            yield sum(held) <= output
        for due, most in ramps:
            if most[index] < unit.span[hour] and (held := awards.of(index, due)):
                yield sum(held) <= float(most[index]) * unit.on[hour]


def limit_store_reserve(awards: Awards, stores: list[Store]) -> Iterator[Term]:
    """A store holds no more than its spare power, and than it can keep up for an hour."""
    scenario, storage, up = awards.scenario, awards.scenario.system.storage, awards.reserves.up
    for index, (store, charge, discharge) in enumerate(zip(stores, scenario.charge, scenario.discharge, strict=False)):
        if held := awards.of(len(scenario.output) + index, up):
            yield discharge - charge + sum(held) <= store.discharge_mw
            yield store.least[scenario.hour] - store.gain_out * sum(held) >= float(storage.min_mwh[index])
        if held := awards.of(len(scenario.output) + index, ~up):
            yield charge - discharge + sum(held) <= store.charge_mw
            yield store.most[scenario.hour] + store.gain_in * sum(held) <= float(storage.capacity_mwh[index])
