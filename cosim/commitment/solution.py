"""A commitment model's last solution, as arrays with a row for each proved hour."""

from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.sketch import Sketch
from cosim.commitment.storage import Store
from cosim.commitment.units import Unit
from cosim.solver.blocks import Term
from cosim.solver.bridge import Bridge
from cosim.system.problem import Problem


@dataclass(frozen=True, eq=False)
class Solution:
    bridge: Bridge
    hours: int
    sketch: Sketch | None

    def by_hour(self, series: list[list[Term]]) -> Floats:
        """(T, len(series)): the values of variables that are listed element by element."""
        return self.bridge.values([item for items in series for item in items]).reshape(-1, self.hours).T

    def shares_on(self, units: list[Unit]) -> Floats:
        """(T, G): in a relaxation, a unit may be partly on."""
        return self.by_hour([unit.on for unit in units])

    def is_whole(self, units: list[Unit]) -> bool:
        on = self.shares_on(units)
        return bool(np.abs(on - on.round()).max(initial=0) < tolerances.INTEGRAL)

    def with_far_hours(self, on: Bools) -> Bools:
        """This commitment of the proved hours, and the sketch's of the others."""
        return np.vstack([on, self.sketch.on()]) if self.sketch else on

    def handing_over(self, problem: Problem) -> Problem:
        """This problem of the proved hours, with the energy that the sketch starts from."""
        return problem.handing_over(self.sketch.handover_mwh()) if self.sketch else problem

    def most_power_mw(self, stores: list[Store]) -> tuple[Floats, Floats]:
        """(T, S) each: of charge, and of discharge."""
        charge = self.by_hour([store.charge.high for store in stores])
        discharge = self.by_hour([store.discharge.high for store in stores])
        return charge, discharge

    def charging(self, stores: list[Store]) -> Bools:
        """(T, S). An idle store counts as charging: that leaves it more ways to reach its final energy."""
        charge, discharge = self.most_power_mw(stores)
        can_charge = np.array([store.charge_mw > 0 for store in stores], dtype=bool)
        return np.asarray((discharge <= np.maximum(charge, tolerances.PROOF_MW)) & can_charge)

    def net_discharge_mw(self, path: list[HourDispatch]) -> Floats:
        """(T, S)"""
        values = self.bridge.values
        return np.array([values(dispatch.discharge) - values(dispatch.charge) for dispatch in path])
