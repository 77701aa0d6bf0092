"""The simulation: operator, weather, dispatcher and grid monitor as simpy processes.

Each process waits for a message from the one before it, so nothing depends on simpy's order of equal times.
The weather is given one measurement at a time, from a trace or by a live caller.
simpy's clock counts steps, which are hours unless the scenario has shorter ones.
"""

import itertools
from collections.abc import Callable, Generator
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import simpy

from cosim.agents.protocol import Plan
from cosim.arrays import Floats
from cosim.scenario.scenario import Scenario
from cosim.simulation.guarantee import Guarantee
from cosim.simulation.hours import Dispatched, HourByHour, stacked
from cosim.simulation.monitor import Monitor, Reading
from cosim.simulation.steps import StepByStep
from cosim.simulation.window import Window
from cosim.system.decision import Decision, injections_by_step_mw
from cosim.system.problem import Problem
from cosim.system.state import Down, availability

Process = Generator[simpy.Event, Any, None]


class Planned(NamedTuple):
    plan: Plan
    guarantee: Guarantee
    dispatch: HourByHour | StepByStep
    ahead: list[Decision] | None  # the day-ahead positions, in a market with two settlements
    forecast: Floats  # (T, N) that those are for


class OpenWindow:
    """The processes of one plan, which wait for the next measurement."""

    def __init__(
        self, scenario: Callable[[], Scenario], monitor: Monitor, problem: Problem, operate: Callable[[], Planned]
    ) -> None:
        """`scenario` gives it with all news so far."""
        self._scenario, self._monitor, self.problem = scenario, monitor, problem
        self._first_step = problem.first_hour * problem.time.per_hour
        self._env = env = simpy.Environment(self._first_step)
        self._measured, self._revealed, self._dispatched = (simpy.Store(env) for _ in range(3))
        self.done: list[Dispatched] = []
        self._readings: list[Reading] = []
        self._events: list[dict[str, Any]] = []
        self._planning = env.process(self._operate(operate))
        for process in (self._reveal, self._dispatch, self._watch):
            env.process(process())
        env.run()

    @property
    def _planned(self) -> Planned:
        return cast(Planned, self._planning.value)

    @property
    def plan(self) -> Plan:
        return self._planned.plan

    @property
    def next_step(self) -> int:
        return self._first_step + len(self.done)

    @property
    def _is_due(self) -> bool:
        """Whether its time has come to end, by the clock or by an outage."""
        next_plan_at = self._scenario().planning.next_plan_at(self.problem.first_hour)
        return self.problem.time.hour_of(self.next_step) >= next_plan_at

    @property
    def is_over(self) -> bool:
        """Whether the next step belongs to another plan, or to none."""
        per_hour = self.problem.time.per_hour
        if self.next_step % per_hour:
            return False
        missed = any(step.status.missed for step in self.done[-per_hour:])
        return self._is_due or bool(missed and self._scenario().spec.operator.replan_on_miss)

    def reveal(self, realisation: Floats) -> None:
        """Dispatch and check one step."""
        self._measured.put(realisation)
        self._env.run()

    def _record(self, process: str, event: str, **details: Any) -> None:
        when = self.problem.time.when(int(self._env.now))
        self._events.append({**when, "process": process, "event": event, **details})

    def _operate(self, operate: Callable[[], Planned]) -> Generator[simpy.Event, Any, Planned]:
        planned = operate()
        self._record("operator", "plan", hours=self.problem.hours, certified=planned.plan.summary.certified)
        if planned.ahead:
            self._record("operator", "day_ahead")
        yield self._env.timeout(0)
        return planned

    def _reveal(self) -> Process:
        for step in itertools.count(self._first_step):
            realisation = yield self._measured.get()
            yield self._env.timeout(step - self._env.now)
            scenario = self._scenario()
            hour, into_it = divmod(step, scenario.time.per_hour)
            for outage, event in zip(scenario.outages, scenario.spec.events, strict=False):  # retired units come last
                if (hour, into_it) in ((outage.first, outage.late_steps), (outage.end, 0)):
                    self._record("weather", "outage" if hour == outage.first else "repair", element=event.outage)
            down = Down.at(hour, (outage for outage in scenario.outages if outage.has_begun(hour, into_it)))
            self._record("weather", "reveal")
            yield self._revealed.put((realisation * availability(len(realisation), down.renewables), down))

    def _dispatch(self) -> Process:
        planned = yield self._planning
        names = self.problem.system.units.names
        while True:
            realisation, down = yield self._revealed.get()
            done = planned.dispatch.advance(realisation, down)
            self._record("dispatcher", "dispatch")
            for unit in np.flatnonzero(done.calls).tolist():
                self._record("dispatcher", "call", element=names[unit])
            if done.ac and self._monitor.ac:
                lower_pu = float((self._monitor.ac.set_point_pu - done.ac.flow.case.set_point_pu).max())
                if lower_pu > 0:
                    self._record("dispatcher", "lower_set_points", by_pu=round(lower_pu, 6))
            yield self._dispatched.put(done)

    def _watch(self) -> Process:
        while True:
            done = yield self._dispatched.get()
            self._readings.append(self._monitor.check(self.next_step, done.seen, done.decision, done.ac))
            self.done.append(done)
            self._record("monitor", "check")

    def closed(self) -> Window:
        """The record of all its steps, once it is over."""
        if not self._is_due:
            self._record("operator", "miss")
        return self.record(0)

    def record(self, skipped: int) -> Window:
        """Of its steps so far, less the first so many."""
        monitor, planned, problem = self._monitor, self._planned, self._in_steps
        done, readings = self.done[skipped:], self._readings[skipped:]
        realisation = np.array([step.seen.realisation for step in done])
        decision = stacked([step.decision for step in done])
        down = [step.seen.down for step in done]
        hours = range(done[0].seen.hour, done[-1].seen.hour + 1)
        system_in = {hour: problem.system.at(problem.first_hour + hour) for hour in hours}
        systems = [system_in[step.seen.hour] for step in done]
        lines_out = [step.lines for step in down]
        flows = monitor.flows_of(readings, injections_by_step_mw(systems, decision, realisation), lines_out)
        after_a_trip = [step.status.tripped is not None for step in done]
        return Window(
            problem=problem,
            plan=planned.plan,
            forecasts=self._scenario().forecasts,
            earlier=self.done[:skipped],
            done=done,
            systems=systems,
            on=np.array([step.seen.on for step in done]),
            realisation=realisation,
            down=down,
            decision=decision,
            energy_mwh=np.array([step.state.energy_mwh for step in done]),
            flows=flows,
            after_losses=monitor.after_losses(self._first_step + skipped, flows, lines_out, after_a_trip),
            checker=monitor.checker,
            ac=monitor.ac,
            ahead=stacked([planned.ahead[step.seen.hour] for step in done]) if planned.ahead else None,
            ahead_for=planned.forecast,
            readings=readings,
            guarantee=planned.guarantee,
            events=self._events,
        )

    @cached_property
    def _in_steps(self) -> Problem:
        return self.problem.in_steps()
