"""Reserve products in one hour's dispatch of the MILP."""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim.arrays import Bools
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.storage import Store
from cosim.commitment.units import Unit
from cosim.solver.blocks import Term, linear, require, variables


class Awards:
    """What each provider holds of each product. The providers are the units, then the stores."""

    def __init__(self, dispatch: HourDispatch, units: list[Unit], available: Bools) -> None:
        self.dispatch = dispatch
        self.reserves = reserves = dispatch.system.reserves
        products, providers = np.nonzero(reserves.may_give & available)
        awards = variables(dispatch.block, "award", len(products))
        self._by_provider: dict[int, list[tuple[int, Term]]] = {}
        self.by_product: list[list[Term]] = [[] for _ in reserves.names]
        for product, provider, award in zip(products.tolist(), providers.tolist(), awards, strict=True):
            self._by_provider.setdefault(provider, []).append((product, award))
            self.by_product[product].append(award)
        self.at_rest: dict[int, dict[int, Term]] = {}  # by unit, then by product
        self._add_resting_units(units)
        self.shortfall = variables(dispatch.block, "reserve_shortfall", len(reserves))
        self.cost = linear(reserves.shortfall_price, self.shortfall)
        require(dispatch.block, meet_requirement, self)
        require(dispatch.block, limit_unit_reserve, self, units)
        require(dispatch.block, limit_resting_reserve, self, units)

    def _add_resting_units(self, units: list[Unit]) -> None:
        dispatch, reserves = self.dispatch, self.reserves
        may_start = dispatch.system.units.fast_start & np.array(
            [unit.may_run[dispatch.hour] for unit in units], dtype=bool
        )
        products, providers = np.nonzero(reserves.may_give[:, : len(units)] & may_start & ~reserves.spinning[:, None])
        awards = variables(dispatch.block, "award_at_rest", len(products))
        for product, provider, award in zip(products.tolist(), providers.tolist(), awards, strict=True):
            self.at_rest.setdefault(provider, {})[product] = award
            self.by_product[product].append(award)

    def of(self, provider: int, products: Bools) -> list[Term]:
        return [award for product, award in self._by_provider.get(provider, ()) if products[product]]


def meet_requirement(awards: Awards) -> Iterator[Term]:
    """Each product is held, by itself and by those that count toward it, or pays for its shortfall."""
    for product, required_mw in enumerate(awards.reserves.required_mw.tolist()):
        counting = np.flatnonzero(awards.reserves.counts[:, product])
        held = pyo.quicksum(award for other in counting for award in awards.by_product[other])
        yield held + awards.shortfall[product] >= required_mw


def rooms(unit: Unit, hour: int) -> list[Term]:
    """The limits of output above p_min_mw, with those of a start in this hour and of a stop in the next."""
    span = unit.span[hour]
    room = span * unit.on[hour]
    reductions = []
    if unit.start_limit[hour] < span:
        reductions.append((span - unit.start_limit[hour]) * unit.start[hour])
    if hour + 1 < len(unit.on) and unit.stop_limit[hour + 1] < span:
        reductions.append((span - unit.stop_limit[hour + 1]) * unit.stop[hour + 1])
    may_do_both = unit.min_up == 1 and len(reductions) == 2
    return [room - reduction for reduction in reductions] if may_do_both else [room - sum(reductions)]


def limit_unit_reserve(awards: Awards, units: list[Unit]) -> Iterator[Term]:
    """A running unit holds no more than its room, and than it can ramp in each product's time."""
    hour, up = awards.dispatch.hour, awards.reserves.up
    ramp_limits = list(awards.reserves.ramp_limits(awards.dispatch.system.units))
    for index, (unit, output) in enumerate(zip(units, awards.dispatch.output, strict=True)):
        if held := awards.of(index, up):
            for room in rooms(unit, hour):
                yield output + sum(held) <= room
        if held := awards.of(index, ~up):
            yield sum(held) <= output
        for due, most_mw in ramp_limits:
            if most_mw[index] < unit.span[hour] and (held := awards.of(index, due)):
                yield sum(held) <= float(most_mw[index]) * unit.on[hour]


def limit_resting_reserve(awards: Awards, units: list[Unit]) -> Iterator[Term]:
    """A fast-start unit that is off, and has rested, holds no more than it gives by each product's time."""
    for due, hours in awards.reserves.due_from_rest():
        from_rest_mw = awards.dispatch.system.from_rest_mw(hours).tolist()
        for index, its_awards in awards.at_rest.items():
            if held := [award for product, award in its_awards.items() if due[product]]:
                yield sum(held) <= from_rest_mw[index] * units[index].has_rested(awards.dispatch.hour)


def limit_store_reserve(awards: Awards, stores: list[Store]) -> Iterator[Term]:
    """A store holds no more than its spare power, and than it could keep up for all of the hour.

    Called up, it may use all of the hour's inflow. Called down, it may spill all of it.
    """
    dispatch, up = awards.dispatch, awards.reserves.up
    hour, storage = dispatch.hour, dispatch.system.storage
    for index, (store, charge, discharge) in enumerate(zip(stores, dispatch.charge, dispatch.discharge, strict=True)):
        provider = len(dispatch.output) + index
        if held := awards.of(provider, up):
            called = discharge - charge + sum(held)
            least_before = [store.initial, *store.least_energy][hour]
            yield called <= store.discharge_mw
            yield store.after(least_before, 0, called) + store.inflow[hour] >= float(storage.min_mwh[index])
        if held := awards.of(provider, ~up):
            called = charge - discharge + sum(held)
            most_before = [store.initial, *store.most_energy][hour]
            yield called <= store.charge_mw
            yield store.after(most_before, called, 0) <= float(storage.capacity_mwh[index])
