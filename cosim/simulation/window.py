"""The record of the hours that one plan governed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.agents.protocol import Plan
from cosim.checks.flows import Flows
from cosim.simulation.guarantee import Guarantee, Standing
from cosim.simulation.monitor import Reading
from cosim.system.arrays import Bools, Floats
from cosim.system.decision import Decision
from cosim.system.problem import Problem
from cosim.system.state import Down, State


@dataclass(frozen=True, eq=False)
class Seam:
    """All that a run needs to go on from an hour."""

    hour: int
    state: State
    last_errors: Floats | None = None
    last_on: Bools | None = None  # what the last plan has from this hour on


@dataclass(frozen=True, eq=False)
class Window:
    """Arrays have one row for each of the H kept hours."""

    problem: Problem
    plan: Plan
    on: Bools
    realisation: Floats
    down: list[Down]
    decision: Decision
    energy_mwh: Floats
    flows: Flows
    readings: list[Reading]
    guarantee: Guarantee
    standings: list[Standing]
    events: list[dict[str, Any]]
    end: Seam

    @property
    def first(self) -> int:
        return self.problem.first_hour

    @property
    def hours(self) -> int:
        return len(self.on)

    def flags(self, name: str) -> Bools:
        """One part of each hour's standing."""
        return np.array([getattr(standing, name) for standing in self.standings])
