"""Commitment for the ordinary day: the likely cases are the objective, and the worst case is a constraint.

The middle case is a path in the MILP, with ramps, stores and lines. The other likely cases and the corners of the set
stay outside it, as hourly LPs that return cuts.
"""

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo

from cosim import tolerances
from cosim.commitment.blocks import Term, child, linear, require, variables
from cosim.commitment.corner_cuts import CornerCuts
from cosim.commitment.deterministic import DeterministicCommitment
from cosim.commitment.on_call import count_on_call, limit_call
from cosim.commitment.storage import Range, Store, order_box
from cosim.commitment.units import Unit, limit_output, limit_ramp_down, limit_ramp_up
from cosim.dispatch.regions import Boxes
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.problem import Problem
from cosim.system.uncertainty import CASE_WEIGHTS, MIDDLE_CASE
from cosim.values.cases import CaseCosts, earnings, even_prices, least_cost_of_the_rest

NUDGE = 0.001  # per MW or MWh: among equally cheap plans, it picks the one that leaves dispatch most room
UNPRICED_SHARE = 0.1  # of the gap: the cost of the likely cases that the cuts may miss


def reach_box(unit: Unit, output: list[Term], box: Range) -> Iterator[Term]:
    """The middle case stays in the safe set: it can reach the whole of the next hour's box."""
    yield from limit_ramp_up(unit, box.high, output)
    yield from limit_ramp_down(unit, output, box.low)


def price_case(cost: Term, plane: Term) -> Iterator[Term]:
    yield cost >= plane


def keep_safe_energy(path: Store, box: Store, safe: list[Term]) -> Iterator[Term]:
    """The middle case keeps the energy from which the boxes still reach the final level."""
    yield safe[-1] + box.shortfall >= box.final
    for hour in range(1, len(safe)):
        yield box.after(safe[hour - 1], box.charge.low[hour], box.discharge.high[hour]) + box.inflow[hour] >= safe[hour]
        yield path.least[hour - 1] >= safe[hour - 1]


