"""What the robust models share. Each has dispatch ranges, inside which every realisation of the set can be served."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.commitment.corner_cuts import CornerCuts
from cosim.commitment.limits import committed
from cosim.commitment.model import CommitmentModel
from cosim.commitment.storage import Store
from cosim.commitment.units import Unit
from cosim.dispatch.ranges import DispatchRanges, widen
from cosim.solver.blocks import Term
from cosim.system.problem import Problem


class RobustModel(CommitmentModel, ABC):
    """A model serves a realisation either by a dispatch of its own in the MILP, or by `corner_cuts` on the ranges."""

    corner_cuts: CornerCuts | None = None

    @abstractmethod
    def serve(self, hour: int, realisation: Floats) -> bool:
        """Require that this realisation has a dispatch inside the ranges. False if that is required already."""

    def price(self, hour: int, realisation: Floats) -> bool:
        """Let this realisation count for the hour's worst case. False if that changes nothing."""
        return False

    def worst_case_costs(self) -> Floats | None:
        """(T,): what the last solution takes each hour's worst case to cost. None if no realisation can change that."""
        return None

    @abstractmethod
    def realisations(self) -> list[list[Floats]]:
        """For each hour, those that must be served."""

    @abstractmethod
    def ranges(self) -> DispatchRanges:
        """Those of the last solution, whose binaries may be fractional."""

    def stores_with_ranges(self) -> list[Store]:
        return self.stores

    def widened(self, problem: Problem, on: Bools, ranges: DispatchRanges) -> DispatchRanges:
        """The ranges that the plan gives to dispatch, given those that the model needs."""
        return widen(problem, on, ranges)

    def slack(self) -> list[tuple[Term, float]]:
        of_corners = self.corner_cuts.slack if self.corner_cuts else []
        return super().slack() + [(slack, self.problem.system.penalties.shed) for slack in of_corners]

    def promised_slack(self) -> list[list[Term]]:
        by_hour = super().promised_slack()
        for of_the_hour, of_its_corners in zip(
            by_hour, self.corner_cuts.slack if self.corner_cuts else [], strict=False
        ):
            of_the_hour.append(of_its_corners)
        return by_hour

    def ranges_to_test(self) -> DispatchRanges:
        """The last solution's ranges, as the corners are to see them."""
        return self.ranges()

    def waivers(self) -> Ints:
        return self.corner_cuts.waivers() if self.corner_cuts else super().waivers()

    def ease(self, must: bool) -> bool:
        return self.corner_cuts is not None and self.corner_cuts.ease(self.ranges_to_test(), must)

    def full_lines(self) -> list[Ints]:
        full = super().full_lines()
        if self.corner_cuts is None:
            return full
        return [np.union1d(lines, corners.lines()) for lines, corners in zip(full, self.corner_cuts.hours, strict=True)]

    def range_ends(self, hour: int, unit_low: list[Term], unit_high: list[Term]) -> list[Term]:
        """These ends of the units' ranges with those of the stores, in the order of `DispatchRanges.ends`."""
        stores = self.stores_with_ranges()
        powers = [store.charge for store in stores] + [store.discharge for store in stores]
        low, high = [power.low[hour] for power in powers], [power.high[hour] for power in powers]
        return unit_low + low + self._in_the_proof[hour] + unit_high + high + self._in_the_proof[hour]

    def proved_units(self) -> list[Unit]:
        """With the schedules that the proof counts on."""
        return self.units

    @cached_property
    def _in_the_proof(self) -> list[list[Term]]:
        hours = range(self.problem.hours)
        return [committed(self.problem.system_at(hour), self.proved_units(), hour, for_a_proof=True) for hour in hours]

    def committed_ends(self) -> Floats | None:
        """(T, 2, C): what the last solution's commitment adds to the user's limits in the proof."""
        if not len(limits := self.problem.system.grid.limits):
            return None
        count, bridge = len(limits.counted_units), self.bridge
        values = [[*bridge.values(terms[:count]), *map(bridge.evaluate, terms[count:])] for terms in self._in_the_proof]
        return np.stack([values, values], axis=1)

    def with_store_ranges(self, unit_low: Floats, unit_high: Floats) -> DispatchRanges:
        """These ranges of the units, with the stores' of the last solution. Round-off puts no low end over its high."""
        stores = self.stores_with_ranges()
        charge_high, discharge_high = self.solution.most_power_mw(stores)
        return DispatchRanges(
            unit_low=np.minimum(unit_low, unit_high),
            unit_high=unit_high,
            charge_low=np.minimum(self.solution.by_hour([store.charge.low for store in stores]), charge_high),
            charge_high=charge_high,
            discharge_low=np.minimum(self.solution.by_hour([store.discharge.low for store in stores]), discharge_high),
            discharge_high=discharge_high,
            committed=self.committed_ends(),
        )
