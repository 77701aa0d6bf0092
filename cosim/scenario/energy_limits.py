"""How much of a unit's energy_limit_mwh a plan must leave to the hours of the run after its own."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.system.plant import System
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import Outage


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


def energy_for_later_mwh(
    system: System, uncertainty: Uncertainty, outages: Sequence[Outage], left_mwh: Floats, hours: range, plan_h: int
) -> Floats:
    """(S,): of what is left in each energy budget, the part for those `hours` that come after the first `plan_h`.

    Each hour first gets what its unit must give. The rest is shared out by what the unit could give on top of that,
    and no hour gets more. So a limit that cannot bind cuts no output.
    """
    units, storage = system.units, system.storage
    for_later_mwh = np.zeros(len(storage))
    if storage.on_grid.all() or len(hours) <= plan_h:
        return for_later_mwh
    available = np.ones((len(hours), len(units)), dtype=bool)
    for outage in outages:
        if outage.kind == "units":
            during = slice(max(outage.first - hours.start, 0), max(outage.end - hours.start, 0))
            available[during, outage.index] = False
    p_min_mw = _hourly(system, "p_min_mw", units.p_min_mw, hours)
    p_max_mw = _hourly(system, "p_max_mw", units.p_max_mw, hours)
    least_mw = np.where(available & units.must_run, np.maximum(p_min_mw, 0), 0)
    most_mw = np.where(available, np.minimum(p_max_mw, _most_taken_mw(system, uncertainty, hours)[:, None]), 0)
    forced_mw = least_mw[:, storage.budgeted_units]
    free_mw = np.maximum(most_mw - least_mw, 0)[:, storage.budgeted_units]

    left_mwh = left_mwh[~storage.on_grid]
    spare_mwh = np.maximum(left_mwh - forced_mw.sum(axis=0), 0)
    free_mwh = free_mw.sum(axis=0)
    share = np.divide(spare_mwh, free_mwh, out=np.ones(len(free_mwh)), where=free_mwh > spare_mwh)
    later_mwh = (forced_mw + share * free_mw)[plan_h:].sum(axis=0)
    most_left_mwh = np.maximum(left_mwh - forced_mw[:plan_h].sum(axis=0), 0)
    for_later_mwh[~storage.on_grid] = np.minimum(later_mwh, most_left_mwh)
    return for_later_mwh
