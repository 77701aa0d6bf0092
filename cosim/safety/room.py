"""Whether free units can serve a large set with room to spare.

On a large grid, the last MW of a full line can mostly be relieved by units that hardly touch it. A plan that must do
so is dear, and its MILP takes minutes.
"""

from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Floats, Ints
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.stage import Stage
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import slack_stage
from cosim.safety.large_sets import envelope_of, finest
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Envelope, Margins

NEARLY_FULL = 0.97


class _AtAFairPrice(Stage):
    """Each unit gives any output in its range, at its mean cost. A MW of slack costs as much as one that is shed."""

    def __init__(self, problem: Problem, hour: int, free: DispatchRanges, lines: Ints) -> None:
        system = problem.system_at(hour)
        setting = slack_stage(problem, hour, np.ones(len(system.units), dtype=bool), lines).setting
        super().__init__(setting, [], strict=False, weight=0)
        self.limit(free)
        model = self.elastic()
        model.lp.set_cost(model.block.output, system.units.full_cost_per_mwh / system.penalties.shed)

    def cost(self, realisation: Floats, margins: Margins | None = None) -> float:
        """The MW of slack that the cheapest dispatch takes."""
        cost = super().cost(realisation, margins)
        lp, output = self.solved.lp, self.solved.block.output
        return cost - float(lp.cost[output] @ lp.values[output])


class Room(NamedTuple):
    is_enough: bool
    envelope: Envelope | None  # refined for that
    lines: Ints  # the monitored rows that mattered


def room_for(problem: Problem, hour: int, free: DispatchRanges, lines: Ints) -> Room:
    """Whether these ranges serve the hour's envelope at a fair price. The `lines` have their rows from the start."""
    stage, envelope = _AtAFairPrice(problem, hour, free, lines), envelope_of(problem, hour)
    assert envelope
    with surviving_solver_trouble():
        envelope, is_served = finest(stage, envelope)
        stage.cost(*envelope.corners()[0])
        rows = stage.solved.block.rows
        return Room(is_served, envelope, rows.network.loaded(rows.flows(), NEARLY_FULL))
    return Room(False, None, lines)


def rows_without_room(problem: Problem, hour: int, free: DispatchRanges) -> Ints:
    """The monitored rows that the envelope's worst corner passes. The one that it passes most is first."""
    stage, envelope = _AtAFairPrice(problem, hour, free, NONE), envelope_of(problem, hour)
    assert envelope
    stage.cost(*max(finest(stage, envelope)[0].corners(), key=lambda corner: stage.cost(*corner)))
    rows = stage.solved.block.rows
    return rows.network.loaded(rows.flows(), 1, tolerances.PROOF_MW)
