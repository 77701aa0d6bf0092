"""How a store's energy changes in one step. All code but the audit asks here.

energy after = energy before - standing loss + gain + inflow - spill
gain = step_h * (charge * charge efficiency - discharge / discharge efficiency)
"""

from dataclasses import dataclass
from functools import cached_property

from cosim.arrays import Floats
from cosim.system.fleet import Storage


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    """Each array has one value for each store, with any axes before that."""

    storage: Storage
    step_h: float

    @cached_property
    def lost_share(self) -> Floats:
        """The share of the energy above min_mwh that a step loses. The hourly loss compounds."""
        hourly = self.storage.standing_loss
        return hourly if self.step_h == 1 else 1 - (1 - hourly) ** self.step_h

    @property
    def inflow_mwh(self) -> Floats:
        return self.step_h * self.storage.inflow_mw

    def gain_mwh(self, charge_mw: Floats | float, discharge_mw: Floats | float) -> Floats:
        """The change in stored energy that a step's dispatch makes."""
        storage = self.storage
        return self.step_h * (charge_mw * storage.charge_efficiency - discharge_mw / storage.discharge_efficiency)

    def kept_mwh(self, energy_mwh: Floats) -> Floats:
        """What the standing loss leaves of this energy a step later."""
        return energy_mwh - self.lost_share * (energy_mwh - self.storage.min_mwh)

    def before_loss_mwh(self, kept_mwh: Floats) -> Floats:
        """The energy of which the standing loss leaves this much."""
        return (kept_mwh - self.constant_mwh) / self.kept_share

    def after_mwh(self, energy_mwh: Floats, charge_mw: Floats, discharge_mw: Floats, inflow_mw: Floats) -> Floats:
        """The energy a step later, even if that is past the store's limits. `inflow_mw` is what is not spilled."""
        return self.kept_mwh(energy_mwh) + self.gain_mwh(charge_mw, discharge_mw) + self.step_h * inflow_mw

    # The same balance as the coefficients of a row in an LP:
    # after = kept_share * before + constant_mwh + inflow_mwh
    #         + mwh_per_charge_mw * charge - mwh_per_discharge_mw * discharge

    @cached_property
    def kept_share(self) -> Floats:
        return 1 - self.lost_share

    @cached_property
    def constant_mwh(self) -> Floats:
        """The loss spares the energy under min_mwh, and this gives that part back."""
        return self.lost_share * self.storage.min_mwh

    @cached_property
    def mwh_per_charge_mw(self) -> Floats:
        return self.step_h * self.storage.charge_efficiency

    @cached_property
    def mwh_per_discharge_mw(self) -> Floats:
        return self.step_h / self.storage.discharge_efficiency
