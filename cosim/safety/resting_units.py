"""Whether an hour's proof still holds without some of the units that it counted on."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Bools, Floats
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.stage import Stage
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import slack_stage
from cosim.safety.worst_case import few_vertices
from cosim.system.coverage import Coverage
from cosim.system.problem import Problem

KEPT_ANSWERS = 4096


class ProofWithoutUnits:
    """It proves the hour again at each vertex. Where the vertices are too many for that, no unit can be spared."""

    def __init__(self, problem: Problem, coverage: Coverage) -> None:
        self._problem, self._coverage = problem, coverage
        self._hours: dict[int, tuple[Stage, list[Floats]]] = {}
        self._answer = lru_cache(KEPT_ANSWERS)(self._prove)

    @cached_property
    def _proved(self) -> Problem:
        return self._coverage.proved(self._problem).reduced()

    def __call__(self, hour: int, off: Bools) -> bool:
        if not off.any():
            return True
        if np.isnan(self._coverage.share[hour]):
            return False
        with surviving_solver_trouble():
            return self._answer(hour, off.tobytes())
        return False

    def _prove(self, hour: int, off_as_bytes: bytes) -> bool:
        off = np.frombuffer(off_as_bytes, dtype=bool)
        low_mw = self._coverage.low_mw[hour]
        high_mw = self._coverage.high_mw[hour]
        if hour not in self._hours:
            hour_set = self._proved.sets.hardest_to_serve(hour)
            stage = slack_stage(self._proved, hour, (low_mw != 0) | (high_mw != 0), NONE)
            self._hours[hour] = stage, list(hour_set.vertices(few_vertices(hour_set)) or [])
        stage, vertices = self._hours[hour]
        ranges = DispatchRanges(np.where(off, 0, low_mw), np.where(off, 0, high_mw), *self._coverage.store_mw[hour])
        if self._coverage.committed is not None:
            committed = self._coverage.committed[hour].copy()
            committed[:, np.flatnonzero(off[self._problem.system.grid.limits.counted_units])] = 0
            ranges = replace(ranges, committed=committed)
        stage.limit(ranges)
        for place, vertex in enumerate(vertices):
            if stage.cost(vertex) > tolerances.PROOF_MW:
                vertices.insert(0, vertices.pop(place))  # it is the likeliest to fail next time too
                return False
        return bool(vertices)
