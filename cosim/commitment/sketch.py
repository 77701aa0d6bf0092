"""The far hours of a rolling plan. They guide the proved hours, and promise nothing.

Each has one dispatch, of its middle case, with relaxed binaries, straight cost curves and a plain reserve for its
set. A fast-start unit has no binaries here: it gives any output at its average cost. That is enough to show which
running units and how much stored energy the proved hours should hand over. `dead_ends.py` keeps the proved hours from
leaving a far hour unable to serve its set.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.commitment.dead_ends import FarHour
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.limits import committed, run_in_part
from cosim.commitment.storage import Range, Store
from cosim.commitment.units import Unit, limit_output, limit_ramp_down, limit_ramp_up
from cosim.solver.blocks import Term, child, linear, require, variables
from cosim.solver.bridge import Bridge
from cosim.system.fleet import Units
from cosim.system.problem import Problem

RESERVE_PRICE_SHARE = 0.2  # missing reserve costs this share of the shedding penalty, so load comes first


def sketched(problem: Problem) -> Problem | None:
    """The problem that a sketch is drawn on, or None if all hours are to be proved."""
    return problem.reduced(margins=False) if problem.proved_hours < problem.hours else None


def _straight_costs(units: Units) -> Floats:
    """(G,) per MWh: the chord of each cost curve. A fast-start unit's runs from zero, and has its share of a start."""
    above_min = (units.segment_cost * units.segment_mw).sum(axis=1)
    cost = np.where(units.fast_start, above_min + units.cost_at_min + units.start_stop_cost_per_h, above_min)
    width_mw = np.where(units.fast_start, units.p_max_mw, units.p_max_mw - units.p_min_mw)
    return np.asarray(cost / np.maximum(width_mw, tolerances.POWER_MW))


def hold_far_reserve(problem: Problem, units: list[Unit], dispatch: HourDispatch, missing: Term) -> Iterator[Term]:
    """The running units, all fast-start units and the stores' planned power cover the set's highest net load."""
    hour, system = dispatch.hour, dispatch.system
    fast_start = system.units.fast_start
    capacity_mw = np.where(problem.units.available[hour], system.units.p_max_mw, 0)
    running = linear(np.where(fast_start, 0, capacity_mw), [unit.on[hour] for unit in units])
    on_grid = system.storage.on_grid.astype(float)
    stored = linear(np.append(on_grid, -on_grid), dispatch.discharge + dispatch.charge)
    net_load_mw = -system.sources.net_injection @ problem.sets.highest_net_load(hour)
    products_mw = system.reserves.required_mw[system.reserves.up].max(initial=0)
    yield running + stored + missing >= float(net_load_mw + products_mw - capacity_mw[fast_start].sum())


