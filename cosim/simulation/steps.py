"""One plan's steps: what the dispatcher is shown in each, whether it is guaranteed, and the state that it leads to."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.agents.protocol import StepDispatcher
from cosim.arrays import Bools, Floats
from cosim.simulation.guarantee import GuaranteeStatus
from cosim.simulation.hours import Dispatched, completed
from cosim.simulation.misses import step_missed_by
from cosim.system.decision import Observation, state_after
from cosim.system.problem import Problem
from cosim.system.state import Down
from cosim.system.steps import StepObservation


class StepByStep:
    """`outages_known_in` gives the outages of each of the plan's hours, as they are known in one of its steps."""

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        dispatcher: StepDispatcher,
        outages_known_in: Callable[[int], tuple[Down, ...]],
        priced: bool,
    ) -> None:
        assert problem.steps
        self._problem, self._on, self._dispatcher, self._priced = problem.in_steps(), on, dispatcher, priced
        self._outages_known_in = outages_known_in
        self._swings, self._recent = problem.steps.swings, problem.steps.recent
        self._step = 0
        self._down = problem.down
        self._hour_began: Observation | None = None
        before = dispatcher(StepObservation(0, problem.state, self._recent, self._down, None, None, priced))
        self._state, self._proof = replace(problem.state, due_steps=before.due_steps), before.proof

    def _status(self, realisation: Floats, down: Down) -> GuaranteeStatus:
        """A step outside a set that the user gave is not guaranteed, even if dispatch has prepared for it."""
        step, swings, proof, system = self._step, self._swings, self._proof, self._problem.system
        network = system.grid.network(down.lines)
        in_the_hours_set = swings.in_the_hours_set(step, realisation)
        within_the_swing = swings.within_the_swing(step, self._recent, realisation, network)
        known = self._down[self._problem.time.hour_of(step)]
        tripped = system.trips.sole_loss(known, down) if system.trips else None
        covered = proof is not None and proof.covered.covers(realisation, system.sources, network)
        if swings.is_given:
            covered = covered and swings.by_step[step].covers(realisation, system.sources.curtailable)
        in_set = in_the_hours_set and within_the_swing
        missed_by = "" if in_set else step_missed_by(self._problem, step, self._recent, realisation, network)
        as_planned, began_safe = down == known, proof is not None
        return GuaranteeStatus(in_set, as_planned, began_safe, covered, not in_the_hours_set, tripped, missed_by)

    def advance(self, realisation: Floats, down: Down) -> Dispatched:
        problem, state, proof = self._problem, self._state, self._proof
        hour, into_it = divmod(self._step, problem.time.per_hour)
        status = self._status(realisation, down)
        if not into_it or not status.as_planned:
            self._down = self._outages_known_in(self._step)
        if not into_it:
            planned = problem.units.running(self._on, hour, state.clock_h, down)
            self._hour_began = Observation(hour, state, realisation, planned, down, priced=False)
        self._recent = np.vstack([self._recent, realisation])[-self._swings.lags :]
        made = self._dispatcher(
            StepObservation(
                self._step, state, self._recent, self._down, proof, self._hour_began, self._priced, status.tripped
            )
        )
        assert made.dispatch
        seen = Observation(
            hour, state, realisation, np.asarray(made.dispatch.on), down, self._priced, tripped=status.tripped
        )
        system = problem.system.at(problem.first_hour + hour)
        decision = completed(system, seen, made.dispatch)
        self._state = replace(state_after(system, state, seen.on, decision), due_steps=made.due_steps)
        self._proof = made.proof
        self._step += 1
        return Dispatched(seen, decision, self._state, status, proof)
