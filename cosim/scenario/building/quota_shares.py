"""How much of each quota a plan must leave to the hours of its period that come after the plan."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.scenario.building.quotas import Quota
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import Outage
from cosim.system.system import System


def _hourly(system: System, name: str, steady: Floats, hours: range) -> Floats:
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


def _output_range_mw(
    system: System, uncertainty: Uncertainty, outages: Sequence[Outage], unit: int, hours: range
) -> Floats:
    """(2, T): what the unit must give in each of these hours, and what it could give on top of that."""
    units = system.units
    available = np.ones(len(hours), dtype=bool)
    for outage in (outage for outage in outages if (outage.kind, outage.index) == ("units", unit)):
        available[max(outage.first - hours.start, 0) : max(outage.end - hours.start, 0)] = False
    p_min_mw = _hourly(system, "p_min_mw", units.p_min_mw, hours)[:, unit]
    p_max_mw = _hourly(system, "p_max_mw", units.p_max_mw, hours)[:, unit]
    least_mw = np.where(available & units.must_run[unit], np.maximum(p_min_mw, 0), 0)
    most_mw = np.where(available, np.minimum(p_max_mw, _most_taken_mw(system, uncertainty, hours)), 0)
    return np.array([least_mw, np.maximum(most_mw - least_mw, 0)])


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
            level_mwh = left_mwh[store] if period.start <= plan.start else quota.store.capacity_mwh
            range_mw = _output_range_mw(system, uncertainty, outages, quota.unit, hours)
            for_later_mwh[store] = _for_later_mwh(quota, level_mwh, hours, plan.stop - hours.start, range_mw)
    return for_later_mwh