class Sketch:
    """The hours of `problem` after its proved ones. `units` have all of its hours, unless they are fast-start.

    `handover` is the energy that each store has for certain at the end of the proved hours. The sketch starts from it.
    """

    def __init__(self, model: Any, bridge: Bridge, problem: Problem, units: list[Unit]) -> None:
        self._problem, self._bridge = problem, bridge
        self._first = problem.proved_hours
        self._block = child(model, "sketch")
        storage = problem.system.storage
        hours = range(self._first, problem.hours)
        (off,) = variables(self._block, "off", 1, upper=0)
        self._units = units = [unit.off_until(problem.hours, off) for unit in units]
        self._scheduled = np.flatnonzero(~problem.system.units.fast_start).tolist()
        self.path = [self._far_hour(model, hour) for hour in hours]
        self.costs = [linear(_straight_costs(far.system.units), far.output) for far in self.path]
        self.costs += [far.renewable_and_link_cost() + far.storage_and_reserve_cost() for far in self.path]
        self.handover = variables(self._block, "handover", len(storage), storage.capacity_mwh, storage.min_mwh)
        self.stores = [self._store(model, index) for index in range(len(storage))]
        self._missing = variables(self._block, "missing_reserve", len(hours))
        for far, missing in zip(self.path, self._missing, strict=True):
            require(self._block, hold_far_reserve, problem, units, far, missing)

        self._far_hours: list[FarHour] = []

    def _far_hour(self, model: Any, hour: int) -> HourDispatch:
        system = self._problem.system_at(hour)
        units, counted = system.units, system.grid.limits.counted_units
        terms = committed(system, self._units, hour, for_a_proof=False)
        in_part = np.flatnonzero(units.fast_start[counted]).tolist()
        for place, share in zip(in_part, variables(self._block, "share_on", len(in_part), upper=1), strict=True):
            terms[place] = share
        far = HourDispatch(model, self._problem, self._units, hour, self._problem.sets.typical(hour, 0), terms)
        most_mw = np.maximum(units.p_max_mw, 0) * self._problem.units.available[hour]
        for index in np.flatnonzero(units.fast_start).tolist():
            far.output[index].setub(float(most_mw[index]))
        for place, index in zip(in_part, counted[in_part].tolist(), strict=True):
            limits_mw = float(units.p_min_mw[index]), float(most_mw[index])
            terms[place].setub(int(self._problem.units.available[hour, index]))
            require(far.block, run_in_part, terms[place], far.output[index], *limits_mw)
        return far

    def _store(self, model: Any, index: int) -> Store:
        charge = Range.at([far.charge[index] for far in self.path])
        discharge = Range.at([far.discharge[index] for far in self.path])
        store = Store(model, self._problem, index, charge, discharge, initial=self.handover[index])
        for mode in store.charging:
            mode.domain = pyo.UnitInterval
        return store

    def follow(self, near: list[HourDispatch]) -> None:
        """The units go on from this path through the proved hours."""
        for index in self._scheduled:
            unit = self._units[index]
            output = [dispatch.output[index] for dispatch in near + self.path]
            for hour in range(self._first - 1, len(output)):
                require(unit.block, limit_output, unit, hour, output[hour])
            if unit.ramp_limited:
                require(unit.block, limit_ramp_up, unit, output, output, self._first)
                require(unit.block, limit_ramp_down, unit, output, output, self._first)

    def guard_against_dead_ends(self, fast_start: list[Unit]) -> None:
        """`fast_start` has the schedules that the proof counts on, of which those of the fast-start units are used."""
        is_fast = self._problem.system.units.fast_start
        units = [own if fast else whole for own, whole, fast in zip(fast_start, self._units, is_fast, strict=True)]
        self._far_hours = [FarHour(self._block, self._problem, units, far) for far in self.path]

    def cut_off_dead_ends(self, whole_set: bool) -> bool:
        """It tries each far hour's `whole_set`, or only the corners that have given a cut. True if there is a cut."""
        added = [far.add_cuts(self._bridge, whole_set) for far in self._far_hours]
        return any(added)

    def promised_slack(self) -> list[list[Term]]:
        """For each far hour, and then for the stores' end, with the shedding that could stand in for their shortfall.

        A fitted set will have narrowed by the time that it is proved, so its hours have none.
        """
        by_hour = [] if self._problem.set_is_fitted else [[far.slack] for far in self._far_hours]
        of_stores = [short for store in self.stores for short in store.promised_slack]
        in_hours = [variable for far in self.path for variable, _ in far.slack] if of_stores else []
        return [*by_hour, of_stores + in_hours]

    def slack(self) -> list[tuple[Term, float]]:
        """Each slack variable with its price. It is always allowed, since these hours promise nothing."""
        penalties = self._problem.system.penalties
        in_hours = [pair for far in self.path for pair in far.slack]
        reserve = [(missing, RESERVE_PRICE_SHARE * penalties.shed) for missing in self._missing]
        reserve += [(far.slack, RESERVE_PRICE_SHARE * penalties.shed) for far in self._far_hours]
        return in_hours + reserve + [(short, penalties.final_energy) for store in self.stores for short in store.slack]

    def on(self) -> Bools:
        """(far hours, G): each unit that the last solution has any use for, so that the next plan may start it."""
        running = np.array([self._bridge.values([unit.on[far.hour] for unit in self._units]) for far in self.path])
        output = np.array([self._bridge.values(far.output) for far in self.path])
        return np.asarray((running > tolerances.INTEGRAL) | (output > tolerances.POWER_MW))

    def handover_mwh(self) -> Floats:
        """(S,): what the stores must hand over, with all that the last solution ends under their `final_mwh`."""
        problem = self._problem
        reached = problem.stores.final_mwh - self._bridge.values([store.shortfall for store in self.stores])
        return np.asarray(self._bridge.values(self.handover) + np.maximum(problem.stores.wanted_mwh - reached, 0))
