"""The simulation: operator, weather, dispatcher and grid monitor as simpy processes.

Each process waits for a message from the one before it, so nothing depends on simpy's order of equal times.
The weather alone holds the trace. simpy's clock counts steps, which are hours unless the scenario has shorter ones.
"""

import gc
import itertools
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import simpy

from cosim.agents.protocol import KNOWN_STEPS, LINES_TO_MONITOR, Clairvoyant, InSteps, Operator, Plan, Progress, silent
from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.policies.lookahead import PathDispatcher
from cosim.scenario.scenario import Scenario
from cosim.simulation.guarantee import Guarantee
from cosim.simulation.hours import Dispatched, HourByHour, day_ahead, stacked
from cosim.simulation.monitor import Monitor, Reading
from cosim.simulation.steps import StepByStep
from cosim.simulation.window import Seam, Window
from cosim.solver.deadline import Deadline
from cosim.system.decision import Decision, injections_by_step_mw
from cosim.system.problem import Problem
from cosim.system.state import Down, availability

Process = Generator[simpy.Event, Any, None]
PLANS_PER_COLLECTION = 8
KEPT_BEGINNINGS = 32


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
    if problem.steps:  # the bounds are those of hourly dispatch
        summary = summary.but(bound_is_estimate=True)
    is_proved = summary.certified and not summary.bound_is_estimate and summary.upper_bound is not None
    summary = summary.but(caps_cost=summary.caps_cost and is_proved)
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
    log: list[tuple[Dispatched, Reading]] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)
    ahead: list[Decision] | None = None

    @property
    def steps(self) -> range:
        return self.problem.time.steps_of(self.hours.start, self.hours.stop)

    def record(self, process: str, event: str, **details: Any) -> None:
        when = self.problem.time.when(int(self.env.now))
        self.events.append({**when, "process": process, "event": event, **details})


class _Planned(NamedTuple):
    plan: Plan
    guarantee: Guarantee
    dispatch: HourByHour | StepByStep


@dataclass(eq=False)
class _Beginning:
    """The first plan, and its dispatcher. Each is made when it is first needed."""

    problem: Problem
    plan: Plan | None = None
    dispatcher: Any = None


