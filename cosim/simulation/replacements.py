"""Whether each step's dispatch could have replaced any one listed unit. That is worked out here, for any operator."""

from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.dispatch.trips.best_moves import best_moves
from cosim.dispatch.trips.redispatch import Redispatch
from cosim.simulation.room import from_rest_mw, room_mw
from cosim.simulation.window import Window
from cosim.system.decision import injections_by_step_mw


class Replaced(NamedTuple):
    """One step's K losses. `step` counts from 0 in the window."""

    step: int
    lost: Ints
    moves: Floats  # (K, G + S + D) what each unit, store and link adds; the lost unit has minus what is replaced
    short_mw: Floats  # (K,) what is not replaced, plus what pandapower then finds past the emergency limits


def replacements(window: Window) -> list[Replaced]:
    """In the step of a trip, no second one is guarded against."""
    system, decision = window.problem.system, window.decision
    trips = system.trips
    if trips is None:
        return []
    ramp_mw = np.append(system.units.rate_mw_per_h(up=True) * trips.within_h, np.full(len(system.storage), np.inf))
    held_mw = (np.minimum(room_mw(window)[0], ramp_mw) + from_rest_mw(window, trips.within_h)) * trips.may_replace
    before_mw = injections_by_step_mw(window.systems, decision, window.realisation)
    found = []
    for step in np.flatnonzero(~window.after_a_trip).tolist():
        now, down, unit_mw = window.systems[step], window.down[step], decision.unit_mw[step]
        lost = np.flatnonzero(trips.listed & (unit_mw > tolerances.POWER_MW))
        if not len(lost):
            continue
        network = now.grid.network(down.lines)
        redispatch = Redispatch(now, network, down)
        in_ac, lines = window.done[step].ac, len(now.grid.lines)
        balanced_mw = before_mw[step] - in_ac.losses_mw if in_ac else before_mw[step]
        offset_mw = in_ac.offset_mw if in_ac else np.zeros(len(network.limit_mw))
        flows = network.flows(balanced_mw) + offset_mw
        moves = best_moves(redispatch, lost, unit_mw[lost], held_mw[step], decision.dc_mw[step], flows)
        after = window.checker.topology(down.lines).run_batch(balanced_mw + moves @ redispatch.injections().T)
        overload_mw = np.maximum(np.abs(after.line_mw + offset_mw[:lines]) - now.grid.trip_mw, 0).sum(axis=1)
        found.append(Replaced(step, lost, moves, unit_mw[lost] + moves[np.arange(len(lost)), lost] + overload_mw))
    return found
