"""Test a large set's form against a stage, and refine it where its margins are what fails."""

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.dispatch.stage import Stage
from cosim.system.problem import Problem
from cosim.system.sets.form import Form

MOST_VERTICES_WITHOUT_A_FORM = 128
MOST_CORNERS = 160  # of a form
WORTH_REFINING = 0.9  # a finer form is kept if its corners need less than this share of the slack, in the mean
TRIED_LINES = 3


def form_of(problem: Problem, hour: int) -> Form | None:
    """None for a small set, and for one that is spread over too many islands."""
    hour_set = problem.hardest_to_serve(hour)
    if hour_set.vertices(MOST_VERTICES_WITHOUT_A_FORM):
        return None
    form = Form(hour_set, problem.system_at(hour).sources, problem.network(hour))
    return form if form.size <= MOST_CORNERS else None


def slack_at_the_corners(stage: Stage, form: Form) -> Floats:
    """What each corner needs. If one needs any, the lines that matter have their tightest margins."""
    form.watch(stage.lines())
    while True:
        needed_mw = np.array([stage.cost(*corner) for corner in form.corners()])
        if needed_mw.max() <= tolerances.PROOF_MW or not form.watch(stage.lines()):
            return needed_mw


def _finer_forms(stage: Stage, form: Form) -> list[Form]:
    """Those that may do without the margins that cost the last solve most."""
    solved = stage.solved
    curtailed = solved.block.system.sources.curtailable.copy()
    curtailed[curtailed] = solved.margins.cost_by_source() > tolerances.PROOF_MW
    at_stake_mw = np.abs(solved.margins.cost_by_line())
    places = np.argsort(-at_stake_mw, kind="stable")[:TRIED_LINES]
    finer = [form.with_curtailed(curtailed)] if curtailed.any() else []
    numbers = solved.block.rows.numbers[places[at_stake_mw[places] > tolerances.PROOF_MW]]
    finer += filter(None, map(form.split_for, numbers.tolist()))
    return [other for other in finer if other.size <= MOST_CORNERS]


def refined(stage: Stage, form: Form, needed_mw: Floats) -> tuple[Form, Floats] | None:
    """A finer form, with the slack at its corners. None if none is found that needs much less than this one."""
    stage.cost(*form.corners()[int(needed_mw.argmax())])
    for finer in _finer_forms(stage, form):
        finer_mw = slack_at_the_corners(stage, finer)
        if finer_mw.mean() < WORTH_REFINING * needed_mw.mean() and finer_mw.max() <= needed_mw.max():
            return finer, finer_mw
    return None


def form_proves(stage: Stage, form: Form) -> bool:
    """Whether this form can be served, or one that is refined from it."""
    found: tuple[Form, Floats] | None = form, slack_at_the_corners(stage, form)
    while found and found[1].max() > tolerances.PROOF_MW:
        found = refined(stage, *found)
    return found is not None
