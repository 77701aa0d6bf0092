"""What an hour's likely cases cost, as planes in the commitment.

At any prices, a case costs at least its load at those prices, less what each unit could earn at them. The prices of
the case's own LP make that exact. Ramps are left out, and the stores do as they do in the middle case.
"""

from dataclasses import dataclass

import numpy as np

from cosim.dispatch.hour import HourBlock, Setting, solve_with_lines
from cosim.dispatch.lp import DEVEX, Lp
from cosim.system.arrays import Floats
from cosim.system.fleet import Units
from cosim.system.problem import Problem

EVEN_PRICES = 10


@dataclass(frozen=True, eq=False)
class Earnings:
    """At some prices: what each unit earns over its fuel above p_min_mw, and each store for one MW."""

    running: Floats  # (G,)
    on_call: Floats  # (G,) after all of its costs, if that is anything
    discharge: Floats  # (S,)

    def slopes(self) -> Floats:
        """Of a case's cost, in the units that run, the units that are counted, and the stores' net discharge."""
        return -np.concatenate([self.running - self.on_call, self.on_call, self.discharge])


def earnings(problem: Problem, price: Floats) -> Earnings:
    units, at_unit = (
        problem.system.units,
        np.maximum(price, -problem.system.penalties.surplus)[problem.system.units.bus],
    )
    running = at_unit * units.p_min_mw + (np.maximum(at_unit[:, None] - units.segment_cost, 0) * units.segment_mw).sum(
        axis=1
    )
    on_call = np.maximum(running - units.cost_at_min - units.call_cost, 0) * units.quick
    return Earnings(running, on_call, price[problem.system.storage.bus])


def even_prices(units: Units) -> Floats:
    """Prices from nothing up to the dearest call, spaced by the capacity that is offered at them."""
    slow = units.segment_mw * ~units.quick[:, None]
    full = (units.running_cost(np.ones(len(units), dtype=bool), units.p_max_mw) + units.call_cost) / units.p_max_mw
    prices = [np.zeros(1)]
    for costs, mw, count in ((units.segment_cost, slow, EVEN_PRICES), (full, units.p_max_mw * units.quick, 3)):
        if mw.any():
            levels = (np.arange(count) + 0.5) / count
            prices.append(np.quantile(costs[mw > 0], levels, weights=mw[mw > 0], method="inverted_cdf"))
    return np.unique(np.maximum(np.concatenate(prices), 0))


class CaseCosts:
    """One hour's LP, in which every unit may be partly on."""

    def __init__(self, problem: Problem, hour: int) -> None:
        self._problem, system = problem, problem.system_at(hour)
        everyone, self._lp = (
            np.ones(len(system.units), dtype=bool),
            Lp("likely case", presolve="off", simplex_dual_edge_weight_strategy=DEVEX),
        )
        setting = Setting(system, everyone, problem.down[hour], np.zeros(0, dtype=int), everyone)
        self._block = HourBlock(self._lp, setting, problem.uncertainty.forecast[hour], elastic=True)

    def fix(self, running: Floats, counted: Floats, discharge_mw: Floats) -> None:
        block, units = self._block, self._problem.system.units
        power = np.maximum(np.append(-discharge_mw, discharge_mw), 0)
        columns = np.concatenate([block.switch, block.charge, block.discharge])
        self._lp.set_bounds(columns, np.append(running, power), np.append(np.maximum(counted, running), power))
        self._paid = float((units.cost_at_min + units.call_cost) @ running)
        self._point = np.concatenate([running, counted, discharge_mw])

    def cost(self, case: Floats) -> float | None:
        """Beyond the running units' cost at p_min_mw. None if the stores cannot do as they were told in this case."""
        self._lp.set_bounds(self._block.sources, case, case)
        return self._lp.objective - self._paid if solve_with_lines(self._lp, [self._block]) else None

    def plane(self) -> tuple[float, Floats]:
        """The constant and the slopes of the plane that touches the last cost."""
        slopes = earnings(self._problem, self._block.injection_values(self._lp.duals())).slopes()
        return self._lp.objective - self._paid - float(slopes @ self._point), slopes
