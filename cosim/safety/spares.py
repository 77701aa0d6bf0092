"""Whether an hour's proof still holds without some of the units that it counted on."""

from functools import cached_property, lru_cache

import numpy as np

from cosim import tolerances
from cosim.dispatch.regions import Boxes
from cosim.dispatch.stage import Stage
from cosim.dispatch.standby import OnValues, Standby
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import slack_stage
from cosim.safety.worst_case import few_vertices
from cosim.system.arrays import Arrays, Bools, Floats
from cosim.system.cover import Cover
from cosim.system.problem import Problem

KEPT_ANSWERS = 4096


class Spares:
    """It proves the hour again at each vertex. Where the vertices are too many for that, no unit can be spared."""

    def __init__(self, problem: Problem, cover: Cover) -> None:
        self._problem, self._cover = problem, cover
        self._hours: dict[int, tuple[Stage, list[Floats]]] = {}
        self._answer = lru_cache(KEPT_ANSWERS)(self._prove)

    @cached_property
    def _proved(self) -> Problem:
        return self._cover.proved(self._problem).core()

    def __call__(self, hour: int, off: Bools) -> bool:
        with surviving_solver_trouble():
            return not off.any() or (not np.isnan(self._cover.share[hour]) and self._answer(hour, off.tobytes()))
        return False

    def _prove(self, hour: int, off: bytes) -> bool:
        cover, on = self._cover, ~np.frombuffer(off, dtype=bool)
        if hour not in self._hours:
            hour_set = self._proved.hardest_to_serve(hour)
            counted = (cover.low_mw[hour] != 0) | (cover.high_mw[hour] != 0)
            stage = slack_stage(self._proved, hour, counted, np.zeros(0, dtype=int))
            self._hours[hour] = stage, list(hour_set.vertices(few_vertices(hour_set)) or [])
        stage, vertices = self._hours[hour]
        stage.limit(Boxes(cover.low_mw[hour] * on, cover.high_mw[hour] * on, *cover.store_mw[hour]))
        for place, vertex in enumerate(vertices):
            if stage.cost(vertex) > tolerances.PROOF_MW:
                vertices.insert(0, vertices.pop(place))  # it is the likeliest to fail next time too
                return False
        return bool(vertices)


def standby_of(problem: Problem, on: Bools, arrays: Arrays) -> Standby:
    """The rules for the quick units that keep this plan's proof in force."""
    cover, values = Cover.among(arrays), OnValues.among(arrays)
    if cover is None:
        return Standby(problem, on, values=values)
    return Standby(problem, on, cover.high_mw, Spares(problem, cover), values)
