"""How much of each quota a plan must leave to the hours of its period that come after the plan."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.arrays import Floats
from cosim.scenario.building.cap_prices import MeritOrder, cap_price, highest_net_load_mw, sum_per_mw
from cosim.scenario.building.quotas import Quota
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import Outage
from cosim.system.system import System


def _hourly(system: System, name: str, steady: NDArray[Any], hours: range) -> NDArray[Any]:
    """(T, ...): a value of the units, or of the links."""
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
    lost_on_links_mw = np.abs(1 - _hourly(system, "efficiency", links.efficiency, hours)) @ links.limit_mw
    others_mw = system.storage.charge_mw.sum() + np.maximum(-system.units.p_min_mw, 0).sum() + lost_on_links_mw
    return np.asarray(load_mw + others_mw)


def _output_range_mw(system: System, uncertainty: Uncertainty, outages: Sequence[Outage], hours: range) -> Floats:
    """(2, T, G): what each unit must give in each of these hours, and what it could give on top of that."""
    units = system.units
    available = ~_hourly(system, "is_ordered_off", units.is_ordered_off, hours)
    for outage in (outage for outage in outages if outage.kind == "units"):
        available[max(outage.first - hours.start, 0) : max(outage.end - hours.start, 0), outage.index] = False
    p_min_mw, p_max_mw = (_hourly(system, name, getattr(units, name), hours) for name in ("p_min_mw", "p_max_mw"))
    must_run = units.must_run | _hourly(system, "is_ordered_on", units.is_ordered_on, hours)
    least_mw = np.where(available & must_run, np.maximum(p_min_mw, 0), 0)
    most_mw = np.where(available, np.minimum(p_max_mw, _most_taken_mw(system, uncertainty, hours)[:, None]), 0)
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


class ForLater(NamedTuple):
    mwh: Floats  # (S,) what each quota must hold as the plan ends
    limit_prices: Floats  # (T, K) what a draw on a cap takes from the hours after the plan


def for_later(
    system: System,
    uncertainty: Uncertainty,
    quotas: list[Quota],
    outages: Sequence[Outage],
    left_mwh: Floats,
    plan: range,
    own_set: Uncertainty | None = None,
    kept_hours: int = 0,
) -> ForLater:
    """For a plan of these hours, which begins with `left_mwh` in the stores.

    A cap that lasts past the kept hours is shared out by its price. So the plan may draw on the later hours' share for
    the errors of its `own_set`, as long as those hours can still be served.
    """
    found = ForLater(np.zeros(len(system.storage)), np.zeros((len(plan), len(system.grid.limits))))
    errors_mw = np.zeros(len(plan))
    if own_set is not None and len(system.grid.limits):
        errors_mw = highest_net_load_mw(system, own_set) + own_set.forecast @ system.sources.net_injection
    for store, quota in enumerate(quotas, len(system.storage) - len(quotas)):
        is_a_cap = quota.limit >= 0 and not quota.is_minimum
        decided_until = plan.start + kept_hours if is_a_cap and kept_hours else plan.stop
        for period in (
            own for own in quota.periods if own.start < plan.stop and decided_until < own.stop and len(own) > 1
        ):
            hours = range(max(period.start, plan.start), period.stop)
            level_mwh = left_mwh[store] if period.start <= plan.start else quota.amount_mwh(period)
            past_h, plan_h = hours.start - period.start, plan.stop - hours.start
            range_mw = _output_range_mw(system, uncertainty, outages, period if is_a_cap else hours)
            if not is_a_cap:
                range_mw = range_mw[..., quota.unit] if quota.limit < 0 else range_mw @ sum_per_mw(system, quota.limit)
                found.mwh[store] = _for_later_mwh(quota, level_mwh, hours, plan_h, range_mw)
                continue
            whole = MeritOrder(
                system, sum_per_mw(system, quota.limit), range_mw, uncertainty.window(period.start, period.stop)
            )
            own, rest = slice(hours.start - plan.start, hours.stop - plan.start), whole.after(past_h)
            error_mwh = float(whole.per_mw.max() * errors_mw[own].sum())
            share_mwh = _for_later_mwh(quota, level_mwh, hours, plan_h, rest.within(level_mwh)[0])
            needed_mw = rest.needed_mw()
            needed_mwh = min(needed_mw[plan_h:].sum(), level_mwh - needed_mw[:plan_h].sum())
            found.mwh[store] = max(share_mwh - error_mwh, needed_mwh, 0)
            found.limit_prices[own, quota.limit] = cap_price(
                whole, past_h, quota.amount_mwh(period), level_mwh, error_mwh
            )
    return found
