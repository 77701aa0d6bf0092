"""The proof that every realisation of every hour has a dispatch inside its dispatch ranges, or a counterexample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.stage import Stage
from cosim.errors import surviving_solver_trouble
from cosim.safety.affine import has_affine_rule
from cosim.safety.bilinear import Moves
from cosim.safety.large_sets import MOST_VERTICES_WITHOUT_AN_ENVELOPE, envelope_of, finest, rests_on_its_envelope
from cosim.safety.screening import limit_lines_at_risk
from cosim.safety.worst_case import WorstCase, climb, exact, few_vertices, worst_of
from cosim.solver.deadline import Deadline
from cosim.solver.lp import Lp
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Corner
from cosim.system.sets.hour_set import HourSet
from cosim.system.system import Penalties

MOST_VERTICES = 1000  # up to so many are tried one by one, if neither an envelope nor an affine rule is a proof
MILP_WORK = 4e7  # for one hour's exact MILP: nodes times its rows and columns
BY_THE_ENVELOPE = "totals and margins"
ONE_PER_MW = Penalties(shed=1, surplus=1, overload=1, curtail=0, final_energy=1, security=1)


@dataclass(frozen=True, eq=False)
class Verdict:
    """One hour: the name of its proof, or a counterexample with its MW of slack, or neither."""

    proof: str | None = None
    counterexample: Floats | None = None
    slack_mw: float = 0.0


def _verdict(worst: WorstCase, proof: str) -> Verdict:
    if worst.cost > tolerances.PROOF_MW:
        return Verdict(counterexample=worst.realisation, slack_mw=worst.cost)
    return Verdict(proof if worst.exact else None)


def _affine_rule_exists(setting: HourSetting, ranges: DispatchRanges, hour_set: HourSet, deadline: Deadline) -> bool:
    lp = Lp("hour inside its ranges")
    block = HourBlock(lp, replace(setting, lines=setting.lines[:0]), hour_set.low, elastic=False, weight=0)
    ranges = ranges.without_stores(setting.down)
    lp.set_bounds(block.output, ranges.unit_low[block.running], ranges.unit_high[block.running])
    lp.set_bounds(block.charge, ranges.charge_low, ranges.charge_high)
    lp.set_bounds(block.discharge, ranges.discharge_low, ranges.discharge_high)
    block.hold_within(ranges)
    limit_lines_at_risk(block, hour_set)
    return has_affine_rule(block, Moves.of(hour_set), deadline.left_s)


def _one_way(stage: Stage, ranges: DispatchRanges, hour_set: HourSet) -> DispatchRanges:
    """The ranges in which each link with two ways keeps to the one that it takes at the forecast."""
    if not len(pairs := stage.setting.system.grid.links.pairs):
        return ranges
    stage.cost(hour_set.forecast)
    mw = stage.solved.lp.values[stage.solved.block.dc]
    there, back = pairs.T
    return replace(ranges, closed_links=tuple(np.where(mw[there] < mw[back], there, back).tolist()))


def slack_stage(problem: Problem, hour: int, on: Bools, lines: Ints) -> Stage:
    """The stage whose cost is the MW that must be shed, spilled or overloaded."""
    system = replace(problem.system_at(hour), penalties=ONE_PER_MW)
    setting = HourSetting(system, on, problem.down[hour], lines, counts_resting=False, only_guides=True)
    return Stage(setting, [], strict=True, weight=0)


def _slack_stage(problem: Problem, hour: int, ranges: DispatchRanges, lines: Ints) -> Stage:
    stage = slack_stage(problem, hour, (ranges.unit_low != 0) | (ranges.unit_high != 0), lines)
    stage.limit(ranges)
    return stage


def look_for_counterexample(problem: Problem, hour: int, ranges: DispatchRanges, lines: Ints) -> Verdict:
    """The short search alone. It proves the hour only if the vertices are few."""
    stage = _slack_stage(problem, hour, ranges, lines)
    hour_set = problem.sets.hardest_to_serve(hour)
    vertices = hour_set.vertices(few_vertices(hour_set))
    with surviving_solver_trouble():
        if vertices:
            return _verdict(worst_of(stage, vertices), "lowest vertex" if len(vertices) == 1 else "all vertices")
        return _verdict(climb(stage, hour_set), "")
    return Verdict()


def _by_the_envelope(problem: Problem, hour: int, ranges: DispatchRanges, lines: Ints, corners: list[Corner]) -> bool:
    with surviving_solver_trouble():
        stage = _slack_stage(problem, hour, ranges, lines)
        return all(stage.cost(*corner) <= tolerances.PROOF_MW for corner in corners)
    return False


def prove(problem: Problem, hour: int, ranges: DispatchRanges, lines: Ints, deadline: Deadline) -> Verdict:
    """Try the proofs, cheapest first. Past their limits on work, or after a failed solve, there is none."""
    stage = _slack_stage(problem, hour, ranges, lines)
    hour_set = problem.sets.hardest_to_serve(hour)
    vertices = hour_set.vertices(MOST_VERTICES)
    many = not vertices or len(vertices) > MOST_VERTICES_WITHOUT_AN_ENVELOPE
    with surviving_solver_trouble():
        if (envelope := envelope_of(problem, hour)) and finest(stage, envelope)[1]:
            return Verdict(BY_THE_ENVELOPE)
    if rests_on_its_envelope(problem, hour):
        return Verdict()
    with surviving_solver_trouble():
        if many and _affine_rule_exists(stage.setting, _one_way(stage, ranges, hour_set), hour_set, deadline):
            return Verdict("affine rule")
    with surviving_solver_trouble():
        if vertices:
            return _verdict(worst_of(stage, vertices), "all vertices")
        worst = exact(stage, hour_set, deadline.left_s, MILP_WORK)
        may_run_both_ways = len(problem.system.grid.links.pairs) > 0
        return _verdict(replace(worst, exact=False) if may_run_both_ways else worst, "exact MILP")
    return Verdict()


def certify(
    problem: Problem,
    ranges: DispatchRanges,
    lines: list[Ints],
    deadline: Deadline,
    known: list[list[Floats]] | None = None,
    earlier: Sequence[tuple[DispatchRanges, list[Verdict]]] = (),
    envelopes: Sequence[list[Corner]] = (),
) -> list[Verdict]:
    """A verdict for each hour. Proofs wait while the short search finds a counterexample that is not yet `known`.

    An `earlier` proof holds for any ranges that contain its own. `envelopes` has the corners that the ranges of each
    hour were made to serve, if its set has an envelope.
    """

    def look(hour: int) -> Verdict:
        kept = (found[hour] for other, found in earlier if found[hour].proof and ranges[hour].contain(other[hour]))
        if verdict := next(kept, None):
            return verdict
        if (
            envelopes
            and envelopes[hour]
            and _by_the_envelope(problem, hour, ranges[hour], lines[hour], envelopes[hour])
        ):
            return Verdict(BY_THE_ENVELOPE)
        return look_for_counterexample(problem, hour, ranges[hour], lines[hour])

    hours = range(problem.hours)
    verdicts = parallel_map(look, hours)
    if known is not None and new_counterexamples(verdicts, known):
        return verdicts

    def settle(hour: int) -> Verdict:
        settled = verdicts[hour].proof or verdicts[hour].counterexample is not None or deadline.passed
        return verdicts[hour] if settled else prove(problem, hour, ranges[hour], lines[hour], deadline)

    return parallel_map(settle, hours)


def is_among(realisation: Floats, known: list[Floats]) -> bool:
    return any(np.abs(realisation - other).max(initial=0) <= tolerances.SAME_POINT_MW for other in known)


def new_counterexamples(verdicts: list[Verdict], known: list[list[Floats]]) -> list[tuple[int, Floats]]:
    return [
        (hour, verdict.counterexample)
        for hour, verdict in enumerate(verdicts)
        if verdict.counterexample is not None and not is_among(verdict.counterexample, known[hour])
    ]
