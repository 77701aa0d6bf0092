"""Choose dispatch ranges for the ordinary day, at a fixed commitment.

The MILP's ranges suit the worst case alone. An LP picks others that serve the same set, and under which a few typical
traces are cheapest: either inside the ranges (RFR), or inside their safe set (RADP).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.arrays import Bools
from cosim.dispatch.chain import link_hours
from cosim.dispatch.ranges import DispatchRanges, physical_range, widen
from cosim.dispatch.solving import solve_with_lines
from cosim.errors import SolverError
from cosim.safety.certificate import Verdict, certify, new_counterexamples
from cosim.safety.range_lp import Ends, RangeLp
from cosim.safety.safe_set import fill_safe_set, reachable_states
from cosim.safety.schedule import Schedule
from cosim.solver.deadline import Deadline
from cosim.solver.decomposition import MANY_GROUPS
from cosim.system.problem import Problem

TYPICAL_ERRORS = (-0.55, 0.0, 0.55)  # all sources together; three equally likely levels
WIDTH_REWARD = 0.01  # per MW or MWh; among equally cheap ranges it picks the widest
ENVELOPE_REWARD = 3 * WIDTH_REWARD  # for wide ranges rather than a wide safe set: they serve an envelope with few cuts
MOST_PROOF_ROUNDS = 40
MOST_CUT_ROUNDS = 400  # a round of cuts takes far less time than one of proofs
SMALL_SHARE = 0.02  # of the committed capacity: a safe set that holds back less costs next to nothing
TIME_SHARE = 0.5  # of what is left of a time limit

Widening = Callable[[Problem, Bools, DispatchRanges], DispatchRanges]


def _solve_and_prove(model: RangeLp, widened: Widening, deadline: Deadline) -> Schedule:
    """The schedule with the new ranges, if they are found in time and proved as well as the old. Otherwise the old."""
    own_deadline = deadline.share(TIME_SHARE)
    model.lp.deadline = own_deadline if own_deadline.is_set else None
    try:
        return _add_counterexamples(model, widened, own_deadline)
    except SolverError:  # also a time limit
        return model.schedule


def _ranges_without_a_cut(model: RangeLp, widened: Widening, deadline: Deadline) -> DispatchRanges | None:
    for _ in range(MOST_CUT_ROUNDS):
        if deadline.passed or not solve_with_lines(model.lp, model.blocks):
            break
        ranges = widened(model.problem, model.schedule.on, model.ranges())
        if not model.cut_off(ranges):
            return ranges
    return None


def _add_counterexamples(model: RangeLp, widened: Widening, deadline: Deadline) -> Schedule:
    old = model.schedule
    if not model.lp.feasible():
        return old
    model.lp.price_for(new_rows=0)  # later solves take few iterations
    earlier: list[tuple[DispatchRanges, list[Verdict]]] = []
    for _ in range(MOST_PROOF_ROUNDS):
        ranges = _ranges_without_a_cut(model, widened, deadline)
        if ranges is None:
            break
        verdicts = certify(
            old.problem, ranges, old.lines, deadline, model.realisations, earlier, old.envelopes_for(ranges)
        )
        earlier.append((ranges, verdicts))
        counterexamples = new_counterexamples(verdicts, model.realisations)
        if not counterexamples:
            loses_a_proof = any(was.proof and not now.proof for was, now in zip(old.verdicts, verdicts, strict=True))
            return old if loses_a_proof else replace(old, ranges=ranges, verdicts=verdicts)
        for hour, realisation in counterexamples:
            model.serve(hour, realisation)
    return old


def shape_ranges(schedule: Schedule, worst_weight: float, deadline: Deadline) -> Schedule:
    """The ranges in which hour-by-hour dispatch is cheapest."""
    problem = schedule.problem
    model = RangeLp(schedule)
    for hour in range(problem.hours):
        model.serve(hour, problem.sets.highest_net_load(hour), worst_weight)
        for error in TYPICAL_ERRORS:
            model.serve(hour, problem.sets.typical(hour, error), (1 - worst_weight) / len(TYPICAL_ERRORS))
    model.lp.cost[model.output.low] = WIDTH_REWARD
    model.lp.cost[model.output.high] = -WIDTH_REWARD
    return _solve_and_prove(model, widen, deadline)


def is_worth_shaping(schedule: Schedule) -> bool:
    """A safe set holds back only the stores, and the running units whose ramps can bind."""
    problem, storage = schedule.problem, schedule.problem.system.storage
    ramp_limited_mw = np.where(
        schedule.on & problem.system.units.ramp_limited, problem.units.p_max_mw - problem.units.p_min_mw, 0
    )
    stores_mw = np.maximum(storage.charge_mw, storage.discharge_mw)[storage.quota_limit < 0]
    held_back_mw = ramp_limited_mw.sum(axis=1).mean() + stores_mw.sum()
    committed_mw = np.where(schedule.on, problem.units.p_max_mw, 0).sum(axis=1).mean()
    return bool(held_back_mw > SMALL_SHARE * committed_mw and len(problem.system.units) < MANY_GROUPS)


def _add_safe_outputs(model: RangeLp) -> Ends:
    """Add the safe set, with a reward for its width. It contains all that the old ranges reach."""
    problem, lp = model.problem, model.lp
    units = len(problem.system.units)
    old = reachable_states(problem, model.schedule.ranges)
    floor, ceiling = physical_range(problem, model.schedule.on)
    low = lp.add_columns(floor.size, floor.ravel(), old.low[:, :units].ravel(), WIDTH_REWARD)
    high = lp.add_columns(floor.size, old.high[:, :units].ravel(), ceiling.ravel(), -WIDTH_REWARD)
    safe_outputs = Ends(low.reshape(floor.shape), high.reshape(floor.shape))
    model.reach_next_range(safe_outputs)
    energy = model.energy
    lp.upper[energy.low] = np.maximum(old.low[:, units:], lp.lower[energy.low])
    lp.lower[energy.high] = np.minimum(old.high[:, units:], lp.upper[energy.high])
    lp.cost[energy.low] = WIDTH_REWARD
    lp.cost[energy.high] = -WIDTH_REWARD
    return safe_outputs


def shape_safe_set(schedule: Schedule, deadline: Deadline) -> Schedule:
    """Ranges that are only there for feasibility, placed so that their safe set costs least.

    That safe set contains all that the old ranges reach, so the worst-case cost cannot rise.
    """
    problem = schedule.problem
    model = RangeLp(schedule)
    safe_outputs = _add_safe_outputs(model)
    with_an_envelope = [hour for hour, corners in enumerate(schedule.corners or ()) if corners.envelope]
    for ends in (model.output, model.charge, model.discharge):
        model.lp.cost[ends.low[with_an_envelope]] = ENVELOPE_REWARD
        model.lp.cost[ends.high[with_an_envelope]] = -ENVELOPE_REWARD
    initial_mwh = problem.state.energy_mwh
    energy_before = model.lp.add_columns(len(initial_mwh), initial_mwh, initial_mwh)
    weight = 1 / len(TYPICAL_ERRORS)
    for error in TYPICAL_ERRORS:
        path = [model.add_hour(hour, problem.sets.typical(hour, error), weight) for hour in range(problem.hours)]
        model.keep_between(model.energy, link_hours(path, energy_before))
        for hour, linked in enumerate(model.linked):
            outputs = path[hour].output[linked[path[hour].running]]
            model.keep_between(safe_outputs.at(hour, np.flatnonzero(linked)), outputs)
    return _solve_and_prove(model, fill_safe_set, deadline)
