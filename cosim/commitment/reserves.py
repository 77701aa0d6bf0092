"""Reserve products in one hour's dispatch of the MILP."""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim.arrays import Bools, Floats
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.storage import Store
from cosim.commitment.units import Unit
from cosim.solver.blocks import Term, linear, require, variables


class Awards:
    """What each provider holds of each product. The providers are the units, then the stores.

    With `as_output`, the units' own rows will count all upward awards as output, so those get no room or ramp here.
    """

    def __init__(self, dispatch: HourDispatch, units: list[Unit], available: Bools, as_output: bool) -> None:
        self.dispatch, self.as_output = dispatch, as_output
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
        may_run = np.array([unit.may_run[dispatch.hour] for unit in units], dtype=bool)
        available = np.array([unit.available[dispatch.hour] for unit in units], dtype=bool)
        may_start = np.where(reserves.offers_at_rest, available, dispatch.system.units.fast_start & may_run)
        products, providers = np.nonzero(reserves.may_give[:, : len(units)] & may_start & ~reserves.spinning[:, None])
        awards = variables(dispatch.block, "award_at_rest", len(products))
        for product, provider, award in zip(products.tolist(), providers.tolist(), awards, strict=True):
            self.at_rest.setdefault(provider, {})[product] = award
            self.by_product[product].append(award)

    def weighted(self, provider: int, weights: Floats) -> list[Term]:
        return [weights[product] * award for product, award in self._by_provider.get(provider, ()) if weights[product]]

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
    ramp_limits = list(awards.reserves.ramp_limits(awards.dispatch.system.units, step_h=1))
    for index, (unit, output) in enumerate(zip(units, awards.dispatch.output, strict=True)):
        if not awards.as_output and (held := awards.of(index, up)):
            for room in rooms(unit, hour):
                yield output + sum(held) <= room
        if held := awards.of(index, ~up):
            yield sum(held) <= output
        for due, most_mw in ramp_limits:
            if most_mw[index] < unit.span[hour] and (held := awards.of(index, due)):
                yield sum(held) <= float(most_mw[index]) * unit.on[hour]


def share_the_ramp(awards: Awards, units: list[Unit], before: HourDispatch | None) -> Iterator[Term]:
    """A unit's change of output, and what its reserve would take of its ramp, fit in that ramp together."""
    dispatch, hour = awards.dispatch, awards.dispatch.hour
    for up, sign in ((False, -1),) if awards.as_output else ((True, 1), (False, -1)):
        shares, rates = awards.reserves.ramp_shares(up, step_h=1), dispatch.system.units.rate_mw_per_h(up)
        for index in np.flatnonzero(np.isfinite(rates) & shares.any()).tolist():
            unit, output = units[index], dispatch.output[index]
            is_known = before or unit.clock < 0 or not np.isnan(unit.initial_output)
            if not is_known or not (taken := awards.weighted(index, shares)):
                continue
            was = before.output[index] if before else unit.initial_output * unit.on[0] if unit.clock > 0 else 0
            room = float(rates[index] - sign * unit.rise[hour]) * (unit.on[hour] - unit.start[hour])
            room += (unit.start_limit[hour] if up else float(shares.max()) * unit.span[hour]) * unit.start[hour]
            if before and not up:
                room += unit.stop_limit[hour] * unit.stop[hour]
            yield sign * (output - was) + sum(taken) <= room


def keep_to_the_regulating_range(
    awards: Awards, units: list[Unit], regulating: dict[int, list[Term]]
) -> Iterator[Term]:
    """A unit holds regulation only while its output, with all of its reserve, lies in its range."""
    dispatch, reserves, hour = awards.dispatch, awards.reserves, awards.dispatch.hour
    most_mw = {up: reserves.most_regulation_mw(dispatch.system.units, up, step_h=1) for up in (True, False)}
    for index, by_hour in regulating.items():
        unit, output, regulates = units[index], dispatch.output[index], by_hour[hour]
        low, high = (reserves.regulating_mw[:, index] - unit.p_min[hour]).tolist()
        for up in (True, False):
            if held := awards.of(index, reserves.regulation & (reserves.up == up)):
                yield sum(held) <= float(most_mw[up][index]) * regulates
        highest = unit.span[hour] * unit.on[hour] - max(unit.span[hour] - high, 0) * regulates
        yield output + sum(awards.of(index, reserves.up)) <= highest
        yield output - sum(awards.of(index, ~reserves.up)) >= max(low, 0) * regulates


def limit_resting_reserve(awards: Awards, units: list[Unit]) -> Iterator[Term]:
    """A fast-start unit that is off, and has rested, holds no more than it gives by each product's time."""
    for due, hours in awards.reserves.due_from_rest():
        from_rest_mw = awards.dispatch.system.reserve_at_rest_mw(hours).tolist()
        for index, its_awards in awards.at_rest.items():
            if held := [award for product, award in its_awards.items() if due[product]]:
                unit, hour = units[index], awards.dispatch.hour
                is_ready = 1 - unit.on[hour] if awards.reserves.offers_at_rest[index] else unit.has_rested(hour)
                yield sum(held) <= from_rest_mw[index] * is_ready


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
