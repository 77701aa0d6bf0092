"""The units whose loss must be survived, and who may replace them."""

from dataclasses import dataclass, replace

from cosim.arrays import Bools
from cosim.system.state import Down


@dataclass(frozen=True, eq=False)
class Trips:
    """The providers are the G units, then the S stores."""

    listed: Bools  # (G,)
    may_replace: Bools  # (G + S,)
    within_h: float

    def sole_loss(self, known: Down, real: Down) -> int | None:
        """The listed unit that has tripped, if that is all that was not known."""
        sudden = set(real.units) - set(known.units)
        if len(sudden) != 1 or replace(real, units=known.units) != known:
            return None
        (unit,) = sudden
        return unit if self.listed[unit] else None
