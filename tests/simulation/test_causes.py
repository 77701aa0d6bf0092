"""Cases with one known cause each. In hour 2, 50 MW of wind were forecast."""

import pytest

from support import CHEAP, DEAR, solve, triangle

WIND = {"name": "W", "forecast_mw": 50, "actual_mw": [50, 10]}
OUTSIDE = "Outside the set: W 30 MW under its bound."
OFF = {"name": "B", "p_min_mw": 10, "p_max_mw": 100, "cost_per_mwh": 50, "no_load_cost_per_h": 100}
STORE = {"name": "S", "charge_mw": 50, "discharge_mw": 50, "capacity_mwh": 50, "initial_mwh": 0, "final_mwh": 0}


def causes(**sections):
    base = {
        "hours": 2,
        "units": [CHEAP],
        "loads": [{"mw": 140}],
        "renewables": [WIND],
        "uncertainty": {"deviation": 0.2},
    }
    table = solve(**base | sections)["violations"]
    assert set(table.hour) == {2}
    return set(table.cause)


@pytest.mark.parametrize("operator", ["radp", "rfr"])
@pytest.mark.parametrize(
    ("sections", "obstacle"),
    [
        ({}, "no capacity"),
        ({"units": [CHEAP | {"p_max_mw": 200, "ramp_up_mw_per_h": 15, "initial_mw": 90}]}, "a ramp (A)"),
        ({"units": [CHEAP, OFF | {"notice_h": 2}]}, "a notice (B)"),
        ({"units": [CHEAP, OFF | {"notice_h": 0, "min_down_h": 4, "initial_h": -1}]}, "a least down time (B)"),
        ({"storage": [STORE | {"capacity_mwh": 1}]}, "an empty store (S)"),
        (
            {"units": [CHEAP | {"p_max_mw": 200}], "grid": triangle(70), "loads": [{"bus": 3, "mw": 140}]}
            | {"renewables": [WIND | {"bus": 3}]},
            "a line (L13)",
        ),
    ],
)
def test_wind_that_leaves_the_set(operator, sections, obstacle):
    assert causes(**sections, operator={"name": operator}) == {f"{OUTSIDE} In the way: {obstacle}."}


def test_two_limits_that_only_help_together():
    units = [CHEAP | {"bus": 3}, OFF | {"bus": 1, "notice_h": 2}]
    grid = {"buses": [1, 3], "lines": [{"name": "L", "from_bus": 1, "to_bus": 3, "x_pu": 0.1, "limit_mw": 1e-6}]}
    found = causes(units=units, grid=grid, loads=[{"bus": 3, "mw": 140}], renewables=[WIND | {"bus": 3}])
    assert found == {f"{OUTSIDE} In the way: a notice (B); a line (L)."}


def test_an_outage():
    day = {"units": [CHEAP, DEAR], "events": [{"hour": 2, "outage": "B"}], "renewables": []}
    assert causes(**day) == {"Known outage of B. In the way: no capacity."}
    assert causes(**day, operator={"replan_on_event": False}) == {"Unannounced outage of B. In the way: no capacity."}


def test_too_much_that_must_be_taken():
    wind = WIND | {"actual_mw": [50, 100], "curtailable": False}
    found = causes(units=[CHEAP | {"p_min_mw": 70}], renewables=[wind])
    assert found == {"Outside the set: W 40 MW over its bound. In the way: a least output (A)."}
    found = causes(renewables=[wind | {"actual_mw": [50, 150]}], storage=[STORE | {"capacity_mwh": 1}])
    assert found == {"Outside the set: W 90 MW over its bound. In the way: a full store (S)."}


@pytest.mark.parametrize(
    ("face", "words"),
    [
        ({"set": "budget", "budget": 1}, "with errors of 2 for a budget of 1"),
        ({"total_shortfall_mw": 5}, "by 5 MW of total shortfall"),
    ],
)
def test_sources_that_leave_the_set_together(face, words):
    farms = [{"name": name, "forecast_mw": 25, "actual_mw": [25, 20]} for name in "VW"]
    (found,) = causes(renewables=farms, loads=[{"mw": 145}], uncertainty={"deviation": 0.2} | face)
    assert (
        found
        == f"Outside the set, {words}: V 5 MW under its forecast, W 5 MW under its forecast. In the way: no capacity."
    )


def test_a_penalty_that_is_cheaper_than_the_remedy():
    (found,) = causes(units=[CHEAP, DEAR | {"cost_per_mwh": 5000}], operator={"name": "deterministic"})
    assert found.endswith("The plant could have avoided it: dispatch kept to its plan, or found the penalty cheaper.")
