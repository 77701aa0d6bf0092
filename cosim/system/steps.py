"""Dispatch in steps under an hour: what a problem knows of them, and what a step's dispatcher sees and decides."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.system.ac import Correction
from cosim.system.decision import Decision, Observation
from cosim.system.sets.step_set import StepSet
from cosim.system.sets.swings import Swings
from cosim.system.state import Down, State
from cosim.system.time_grid import TimeGrid


@dataclass(frozen=True, eq=False)
class Steps:
    """A plan counts in hours, in which a fast-start unit gets further than these limits of its first and last step."""

    time: TimeGrid
    start_steps: Ints  # (G,) from a call to the first step on
    startup_limit_mw: Floats
    shutdown_limit_mw: Floats
    swings: Swings
    recent: Floats  # (rows, N) the last realisations before the plan

    @property
    def longest_start(self) -> int:
        """In steps, and 1 at least."""
        return int(np.max(self.start_steps, initial=1))


@dataclass(frozen=True, eq=False)
class Proof:
    """From the state that it was made for, these units can serve each realisation of the set under these outages."""

    covered: StepSet
    on: Bools
    down: Down


@dataclass(frozen=True, eq=False)
class StepObservation:
    """One step as it begins. `step` counts from 0 at the plan's start."""

    step: int
    state: State
    recent: Floats  # (rows, N) the last realisations, up to this step's own
    down: tuple[Down, ...]  # for each hour of the plan, the outages that are known by now
    proof: Proof | None  # of this step
    hour_began: Observation | None  # as the first step of this hour was seen; None before the plan's first step
    priced: bool
    tripped: int | None = None  # as in an Observation
    ac: Correction | None = None  # likewise


@dataclass(frozen=True, eq=False)
class StepDecision:
    """Before a plan's first step there is nothing to dispatch, but that step needs its proof too."""

    dispatch: Decision | None
    due_steps: Ints  # (G,) in how many steps each unit that has been called is on; 0 for the others
    proof: Proof | None  # of the next step
