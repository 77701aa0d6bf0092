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
from cosim.system.sets.envelope import Corner, Envelope, Margins

NEARLY_FULL = 0.97
OUTPUT_SHARES = (1, 0.5, 0.2, 0)
FAR_SHARE = 0.005  # of the units' output: no finer envelope does without so much slack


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
        super().cost(realisation, margins)
        return self._slack_mw()

    def _slack_mw(self) -> float:
        lp, output = self.solved.lp, self.solved.block.output
        return lp.objective - float(lp.cost[output] @ lp.values[output])

    def is_far_from(self, corner: Corner) -> bool:
        """Whether the corner needs much slack. That shows before most of its rows are found."""
        self.solved = model = self.elastic()
        model.reveal(*corner)
        while True:
            model.lp.solve()
            if self._slack_mw() > FAR_SHARE * np.abs(model.lp.values[model.block.output]).sum():
                return True
            if not len(missed := model.block.rows.missed()):
                return False
            model.block.rows.add(missed)


def _near_enough(stage: _AtAFairPrice, envelope: Envelope) -> Envelope | None:
    """This one, or the first that counts on less output, which is not far from being served."""
    with_less = (envelope.counting_on(share) if share < 1 else envelope for share in OUTPUT_SHARES)
    return next((tried for tried in with_less if not stage.is_far_from(tried.corners()[0])), None)


class Room(NamedTuple):
    is_enough: bool
    envelope: Envelope | None  # refined for that
    lines: Ints  # the monitored rows that mattered


def room_for(problem: Problem, hour: int, free: DispatchRanges, lines: Ints) -> Room:
    """Whether these ranges serve the hour's envelope at a fair price. The `lines` have their rows from the start."""
    stage, envelope = _AtAFairPrice(problem, hour, free, lines), envelope_of(problem, hour)
    assert envelope
    with surviving_solver_trouble():
        if len(problem.network(hour).lines_without_room()) or not (near := _near_enough(stage, envelope)):
            return Room(False, None, lines)
        envelope, is_served = finest(stage, near)
        stage.cost(*envelope.corners()[0])
        rows = stage.solved.block.rows
        return Room(is_served, envelope, rows.network.loaded(rows.flows(), NEARLY_FULL))
    return Room(False, None, lines)


def rows_without_room(problem: Problem, hour: int, free: DispatchRanges) -> Ints:
    """The monitored rows that the envelope's worst corner passes. The one that it passes most is first."""
    stage, envelope = _AtAFairPrice(problem, hour, free, NONE), envelope_of(problem, hour)
    assert envelope
    if near := _near_enough(stage, envelope):
        stage.cost(*max(finest(stage, near)[0].corners(), key=lambda corner: stage.cost(*corner)))
    rows = stage.solved.block.rows
    return rows.network.loaded(rows.flows(), 1, tolerances.PROOF_MW)
