"""Dispatch weighs a start or a stop against the later hours."""

import itertools

import numpy as np
import pytest

import cosim
from cosim.values.fast_start import _transitions, _worth_of_being_on
from random_systems import random_certain_day
from support import column, run, scenario, triangle

OIL = {"name": "oil", "p_max_mw": 100, "cost_per_mwh": 50, "must_run": True}
COAL = {"name": "coal", "p_max_mw": 60, "cost_per_mwh": 20, "must_run": True}
CT = {"name": "CT", "p_min_mw": 10, "p_max_mw": 50, "cost_per_mwh": 40, "startup_cost": 1000, "notice_h": 0}
BREEZE = {"name": "W", "forecast_mw": 2, "low_mw": 0, "high_mw": 4, "actual_mw": 0}  # the plan is then not exact
OPERATORS = [{"name": "rfr"}, {"name": "deterministic"}, {"commit_for": "mean"}, {"commit_for": "worst"}]


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
def test_a_start_that_pays_back_after_its_up_time(operator):
    """It saves 1,500 an hour, for a start of 2,000."""
    units = [OIL, CT | {"cost_per_mwh": 20, "startup_cost": 2000}]
    results = run(scenario(hours=6, units=units, loads=[{"mw": 50}], renewables=[BREEZE], operator=operator))
    assert results.summary["total_cost"] == pytest.approx(2000 + 6 * 1000)


@pytest.mark.parametrize("operator", OPERATORS, ids=str)
def test_only_the_units_that_are_needed_again_ride_a_dip(operator):
    """Hour 1 needs both turbines, and hour 3 one. Idling through hour 2 costs 200, and a new start 1,000."""
    sections = {"hours": 3, "units": [COAL, CT, CT | {"name": "twin"}], "loads": [{"mw": [150, 50, 90]}]}
    results = run(scenario(**sections, renewables=[BREEZE], operator=operator))
    assert np.add(column(results, "units", "CT", "on"), column(results, "units", "twin", "on")).tolist() == [2, 1, 1]


@pytest.mark.parametrize(("dip_h", "starts"), [(4, 1), (6, 2)])
def test_a_long_dip_is_worth_a_new_start(dip_h, starts):
    """Each idle hour costs 200."""
    sections = {"hours": dip_h + 2, "units": [COAL, CT], "loads": [{"mw": [90, *[50] * dip_h, 90]}]}
    on = column(run(scenario(**sections, renewables=[BREEZE], operator={"commit_for": "mean"})), "units", "CT", "on")
    assert np.sum(np.diff(on, prepend=0) > 0) == starts


def test_a_unit_behind_a_full_line_is_valued_at_its_own_bus():
    """Coal could serve every hour, but the lines let only 60 MW reach the town."""
    units = [COAL | {"bus": 1, "p_max_mw": 500}, CT | {"bus": 3}]
    sections = {"hours": 3, "grid": triangle(40), "units": units, "loads": [{"bus": 3, "mw": [90, 50, 90]}]}
    results = run(scenario(**sections, renewables=[BREEZE | {"bus": 3}], operator={"commit_for": "mean"}))
    assert column(results, "units", "CT", "on") == [1, 1, 1]


@pytest.mark.parametrize("seed", range(6))
def test_a_certain_day_costs_no_more_than_its_plan(seed):
    summary = run(cosim.build(**random_certain_day(seed) | {"storage": [], "reserves": []})).summary
    assert summary["total_cost"] <= summary["plan"]["upper_bound"] + 0.01


def least_cost_by_enumeration(savings, clock, unit):
    """Of the hours that have these savings, from this clock."""
    costs = []
    for schedule in itertools.product([False, True], repeat=len(savings)):
        cost, now = 0.0, clock
        for on, saved in zip(schedule, savings, strict=True):
            if on != (now > 0):
                held = now < unit["min_up_h"] if now > 0 else -now < unit["min_down_h"]
                cost, now = cost + (np.inf if held else unit["startup_cost" if on else "shutdown_cost"]), 0
            cost, now = cost - saved * on, now + (1 if on else -1)
        costs.append(cost)
    return min(costs)


@pytest.mark.parametrize("seed", range(8))
def test_the_dynamic_program_agrees_with_enumeration(seed):
    random = np.random.default_rng(seed)
    up, down, stop = random.integers(1, 5, 3).tolist()
    unit = CT | {"min_up_h": up, "min_down_h": down, "shutdown_cost": 50 * stop}
    units, savings = scenario(units=[unit], loads=[{"mw": 1}]).system.units, random.normal(100, 700, 7)
    worth = _worth_of_being_on(units, savings[:, None, None], np.ones((7, 1), dtype=bool), np.eye(1), np.array([1000]))
    started, rested, stayed, stopped = (least_cost_by_enumeration(savings[1:], clock, unit) for clock in (1, -9, 9, -1))
    assert worth[:, 0, 0, 0] == pytest.approx([rested - started, stopped - stayed])


def test_a_shortfall_is_likelier_after_a_shortfall():
    chances = _transitions(0.9)
    assert chances.sum(axis=1) == pytest.approx(1) and (np.diff(chances[:, :3].sum(axis=1)) < 0).all()
