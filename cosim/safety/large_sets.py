"""Test a large set's envelope against a stage, and refine it where its margins are what fails."""

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.dispatch.stage import Stage
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Envelope

MOST_VERTICES_WITHOUT_AN_ENVELOPE = 128
MOST_CORNERS = 160  # of an envelope
WORTH_REFINING = 0.9  # a finer envelope is kept if its corners need less than this share of the slack, in the mean
TRIED_LINES = 3


def envelope_of(problem: Problem, hour: int) -> Envelope | None:
    """None for a small set, and for one that is spread over too many islands."""
    hour_set = problem.sets.hardest_to_serve(hour)
    if hour_set.vertices(MOST_VERTICES_WITHOUT_AN_ENVELOPE):
        return None
    envelope = Envelope(hour_set, problem.system_at(hour).sources, problem.network(hour))
    return envelope if envelope.size <= MOST_CORNERS else None


def slack_at_the_corners(stage: Stage, envelope: Envelope) -> Floats:
    """What each corner needs. If one needs any, the lines that matter have their tightest margins."""
    envelope.watch(stage.lines())
    while True:
        needed_mw = np.array([stage.cost(*corner) for corner in envelope.corners()])
        if needed_mw.max() <= tolerances.PROOF_MW or not envelope.watch(stage.lines()):
            return needed_mw


def _finer_envelopes(stage: Stage, envelope: Envelope) -> list[Envelope]:
    """Those that may do without the margins that cost the last solve most."""
    solved = stage.solved
    curtailed = solved.block.system.sources.curtailable.copy()
    curtailed[curtailed] = solved.margins.cost_by_source() > tolerances.PROOF_MW
    at_stake_mw = np.abs(solved.margins.cost_by_line())
    places = np.argsort(-at_stake_mw, kind="stable")[:TRIED_LINES]
    finer = [envelope.with_curtailed(curtailed)] if curtailed.any() else []
    numbers = solved.block.rows.numbers[places[at_stake_mw[places] > tolerances.PROOF_MW]]
    finer += filter(None, map(envelope.split_for, numbers.tolist()))
    return [other for other in finer if other.size <= MOST_CORNERS]


def refined(stage: Stage, envelope: Envelope, needed_mw: Floats) -> tuple[Envelope, Floats] | None:
    """A finer envelope, with the slack at its corners. None if none is found that needs much less than this one."""
    stage.cost(*envelope.corners()[int(needed_mw.argmax())])
    for finer in _finer_envelopes(stage, envelope):
        finer_mw = slack_at_the_corners(stage, finer)
        if finer_mw.mean() < WORTH_REFINING * needed_mw.mean() and finer_mw.max() <= needed_mw.max():
            return finer, finer_mw
    return None


def envelope_proves(stage: Stage, envelope: Envelope) -> bool:
    """Whether this envelope can be served, or one that is refined from it."""
    found: tuple[Envelope, Floats] | None = envelope, slack_at_the_corners(stage, envelope)
    while found and found[1].max() > tolerances.PROOF_MW:
        found = refined(stage, *found)
    return found is not None
