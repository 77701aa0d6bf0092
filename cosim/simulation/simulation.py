"""A scenario, plan after plan: what each plan is shown, and who dispatches it."""

import gc
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cosim.agents.protocol import KNOWN_STEPS, Clairvoyant, Dispatcher, InSteps, Operator, Plan, Progress, silent
from cosim.arrays import NONE, Floats
from cosim.errors import InputError
from cosim.policies.lookahead import PathDispatcher
from cosim.scenario.scenario import Scenario
from cosim.simulation.ac.dispatching import AcDispatch
from cosim.simulation.ac.expecting import Shown, shown_to_the_operator
from cosim.simulation.guarantee import Guarantee
from cosim.simulation.hours import HourByHour, day_ahead
from cosim.simulation.monitor import Monitor
from cosim.simulation.processes import OpenWindow, Planned
from cosim.simulation.steps import StepByStep
from cosim.simulation.window import Seam, Window
from cosim.solver.deadline import Deadline
from cosim.system.problem import Problem
from cosim.system.state import Down, availability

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


def first_plan_of(scenario: Scenario, progress: Progress = silent) -> Plan:
    shown = shown_to_the_operator(scenario, scenario.planning.first_problem)
    return shown.without_losses(make_plan(scenario.new_operator(), shown.problem, progress))


def guarantee_of(shown: Shown, plan: Plan) -> Guarantee:
    return Guarantee(shown.lossless.at_peak_steps(), plan, shown.problem.at_peak_steps() if shown.grid else None)


def blind_dispatcher(operator: Operator[Any], problem: Problem, plan: Plan) -> Dispatcher:
    """A new one by the hour, which knows no trace."""
    if isinstance(operator, Clairvoyant):
        return PathDispatcher(problem, plan.on, [NONE] * problem.hours)
    return operator.dispatcher(problem, plan)


@dataclass(eq=False)
class _Beginning:
    """The first plan, and its dispatcher. Each is made when it is first needed."""

    problem: Problem
    plan: Plan | None = None
    dispatcher: Any = None
    shown: Shown | None = None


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

    def take_news(self, scenario: Scenario, is_for_the_first_plan: bool) -> None:
        """It differs in its forecasts or its outages from now on."""
        self.scenario = scenario
        if is_for_the_first_plan:
            self._beginning = _Beginning(scenario.planning.first_problem)

    def windows(self, trace: Floats, seam: Seam | None = None) -> Iterator[Window]:
        """Run from the seam, or from the start, to the last hour."""
        seam = seam or Seam(0, self.scenario.initial_state)
        while seam.hour < self.scenario.hours:
            live = self.open(seam, trace if isinstance(self._operator, Clairvoyant) else trace[: self._steps_to(seam)])
            while not live.is_over:
                live.reveal(trace[live.next_step])
            window = live.closed()
            yield window
            seam = window.end

    def _steps_to(self, seam: Seam) -> int:
        return seam.hour * self.scenario.time.per_hour

    def open(self, seam: Seam, seen: Floats, given: Plan | None = None) -> OpenWindow:
        """Plan from the seam, unless the plan is given. `seen` has the steps that the operator may know."""
        problem = self._beginning.problem
        if seam.hour:
            past = seen[: self._steps_to(seam)]
            problem = self.scenario.planning.problem(past, seam.state, seam.last_errors, seam.last_on)
            problem = replace(problem, last_lines=seam.last_lines)
        return OpenWindow(lambda: self.scenario, self._monitor, problem, lambda: self._planned(problem, seen, given))

    def _plan(self, problem: Problem) -> Plan:
        self._progress(f"planning hours {problem.first_hour + 1} to {problem.first_hour + problem.hours}")
        plan = make_plan(self._operator, problem, self._progress)
        if next(self._plans_made) % PLANS_PER_COLLECTION == 0:
            gc.collect()  # spent dispatchers hold large LPs, whose size Python's own schedule cannot see
        return plan

    def _planned(self, lossless: Problem, seen: Floats, given: Plan | None) -> Planned:
        is_first, foresees = lossless is self._beginning.problem, isinstance(self._operator, Clairvoyant)
        shown = (self._beginning.shown if is_first else None) or shown_to_the_operator(self.scenario, lossless)
        problem, ac = shown.problem, AcDispatch(shown, self.priced) if shown.grid else None
        plan = given or (self._beginning.plan if is_first else None) or shown.without_losses(self._plan(problem))
        if is_first:
            self._beginning.plan, self._beginning.shown = plan, shown
        if foresees:
            plan = self._foreseen(shown, plan, seen)
        dispatcher = self._dispatcher(problem, plan, is_first and not foresees)
        ahead = None
        if self.priced and self.scenario.spec.market == "two_settlement":
            blind = blind_dispatcher(self._operator, problem, plan) if foresees or problem.steps else dispatcher
            kept_hours = self.scenario.planning.next_plan_at(problem.first_hour) - problem.first_hour
            ahead = day_ahead(problem, plan, blind, kept_hours)
        guarantee = guarantee_of(shown, plan)
        planned = partial(Planned, plan, guarantee, ahead=ahead, forecast=problem.uncertainty.forecast)
        if not problem.steps:
            return planned(HourByHour(lossless, plan, dispatcher, guarantee, self.priced, ac))
        hours = range(problem.first_hour, problem.first_hour + problem.hours)
        steps = problem.time.steps_of(hours.start, hours.stop)

        def outages_known_in(step: int) -> tuple[Down, ...]:
            return self.scenario.planning.outages_seen_in(steps[step], hours)

        return planned(StepByStep(lossless, plan.on, dispatcher, outages_known_in, self.priced, ac, shown.added_mw[0]))

    def _foreseen(self, shown: Shown, plan: Plan, trace: Floats) -> Plan:
        """It knows the trace, but only expects the losses."""
        assert isinstance(self._operator, Clairvoyant)
        problem = shown.problem
        time = problem.time
        known = trace[problem.first_hour * time.per_hour :][: problem.hours * time.per_hour]
        at_work = [availability(known.shape[1], down.renewables) for down in problem.down[: time.hour_of(len(known))]]
        known = known * time.by_step(at_work) + time.by_step(shown.added_mw[: len(at_work)])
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
