"""What an hour's likely cases cost, as planes in the commitment.

At any prices, a case costs at least its load at those prices, less what each unit could earn at them. The prices of
the case's own LP make that exact. Ramps are left out, and the stores do as they do in the middle case.
"""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import NONE, Floats
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.solving import solve_with_lines
from cosim.errors import surviving_solver_trouble
from cosim.solver.lp import DEVEX, Lp
from cosim.system.fleet import Units
from cosim.system.problem import Problem
from cosim.system.state import Down
from cosim.system.system import System

EVEN_PRICES = 10
FAST_START_PRICES = 3


@dataclass(frozen=True, eq=False)
class Earnings:
    """At some prices: what each unit earns over its fuel above p_min_mw, and each store for one MW."""

    running: Floats  # (G,)
    on_call: Floats  # (G,) after all of its costs, if that is anything
    discharge: Floats  # (S,)

    def slopes(self) -> Floats:
        """Of a case's cost, in the units that run, the units that are on call, and the stores' net discharge."""
        return -np.concatenate([self.running - self.on_call, self.on_call, self.discharge])


def earnings(system: System, price: Floats) -> Earnings:
    """`price` has one for each bus, and then for those of the user's limits."""
    units, storage, limits = system.units, system.storage, system.grid.limits
    of_limits = price[len(system.grid.buses) :]
    at_unit = np.maximum(price, -system.penalties.surplus)[units.bus] + of_limits @ limits.on_units
    margins = np.maximum(at_unit[:, None] - units.segment_cost, 0)
    running = at_unit * units.p_min_mw + (margins * units.segment_mw).sum(axis=1) + of_limits @ limits.on_running
    profit = running - units.cost_at_min - units.start_stop_cost_per_h
    on_call = np.where(units.fast_start, np.maximum(profit, 0), 0)
    return Earnings(running, on_call, np.where(storage.on_grid, price[storage.bus] + of_limits @ limits.on_stores, 0))


def least_cost_of_the_rest(system: System, down: Down, price: float, cases: Floats) -> Floats:
    """(K,): the least that each case's loads, renewables and links cost, at one price for all buses."""
    links, sources = system.grid.links, system.sources
    by_links = np.min(
        np.array(system.controls.dc.range_mw(down)) * (links.cost_per_mwh + price * (1 - links.efficiency)), axis=0
    )
    return np.asarray(cases @ (np.minimum(sources.cost_per_mwh, 0) - price * sources.net_injection) + by_links.sum())


def even_prices(units: Units) -> Floats:
    """Prices from nothing up to the costliest fast-start unit's, spaced by the capacity that is offered at them."""
    scheduled_mw = np.where(units.fast_start[:, None], 0, units.segment_mw)
    fast_start_mw = np.where(units.fast_start, units.p_max_mw, 0)
    prices = [np.zeros(1)]
    for costs, mw, count in (
        (units.segment_cost, scheduled_mw, EVEN_PRICES),
        (units.full_cost_per_mwh, fast_start_mw, FAST_START_PRICES),
    ):
        if mw.any():
            levels = (np.arange(count) + 0.5) / count
            prices.append(np.quantile(costs[mw > 0], levels, weights=mw[mw > 0], method="inverted_cdf"))
    return np.unique(np.maximum(np.concatenate(prices), 0))


class CaseCosts:
    """One hour's LP, in which every unit may be partly on."""

    def __init__(self, problem: Problem, hour: int) -> None:
        system = problem.system_at(hour)
        everyone = np.ones(len(problem.system.units), dtype=bool)
        self._lp = Lp("likely case", presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        setting = HourSetting(
            system, everyone, problem.down[hour], NONE, everyone, stores_are_given=True, only_guides=True
        )
        self.block = HourBlock(self._lp, setting, problem.uncertainty.forecast[hour], elastic=True)

    def fix(self, running: Floats, on_call: Floats, discharge_mw: Floats) -> None:
        block, units = self.block, self.block.system.units
        power = np.maximum(np.append(-discharge_mw, discharge_mw), 0)
        columns = np.concatenate([block.switch, block.charge, block.discharge])
        self._lp.set_bounds(columns, np.append(running, power), np.append(np.maximum(on_call, running), power))
        self._paid = float((units.cost_at_min + units.start_stop_cost_per_h) @ running)
        self._point = np.concatenate([running, on_call, discharge_mw])

    def cost(self, case: Floats) -> float | None:
        """Beyond the running units' cost at p_min_mw. None if the stores cannot do as they were told in this case."""
        self._lp.set_bounds(self.block.sources, case, case)
        with surviving_solver_trouble():  # a missing plane only leaves the case cheaper, so bounds stay valid
            if solve_with_lines(self._lp, [self.block]):
                return self._lp.objective - self._paid
        return None

    def plane(self) -> tuple[float, Floats]:
        """The constant and the slopes of the plane that touches the last cost."""
        slopes = earnings(self.block.system, self.block.rows.prices(self._lp.duals())).slopes()
        return self._lp.objective - self._paid - float(slopes @ self._point), slopes
