"""An LP in which the dispatch ranges are columns, at a fixed commitment."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.ranges import DispatchRanges, widest_allowed
from cosim.safety.corners import Corners, cuts_by_hour
from cosim.safety.range_cuts import RangeCut
from cosim.safety.safe_set import assured_energy_mwh
from cosim.safety.schedule import Schedule
from cosim.solver.lp import Lp


class Ends(NamedTuple):
    """The columns of some ranges' two ends."""

    low: Ints
    high: Ints

    def at(self, *index: int | Ints) -> "Ends":
        return Ends(self.low[index], self.high[index])


class RangeLp:
    """Its ranges are nonanticipative, and serve all that the schedule's own were made to serve."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.problem = problem = schedule.problem
        self.lp = Lp("choice of the dispatch ranges")
        self.blocks: list[HourBlock] = []
        self.realisations: list[list[Floats]] = [[] for _ in range(problem.hours)]  # that have a dispatch here
        self.linked = schedule.on[1:] & schedule.on[:-1] & problem.system.units.ramp_limited
        self._floor, self._ceiling = widest_allowed(problem, schedule.on, schedule.ranges)
        idle = np.zeros(schedule.charging.shape)
        self.output = self._new_range(self._floor, self._ceiling)
        self.charge = self._new_range(idle, np.where(schedule.charging, problem.stores.charge_limit_mw, 0))
        self.discharge = self._new_range(idle, np.where(schedule.charging, 0, problem.stores.discharge_limit_mw))
        self.reach_next_range(self.output)
        self.energy = self._limit_energy()
        for hour, realisations in enumerate(schedule.realisations):
            corners = self._corners(hour)
            for realisation in realisations[:1] if corners else realisations:
                self.serve(hour, realisation)
            for cut in corners.cuts.values() if corners else ():
                self._meet(hour, cut)

    def _corners(self, hour: int) -> Corners | None:
        """The hour's cuts allow no slack, so they hold only where it has a proof."""
        schedule = self.schedule
        return schedule.corners[hour] if schedule.corners and schedule.verdicts[hour].proof else None

    def _meet(self, hour: int, cut: RangeCut) -> None:
        ranges = self.output, self.charge, self.discharge
        committed = self.schedule.ranges[hour].committed
        columns = np.array([np.concatenate([ends[side][hour] for ends in ranges]) for side in (0, 1)])
        slopes, of_the_committed = np.split(cut.slopes.reshape(2, -1), [columns.shape[1]], axis=1)
        constant = cut.constant + (0.0 if committed is None else float((of_the_committed * committed).sum()))
        self.lp.put(self.lp.add_rows(1, upper=tolerances.PROOF_MW / 10 - constant), columns, slopes)

    def cut_off(self, ranges: DispatchRanges) -> bool:
        """Add a cut for each hour whose ranges fail at some corner. False if none does."""
        hours = {hour: corners for hour in range(self.problem.hours) if (corners := self._corners(hour))}
        no_slack = np.zeros(self.problem.hours)
        cuts = cuts_by_hour(hours, ranges, no_slack, whole_set=False)
        cuts = cuts or cuts_by_hour(hours, ranges, no_slack, whole_set=True)
        for hour, cut in cuts:
            self._meet(hour, cut)
        return bool(cuts)

    def _new_range(self, floor: Floats, ceiling: Floats) -> Ends:
        low = self.lp.add_columns(floor.size, floor.ravel(), ceiling.ravel())
        high = self.lp.add_columns(floor.size, floor.ravel(), ceiling.ravel())
        self.lp.constrain((1, low), (-1, high), upper=0)
        return Ends(low.reshape(floor.shape), high.reshape(floor.shape))

    def reach_next_range(self, start: Ends) -> None:
        """Any output between these ends (T, G) can reach the whole of the next hour's range."""
        ramps, linked = self.problem.system.ramps, self.linked
        unit = np.nonzero(linked)[1]
        self.lp.constrain((1, self.output.high[1:][linked]), (-1, start.low[:-1][linked]), upper=ramps.up_mw[unit])
        self.lp.constrain((1, start.high[:-1][linked]), (-1, self.output.low[1:][linked]), upper=ramps.down_mw[unit])

    def _limit_energy(self) -> Ends:
        """Add a safe range of energy for the end of each hour, (T, S). No dispatch in the ranges leads out of it."""
        problem, storage, balance = self.problem, self.problem.system.storage, self.problem.system.energy
        floor = np.tile(storage.min_mwh, (problem.hours + 1, 1))
        kept_under_mwh = problem.stores.kept_under_mwh(self.schedule.ranges.most_gain_mwh(balance))
        ceiling = np.vstack([storage.capacity_mwh, kept_under_mwh])
        floor[0] = ceiling[0] = problem.state.energy_mwh
        assured_mwh = assured_energy_mwh(problem, self.schedule.ranges)
        floor[1:] = np.maximum(floor[1:], assured_mwh)
        floor[-1] = assured_mwh[-1]
        energy = self._new_range(floor, ceiling)

        def hourly(values: Floats) -> Floats:
            return np.tile(values, problem.hours)

        for sign, level, charge, discharge, inflow_mwh in (
            (1, energy.low, self.charge.low, self.discharge.high, problem.stores.inflow_mw.ravel()),
            (-1, energy.high, self.charge.high, self.discharge.low, 0),  # all of the inflow may be spilled
        ):
            self.lp.constrain(
                (sign, level[1:].ravel()),
                (-sign * hourly(balance.kept_share), level[:-1].ravel()),
                (-sign * hourly(balance.mwh_per_charge_mw), charge.ravel()),
                (sign * hourly(balance.mwh_per_discharge_mw), discharge.ravel()),
                upper=sign * hourly(balance.constant_mwh) + inflow_mwh,
            )
        return Ends(energy.low[1:], energy.high[1:])

    def add_hour(self, hour: int, realisation: Floats, weight: float, for_the_proof: bool = False) -> HourBlock:
        """Add a dispatch of this realisation, with its cost at this weight. Nothing ties it to the ranges yet."""
        elastic = self.schedule.verdicts[hour].proof is None
        setting = replace(self.schedule.setting(hour), counts_resting=not for_the_proof)
        block = HourBlock(self.lp, setting, realisation, elastic, weight)
        self.lp.lower[block.output] = self._floor[hour, block.running]
        self.lp.upper[block.output] = self._ceiling[hour, block.running]
        self.blocks.append(block)
        return block

    def keep_between(self, ends: Ends, columns: Ints) -> None:
        self.lp.constrain((1, ends.low.ravel()), (-1, columns.ravel()), upper=0)
        self.lp.constrain((1, columns.ravel()), (-1, ends.high.ravel()), upper=0)

    def serve(self, hour: int, realisation: Floats, weight: float = 0.0) -> None:
        """Require that this realisation has a dispatch inside the hour's ranges."""
        block = self.add_hour(hour, realisation, weight, for_the_proof=not weight)
        ramp_limited = self.problem.system.units.ramp_limited[block.running]
        self.keep_between(self.output.at(hour, block.running[ramp_limited]), block.output[ramp_limited])
        self.keep_between(self.charge.at(hour), block.charge)
        self.keep_between(self.discharge.at(hour), block.discharge)
        if held := block.replacements:
            self.lp.row_upper[np.append(held.unit_rows, held.store_rows)] = 0
            self.lp.put(held.unit_rows, self.output.high[hour, held.units], -1)
            self.lp.put(held.store_rows, self.discharge.high[hour, held.stores], -1)
            self.lp.put(held.store_rows, self.charge.low[hour, held.stores], 1)
        if not (held and weight):
            self.realisations[hour].append(realisation)

    def ranges(self) -> DispatchRanges:
        """Those of the last solution. A unit whose ramps cannot bind gets all of its range."""
        values = np.clip(self.lp.values, self.lp.lower, self.lp.upper)
        ramp_limited = self.problem.system.units.ramp_limited

        def low(ends: Ends) -> Floats:
            return np.asarray(np.minimum(values[ends.low], values[ends.high]))

        return DispatchRanges(
            unit_low=np.where(ramp_limited, low(self.output), self._floor),
            unit_high=np.where(ramp_limited, values[self.output.high], self._ceiling),
            charge_low=low(self.charge),
            charge_high=values[self.charge.high],
            discharge_low=low(self.discharge),
            discharge_high=values[self.discharge.high],
            committed=self.schedule.ranges.committed,
        )
