"""Reserve products."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.system.fleet import Units


@dataclass(frozen=True, eq=False)
class Reserves:
    """P products. The providers are the G units, then the S stores."""

    names: tuple[str, ...]
    up: Bools
    required_mw: Floats
    within_h: Floats
    shortfall_price: Floats
    counts: Bools  # (P, P) a MW of the row's product counts toward the column's, and toward its own
    may_give: Bools  # (P, G + S)
    spinning: Bools  # False: resting units hold it too
    shares_ramp: Bools  # with the change of output
    own_ramp: Bools
    regulation: Bools
    most_mw: Floats  # (P, G) of running units
    at_rest_mw: Floats  # (P, G) NaN: not given
    regulating_mw: Floats  # (2, G) each unit's range while it regulates

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def offers_at_rest(self) -> Bools:
        """(G,): the units that hold a given amount whenever they are off."""
        return np.asarray(~np.isnan(self.at_rest_mw).all(axis=0))

    @cached_property
    def has_a_range(self) -> Bools:
        """(G,): the units that may regulate, and must then keep to a range."""
        may_regulate = self.may_give[self.regulation, : self.most_mw.shape[1]].any(axis=0)
        return np.asarray(may_regulate & np.isfinite(self.regulating_mw[0]))

    def ramp_limits(self, units: Units, step_h: float) -> Iterator[tuple[Bools, Floats]]:
        """For each direction and time: the products that are due by then, and what each unit can give in it.

        A product that shares the ramp, and has all of a step, may be all that the unit could have reached in it.
        """
        is_timed = ~self.shares_ramp | (self.within_h < step_h)
        kinds = list(zip(self.up.tolist(), self.own_ramp.tolist(), is_timed.tolist(), strict=True))
        for kind, hours in dict.fromkeys(zip(kinds, self.within_h.tolist(), strict=True)):
            due = np.array([each == kind for each in kinds]) & (self.within_h <= hours)
            up, _, timed = kind
            most_mw = self.most_mw[due & (self.within_h == hours)].min(axis=0)
            yield due, np.minimum(units.rate_mw_per_h(up) * hours, most_mw) if timed else most_mw

    def ramp_shares(self, up: bool, step_h: float) -> Floats:
        """(P,): how much of a step's ramp that way 1 MW of each product takes."""
        return np.where(self.shares_ramp & (self.up == up), step_h / self.within_h, 0)

    def most_regulation_mw(self, units: Units, up: bool, step_h: float) -> Floats:
        """(G,)"""
        most_mw = np.minimum(self.regulating_mw[1] - self.regulating_mw[0], units.p_max_mw - units.p_min_mw)
        for due, mw in self.ramp_limits(units, step_h):
            if due[self.regulation & (self.up == up)].all():
                most_mw = np.minimum(most_mw, mw)
        return np.asarray(most_mw)

    def out_of_range_mw(self, unit_mw: Floats, awards_mw: Floats) -> Floats:
        """(..., G): how far each unit that regulates is outside its range, at these awards (..., P, G + S)."""
        of_units = awards_mw[..., : unit_mw.shape[-1]]
        up_mw, down_mw, regulation_mw = (
            of_units[..., kind, :].sum(axis=-2) for kind in (self.up, ~self.up, self.regulation)
        )
        outside_mw = np.maximum(self.regulating_mw[0] - unit_mw + down_mw, unit_mw + up_mw - self.regulating_mw[1])
        return np.asarray(np.clip(outside_mw, 0, regulation_mw))

    def due_from_rest(self) -> Iterator[tuple[Bools, float]]:
        """For each time: the products that are due by then, of those that resting units hold."""
        for hours in dict.fromkeys(self.within_h[~self.spinning].tolist()):
            yield ~self.spinning & (self.within_h <= hours), hours

    def held_mw(self, awards_mw: Floats) -> Floats:
        """(..., P): what counts toward each product, of these awards (..., P, G + S)."""
        return np.asarray(awards_mw.sum(axis=-1) @ self.counts)

    def trimmed(self, awards_mw: Floats) -> Floats:
        """The awards without what no requirement needs. Spare room is free, so an LP may award any of it."""
        awards_mw = awards_mw.copy()
        for product, total in enumerate(awards_mw.sum(axis=1).tolist()):
            spare = (self.held_mw(awards_mw) - self.required_mw)[self.counts[product]].min()
            awards_mw[product] *= 1 - min(max(spare, 0) / total, 1) if total > 0 else 0
        return awards_mw
