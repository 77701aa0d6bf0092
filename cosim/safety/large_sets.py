"""Test a large set's form against a stage, and refine it where its margins are what fails."""

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.dispatch.stage import Stage
from cosim.system.problem import Problem
from cosim.system.sets.form import Form

MOST_CORNERS = 128  # a set with more vertices is large, and its form has no more corners than this
WORTH_FOLLOWING = 0.9  # a finer form is kept if its corners need less than this share of the slack, in the mean
TRIED_LINES = 3


def form_of(problem: Problem, hour: int) -> Form | None:
    """None for a small set, and for one that is spread over too many islands."""
    hour_set = problem.hardest_to_serve(hour)
    if hour_set.vertices(MOST_CORNERS):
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


def refined(stage: Stage, form: Form, needed_mw: Floats) -> tuple[Form, Floats] | None:
    """A form that follows one more line, with the slack at its corners. None if no such form needs much less."""
    if 2 * form.size > MOST_CORNERS:
        return None
    worst = form.corners()[int(needed_mw.argmax())]
    assert worst.margins
    stage.cost(*worst)
    block = stage.solved.block
    own_lines, lost_lines = block.network.parts(block.lines)
    prices = np.abs(block.lp.duals()[block.line_rows])
    after_loss = block.network.is_after_loss(block.lines)
    width_mw = worst.margins.flow_mw.sum(axis=0)
    at_stake_mw = width_mw * np.bincount(
        np.append(own_lines, lost_lines[after_loss]), np.append(prices, prices[after_loss]), len(width_mw)
    )
    for line in np.argsort(-at_stake_mw, kind="stable")[:TRIED_LINES].tolist():
        if at_stake_mw[line] > tolerances.PROOF_MW:
            finer = form.following(line)
            finer_mw = slack_at_the_corners(stage, finer)
            if finer_mw.mean() < WORTH_FOLLOWING * needed_mw.mean() and finer_mw.max() <= needed_mw.max():
                return finer, finer_mw
    return None


def form_proves(stage: Stage, form: Form) -> bool:
    """Whether this form can be served, or one that is refined from it."""
    found: tuple[Form, Floats] | None = form, slack_at_the_corners(stage, form)
    while found and found[1].max() > tolerances.PROOF_MW:
        found = refined(stage, *found)
    return found is not None
