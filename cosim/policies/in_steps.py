"""Dispatch in steps, for every operator. Each step's LP is built afresh, so no decision depends on an earlier solve."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import Plan
from cosim.arrays import NONE, Bools, Floats, Ints, unpack
from cosim.dispatch.prices import marginal_costs, priced
from cosim.dispatch.ranges import DispatchRanges, physical_range
from cosim.dispatch.solving import decided_hour, with_load_first_if_it_helps, without_cycling
from cosim.dispatch.states import StateRange
from cosim.errors import surviving_solver_trouble
from cosim.policies.calls import Calls
from cosim.policies.hour_end import Guide
from cosim.policies.outlooks import Outlook, WholeSet
from cosim.policies.rest_of_the_hour import later_gain_mwh
from cosim.policies.stage_dispatcher import AfterTrip, Allowed
from cosim.policies.step_lp import Situation, StepLp
from cosim.policies.step_reach import Fleet, StepLimits
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem
from cosim.system.steps import StepDecision, StepObservation
from cosim.values.fast_start import FastStartValues


class DispatcherInSteps:
    """The first try allows no violation in this step, so a proof does not rest on any price."""

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        outlook: Outlook,
        guide: Callable[[StepObservation], Guide],
        lines: Sequence[Ints],
        values: FastStartValues | None,
    ) -> None:
        """`problem` is the plan's, in hours. `lines` has the monitored rows that matter in each of its first hours."""
        self._outlooks, self._guide, self._lines = outlook.variants(), guide, lines
        self._limits = StepLimits(problem.in_steps(), on)
        self._calls = Calls(problem, self._limits, outlook, values)

    def __call__(self, seen: StepObservation) -> StepDecision:
        fleet = Fleet(self._limits, seen.step, seen.state, seen.down)
        hour = self._limits.time.hour_of(seen.step)
        lines = self._lines[hour] if hour < len(self._lines) else NONE
        is_revealed = seen.hour_began is not None
        situations = [Situation(fleet, seen.recent, is_revealed, outlook, lines, seen.ac) for outlook in self._outlooks]
        if is_revealed:
            guide = self._guide(seen)
            guide = replace(guide, later_gain_mwh=later_gain_mwh(fleet, self._outlooks[0], seen.recent, guide, lines))
        solved = [self._solved(each, seen, guide) if is_revealed else self._prepared(each) for each in situations]
        model = min(filter(None, solved), key=lambda model: model.lp.objective, default=None)
        if model is None:
            return StepDecision(None, fleet.due_steps, None)
        proof = model.proof() if self._outlooks[0].proves else None
        return StepDecision(_dispatch(model, seen.priced) if is_revealed else None, model.due_steps(), proof)

    def _prepared(self, situation: Situation) -> StepLp | None:
        """Before a plan's first step. If the solver fails, that step has no proof."""
        model = StepLp(situation, None, None, Allowed.NOTHING)
        with surviving_solver_trouble():
            return model if self._calls.choose(model, situation, None) else None
        return None

    def _solved(self, situation: Situation, seen: StepObservation, guide: Guide) -> StepLp:
        """Strict if that is feasible, or is so but for noise; else elastic."""
        ranges = _within_reach(situation.fleet)

        def solve(situation: Situation, allowed: Allowed, ranges: DispatchRanges) -> StepLp | None:
            model = StepLp(situation, guide, ranges, allowed)
            return model if self._calls.choose(model, situation, seen.proof) else None

        tries = [(replace(situation, after_trip=way), Allowed.NOTHING) for way in AfterTrip.tries(seen.tripped)]
        situation = tries[-1][0]
        for each in (*tries, (situation, Allowed.NOISE)):
            with surviving_solver_trouble():  # the elastic LP comes last, and the accounts show what it violates
                if solved := without_cycling(partial(solve, *each), ranges):
                    return solved

        def elastic(load_first: bool) -> StepLp | None:
            def surely(ranges: DispatchRanges) -> StepLp:
                model = StepLp(situation, guide, ranges, Allowed.LOAD_LAST if load_first else Allowed.ANYTHING)
                if not self._calls.choose(model, situation, seen.proof):
                    model.lp.fail("it has no solution, though it may violate every limit of the grid")
                return model

            return without_cycling(surely, ranges)

        return with_load_first_if_it_helps(elastic, decided_hour)


def _dispatch(model: StepLp, with_prices: bool) -> Decision:
    """The LP counts money for each hour, which suits a price of power, but not the value of stored energy."""
    system = model.block.system
    dispatch = model.block.decision(with_prices)
    if not with_prices:
        return dispatch
    dispatch = priced(dispatch, marginal_costs(model.block, model.without_money()), system, may_shed=True)
    return replace(dispatch, storage_value=system.time.step_h * dispatch.storage_value)


def _within_reach(fleet: Fleet) -> DispatchRanges:
    """A store's limits are those of its energy too, so it never needs to charge and discharge at once."""
    system, state = fleet.limits.system_at(fleet.step), fleet.state
    storage, balance = system.storage, system.energy
    low_mw, high_mw = fleet.limits.outputs_mw(fleet.step, 1, state.on, np.array([state.mw, state.mw]))
    kept_mwh: Floats = balance.kept_mwh(state.energy_mwh)
    charge_mw, discharge_mw = system.controls.store_limits_mw(fleet.down_at(0))
    fits_mw = (storage.capacity_mwh - kept_mwh) / balance.mwh_per_charge_mw
    lasts_mw = (kept_mwh + balance.inflow_mwh - storage.min_mwh) / balance.mwh_per_discharge_mw
    return DispatchRanges.up_to(low_mw, high_mw, np.clip(fits_mw, 0, charge_mw), np.clip(lasts_mw, 0, discharge_mw))


def robust_in_steps(problem: Problem, plan: Plan, guides: Callable[[Observation], Guide]) -> DispatcherInSteps:
    """Keep the whole set within reach. `guides` is shown the hour's first state with the present realisation.

    Where a guide's range for a unit is only what its start, its stop and its limits leave, the steps know better.
    """
    units = len(problem.system.units)
    floor_mw, ceiling_mw = physical_range(problem, plan.on)

    def guide(seen: StepObservation) -> Guide:
        assert seen.hour_began
        hour = seen.hour_began.hour
        found = guides(replace(seen.hour_began, realisation=seen.recent[-1]))
        low, high = found.end_states.low.copy(), found.end_states.high.copy()
        low[:units][low[:units] <= floor_mw[hour] + tolerances.POWER_MW] = -np.inf
        high[:units][high[:units] >= ceiling_mw[hour] - tolerances.POWER_MW] = np.inf
        return Guide(StateRange(low, high), found.cuts)

    lines, values = unpack(plan.arrays, "lines"), FastStartValues.from_arrays(plan.arrays)
    return DispatcherInSteps(problem, plan.on, WholeSet(problem), guide, lines, values)
