"""Reserve products."""

from collections.abc import Iterator
from dataclasses import dataclass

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

    def __len__(self) -> int:
        return len(self.names)

    def ramp_limits(self, units: Units) -> Iterator[tuple[Bools, Floats]]:
        """For each direction and time: the products that are due by then, and what each unit can ramp in it."""
        for up, hours in dict.fromkeys(zip(self.up.tolist(), self.within_h.tolist(), strict=True)):
            due = (self.up == up) & (self.within_h <= hours)
            yield due, units.rate_mw_per_h(up) * hours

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
