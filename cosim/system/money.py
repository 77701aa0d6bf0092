"""Costs in a unit of money that suits the solver.

Its tolerances are absolute. With 30,000 for a MWh, a cut's terms reach 1e10 and their round-off alone breaks them.
"""

import math
from dataclasses import replace

import numpy as np

from cosim.system.changes import Changes
from cosim.system.fleet import Units
from cosim.system.problem import Problem
from cosim.system.system import System

USUAL_PER_MWH = 30
HOURLY_COSTS = ("cost_per_mwh", *(f"more_per_{what}" for what in ("mwh", "h", "fuel", "piece", "start", "stop")))


def typical_cost_per_mwh(units: Units) -> float | None:
    """The median of the units' costs at full output, by capacity. None if no unit costs anything."""
    cost = np.abs(units.running_cost(np.ones(len(units), dtype=bool), units.p_max_mw))
    priced = (cost > 0) & (units.p_max_mw > 0)
    if not priced.any():
        return None
    mw = units.p_max_mw[priced]
    return float(np.quantile(cost[priced] / mw, 0.5, weights=mw, method="inverted_cdf"))


def money_unit(system: System) -> float:
    """The power of 1,000 in which a typical MWh costs from about 1 to about 1,000."""
    return float(1000.0 ** round(math.log((typical_cost_per_mwh(system.units) or USUAL_PER_MWH) / USUAL_PER_MWH, 1000)))


def counted_in(problem: Problem, unit: float) -> Problem:
    """The problem with all its costs and penalties divided by this unit. The units pay the prices of its caps."""
    if problem.limit_prices is not None:
        surcharges = dict(enumerate(problem.limit_prices / unit, problem.first_hour))
        problem = replace(problem, system=replace(problem.system, surcharges=surcharges), limit_prices=None)
    if unit == 1:
        return problem
    system = problem.system
    units, storage, links = system.units, system.storage, system.grid.links
    hourly = {
        name: (places, values / unit if name in HOURLY_COSTS else values)
        for name, (places, values) in system.changes.series.items()
    }
    scaled = replace(
        system,
        grid=system.grid.view(links=replace(links, cost_per_mwh=links.cost_per_mwh / unit)),
        units=replace(
            units,
            cost_at_min=units.cost_at_min / unit,
            segment_cost=units.segment_cost / unit,
            startup_costs=tuple(tuple((lag, cost / unit) for lag, cost in tiers) for tiers in units.startup_costs),
            shutdown_cost=units.shutdown_cost / unit,
        ),
        storage=replace(
            storage, cost_per_mwh=storage.cost_per_mwh / unit, charge_cost_per_mwh=storage.charge_cost_per_mwh / unit
        ),
        sources=replace(system.sources, cost_per_mwh=system.sources.cost_per_mwh / unit),
        penalties=system.penalties.over(unit),
        reserves=replace(system.reserves, shortfall_price=system.reserves.shortfall_price / unit),
        changes=Changes(hourly),
    )
    return replace(problem, system=scaled, money=problem.money * unit)
