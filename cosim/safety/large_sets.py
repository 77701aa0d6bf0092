"""Test a large set's envelope against a stage, and refine it where its margins are what fails."""

from weakref import WeakKeyDictionary

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.dispatch.stage import Stage
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Envelope
from cosim.system.sets.hour_set import HourSet

MOST_VERTICES_WITHOUT_AN_ENVELOPE = 128
MOST_CORNERS = 160  # of an envelope
WORTH_REFINING = 0.9  # a finer envelope is kept if its corners need less than this share of the slack, in the mean
TRIED_LINES = 3
MOST_SOURCES_WITHOUT_AN_ENVELOPE = 30
_of_fitted_sets = WeakKeyDictionary[Problem, dict[int, Envelope]]()


def kept_envelopes(problem: Problem) -> dict[int, Envelope]:
    """By hour. Those of a fitted set are kept with their problem, since each takes long."""
    return _of_fitted_sets.setdefault(problem, {}) if problem.set_is_fitted else {}


def envelope_of(problem: Problem, hour: int) -> Envelope | None:
    """None for a small set, and for one that is spread over too many islands."""
    hour_set = problem.sets.hardest_to_serve(hour)
    if hour_set.vertices(MOST_VERTICES_WITHOUT_AN_ENVELOPE):
        return None
    known = kept_envelopes(problem)
    if hour not in known:
        known[hour] = Envelope(hour_set, problem.system_at(hour).sources, problem.network(hour))
    return known[hour] if known[hour].size <= MOST_CORNERS else None


def has_many_sources(hour_set: HourSet) -> bool:
    """The set itself then seldom has a proof within the limits on work."""
    return bool(hour_set.uncertain.sum() > MOST_SOURCES_WITHOUT_AN_ENVELOPE)


def rests_on_its_envelope(problem: Problem, hour: int) -> bool:
    """Of such a fitted set, the envelope's margins are part of the problem, as those for its small sources are."""
    return problem.set_is_fitted and has_many_sources(problem.uncertainty[hour]) and bool(envelope_of(problem, hour))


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
    finer += envelope.finer_for(numbers)
    return [other for other in finer if other.size <= MOST_CORNERS]


def refined(stage: Stage, envelope: Envelope, needed_mw: Floats) -> tuple[Envelope, Floats] | None:
    """A finer envelope, with the slack at its corners. None if none is found that needs much less than this one."""
    stage.cost(*envelope.corners()[int(needed_mw.argmax())])
    for finer in _finer_envelopes(stage, envelope):
        finer_mw = slack_at_the_corners(stage, finer)
        if finer_mw.mean() < WORTH_REFINING * needed_mw.mean() and finer_mw.max() <= needed_mw.max():
            return finer, finer_mw
    return None


def finest(stage: Stage, envelope: Envelope) -> tuple[Envelope, bool]:
    """This envelope, refined until it can be served or no finer one helps. True if it can."""
    found = envelope, slack_at_the_corners(stage, envelope)
    while found[1].max() > tolerances.PROOF_MW and (finer := refined(stage, *found)):
        found = finer
    return found[0], bool(found[1].max() <= tolerances.PROOF_MW)
