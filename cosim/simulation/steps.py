"""One plan's steps: what the dispatcher is shown in each, whether it is guaranteed, and the state that it leads to."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cosim.agents.protocol import StepDispatcher
from cosim.arrays import Bools, Floats
from cosim.simulation.ac.dispatching import AcDispatch, InAc
from cosim.simulation.guarantee import GuaranteeStatus
from cosim.simulation.hours import Dispatched, completed
from cosim.simulation.misses import step_missed_by
from cosim.system.ac import Correction
from cosim.system.decision import Decision, Observation, state_after
from cosim.system.problem import Problem
from cosim.system.state import Down
from cosim.system.steps import Proof, StepDecision, StepObservation


class StepByStep:
    """`outages_known_in` gives the outages of each of the plan's hours, as they are known in one of its steps."""

    def __init__(
        self,
        problem: Problem,
        on: Bools,
        dispatcher: StepDispatcher,
        outages_known_in: Callable[[int], tuple[Down, ...]],
        priced: bool,
        ac: AcDispatch | None = None,
        losses_mw: Floats | float = 0.0,
    ) -> None:
        """With `ac`, the dispatcher's loads carry the losses. It expects them to be `losses_mw` (N,) at first."""
        assert problem.steps
        self._problem, self._on, self._dispatcher, self._priced = problem.in_steps(), on, dispatcher, priced
        self._outages_known_in = outages_known_in
        self._swings, self._recent = problem.steps.swings, problem.steps.recent
        self._step = 0
        self._down = problem.down
        self._hour_began: Observation | None = None
        self._ac, self._losses_mw, self._carried = ac, losses_mw, self._recent + losses_mw
        before = dispatcher(StepObservation(0, problem.state, self._carried, self._down, None, None, priced))
        self._state, self._proof = replace(problem.state, due_steps=before.due_steps), before.proof

    def _status(self, realisation: Floats, down: Down, proof: Proof | None) -> GuaranteeStatus:
        """A step outside a set that the user gave is not guaranteed, even if dispatch has prepared for it."""
        step, swings, system = self._step, self._swings, self._problem.system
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

    def _proof_less(self, losses_mw: Floats | float) -> Proof | None:
        """What it covers of the realisation alone, at these losses."""
        proof = self._proof
        if proof is None or self._ac is None:
            return proof
        return replace(proof, covered=replace(proof.covered, centre=proof.covered.centre - losses_mw))

    def _decide(
        self, down: Down, tripped: int | None, carried: Floats, ac: Correction | None, priced: bool
    ) -> tuple[StepDecision, Decision]:
        problem, state = self._problem, self._state
        recent, hour = np.vstack([self._carried, carried])[-self._swings.lags :], problem.time.hour_of(self._step)
        made = self._dispatcher(
            StepObservation(self._step, state, recent, self._down, self._proof, self._hour_began, priced, tripped, ac)
        )
        assert made.dispatch
        seen = Observation(hour, state, carried, np.asarray(made.dispatch.on), down)
        return made, completed(problem.system.at(problem.first_hour + hour), seen, made.dispatch)

    def _with_its_losses(
        self, status: GuaranteeStatus, realisation: Floats, down: Down, in_ac: InAc
    ) -> tuple[GuaranteeStatus, Proof | None]:
        """A step that is covered only at the losses of the step before has passed the allowance."""
        before, self._losses_mw = self._proof_less(self._losses_mw), in_ac.carried - realisation
        proof = self._proof_less(self._losses_mw)
        if self._status(realisation, down, proof).covered:
            return status._replace(covered=True, within_allowance=in_ac.lines_within_allowance), proof
        return status._replace(within_allowance=in_ac.lines_within_allowance and not status.covered), before

    def advance(self, realisation: Floats, down: Down) -> Dispatched:
        problem, state, proof = self._problem, self._state, self._proof_less(self._losses_mw)
        hour, into_it = divmod(self._step, problem.time.per_hour)
        status = self._status(realisation, down, proof)
        if not into_it or not status.as_planned:
            self._down = self._outages_known_in(self._step)
        if not into_it:
            planned = problem.units.running(self._on, hour, state.clock_h, down)
            self._hour_began = Observation(hour, state, realisation + self._losses_mw, planned, down, priced=False)
        decide, in_ac = partial(self._decide, down, status.tripped), None
        if self._ac:
            made, decision, in_ac = self._ac.dispatch(hour, down, realisation, decide)
            status, proof = self._with_its_losses(status, realisation, down, in_ac)
        else:
            made, decision = decide(realisation, None, self._priced)
        self._recent = np.vstack([self._recent, realisation])[-self._swings.lags :]
        self._carried = np.vstack([self._carried, realisation + self._losses_mw])[-self._swings.lags :]
        seen = Observation(
            hour, state, realisation, np.asarray(decision.on), down, self._priced, tripped=status.tripped
        )
        system = problem.system.at(problem.first_hour + hour)
        self._state = replace(state_after(system, state, seen.on, decision), due_steps=made.due_steps)
        self._proof = made.proof
        self._step += 1
        return Dispatched(seen, decision, self._state, status, proof, in_ac)
