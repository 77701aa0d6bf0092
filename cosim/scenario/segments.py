"""How a long run is cut into segments, and whether their warm-up suits the plant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cosim.scenario.cadence import cadence
from cosim.scenario.hourly import lowest_mwh, widest
from cosim.schema.elements import Store, Unit
from cosim.schema.messages import Problems, first_few
from cosim.schema.sections import ScenarioFile

NAMES_SHOWN = 5


class Segment(NamedTuple):
    """It is played from the hour `warm`, and kept from `first` up to `end`. Hours count from 0."""

    warm: int
    first: int
    end: int


def segments_of(spec: ScenarioFile) -> list[Segment]:
    """An unbroken run is one segment."""
    if spec.segments is None:
        return [Segment(0, 0, spec.hours)]
    length_h, warm_up_h = spec.segments.length_h, spec.segments.warm_up_h
    return [
        Segment(max(first - warm_up_h, 0), first, min(first + length_h, spec.hours))
        for first in range(0, spec.hours, length_h)
    ]


def check_segments(spec: ScenarioFile, problems: Problems) -> None:
    _, every = cadence(spec)
    if spec.segments and spec.hours > (length_h := spec.segments.length_h) and length_h % every:
        text = (
            f"segments.length_h is {length_h}, but a segment must begin with a plan, which comes every {every} hours."
        )
        fix = f"Give a multiple of that, such as {(length_h // every + 1) * every}, or change operator.replan_every_h."
        problems.add(spec.segments, "length_h", f"{text} {fix}")


def _begins_from_a_guess(spec: ScenarioFile) -> bool:
    """A warm-up that reaches back to hour 1 begins as the run does."""
    return segments_of(spec)[-1].warm > 0


def _store_memory_h(store: Store) -> float:
    """The hours that it takes to fill or to empty, whichever is longer."""
    usable_mwh = store.capacity_mwh - lowest_mwh(store)
    filling_mw = store.charge_mw * store.charge_efficiency + float(np.array(store.inflow_mw or 0).mean())
    slowest_mw = min(filling_mw, store.discharge_mw / store.discharge_efficiency)
    if usable_mwh <= 0:
        return 0.0
    return usable_mwh / slowest_mw if slowest_mw else np.inf


def outlasting_the_warm_up(spec: ScenarioFile) -> list[str]:
    """The long stores, and the units and limits that have a quota."""
    if spec.segments is None or not _begins_from_a_guess(spec):
        return []
    stores = [store for store in spec.elements("storage") if _store_memory_h(store) > spec.segments.warm_up_h]
    units = [unit for unit in spec.elements("units") if unit.energy_limit_mwh is not None or unit.energy_min_mwh]
    limits = [limit for limit in spec.limits if limit.period not in (None, "hour") and limit.in_service]
    return [item.name for item in (*stores, *units, *limits)]


def _unit_memories_h(unit: Unit) -> dict[str, float]:
    """For how long its past can bind it, by what binds."""
    least_mw, most_mw = widest(unit)
    slowest_ramp = min(unit.ramp_up_mw_per_h or np.inf, unit.ramp_down_mw_per_h or np.inf)
    memories = {"ramp across its range": float(np.ceil((most_mw - least_mw) / slowest_ramp))}
    if unit.must_run is True:
        return memories
    return memories | {"min_up_h": unit.min_up_h, "min_down_h": unit.min_down_h, "notice_h": unit.notice_h or 0}


def warm_up_warnings(spec: ScenarioFile) -> Iterator[str]:
    if spec.segments is None or not _begins_from_a_guess(spec):
        return
    warm_up_h = spec.segments.warm_up_h
    units = [unit for unit in spec.elements("units") if unit.in_service]
    memories = [(hours, unit.name, what) for unit in units for what, hours in _unit_memories_h(unit).items()]
    hours, name, what = max(memories, key=lambda memory: memory[0], default=(0, "", ""))
    if hours > warm_up_h:
        yield (
            f"segments.warm_up_h is {warm_up_h}, which is too short for this plant: the {what} of unit {name} is "
            f"{hours:g} h. So units may jump at the seams. Raise warm_up_h to at least {hours:g}."
        )


def segment_notes(spec: ScenarioFile) -> Iterator[str]:
    if names := outlasting_the_warm_up(spec):
        yield (
            f"The energy of {first_few(names, NAMES_SHOWN)} outlasts the warm-up, so each segment takes its levels "
            "from a coarse pass over the run. seams.csv shows what that leaves."
        )
