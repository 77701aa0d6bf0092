"""How much of each quota a plan must leave to the hours of its period that come after the plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim import tolerances
from cosim.arrays import Floats
from cosim.scenario.building.quotas import Quota
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import Outage
from cosim.system.system import System

HALVINGS = 16  # of the search for a price


def _hourly(system: System, name: str, steady: NDArray[Any], hours: range) -> NDArray[Any]:
    """(T, G): a limit of the units."""
    values = np.tile(steady, (len(hours), 1))
    if name in system.changes.series:
        places, series = system.changes.series[name]
        values[:, places] = series[hours.start : hours.stop]
    return values


def _most_taken_mw(system: System, uncertainty: Uncertainty, hours: range) -> Floats:
    """(T,): no more output can be used than the loads, stores and exports take, less what must be taken of others."""
    sources, links = system.sources, system.grid.links
    highest_mw = uncertainty.high[hours.start : hours.stop]
    lowest_mw = uncertainty.low[hours.start : hours.stop]
    load_mw = highest_mw @ sources.demand.sum(axis=0) - lowest_mw @ sources.must_take.sum(axis=0)
    lost_on_links_mw = np.abs(1 - links.efficiency) @ links.limit_mw
    others_mw = system.storage.charge_mw.sum() + np.maximum(-system.units.p_min_mw, 0).sum() + lost_on_links_mw
    return np.asarray(load_mw + others_mw)


def _output_range_mw(system: System, uncertainty: Uncertainty, outages: Sequence[Outage], hours: range) -> Floats:
    """(2, T, G): what each unit must give in each of these hours, and what it could give on top of that."""
    units = system.units
    available = np.ones((len(hours), len(units)), dtype=bool)
    for outage in (outage for outage in outages if outage.kind == "units"):
        available[max(outage.first - hours.start, 0) : max(outage.end - hours.start, 0), outage.index] = False
    p_min_mw, p_max_mw = (_hourly(system, name, getattr(units, name), hours) for name in ("p_min_mw", "p_max_mw"))
    must_run = units.must_run | _hourly(system, "is_ordered_on", units.is_ordered_on, hours)
    least_mw = np.where(available & must_run, np.maximum(p_min_mw, 0), 0)
    most_mw = np.where(available, np.minimum(p_max_mw, _most_taken_mw(system, uncertainty, hours)[:, None]), 0)
    return np.array([least_mw, np.maximum(most_mw - least_mw, 0)])


def _sum_range_mw(system: System, quota: Quota, net_load_mw: Floats, range_mw: Floats, left_mwh: float) -> Floats:
    """(2, T): what a limit's sum is expected to be in each hour, and how much higher it may go.

    The forecast is served in merit order, with the one price on the sum at which the period keeps its cap.
    """
    units, limits = system.units, system.grid.limits
    full_fuel = units.fuel_per_h(np.ones(len(units), dtype=bool), units.p_max_mw)
    at_full = limits.on_running[quota.limit] + limits.on_fuel[quota.limit] * full_fuel
    per_mw = limits.on_units[quota.limit] + at_full / np.maximum(units.p_max_mw, tolerances.POWER_MW)
    forced_mw, free_mw = range_mw
    if quota.is_minimum:
        return np.asarray(range_mw @ per_mw)

    def at_the_price(price: float) -> Floats:
        order = np.argsort(units.full_cost_per_mwh + price * per_mw, kind="stable")
        before_mw = forced_mw.sum(axis=1, keepdims=True) + free_mw[:, order].cumsum(axis=1) - free_mw[:, order]
        return np.asarray(
            forced_mw @ per_mw + np.clip(net_load_mw[:, None] - before_mw, 0, free_mw[:, order]) @ per_mw[order]
        )

    too_much_mw, little_enough_mw = (forced_mw + free_mw) @ per_mw, at_the_price(0)
    if little_enough_mw.sum() > left_mwh:
        low, high = 0.0, system.penalties.shed
        too_much_mw, little_enough_mw = little_enough_mw, at_the_price(high)
        for _ in range(HALVINGS):
            if (mw := at_the_price(price := (low + high) / 2)).sum() > left_mwh:
                low, too_much_mw = price, mw
            else:
                high, little_enough_mw = price, mw
    return np.array([little_enough_mw, np.maximum(too_much_mw - little_enough_mw, 0)])


def _for_later_mwh(quota: Quota, left_mwh: float, hours: range, plan_h: int, range_mw: Floats) -> float:
    """Each hour first gets what its unit must give. The rest is shared out by what the unit could give on top of that,
    and no hour gets more. So a limit or a minimum that cannot bind changes no output.
    """
    forced_mw, free_mw = range_mw
    output_mwh = quota.draw_mw[hours].sum() - left_mwh if quota.is_minimum else left_mwh
    spare_mwh = max(output_mwh - forced_mw.sum(), 0)
    share = spare_mwh / free_mw.sum() if free_mw.sum() > spare_mwh else 1

    def drawn_mw(output_mw: Floats) -> Floats:
        return np.asarray(quota.draw_mw[hours] + quota.draw_per_mw[hours] * output_mw)

    least_drawn_mw = np.minimum(drawn_mw(forced_mw), drawn_mw(forced_mw + free_mw))
    most_left_mwh = max(left_mwh - least_drawn_mw[:plan_h].sum(), 0)
    return float(min(drawn_mw(forced_mw + share * free_mw)[plan_h:].sum(), most_left_mwh))


def energy_for_later_mwh(
    system: System,
    uncertainty: Uncertainty,
    quotas: list[Quota],
    outages: Sequence[Outage],
    left_mwh: Floats,
    plan: range,
) -> Floats:
    """(S,): for a plan of these hours, which begins with `left_mwh` in the stores."""
    for_later_mwh = np.zeros(len(system.storage))
    for store, quota in enumerate(quotas, len(system.storage) - len(quotas)):
        for period in (period for period in quota.periods if period.start < plan.stop < period.stop):
            hours = range(max(period.start, plan.start), period.stop)
            level_mwh = left_mwh[store] if period.start <= plan.start else quota.amount_mwh(period)
            range_mw = _output_range_mw(system, uncertainty, outages, hours)
            if quota.limit < 0:
                range_mw = range_mw[..., quota.unit]
            else:
                net_load_mw = -uncertainty.forecast[hours] @ system.sources.net_injection
                range_mw = _sum_range_mw(system, quota, net_load_mw, range_mw, level_mwh)
            for_later_mwh[store] = _for_later_mwh(quota, level_mwh, hours, plan.stop - hours.start, range_mw)
    return for_later_mwh
