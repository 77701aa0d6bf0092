"""The simulation: operator, weather, dispatcher and grid monitor as simpy processes.

Each step of an hour waits for a message from the step before, so nothing depends on simpy's order of equal times.
The weather alone holds the trace.
"""

import gc
import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import simpy

from cosim.agents.protocol import LINES_TO_MONITOR, Clairvoyant, Dispatcher, Operator, Plan, Progress, silent
from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.policies.lookahead import PathDispatcher
from cosim.scenario.scenario import Scenario
from cosim.simulation.guarantee import Guarantee, GuaranteeStatus
from cosim.simulation.hours import day_ahead, running_units, stacked, step
from cosim.simulation.monitor import Monitor, Reading
from cosim.simulation.window import Seam, Window
from cosim.solver.deadline import Deadline
from cosim.system.decision import Decision, Observation, injections_mw
from cosim.system.problem import Problem
from cosim.system.state import Down, State, availability

Process = Generator[simpy.Event, Any, None]
PLANS_PER_COLLECTION = 8


def make_plan(operator: Operator[Any], problem: Problem, progress: Progress = silent) -> Plan:
    clock = Deadline()
    plan = operator.plan(problem, progress)
    wanted = (problem.hours, len(problem.system.units))
    if not isinstance(plan, Plan) or np.shape(plan.on) != wanted:
        raise InputError(f"{type(operator).__name__}.plan must return a cosim.Plan whose `on` has the shape {wanted}.")
    proof_h = plan.summary.proof_h or problem.hours
    if not problem.proved_hours <= proof_h <= problem.hours:
        raise InputError(
            f"{type(operator).__name__}.plan gave a summary whose proof_h is {proof_h}. "
            f"Give {problem.proved_hours} to {problem.hours}, or leave it out."
        )
    summary = plan.summary.but(
        seconds=round(clock.spent_s, 3), first_hour=problem.first_hour + 1, proof_h=proof_h, horizon_h=problem.hours
    )
    return replace(plan, on=np.asarray(plan.on, dtype=bool), summary=summary)


@dataclass(eq=False)
class _Shared:
    """What the processes of one window share."""

    env: simpy.Environment
    problem: Problem
    hours: range
    planned: simpy.Event
    revealed: simpy.Store
    dispatched: simpy.Store
    checked: simpy.Store
    log: list[tuple[Observation, Decision, State, Reading]] = field(default_factory=list)
    statuses: list[GuaranteeStatus] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)
    ahead: list[Decision] | None = None

    def record(self, process: str, event: str, **details: Any) -> None:
        self.events.append({"hour": int(self.env.now) + 1, "process": process, "event": event, **details})


