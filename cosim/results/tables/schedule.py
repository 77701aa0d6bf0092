"""A plan as tables for the control room: its hours that are committed unit by unit, dispatched at the forecast."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.agents.protocol import Plan
from cosim.arrays import Bools, Floats
from cosim.results.tables.rows import hour_keys, table_of
from cosim.scenario.scenario import Scenario
from cosim.simulation.ac.expecting import shown_to_the_operator
from cosim.simulation.guarantee import Guarantee
from cosim.simulation.hours import day_ahead, stacked
from cosim.simulation.simulation import blind_dispatcher, guarantee_of
from cosim.system.coverage import Coverage
from cosim.system.decision import Decision, state_after
from cosim.system.problem import Problem
from cosim.system.state import availability


def _may_run(problem: Problem, plan: Plan, coverage: Coverage | None) -> Bools:
    """(T, G). Only a proof by the hour keeps dispatch from the fast-start units that the plan has off."""
    if coverage and not problem.steps:
        return plan.on
    return np.asarray(plan.on | (problem.system.units.fast_start & problem.units.available))


def _range_mw(problem: Problem, on: Bools, coverage: Coverage | None) -> Floats:
    """(2, T, G): the outputs that the limits, the ramps and the safe set leave. Steps ramp within the hour."""
    units, ramps = problem.system.units, problem.system.ramps
    by_the_limits = np.array([problem.units.p_min_mw * (on & ~units.fast_start), problem.units.p_max_mw * on])
    if problem.steps:
        return by_the_limits
    low, high = problem.units.limits_mw(on).swapaxes(0, 1)
    if coverage:
        last = len(coverage.share) - 1
        stays_on = on[1 : last + 1] & on[:last]
        low[:last] = np.where(stays_on, np.fmax(low[:last], ramps.lowest_before(coverage.high_mw[1:])), low[:last])
        high[:last] = np.where(stays_on, np.fmin(high[:last], ramps.highest_before(coverage.low_mw[1:])), high[:last])
    was_on, was_low, was_high = problem.state.on, problem.state.mw, problem.state.mw
    for hour in range(problem.hours):
        low[hour] = np.where(on[hour], np.fmax(low[hour], ramps.lowest_after(was_low, was_on)), 0)
        high[hour] = np.where(on[hour], np.fmin(high[hour], ramps.highest_after(was_high, was_on)), 0)
        was_on, was_low, was_high = on[hour], low[hour], high[hour]
    return np.where(units.fast_start, by_the_limits, [low, high])


def _units(problem: Problem, plan: Plan, coverage: Coverage | None, expected: Decision) -> dict[str, Any]:
    hours, may_run = slice(len(expected.unit_mw)), _may_run(problem, plan, coverage)
    low_mw, high_mw = _range_mw(problem, may_run, coverage)[:, hours]
    is_on_call = may_run[hours] & problem.system.units.fast_start
    return {
        "status": np.select([np.asarray(expected.on), is_on_call], ["on", "on_call"], "off").astype(object),
        "expected_mw": expected.unit_mw,
        "low_mw": np.minimum(low_mw, expected.unit_mw),
        "high_mw": np.maximum(high_mw, expected.unit_mw),
        "box_low_mw": coverage.low_mw[hours] if coverage else np.nan,
        "box_high_mw": coverage.high_mw[hours] if coverage else np.nan,
    }


def _stores(problem: Problem, coverage: Coverage | None, decisions: list[Decision]) -> dict[str, Any]:
    states = [problem.state]
    for hour, decision in enumerate(decisions):
        system = problem.system.at(problem.first_hour + hour)
        states.append(state_after(system, states[-1], np.asarray(decision.on), decision))
    unknown = np.full((len(decisions), len(problem.system.storage)), np.nan)
    columns = {
        "charge_mw": [decision.charge_mw for decision in decisions],
        "discharge_mw": [decision.discharge_mw for decision in decisions],
        "energy_mwh": [state.energy_mwh for state in states[1:]],
        "safe_low_mwh": coverage.low_mwh if coverage else unknown,
        "safe_high_mwh": coverage.high_mwh if coverage else unknown,
    }
    return {name: np.array(rows)[: len(decisions), problem.system.storage.on_grid] for name, rows in columns.items()}


def _hours(scenario: Scenario, problem: Problem, guarantee: Guarantee, expected: Decision) -> dict[str, Any]:
    sources, first, count = problem.system.sources, problem.first_hour, len(expected.unit_mw)
    at_work = [availability(len(sources), down.renewables) for down in problem.down[:count]]
    forecast = scenario.forecasts.seen_at(first).forecast[first : first + count] * at_work
    centre, loads = problem.uncertainty.forecast[:count], slice(sources.renewables, None)
    return {
        "load_mw": -centre[:, loads] @ sources.net_injection[loads],
        "renewable_forecast_mw": forecast[:, : sources.renewables].sum(axis=1),
        "renewable_used_mw": expected.used_mw.sum(axis=1),
        "shed_mw": expected.shed_mw.sum(axis=1),
        "covered_shortfall_mw": guarantee.covered_shortfall_mw(forecast),
        "covered_share": guarantee.shares[:count],
    }


def schedule_tables(scenario: Scenario, problem: Problem, plan: Plan) -> dict[str, pd.DataFrame]:
    """Up to the run's end."""
    first, system = problem.first_hour, problem.system
    count = min(plan.summary.proof_h or problem.hours, scenario.hours - first)
    shown = shown_to_the_operator(scenario, problem)
    decisions = day_ahead(shown.problem, plan, blind_dispatcher(scenario.new_operator(), shown.problem, plan), count)
    guarantee, expected = guarantee_of(shown, plan), stacked(decisions)
    losses = {"losses_mw": -shown.added_mw[:count] @ system.sources.net_injection} if shown.grid else {}
    keys, stores = hour_keys(scenario, first + np.arange(count)), system.storage.names[: len(scenario.stores)]
    return {
        "schedule": table_of(keys, "unit", system.units.names, _units(problem, plan, guarantee.coverage, expected)),
        "schedule_storage": table_of(keys, "storage", stores, _stores(problem, guarantee.coverage, decisions)),
        "schedule_hours": pd.DataFrame(keys | _hours(scenario, problem, guarantee, expected) | losses),
    }