class Simulation:
    """Plays traces through one scenario. The first plan does not depend on the trace, so all traces share it."""

    def __init__(self, scenario: Scenario, hourly_checks: bool, first_plan: Plan | None, progress: Progress) -> None:
        self.scenario, self._progress = scenario, progress
        self._operator = scenario.new_operator()
        # Prices value what the stores end with. Without them, the same decisions take less time.
        self.priced = hourly_checks or bool(scenario.spec.storage)
        self._monitor = Monitor(scenario, hourly_checks)
        self._beginning = _Beginning(scenario.planning.first_problem, first_plan)
        self._beginnings = {tuple(scenario.planning.outages_known_at(0)): self._beginning}
        self._plans_made = itertools.count(1)

    @property
    def first_plan(self) -> Plan | None:
        """As the operator made it, once it has."""
        return self._beginning.plan

    def take_outages_of(self, scenario: Scenario) -> None:
        """It differs in nothing else. If its first plan knows of other outages, it has its own."""
        self.scenario = scenario
        known = tuple(scenario.planning.outages_known_at(0))
        if known not in self._beginnings:
            if len(self._beginnings) >= KEPT_BEGINNINGS:
                self._beginnings.popitem()
            self._beginnings[known] = _Beginning(scenario.planning.first_problem)
        self._beginning = self._beginnings[known]

    def windows(self, trace: Floats, seam: Seam | None = None) -> Iterator[Window]:
        """Run from the seam, or from the start, to the last hour."""
        seam = seam or Seam(0, self.scenario.initial_state)
        while seam.hour < self.scenario.hours:
            window = self._run_window(trace, seam)
            yield window
            seam = window.end

    def _run_window(self, trace: Floats, seam: Seam) -> Window:
        first_step = seam.hour * self.scenario.time.per_hour
        env = simpy.Environment(first_step)
        problem = self._beginning.problem
        if seam.hour:
            problem = self.scenario.planning.problem(trace[:first_step], seam.state, seam.last_errors, seam.last_on)
            problem = replace(problem, last_lines=seam.last_lines)
        hours = range(seam.hour, self.scenario.planning.next_plan_at(seam.hour))
        shared = _Shared(env, problem, hours, env.event(), simpy.Store(env), simpy.Store(env), simpy.Store(env))
        env.process(self._operate(shared, trace if isinstance(self._operator, Clairvoyant) else None))
        env.process(self._dispatch(shared))
        env.process(self._watch(shared))
        env.run(env.process(self._reveal(shared, trace)))
        planned: Any = shared.planned.value
        return self._record(shared, planned.plan, planned.guarantee)

    def _operate(self, shared: _Shared, shown: Floats | None) -> Process:
        problem = shared.problem
        is_first = shared.problem is self._beginning.problem
        if is_first and self._beginning.plan:
            plan = self._beginning.plan
        else:
            self._progress(f"planning hours {problem.first_hour + 1} to {problem.first_hour + problem.hours}")
            plan = make_plan(self._operator, problem, self._progress)
            if next(self._plans_made) % PLANS_PER_COLLECTION == 0:
                gc.collect()  # spent dispatchers hold large LPs, whose size Python's own schedule cannot see
        if is_first:
            self._beginning.plan = plan
        if shown is not None:
            plan = self._foreseen(problem, plan, shown)
        shared.record("operator", "plan", hours=problem.hours, certified=plan.summary.certified)
        dispatcher = self._dispatcher(problem, plan, is_first and shown is None)
        if self.priced and self.scenario.spec.market == "two_settlement":
            blind = dispatcher
            if shown is not None:
                blind = PathDispatcher(problem, plan.on, [np.zeros(0, dtype=int)] * problem.hours)
            elif problem.steps:
                blind = self._operator.dispatcher(problem, plan)
            shared.ahead = day_ahead(problem, plan, blind, len(shared.hours))
            shared.record("operator", "day_ahead")
        guarantee = Guarantee(problem.at_peak_steps(), plan)
        dispatch: HourByHour | StepByStep
        if problem.steps:
            hours = range(problem.first_hour, problem.first_hour + problem.hours)
            dispatch = StepByStep(
                problem,
                plan.on,
                dispatcher,
                lambda hour: self.scenario.planning.outages_seen_in(hours[hour], hours),
                self.priced,
            )
        else:
            dispatch = HourByHour(problem, plan, dispatcher, guarantee, self.priced)
        yield shared.planned.succeed(_Planned(plan, guarantee, dispatch))

    def _foreseen(self, problem: Problem, plan: Plan, trace: Floats) -> Plan:
        assert isinstance(self._operator, Clairvoyant)
        time = problem.time
        known = trace[problem.first_hour * time.per_hour :][: problem.hours * time.per_hour]
        at_work = [availability(known.shape[1], down.renewables) for down in problem.down[: time.hour_of(len(known))]]
        known = known * time.by_step(at_work)
        future = problem.uncertainty.forecast.copy()
        future[: len(at_work)] = time.means(known)
        plan = self._operator.foresee(problem, plan, future)
        return replace(plan, arrays=plan.arrays | {KNOWN_STEPS: known}) if problem.steps else plan

    def _dispatcher(self, problem: Problem, plan: Plan, serves_all_traces: bool) -> Any:
        """Of hours, or of steps."""
        if serves_all_traces and self._beginning.dispatcher:
            return self._beginning.dispatcher
        operator = self._operator
        in_steps = problem.steps and isinstance(operator, InSteps) and operator.step_dispatcher(problem, plan)
        dispatcher = in_steps or operator.dispatcher(problem, plan)
        if serves_all_traces:
            self._beginning.dispatcher = dispatcher
        return dispatcher

    def _reveal(self, shared: _Shared, trace: Floats) -> Process:
        yield shared.planned
        scenario = self.scenario
        for hour in shared.hours:
            down = Down.at(hour, scenario.outages)
            for outage, event in zip(scenario.outages, scenario.spec.events, strict=False):  # retired units come last
                if hour in (outage.first, outage.end):
                    shared.record("weather", "outage" if hour == outage.first else "repair", element=event.outage)
            missed = False
            for step in scenario.time.steps_of(hour, hour + 1):
                yield shared.env.timeout(step - shared.env.now)
                shared.record("weather", "reveal")
                yield shared.revealed.put((trace[step] * availability(trace.shape[1], down.renewables), down))
                status = yield shared.checked.get()
                missed |= status.missed
            if scenario.spec.operator.replan_on_miss and missed and hour + 1 < shared.hours.stop:
                shared.record("operator", "miss")
                return
            yield shared.env.timeout(1)

    def _dispatch(self, shared: _Shared) -> Process:
        planned = yield shared.planned
        names = shared.problem.system.units.names
        for _ in shared.steps:
            realisation, down = yield shared.revealed.get()
            done = planned.dispatch.advance(realisation, down)
            shared.record("dispatcher", "dispatch")
            for unit in np.flatnonzero(done.calls).tolist():
                shared.record("dispatcher", "call", element=names[unit])
            yield shared.dispatched.put(done)

    def _watch(self, shared: _Shared) -> Process:
        for step in shared.steps:
            done = yield shared.dispatched.get()
            shared.log.append((done, self._monitor.check(step, done.seen, done.decision)))
            shared.record("monitor", "check")
            yield shared.checked.put(done.status)

    def _record(self, shared: _Shared, plan: Plan, guarantee: Guarantee) -> Window:
        done = [step for step, _ in shared.log]
        readings = [reading for _, reading in shared.log]
        problem = shared.problem.in_steps()
        realisation = np.array([step.seen.realisation for step in done])
        decision = stacked([step.decision for step in done])
        down = [step.seen.down for step in done]
        hours = problem.time.hour_of(len(done))  # a miss ends the window early
        end = shared.hours.start + hours
        systems = problem.system.in_each_step(range(shared.hours.start, end))
        injections = injections_by_step_mw(systems, decision, realisation)
        lines_out = [step.lines for step in down]
        flows = self._monitor.flows_of(readings, injections, lines_out)
        after_a_trip = [step.status.tripped is not None for step in done]
        last_errors = self.scenario.uncertainty[end - 1].errors(problem.time.means(realisation)[-1])
        return Window(
            problem=problem,
            plan=plan,
            done=done,
            on=np.array([step.seen.on for step in done]),
            realisation=realisation,
            down=down,
            decision=decision,
            energy_mwh=np.array([step.state.energy_mwh for step in done]),
            flows=flows,
            after_losses=self._monitor.after_losses(shared.steps.start, flows, lines_out, after_a_trip),
            checker=self._monitor.checker,
            ahead=stacked([shared.ahead[step.seen.hour] for step in done]) if shared.ahead else None,
            readings=readings,
            guarantee=guarantee,
            events=shared.events,
            end=Seam(
                end,
                done[-1].state,
                last_errors * availability(len(last_errors), down[-1].renewables),
                plan.on[hours:],
                tuple(plan.arrays[LINES_TO_MONITOR].tolist()) if LINES_TO_MONITOR in plan.arrays else (),
            ),
        )