class Simulation:
    """Plays traces through one scenario. The first plan does not depend on the trace, so all traces share it."""

    def __init__(self, scenario: Scenario, hourly_checks: bool, first_plan: Plan | None, progress: Progress) -> None:
        self.scenario, self._progress, self._first_plan = scenario, progress, first_plan
        self._operator = scenario.new_operator()
        self._priced = hourly_checks
        self._monitor = Monitor(scenario, hourly_checks)
        self._first_problem = scenario.first_problem()
        self._first_dispatcher: Dispatcher | None = None
        self._plans_made = itertools.count(1)

    def windows(self, trace: Floats, seam: Seam | None = None) -> Iterator[Window]:
        """Run from the seam, or from the start, to the last hour."""
        seam = seam or Seam(0, self.scenario.initial_state)
        while seam.hour < self.scenario.hours:
            window = self._run_window(trace, seam)
            yield window
            seam = window.end

    def _next_plan_at(self, first: int) -> int:
        settings, scenario = self.scenario.spec.operator, self.scenario
        every = settings.replan_every_h or scenario.hours
        surprises = [outage.first for outage in scenario.outages if not outage.planned and outage.first > first]
        return min((first // every + 1) * every, scenario.hours, *(surprises if settings.replan_on_event else ()))

    def _run_window(self, trace: Floats, seam: Seam) -> Window:
        env = simpy.Environment(seam.hour)
        problem = self._first_problem
        if seam.hour:
            problem = self.scenario.problem(trace[: seam.hour], seam.state, seam.last_errors, seam.last_on)
            problem = replace(problem, last_lines=seam.last_lines)
        hours = range(seam.hour, self._next_plan_at(seam.hour))
        shared = _Shared(env, problem, hours, env.event(), simpy.Store(env), simpy.Store(env), simpy.Store(env))
        env.process(self._operate(shared, trace if isinstance(self._operator, Clairvoyant) else None))
        env.process(self._dispatch(shared))
        env.process(self._watch(shared))
        env.run(env.process(self._reveal(shared, trace)))
        planned: Any = shared.planned.value
        return self._record(shared, planned[0], planned[2])

    def _operate(self, shared: _Shared, shown: Floats | None) -> Process:
        problem = shared.problem
        is_first = shared.problem is self._first_problem
        if is_first and self._first_plan:
            plan = self._first_plan
        else:
            self._progress(f"planning hours {problem.first_hour + 1} to {problem.first_hour + problem.hours}")
            plan = make_plan(self._operator, problem, self._progress)
            if next(self._plans_made) % PLANS_PER_COLLECTION == 0:
                gc.collect()  # spent dispatchers hold large LPs, whose size Python's own schedule cannot see
        if is_first:
            self._first_plan = plan
        if shown is not None and isinstance(self._operator, Clairvoyant):
            future = problem.uncertainty.forecast.copy()
            known = shown[problem.first_hour :][: problem.hours]
            future[: len(known)] = known * [
                availability(known.shape[1], down.renewables) for down in problem.down[: len(known)]
            ]
            plan = self._operator.foresee(problem, plan, future)
            dispatcher = self._operator.dispatcher(problem, plan)
        elif is_first:
            dispatcher = self._first_dispatcher = self._first_dispatcher or self._operator.dispatcher(problem, plan)
        else:
            dispatcher = self._operator.dispatcher(problem, plan)
        shared.record("operator", "plan", hours=problem.hours, certified=plan.summary.certified)
        if self._priced and self.scenario.spec.market == "two_settlement":
            blind = (
                dispatcher
                if shown is None
                else PathDispatcher(problem, plan.on, [np.zeros(0, dtype=int)] * problem.hours)
            )
            shared.ahead = day_ahead(problem, plan, blind, len(shared.hours))
            shared.record("operator", "day_ahead")
        yield shared.planned.succeed((plan, dispatcher, Guarantee(problem, plan)))

    def _reveal(self, shared: _Shared, trace: Floats) -> Process:
        yield shared.planned
        scenario = self.scenario
        for hour in shared.hours:
            down = Down.at(hour, scenario.outages)
            for outage, event in zip(scenario.outages, scenario.spec.events, strict=True):
                if hour in (outage.first, outage.end):
                    shared.record("weather", "outage" if hour == outage.first else "repair", element=event.outage)
            shared.record("weather", "reveal")
            yield shared.revealed.put((trace[hour] * availability(trace.shape[1], down.renewables), down))
            status = yield shared.checked.get()
            if scenario.spec.operator.replan_on_miss and not status.in_set and hour + 1 < shared.hours.stop:
                shared.record("operator", "miss")
                return
            yield shared.env.timeout(1)

    def _dispatch(self, shared: _Shared) -> Process:
        plan, dispatcher, guarantee = yield shared.planned
        problem, state = shared.problem, shared.problem.state
        for hour in range(len(shared.hours)):
            realisation, down = yield shared.revealed.get()
            on = running_units(problem, plan, hour, state, down)
            seen = Observation(hour, state, realisation, on, down, self._priced)
            shared.statuses.append(guarantee.status(seen, shared.statuses[-1] if hour else None))
            decision, state = step(problem, dispatcher, seen)
            seen = replace(seen, on=np.asarray(decision.on))
            shared.record("dispatcher", "dispatch")
            yield shared.dispatched.put((seen, decision, state))

    def _watch(self, shared: _Shared) -> Process:
        for hour in shared.hours:
            seen, decision, state = yield shared.dispatched.get()
            shared.log.append((seen, decision, state, self._monitor.check(hour, seen, decision)))
            shared.record("monitor", "check")
            yield shared.checked.put(shared.statuses[-1])

    def _record(self, shared: _Shared, plan: Plan, guarantee: Guarantee) -> Window:
        seen, decisions, states, readings = map(list, zip(*shared.log, strict=True))
        problem = shared.problem
        realisation = np.array([hour.realisation for hour in seen])
        decision = stacked(decisions)
        on = np.array([hour.on for hour in seen])
        down = [hour.down for hour in seen]
        injections = injections_mw(problem.system, decision, realisation)
        lines_out = [hour.lines for hour in down]
        flows = self._monitor.flows_of(readings, injections, lines_out)
        end = shared.hours.start + len(seen)  # a miss ends the window early
        last_errors = self.scenario.uncertainty[end - 1].errors(realisation[-1])
        return Window(
            problem=problem,
            plan=plan,
            seen=seen,
            on=on,
            realisation=realisation,
            down=down,
            decision=decision,
            energy_mwh=np.array([state.energy_mwh for state in states]),
            flows=flows,
            after_losses=self._monitor.after_losses(problem.first_hour, flows, lines_out),
            ahead=stacked(shared.ahead[: len(seen)]) if shared.ahead else None,
            readings=readings,
            guarantee=guarantee,
            statuses=shared.statuses,
            events=shared.events,
            end=Seam(
                end,
                states[-1],
                last_errors * availability(len(last_errors), down[-1].renewables),
                plan.on[len(seen) :],
                tuple(plan.arrays[LINES_TO_MONITOR].tolist()) if LINES_TO_MONITOR in plan.arrays else (),
            ),
        )
