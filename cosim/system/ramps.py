"""How far a unit's output can move in one step. All code but the Pyomo constraints and the audit asks here."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Ramps:
    """The limits of one step, in MW. Each array has one value for each unit.

    An output of NaN is not known. It gives a limit of NaN, which `np.fmin` and `np.fmax` take as no limit.
    """

    up_mw: Floats
    down_mw: Floats
    startup_limit_mw: Floats  # the most output in the first step after a start

    @classmethod
    def per_step(
        cls, up_mw_per_h: ArrayLike, down_mw_per_h: ArrayLike, step_h: float, startup_limit_mw: ArrayLike = np.inf
    ) -> "Ramps":
        return cls(np.multiply(up_mw_per_h, step_h), np.multiply(down_mw_per_h, step_h), np.asarray(startup_limit_mw))

    def highest_after(self, was_mw: Floats | float, was_on: Bools | bool = True) -> Floats:
        """The most output in the step after this one. A unit that was off gives its start-up limit at most."""
        return np.where(was_on, was_mw + self.up_mw, self.startup_limit_mw)

    def lowest_after(self, was_mw: Floats | float, was_on: Bools | bool = True) -> Floats:
        """The least output in the step after this one, if the unit stays on. A unit that was off has no such limit."""
        return np.where(was_on, was_mw - self.down_mw, -np.inf)

    def highest_before(self, next_mw: Floats | float) -> Floats:
        """The most output from which a running unit can come down to `next_mw` in one step."""
        return next_mw + self.down_mw

    def lowest_before(self, next_mw: Floats | float) -> Floats:
        """The least output from which a running unit can come up to `next_mw` in one step."""
        return next_mw - self.up_mw
