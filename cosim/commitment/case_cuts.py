"""The costs of the likely cases as cuts on the commitment. The cases stay outside the MILP, as an LP for each hour."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.solver.blocks import Term, linear, require, variables
from cosim.solver.bridge import Bridge
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem
from cosim.values.cases import CaseCosts, earnings, even_prices, least_cost_of_the_rest

NEAR_SHARE = 0.2  # of the gap, times the running capacity: a commitment that differs by less has about the same planes


class _Plane(NamedTuple):
    """It touches a case's cost at one commitment."""

    constant: float
    slopes: Floats


def bound_case_cost(cost: Term, plane: Term) -> Iterator[Term]:
    """A Benders cut: a likely case costs at least this plane in the commitment."""
    yield cost >= plane


class CaseCuts:
    """`cases` (T, K, N) have the chances `weights`.

    `commitment` gives what an hour's cases depend on, as terms in the order of `Earnings.slopes`.
    """

    def __init__(
        self,
        block: Any,
        bridge: Bridge,
        problem: Problem,
        cases: Floats,
        weights: Floats,
        commitment: Callable[[int], list[Term]],
        gap: float,
    ) -> None:
        self._block, self._bridge, self._problem, self._gap = block, bridge, problem, gap
        self._cases, self._weights, self._commitment = cases, weights, commitment
        self._lps = [CaseCosts(problem, hour) for hour in range(problem.hours)]
        self._prices = np.minimum(even_prices(problem.system_at(0).units), problem.system.penalties.shed).tolist()
        self._costs = [self._new_costs(hour) for hour in range(problem.hours)]
        self._tried: list[list[tuple[Floats, dict[int, _Plane]]]] = [[] for _ in self._lps]  # by hour
        self._mw = np.append(np.tile(np.abs(problem.system.units.p_max_mw), 2), np.ones(len(problem.system.storage)))

    def expected_costs(self) -> list[Term]:
        weights = self._weights.tolist()
        return [weight * cost for hour in self._costs for weight, cost in zip(weights, hour, strict=True)]

    def _new_costs(self, hour: int) -> list[Term]:
        """A variable for the cost of each case, with first cuts from prices that are the same at every bus."""
        system = self._problem.system_at(hour)
        cases = self._cases[hour]
        commitment = self._commitment(hour)
        costs = variables(self._block, "case_cost", len(cases), lower=-np.inf)
        for price in self._prices:
            (of_the_plant,) = variables(self._block, "plant_cost", 1, lower=-np.inf)  # the same in all cases
            everywhere = np.append(np.full(len(system.grid.buses), price), np.zeros(len(system.grid.limits)))
            slopes = earnings(system, everywhere).slopes()
            require(self._block, bound_case_cost, of_the_plant, linear(slopes, commitment))
            of_the_rest = least_cost_of_the_rest(system, self._problem.down[hour], price, cases)
            for cost, rest in zip(costs, of_the_rest.tolist(), strict=True):
                require(self._block, bound_case_cost, cost, of_the_plant + rest)
        return costs

    def _planes_at(self, points: Floats) -> list[dict[int, _Plane]]:
        """By hour and case: the planes at this commitment, or at one very near it, that are not yet in the MILP."""
        units = len(self._problem.system.units)

        def of(hour: int) -> dict[int, _Plane]:
            point, lp = points[hour], self._lps[hour]
            for tried, planes in reversed(self._tried[hour]):
                if np.abs(point - tried) @ self._mw <= NEAR_SHARE * self._gap * (point[:units] @ self._mw[:units]):
                    return planes
            lp.fix(*np.split(point, [units, 2 * units]))
            planes = {case: _Plane(*lp.plane()) for case, at in enumerate(self._cases[hour]) if lp.cost(at) is not None}
            self._tried[hour].append((point, planes))
            return planes

        return parallel_map(of, range(len(self._lps)))

    def _cut(self, hour: int, case: int, plane: _Plane) -> None:
        cut = linear(plane.slopes, self._commitment(hour), plane.constant)
        require(self._block, bound_case_cost, self._costs[hour][case], cut)

    def add_all(self, running: Floats, on_call: Floats, discharge_mw: Floats) -> None:
        """The cuts at a commitment that is only guessed."""
        for hour, planes in enumerate(self._planes_at(np.hstack([running, on_call, discharge_mw]))):
            while planes:
                self._cut(hour, *planes.popitem())

    def add(self, running: Floats, on_call: Floats, discharge_mw: Floats, cost_tolerance: float) -> bool:
        """Cut off the costs that the last solution has too low, unless all of that is within the tolerance.

        The arguments are that solution's, hour by hour. True if the MILP has changed.
        """
        missed, points = [], np.hstack([running, on_call, discharge_mw])
        for hour, planes in enumerate(self._planes_at(points)):
            known = self._bridge.values(self._costs[hour])
            for case, plane in planes.items():
                cost = plane.constant + plane.slopes @ points[hour]
                missed.append((self._weights[case] * (cost - known[case]), hour, case, planes))
        if sum(max(cost, 0) for cost, *_ in missed) <= cost_tolerance:
            return False
        for cost, hour, case, planes in missed:
            if cost > cost_tolerance / len(missed):
                self._cut(hour, case, planes.pop(case))
        return True
