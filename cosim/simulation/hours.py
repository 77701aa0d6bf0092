"""One hour's step: what the dispatcher is shown, and the state that its decision leads to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.agents.protocol import Dispatcher, Plan
from cosim.arrays import Bools
from cosim.errors import InputError
from cosim.system.decision import Decision, Observation, state_after
from cosim.system.plant import System
from cosim.system.problem import Problem
from cosim.system.state import Down, State, availability


def running_units(problem: Problem, plan: Plan, hour: int, state: State, down: Down) -> Bools:
    """The plan's commitment. A unit that an outage stopped rejoins it once its down and up times allow."""
    units = problem.system.units
    on: Bools = plan.on[hour] & availability(len(units), down.units)
    for unit in np.flatnonzero(on & ~state.on & plan.on[hour - 1]) if hour else ():
        on[unit] = -state.clock_h[unit] >= units.rest_h[unit] and plan.on[hour:, unit][: units.min_up_h[unit]].all()
    return on


def _completed(system: System, seen: Observation, decision: Decision) -> Decision:
    """The decision with what it left open. The accounts say if it was not free to start or to stop a unit."""
    on = seen.on if decision.on is None else np.asarray(decision.on, dtype=bool)
    storage = system.storage
    if on.shape != seen.on.shape:
        raise InputError(f"A Decision's `on` has the shape {on.shape}. Give one value for each unit.")
    discharge, spill = decision.discharge_mw, decision.spill_mw
    if not storage.on_grid.all():
        discharge = np.where(storage.on_grid, discharge, decision.unit_mw[storage.budget_unit])
    if spill is None:
        energy = system.energy.after_mwh(seen.state.energy_mwh, decision.charge_mw, discharge, storage.inflow_mw)
        spill = np.clip(energy - storage.capacity_mwh, 0, storage.inflow_mw)
    awards = np.zeros(system.reserves.may_give.shape) if decision.reserve_mw is None else decision.reserve_mw
    if np.shape(awards) != system.reserves.may_give.shape:
        raise InputError(
            f"A Decision's `reserve_mw` has the shape {np.shape(awards)}. Give {system.reserves.may_give.shape}."
        )
    prices = np.zeros(len(awards)) if decision.reserve_price is None else decision.reserve_price
    return replace(decision, on=on, discharge_mw=discharge, spill_mw=spill, reserve_mw=awards, reserve_price=prices)


def step(problem: Problem, dispatcher: Dispatcher, seen: Observation) -> tuple[Decision, State]:
    system = problem.system.at(problem.first_hour + seen.hour)
    decision = _completed(system, seen, dispatcher(seen))
    return decision, state_after(system, seen.state, np.asarray(decision.on), decision)


def stacked(decisions: Sequence[Decision]) -> Decision:
    return Decision(*map(np.array, zip(*(vars(hour).values() for hour in decisions), strict=True)))


def day_ahead(problem: Problem, plan: Plan, dispatcher: Dispatcher, hours: int) -> list[Decision]:
    """The forecast's dispatch under the plan, in its first hours."""
    state = problem.state
    decisions = []
    for hour, down in enumerate(problem.down[:hours]):
        on = running_units(problem, plan, hour, state, down)
        decision, state = step(
            problem, dispatcher, Observation(hour, state, problem.uncertainty.forecast[hour], on, down)
        )
        decisions.append(decision)
    return decisions
