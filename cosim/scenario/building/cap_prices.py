"""What one more of a cap is worth to the hours that a plan does not decide.

A merit order gives a first price. It knows no lines, ramps or starts, so the pace at which the cap has really been
spent corrects that.
"""

from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.system import System

HALVINGS = 20  # of the search for a price
PRICE_SHARE = 0.7  # of that price. Real units move sooner, since their cost curves overlap
PACE_POWER = 6  # with 5 % more left than was meant, the price falls by a quarter
SLOWEST_PACE = 0.7  # so the price is 8.5 times the merit order's at most
KEPT_BACK = 0.25  # of what the largest errors of a plan's hours would draw. The proof needs some of that at the end


def highest_net_load_mw(system: System, uncertainty: Uncertainty) -> Floats:
    signs = system.sources.net_injection
    return np.asarray(-np.minimum(uncertainty.low * signs, uncertainty.high * signs).sum(axis=1))


def sum_per_mw(system: System, limit: int) -> Floats:
    """(G,): what each unit adds to the limit's sum at full output."""
    units, limits = system.units, system.grid.limits
    full_fuel = units.fuel_per_h(np.ones(len(units), dtype=bool), units.p_max_mw)
    at_full = limits.on_running[limit] + limits.on_fuel[limit] * full_fuel
    return np.asarray(limits.on_units[limit] + at_full / np.maximum(units.p_max_mw, tolerances.POWER_MW))


class MeritOrder(NamedTuple):
    """Some hours, in which the units serve the net load in the order of their costs with a price on a limit's sum."""

    system: System
    per_mw: Floats  # (G,)
    range_mw: Floats  # (2, T, G) what each unit must give, and what it could give on top of that
    given: Uncertainty

    def after(self, hours: int) -> "MeritOrder":
        return self._replace(range_mw=self.range_mw[:, hours:], given=self.given.window(hours, len(self.given)))

    def _sum_mw(self, price: float, net_load_mw: Floats) -> Floats:
        order = np.argsort(self.system.units.full_cost_per_mwh + price * self.per_mw, kind="stable")
        forced_mw, free_mw = self.range_mw[0], self.range_mw[1][:, order]
        before_mw = forced_mw.sum(axis=1, keepdims=True) + free_mw.cumsum(axis=1) - free_mw
        taken_mw = np.clip(net_load_mw[:, None] - before_mw, 0, free_mw)
        return np.asarray(forced_mw @ self.per_mw + taken_mw @ self.per_mw[order])

    def needed_mw(self) -> Floats:
        """(T,): the least sum with which the highest net load is served."""
        return self._sum_mw(self.system.penalties.shed, highest_net_load_mw(self.system, self.given))

    def within(self, left_mwh: float) -> tuple[Floats, float]:
        """The least price at which the forecast keeps a cap. With the sum at it, and how much more it is just under."""
        net_load_mw = -self.given.forecast @ self.system.sources.net_injection
        too_much_mw, little_enough_mw = self.range_mw.sum(axis=0) @ self.per_mw, self._sum_mw(0, net_load_mw)
        low, high = 0.0, self.system.penalties.shed
        if little_enough_mw.sum() > left_mwh:
            too_much_mw, little_enough_mw = little_enough_mw, self._sum_mw(high, net_load_mw)
            enough_mwh = max(left_mwh, float(little_enough_mw.sum())) + tolerances.POWER_MW
            for _ in range(HALVINGS):
                if (mw := self._sum_mw(price := (low + high) / 2, net_load_mw)).sum() > enough_mwh:
                    low, too_much_mw = price, mw
                else:
                    high, little_enough_mw = price, mw
        return np.array([little_enough_mw, np.maximum(too_much_mw - little_enough_mw, 0)]), low


def cap_price(period: MeritOrder, past_h: int, cap_mwh: float, left_mwh: float, error_mwh: float) -> float:
    """After the period's first hours. `error_mwh` is what the largest errors of the plan's hours would draw."""
    cap_mwh, left_mwh = (max(mwh - KEPT_BACK * error_mwh, 0) for mwh in (cap_mwh, left_mwh))
    (least_mw, more_mw), _ = period.within(cap_mwh)
    meant_mw = least_mw + more_mw * max(cap_mwh - least_mw.sum(), 0) / max(more_mw.sum(), tolerances.POWER_MW)
    meant_left_mwh = cap_mwh * meant_mw[past_h:].sum() / max(meant_mw.sum(), tolerances.POWER_MW)
    pace = max(left_mwh / max(meant_left_mwh, tolerances.POWER_MW), SLOWEST_PACE)
    price = PRICE_SHARE * period.after(past_h).within(left_mwh)[1] / pace**PACE_POWER
    return float(min(price, period.system.penalties.shed / 10))
