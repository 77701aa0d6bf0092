"""Today's practice: commitment on the forecast with spinning reserve, and look-ahead dispatch on the forecast."""

from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
from pydantic import Field

from cosim import tolerances
from cosim.agents.protocol import Dispatcher, InSteps, Operator, OperatorOptions, Plan, Progress, StepDispatcher
from cosim.agents.scaling import dispatches_in_solver_money, plans_in_solver_money, steps_in_solver_money
from cosim.arrays import Floats, unpack
from cosim.commitment.deterministic import DeterministicCommitment
from cosim.commitment.solving import search_for, summary_of
from cosim.policies.in_steps import DispatcherInSteps
from cosim.policies.lookahead import LookaheadDispatcher, PathDispatcher
from cosim.policies.outlooks import ForecastWithReserve
from cosim.solver.deadline import Deadline
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem
from cosim.system.state import availability
from cosim.values.fast_start import FastStartValues, fast_start_arrays

NOTE = "The plan is for the forecast alone, and so are its bounds."
ALL_HOURS = "It commits all of its hours unit by unit, whatever proof_h says."


class DeterministicOptions(OperatorOptions):
    reserve_load_share: float = Field(0.03, ge=0, le=1, description="Spinning reserve for each MW of forecast load.")
    reserve_renewable_share: float = Field(0.05, ge=0, le=1, description="And for each MW of renewable forecast.")
    lookahead_h: int = Field(12, ge=1, description="Hours in each real-time dispatch, with the present one.")
    carry_error: bool = Field(True, description="Whether the look-ahead keeps the forecast error that it sees now.")


class Deterministic(Operator[DeterministicOptions], InSteps):
    options_type = DeterministicOptions

    def reserve_mw(self, problem: Problem) -> Floats:
        if problem.reserve_mw is not None:
            return problem.reserve_mw
        sources, forecast = problem.system.sources, problem.uncertainty.forecast
        load = forecast @ sources.demand.sum(axis=0)
        renewable = forecast[:, : sources.renewables].sum(axis=1)
        reserve: Floats = self.options.reserve_load_share * load + self.options.reserve_renewable_share * renewable
        return reserve

    @plans_in_solver_money
    def plan(self, problem: Problem, progress: Progress) -> Plan:
        notes = [NOTE, ALL_HOURS] if problem.proved_hours < problem.hours else [NOTE]
        problem = replace(problem, proof_h=None)  # it proves no hour, and its dispatch looks ahead into all
        deadline = Deadline(self.options.time_limit_s)
        reserve_mw = self.reserve_mw(problem)
        model = DeterministicCommitment(problem, problem.uncertainty.forecast, reserve_mw)
        search = search_for(model, self.options, deadline, progress)
        search.solve()
        on_call = model.on() | (problem.system.units.fast_start & problem.units.available)
        values = fast_start_arrays(
            problem, on_call, model.solution.net_discharge_mw(model.path), is_best=not reserve_mw.any()
        )
        return Plan(model.on(), summary_of(search).but([*notes, *model.notes()]), model.arrays() | values)

    def lookahead(self, problem: Problem, plan: Plan) -> LookaheadDispatcher:
        energy = plan.arrays["energy_mwh"]
        lines = unpack(plan.arrays, "lines")
        values = FastStartValues.from_arrays(plan.arrays)
        hours = self.options.lookahead_h
        return LookaheadDispatcher(problem, plan.on, energy, lines, hours, values, self.options.carry_error)

    @dispatches_in_solver_money
    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        """With no reserve of its own, the plan is the best dispatch for as long as all comes as forecast."""
        problem = replace(problem, proof_h=None)
        lookahead = self.lookahead(problem, plan)
        if self.reserve_mw(problem).any():
            return lookahead
        path = cache(partial(PathDispatcher, problem, plan.on, unpack(plan.arrays, "lines")))

        def dispatch(seen: Observation) -> Decision:
            forecast = problem.uncertainty.forecast[seen.hour] * availability(
                len(seen.realisation), seen.down.renewables
            )
            as_forecast = np.allclose(seen.realisation, forecast, rtol=0, atol=tolerances.SAME_POINT_MW)
            return path()(seen) if as_forecast and path().is_on_the_path(seen) else lookahead(seen)

        return dispatch

    @steps_in_solver_money
    def step_dispatcher(self, problem: Problem, plan: Plan) -> StepDispatcher:
        """The hourly look-ahead, as it is when each hour begins, guides the stores and the slow units."""
        problem = replace(problem, proof_h=None)
        guide_from = lru_cache(1)(self.lookahead(problem, plan).guide)
        outlook = ForecastWithReserve(problem, self.reserve_mw(problem), self.options.carry_error)
        lines, values = unpack(plan.arrays, "lines"), FastStartValues.from_arrays(plan.arrays)
        return DispatcherInSteps(problem, plan.on, outlook, lambda seen: guide_from(seen.hour_began), lines, values)
