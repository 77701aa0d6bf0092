"""The level at which a cyclic store begins and ends."""

from collections.abc import Iterator

import numpy as np

from cosim.agents.protocol import OperatorOptions, silent
from cosim.arrays import Floats
from cosim.commitment.deterministic import DeterministicCommitment
from cosim.commitment.solving import search_for
from cosim.commitment.storage import Range, Store
from cosim.solver.blocks import Term, require, variables
from cosim.solver.deadline import Deadline
from cosim.system.money import counted_in, money_unit
from cosim.system.problem import Problem

TIE_BREAK = 1e-5  # per MWh: among equally cheap levels, the one nearest to the middle


def close_the_cycle(store: Store, middle_mwh: float, distance: Term) -> Iterator[Term]:
    """A cyclic store ends no fuller than it began. `distance` is how far that level is from the middle."""
    yield store.least_energy[-1] <= store.initial
    yield store.initial - middle_mwh <= distance
    yield middle_mwh - store.initial <= distance


class _CyclicCommitment(DeterministicCommitment):
    def __init__(self, problem: Problem, cyclic: list[int]) -> None:
        self._cyclic = cyclic
        super().__init__(problem, problem.uncertainty.forecast, np.zeros(problem.hours))

    def new_store(self, index: int, charge: Range, discharge: Range) -> Store:
        if index not in self._cyclic:
            return super().new_store(index, charge, discharge)
        stores = self.problem.stores
        low_mwh, high_mwh = float(stores.floor_mwh[-1, index]), float(stores.ceiling_mwh[-1, index])
        (level,) = variables(self.model, "level", 1, high_mwh, low_mwh)
        (distance,) = variables(self.model, "distance", 1)
        store = Store(self.model, self.problem, index, charge, discharge, initial=level, final=level)
        require(store.block, close_the_cycle, store, (low_mwh + high_mwh) / 2, distance)
        self.running_costs.append(TIE_BREAK * distance)
        return store


def best_levels_mwh(problem: Problem, cyclic: list[int], options: OperatorOptions) -> Floats:
    """Of these stores, with which the problem's forecast costs least."""
    model = _CyclicCommitment(counted_in(problem, money_unit(problem.system)), cyclic)
    search_for(model, options, Deadline(options.time_limit_s), silent).solve()
    return model.bridge.values([model.stores[index].initial for index in cyclic])
