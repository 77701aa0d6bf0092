"""The costs of the likely cases as cuts on the commitment. The cases stay outside the MILP, as an LP for each hour."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.solver.blocks import Term, linear, require, variables
from cosim.solver.bridge import Bridge
from cosim.system.problem import Problem
from cosim.values.cases import CaseCosts, earnings, even_prices, least_cost_of_the_rest


class _Plane(NamedTuple):
    """It touches a case's cost at one commitment."""

    cost: float  # there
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
    ) -> None:
        self._block, self._bridge, self._problem = block, bridge, problem
        self._cases, self._weights, self._commitment = cases, weights, commitment
        self._lps = [CaseCosts(problem, hour) for hour in range(problem.hours)]
        self._costs = [self._new_costs(hour) for hour in range(problem.hours)]
        self._unused: dict[bytes, dict[int, _Plane]] = {}  # by hour and commitment, then by case

    def expected_costs(self) -> list[Term]:
        weights = self._weights.tolist()
        return [weight * cost for hour in self._costs for weight, cost in zip(weights, hour, strict=True)]

    def _new_costs(self, hour: int) -> list[Term]:
        """A variable for the cost of each case, with first cuts from prices that are the same at every bus."""
        system = self._problem.system_at(hour)
        cases = self._cases[hour]
        commitment = self._commitment(hour)
        costs = variables(self._block, "case_cost", len(cases), lower=-np.inf)
        for price in np.minimum(even_prices(system.units), system.penalties.shed).tolist():
            (of_the_plant,) = variables(self._block, "plant_cost", 1, lower=-np.inf)  # the same in all cases
            everywhere = np.append(np.full(len(system.grid.buses), price), np.zeros(len(system.grid.limits)))
            slopes = earnings(system, everywhere).slopes()
            require(self._block, bound_case_cost, of_the_plant, linear(slopes, commitment))
            of_the_rest = least_cost_of_the_rest(system, self._problem.down[hour], price, cases)
            for cost, rest in zip(costs, of_the_rest.tolist(), strict=True):
                require(self._block, bound_case_cost, cost, of_the_plant + rest)
        return costs

    def _planes_at(self, hour: int, running: Floats, on_call: Floats, discharge_mw: Floats) -> dict[int, _Plane]:
        """By case, the planes at this commitment that are not yet in the MILP."""
        key = np.concatenate([[hour], running, on_call, discharge_mw]).round(6).tobytes()
        if key not in self._unused:
            lp = self._lps[hour]
            lp.fix(running, on_call, discharge_mw)
            self._unused[key] = {}
            for case, realisation in enumerate(self._cases[hour]):
                if (cost := lp.cost(realisation)) is not None:
                    self._unused[key][case] = _Plane(cost, *lp.plane())
        return self._unused[key]

    def add(self, running: Floats, on_call: Floats, discharge_mw: Floats, cost_tolerance: float) -> bool:
        """Cut off the costs that the last solution has too low, unless all of that is within the tolerance.

        The arguments are that solution's, hour by hour. True if the MILP has changed.
        """
        missed = []
        for hour, costs in enumerate(self._costs):
            known = self._bridge.values(costs)
            planes = self._planes_at(hour, running[hour], on_call[hour], discharge_mw[hour])
            for case, plane in planes.items():
                missed.append((self._weights[case] * (plane.cost - known[case]), hour, case, planes))
        if sum(max(cost, 0) for cost, *_ in missed) <= cost_tolerance:
            return False
        for cost, hour, case, planes in missed:
            if cost > cost_tolerance / len(missed):
                plane = planes.pop(case)
                cut = linear(plane.slopes, self._commitment(hour), plane.constant)
                require(self._block, bound_case_cost, self._costs[hour][case], cut)
        return True
