"""The realisations of each hour that a plan looks at: the hardest, the costliest and the likely ones."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.system.fleet import Sources
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.uncertainty import CASE_QUANTILES, Uncertainty


@dataclass(frozen=True, eq=False)
class Realisations:
    uncertainty: Uncertainty
    sources: Sources
    curtailing_is_free: bool

    def hardest_to_serve(self, hour: int) -> HourSet:
        """If this part of the hour's set can be served, all can: the extra output can be curtailed."""
        return self.uncertainty[hour].hardest_part(self.sources.curtailable)

    def costliest(self, hour: int) -> HourSet:
        """The part of the hour's set that holds its highest cost."""
        return self.hardest_to_serve(hour) if self.curtailing_is_free else self.uncertainty[hour]

    def highest_net_load(self, hour: int) -> Floats:
        """The realisation that leaves most load to the units."""
        return self.uncertainty[hour].farthest(-self.sources.net_injection)

    def lowest_net_load(self, hour: int) -> Floats:
        """The realisation that leaves least load to the units."""
        return self.uncertainty[hour].farthest(self.sources.net_injection)

    def typical(self, hour: int, error: float) -> Floats:
        """The realisation with all sources off by this error together. Above 0, it leaves less load to the units."""
        if self.uncertainty.cases is not None:
            return self.uncertainty.likely(hour, (1 + error) / 2)
        return self.uncertainty[hour].at_errors(error * np.sign(self.sources.net_injection))

    def likely(self, hour: int) -> Floats:
        """(K, N): the hour's likely cases, whose chances are CASE_WEIGHTS."""
        together = self.uncertainty.site_correlation
        count = max(int(self.uncertainty[hour].uncertain.sum()), 1)
        spread = 1 if self.uncertainty.cases is not None else np.sqrt(together + (1 - together) / count)
        return np.array([self.typical(hour, spread * (2 * quantile - 1)) for quantile in CASE_QUANTILES])