class MeanCommitment(DeterministicCommitment):
    """`likely` gives the cases. `proved` gives the sets, and for a fitted set the margins that go with them."""

    points, follows_last_plan = False, True
    wary_share = 0.003  # its slack has a price, so a step that breaks the proof is dear but not infeasible

    def __init__(self, likely: Problem, proved: Problem, gap: float, strict: bool, whole: Problem | None) -> None:
        hours = range(likely.hours)
        cases = np.array([likely.likely(hour) for hour in hours])
        super().__init__(likely, cases[:, MIDDLE_CASE], np.zeros(likely.hours), whole)
        self.strict, self._gap = strict, gap
        self.running_costs = [float(CASE_WEIGHTS[MIDDLE_CASE]) * cost for cost in self.running_costs]
        self.running_costs += [float(1 - CASE_WEIGHTS[MIDDLE_CASE]) * hour[0].shared_cost() for hour in self.scenarios]
        self.counted = [self._counted(index) for index in range(len(self.units))]
        quick = [pair for pair in zip(self.units, self.counted, strict=True) if pair[0] is not pair[1]]
        self.switched = [unit for unit, counted in zip(self.units, self.counted, strict=True) if unit is counted]
        self.switched += [counted for _, counted in quick]
        self.followers = len(quick)
        self._unit_boxes = [self._unit_box(index) for index in range(len(self.units))]
        self._boxed_stores = [self._boxed_store(index) for index in range(len(self.stores))]
        self.stores += self._boxed_stores
        self._cuts = child(self.model, "cuts")
        self.corners = CornerCuts(self.model, self.bridge, proved, self._ends)
        self._cases, self._weights = np.delete(cases, MIDDLE_CASE, axis=1), np.delete(CASE_WEIGHTS, MIDDLE_CASE)
        self._case_lps = [CaseCosts(likely, hour) for hour in hours]
        self._case_costs = [self._price_cases(hour) for hour in hours]
        self._has_looked = False  # the first look tries all corners, so that their cuts come in the same rounds
        self._planes: dict[bytes, dict[int, tuple[float, float, Floats]]] = {}  # by hour and commitment, until used

    def _counted(self, index: int) -> Unit:
        unit = self.units[index]
        if not self.problem.system.units.quick[index]:
            return unit
        for binary in unit.on + unit.start + unit.stop:
            binary.domain = pyo.UnitInterval
        counted = Unit(self.model, self.problem, index, priced=False)
        require(counted.block, count_on_call, unit, counted)
        self.running_costs.append(NUDGE * (unit.p_min[0] + unit.span[0]) * (len(counted.on) - pyo.quicksum(counted.on)))
        return counted

    def _unit_box(self, index: int) -> Range:
        """Above p_min_mw. None stands for all that the commitment allows."""
        unit, counted, hours = self.units[index], self.counted[index], self.problem.hours
        if not unit.slow and unit.start_limit == unit.span and unit.stop_limit[1:] == unit.span[:-1]:
            return Range([None] * hours, [None] * hours)
        high = variables(counted.block, "output_high", hours)
        low = variables(counted.block, "output_low", hours, np.inf if unit.slow else 0)
        for hour in range(hours):
            require(counted.block, limit_output, counted, hour, high[hour])
        require(counted.block, limit_call, unit, counted, high if counted is not unit else [])
        if unit.slow:
            require(counted.block, order_box, Range(low, high))
            for family in (limit_ramp_up, limit_ramp_down):
                require(counted.block, family, counted, high, low)
            if counted is unit:
                require(
                    unit.block, reach_box, unit, [hour[0].output[index] for hour in self.scenarios], Range(low, high)
                )
        self.running_costs.append(
            NUDGE * (linear(np.array(unit.span), counted.on) - pyo.quicksum(high) + pyo.quicksum(low))
        )
        return Range(low, high)

    def _boxed_store(self, index: int) -> Store:
        problem, block, storage = self.problem, child(self.model, "store_box"), self.problem.system.storage
        most = np.where(problem.store_works[:, index], np.inf, 0)
        charge, discharge = (
            Range(*(variables(block, f"{name}_{end}", problem.hours, most) for end in ("low", "high")))
            for name in ("charge", "discharge")
        )
        store = self.new_store(index, charge, discharge)
        safe = variables(block, "safe_energy", problem.hours, lower=storage.min_mwh[index])
        require(block, keep_safe_energy, self.stores[index], store, safe)
        for box in (charge, discharge):
            require(block, order_box, box)
        self.running_costs.append(NUDGE * (pyo.quicksum(safe) + pyo.quicksum(charge.high + discharge.high) / 2))
        return store

    def _commitment(self, hour: int) -> list[Term]:
        """What the cases' costs depend on, in the order of `Earnings.slopes`."""
        path = self.scenarios[hour][0]
        stores = [discharge - charge for charge, discharge in zip(path.charge, path.discharge, strict=True)]
        return [unit.on[hour] for unit in self.units + self.counted] + stores

    def _price_cases(self, hour: int) -> list[Term]:
        """The cases' costs, with first cuts from prices that are the same at every bus."""
        system, cases, terms = self.problem.system_at(hour), self._cases[hour], self._commitment(hour)
        costs = variables(self._cuts, "case_cost", len(cases), lower=-np.inf)
        self.running_costs += [weight * cost for weight, cost in zip(self._weights.tolist(), costs, strict=True)]
        for price in np.minimum(even_prices(system.units), system.penalties.shed).tolist():
            (earned,) = variables(self._cuts, "earned", 1, lower=-np.inf)
            slopes = earnings(system, np.full(len(system.grid.buses), price)).slopes()
            require(self._cuts, price_case, earned, linear(slopes, terms))
            rests = least_cost_of_the_rest(system, self.problem.down[hour], price, cases)
            for cost, rest in zip(costs, rests.tolist(), strict=True):
                require(self._cuts, price_case, cost, earned + rest)
        return costs

    def slack(self) -> list[tuple[Term, float]]:
        return super().slack() + [(slack, self.problem.system.penalties.shed) for slack in self.corners.slack]

    def add_missing_rows(self, loading: float = 1.0) -> bool:
        added = super().add_missing_rows(loading)
        if loading < 1:
            return added
        boxes, first_look, self._has_looked = self.boxes(), not self._has_looked, True
        hours_cut = self.corners.add(boxes, thorough=first_look)
        if first_look and hours_cut > self.problem.hours / 2:
            self.corners.add_from_tight_boxes()
        added |= (hours_cut > 0) | self._cut_cases()
        return added or self.corners.add(boxes, thorough=True) > 0

    def _ends(self, hour: int) -> list[Term]:
        low, high = [], []
        for unit, box in zip(self.counted, self._unit_boxes, strict=True):
            on, least, free = unit.on[hour], unit.p_min[hour], box.high[hour] is None
            low.append(least * on if free else least * on + box.low[hour])
            high.append((least + unit.span[hour]) * on if free else least * on + box.high[hour])
        stores = [store.charge for store in self._boxed_stores] + [store.discharge for store in self._boxed_stores]
        return low + [box.low[hour] for box in stores] + high + [box.high[hour] for box in stores]

    def _cut_cases(self) -> bool:
        """Cut off the cases' costs that are too low, unless all that is a trifle."""
        running, counted = (self.by_hour([unit.on for unit in units]) for units in (self.units, self.counted))
        power = self.path_discharge_mw()
        known = np.array([self.bridge.values(costs) for costs in self._case_costs])
        trifle = max(UNPRICED_SHARE * self._gap, tolerances.RELATIVE) * max(abs(self.bridge.lp.objective), 1)
        found = []
        for hour, lp in enumerate(self._case_lps):
            key = np.concatenate([[hour], running[hour], counted[hour], power[hour]]).round(6).tobytes()
            if key not in self._planes:
                lp.fix(running[hour], counted[hour], power[hour])
                costs = (lp.cost(case) for case in self._cases[hour])
                self._planes[key] = {case: (cost, *lp.plane()) for case, cost in enumerate(costs) if cost is not None}
            planes = self._planes[key]
            found += [
                (self._weights[case] * (planes[case][0] - known[hour, case]), hour, case, planes) for case in planes
            ]
        if sum(max(excess, 0) for excess, *_ in found) <= trifle:
            return False
        for excess, hour, case, planes in found:
            if excess > trifle / len(found):
                _, constant, slopes = planes.pop(case)
                require(
                    self._cuts,
                    price_case,
                    self._case_costs[hour][case],
                    linear(slopes, self._commitment(hour), constant),
                )
        return True

    def add(self, hour: int, realisation: Floats, priced: bool) -> bool:
        """Add a realisation that must be served. False if it is there, or if only its cost was asked for."""
        return not priced and self.corners.hours[hour].add(realisation)

    def realisations(self) -> list[list[Floats]]:
        return [list(corners.known) for corners in self.corners.hours]

    def on(self) -> Bools:
        return self.by_hour([unit.on for unit in self.counted]) > 0.5

    def modes(self) -> Bools:
        return self.charging()[:, len(self._boxed_stores) :]

    def full_lines(self) -> list[Ints]:
        return [
            np.union1d(lines, corners.lines())
            for lines, corners in zip(super().full_lines(), self.corners.hours, strict=True)
        ]

    def boxes(self) -> Boxes:
        """Those of the last solution, which may be fractional."""
        on = self.by_hour([unit.on for unit in self.counted])
        low, high = on * self.problem.p_min_mw, on * self.problem.p_max_mw
        for index, box in enumerate(self._unit_boxes):
            if box.high[0] is not None:
                high[:, index] = low[:, index] + self.bridge.values(box.high)
                low[:, index] += self.bridge.values(box.low)
        ends = [low, high]
        for name in ("charge", "discharge"):
            ends += [
                self.by_hour([getattr(getattr(store, name), end) for store in self._boxed_stores])
                for end in ("low", "high")
            ]
        return Boxes(*(np.minimum(end, ends[place | 1]) for place, end in enumerate(ends)))
