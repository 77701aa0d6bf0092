"""One hour's step: what the dispatcher is shown, and the state that its decision leads to."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cosim.agents.protocol import Dispatcher, Plan
from cosim.arrays import Bools, Floats
from cosim.errors import InputError
from cosim.simulation.ac.dispatching import AcDispatch, InAc
from cosim.simulation.guarantee import Guarantee, GuaranteeStatus
from cosim.system.ac import Correction
from cosim.system.decision import Decision, Observation, overflow_mw, state_after, with_true_draws
from cosim.system.problem import Problem
from cosim.system.state import Down, State
from cosim.system.steps import Proof
from cosim.system.system import System


class Dispatched(NamedTuple):
    """One hour, or one step. `seen.on` is what ran."""

    seen: Observation
    decision: Decision
    state: State  # after it
    status: GuaranteeStatus
    proof: Proof | None = None  # that a step had
    ac: InAc | None = None

    @property
    def calls(self) -> Bools:
        """(G,): the units that this step called."""
        before, after = self.seen.state.due_steps, self.state.due_steps
        return np.zeros(len(self.seen.on), dtype=bool) if after is None else np.asarray((after > 0) & (before == 0))


def completed(system: System, seen: Observation, decision: Decision) -> Decision:
    """The decision with what it left open. The accounts say if it was not free to start or to stop a unit."""
    on = seen.on if decision.on is None else np.asarray(decision.on, dtype=bool)
    if on.shape != seen.on.shape:
        raise InputError(f"A Decision's `on` has the shape {on.shape}. Give one value for each unit.")
    decision = with_true_draws(system, seen.state, on, decision)
    if decision.spill_mw is None:
        decision = replace(
            decision, spill_mw=overflow_mw(system, seen.state, decision.charge_mw, decision.discharge_mw)
        )
    awards = np.zeros(system.reserves.may_give.shape) if decision.reserve_mw is None else decision.reserve_mw
    if np.shape(awards) != system.reserves.may_give.shape:
        raise InputError(
            f"A Decision's `reserve_mw` has the shape {np.shape(awards)}. Give {system.reserves.may_give.shape}."
        )
    prices = np.zeros(len(awards)) if decision.reserve_price is None else decision.reserve_price
    unknown = np.full(len(system.grid.lines) + len(system.grid.limits) + len(system.grid.dc_lines), np.nan)
    of_room = unknown if decision.shadow_price is None else decision.shadow_price
    return replace(decision, on=on, reserve_mw=awards, reserve_price=prices, shadow_price=of_room)


def step(problem: Problem, dispatcher: Dispatcher, seen: Observation) -> tuple[Decision, State]:
    system = problem.system.at(problem.first_hour + seen.hour)
    decision = completed(system, seen, dispatcher(seen))
    return decision, state_after(system, seen.state, np.asarray(decision.on), decision)


class HourByHour:
    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        dispatcher: Dispatcher,
        guarantee: Guarantee,
        priced: bool,
        ac: AcDispatch | None = None,
    ) -> None:
        self._problem, self._plan, self._dispatcher, self._guarantee = problem, plan, dispatcher, guarantee
        self._priced, self._ac = priced, ac
        self._last: Dispatched | None = None

    def advance(self, realisation: Floats, down: Down) -> Dispatched:
        problem, last = self._problem, self._last
        hour, state = (last.seen.hour + 1, last.state) if last else (0, problem.state)
        on = problem.units.running(self._plan.on, hour, state.clock_h, down)
        trips = problem.system.trips
        tripped = trips.sole_loss(problem.down[hour], down) if trips else None
        seen = Observation(hour, state, realisation, on, down, self._priced, tripped=tripped)
        status = self._guarantee.status(seen, last.status if last else None)
        in_ac = None
        if self._ac:
            state, decision, in_ac = self._ac.dispatch(hour, down, realisation, partial(self._in_a_round, seen))
            covers_the_losses = not status.covered or self._guarantee.covers_the_losses(hour, in_ac.carried)
            status = status._replace(within_allowance=in_ac.lines_within_allowance and covers_the_losses)
        else:
            decision, state = step(problem, self._dispatcher, seen)
        self._last = Dispatched(replace(seen, on=np.asarray(decision.on)), decision, state, status, ac=in_ac)
        return self._last

    def _in_a_round(self, seen: Observation, carried: Floats, ac: Correction, priced: bool) -> tuple[State, Decision]:
        decision, state = step(
            self._problem, self._dispatcher, replace(seen, realisation=carried, ac=ac, priced=priced)
        )
        return state, decision


def stacked(decisions: Sequence[Decision]) -> Decision:
    return Decision(*map(np.array, zip(*(vars(hour).values() for hour in decisions), strict=True)))


def day_ahead(problem: Problem, plan: Plan, dispatcher: Dispatcher, hours: int) -> list[Decision]:
    """The forecast's dispatch under the plan, in its first hours."""
    state = problem.state
    decisions = []
    for hour, down in enumerate(problem.down[:hours]):
        on = problem.units.running(plan.on, hour, state.clock_h, down)
        decision, state = step(
            problem, dispatcher, Observation(hour, state, problem.uncertainty.forecast[hour], on, down)
        )
        decisions.append(decision)
    return decisions
