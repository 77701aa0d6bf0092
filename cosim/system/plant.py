"""The system: the plant, the grid, and the prices of violations."""

from dataclasses import dataclass, field, replace

import numpy as np

from cosim.system.arrays import Floats, Ints
from cosim.system.changes import Changes
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid
from cosim.system.reserves import Reserves

STERN = 200


@dataclass(frozen=True)
class Penalties:
    """Prices per MWh."""

    shed: float
    surplus: float
    overload: float
    curtail: float
    final_energy: float
    security: float

    @property
    def highest(self) -> float:
        return max(self.shed, self.surplus, self.overload, self.final_energy, self.security)

    def stern(self) -> "Penalties":
        """Prices at which any loss of security or reserve is better than shedding."""
        return replace(self, shed=STERN * self.shed, surplus=STERN * self.surplus, overload=STERN * self.overload)


@dataclass(frozen=True, eq=False)
class System:
    """The plant and the grid. `at` applies what changes by the hour."""

    grid: Grid
    units: Units
    storage: Storage
    sources: Sources
    penalties: Penalties
    reserves: Reserves
    changes: Changes = field(default_factory=Changes)

    def at(self, hour: int, hands_over: bool = False) -> "System":
        """In this hour of the run. With `hands_over`, each unit keeps within reach of its limits in later hours."""
        if not self.changes:
            return self

        def now(name: str, steady: Floats) -> Floats:
            return self.changes.at(name, hour, steady)

        units, links, prefix, none = self.units, self.grid.links, "last_" * hands_over, np.zeros(len(self.units))
        limits = now(f"{prefix}p_min_mw", units.p_min_mw), now(f"{prefix}p_max_mw", units.p_max_mw)
        links = replace(links, low_mw=now("low_mw", links.low_mw), high_mw=now("high_mw", links.high_mw))
        return replace(
            self,
            grid=self.grid.view(links=links),
            units=units.within(*limits, now("more_per_mwh", none), now("more_per_h", none)),
            storage=replace(self.storage, inflow_mw=now("inflow_mw", self.storage.inflow_mw)),
            reserves=replace(self.reserves, required_mw=now("required_mw", self.reserves.required_mw)),
            changes=Changes(),
        )

    @property
    def has_comforts(self) -> bool:
        """Whether dispatch has security or reserve to give up before it sheds."""
        return bool(len(self.reserves) or self.grid.guarded.any())

    def overload_prices(self, watched: Ints) -> Floats:
        return np.where(watched < 2 * len(self.grid.lines), self.penalties.overload, self.penalties.security)

    def stern(self) -> "System":
        return replace(self, penalties=self.penalties.stern())
