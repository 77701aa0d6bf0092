"""How a plan steers the steps of an hour: by where it wants the hour to end, and by what that state is worth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import NONE, Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.stage import real_time_exit_price
from cosim.dispatch.states import StateRange
from cosim.values.cost_to_go import Cuts

ON_COURSE_SHARE = 0.1  # of the price of leaving the range: for a store's present power that would, if it lasted


@dataclass(frozen=True, eq=False)
class Guide:
    """For the end of one hour. An end of a unit's range that is infinite asks nothing of it."""

    end_states: StateRange
    cuts: Sequence[Cuts] = ()
    later_gain_mwh: Floats | float = 0.0  # (S,) in the hour's later steps, over going on at the present power


class HourEnd:
    """The state in which the hour would end: each store goes on at its present power, but for what the guide has it
    gain later, and each unit ramps as it must.

    The LP counts money for each hour, so what that state is worth is spread over the time that is left.
    """

    def __init__(self, block: HourBlock, energy: Ints, guide: Guide, steps_left: int) -> None:
        """`energy` has the columns for the end of the step, after which the hour has `steps_left`."""
        self.lp, self.block = block.lp, block
        system = block.system
        self._steps_left = steps_left
        self._left_h = (steps_left + 1) * system.time.step_h
        self._price = real_time_exit_price(system.penalties)
        self.exits = NONE
        units = len(system.units)
        low, high = guide.end_states.low, guide.end_states.high
        output = self._add_outputs(low[:units][block.running], high[:units][block.running])
        self.state = np.append(output, self._add_energies(energy, low[units:], high[units:], guide.later_gain_mwh))
        self.state_positions = np.append(block.running, units + np.arange(len(energy)))
        for cuts in guide.cuts:
            Cuts(cuts.planes, cuts.weight / self._left_h).attach(self)()

    def _keep_within(self, columns: Ints, low: Floats, high: Floats, price: float) -> None:
        exits = self.lp.add_columns(2 * len(columns), cost=price)
        rows = self.lp.constrain((1, columns), lower=np.minimum(low, high), upper=high)
        self.lp.put(rows, exits.reshape(2, -1), [[1], [-1]])
        self.exits = np.append(self.exits, exits)

    def _add_outputs(self, low: Floats, high: Floats) -> Ints:
        lp, block = self.lp, self.block
        units, ramps, running = block.system.units, block.system.ramps, block.running
        has_range = (np.isfinite(low) | np.isfinite(high)) & ~units.fast_start[running]
        moves = has_range | (units.ramp_limited & ~units.fast_start)[running]
        moving = running[moves]
        output = block.output.copy()
        output[moves] = lp.add_columns(len(moving), units.p_min_mw[moving], units.p_max_mw[moving])
        down_mw, up_mw = self._steps_left * ramps.down_mw[moving], self._steps_left * ramps.up_mw[moving]
        lp.constrain((1, output[moves]), (-1, block.output[moves]), lower=-down_mw, upper=up_mw)
        self._keep_within(output[has_range], low[has_range], high[has_range], self._price)
        return output

    def _add_energies(self, energy: Ints, low: Floats, high: Floats, later_gain_mwh: Floats | float) -> Ints:
        lp, block, steps = self.lp, self.block, self._steps_left
        storage, balance = block.system.storage, block.system.energy
        if not len(storage):
            return NONE
        kept_share = balance.kept_share**steps
        constant_mwh = (1 - kept_share) * storage.min_mwh
        inflow_mwh = steps * balance.inflow_mwh
        end = lp.add_columns(len(storage), -np.inf)
        lp.constrain(
            (1, end),
            (-kept_share, energy),
            (-steps * balance.mwh_per_charge_mw, block.charge),
            (steps * balance.mwh_per_discharge_mw, block.discharge),
            lower=constant_mwh + later_gain_mwh,
            upper=constant_mwh + later_gain_mwh + inflow_mwh,
        )
        self._keep_within(end, low, high, ON_COURSE_SHARE * self._price / self._left_h)
        charge_mw, discharge_mw = block.system.controls.store_limits_mw(block.down)
        least_mwh = (low - constant_mwh - inflow_mwh - steps * balance.gain_mwh(charge_mw, 0)) / kept_share
        most_mwh = (high - constant_mwh - steps * balance.gain_mwh(0, discharge_mw)) / kept_share
        self._keep_within(energy, least_mwh, most_mwh, self._price / balance.step_h)
        return end
