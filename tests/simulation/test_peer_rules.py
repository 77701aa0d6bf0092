"""Rules that came with other tools' files, as keys of a scenario. Each answer is worked out on paper."""

import pytest

from support import CHEAP, DEAR, EXACT, column, problems, run, scenario

OPERATORS = [EXACT, {"name": "radp"}, {"name": "foresight"}]
FREE = CHEAP | {"must_run": False}
STORE = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 20}
OF_A = {"name": "R", "mw": 20, "providers": ["A"]}
LINK = {"name": "K", "from_bus": 1, "to_bus": 2, "limit_mw": 50, "min_mw": 0}
CURVES = [[[0, 0], [50, 500], [100, 4000]], [[0, 0], [20, 400], [100, 6000]]]
CASES = {
    "a start's cost by the hour": ({"units": [FREE | {"startup_cost": [9000, 100]}, DEAR]}, 4000 + 100 + 800),
    "an order to rest": ({"units": [FREE | {"must_rest": [False, True], "shutdown_limit_mw": 60}, DEAR]}, 1600 + 4000),
    "a curve for each hour": ({"units": [CHEAP | {"cost_per_mwh": None, "cost_curves": CURVES}, DEAR]}, 2000 + 3400),
    "reserve that shares a ramp": (  # A rises by 10 MW an hour, and holds the other 20 of its ramp
        {
            "units": [CHEAP | {"initial_mw": 50, "ramp_up_mw_per_h": 30}, DEAR],
            "reserves": [OF_A | {"shares_ramp": True}],
        },
        (600 + 1000) + (700 + 500),
    ),
    "a range for regulation": (
        {"units": [CHEAP | {"regulating_mw": [10, 70]}, DEAR], "reserves": [OF_A | {"regulation": True}]},
        2 * (500 + 1500),
    ),
    "a store's ceiling by the hour": (
        {"units": [CHEAP | {"cost_per_mwh": [10, 30]}], "storage": [STORE | {"initial_mwh": 0, "max_mwh": [5, 20]}]},
        850 + 75 * 30,
    ),
    "a cyclic store": (  # it begins full
        {"units": [CHEAP | {"cost_per_mwh": [30, 10]}], "storage": [STORE | {"cyclic": True}]},
        60 * 30 + 1000,
    ),
    "a link's efficiency and price by the hour": (
        {"units": [CHEAP, DEAR | {"bus": 2}], "loads": [{"mw": 80, "bus": 2}]}
        | {"grid": {"buses": [1, 2], "dc_lines": [LINK | {"efficiency": [1, 0.8], "cost_per_mwh": [0, 2]}]}},
        (500 + 1500) + (600 + 2000),
    ),
}


@pytest.mark.parametrize("operator", OPERATORS, ids=lambda operator: operator["name"])
@pytest.mark.parametrize("case", CASES)
def test_the_cost_is_right(case, operator):
    sections, cost = CASES[case]
    results = run(scenario(operator, hours=2, **{"loads": [{"mw": 80}]} | sections))
    assert results.summary["total_cost"] == pytest.approx(cost) and results.summary["violations"] == 0


def test_an_order_that_cannot_be_followed_is_refused():
    unit = FREE | {"initial_h": 1, "min_up_h": 3, "must_rest": [False, True]}
    assert "A must rest in hour 2, but cannot" in problems(lambda: scenario(hours=2, units=[unit], loads=[{"mw": 5}]))


def test_deterministic_follows_its_plan_while_all_comes_as_forecast():
    """The store must fill in hour 1 for hour 3, which is further than the dispatch looks."""
    units, store = [CHEAP | {"cost_per_mwh": [10, 20, 90]}], STORE | {"initial_mwh": 0}
    results = run(scenario(EXACT | {"lookahead_h": 1}, hours=3, units=units, storage=[store], loads=[{"mw": 50}]))
    assert column(results, "units", "A", "mw") == pytest.approx([70, 50, 30])


def test_the_look_ahead_minds_the_ramp_of_a_unit_on_call():
    """The quick unit must be at 40 MW in hour 1 to reach 70 MW in hour 2."""
    quick = {"name": "Q", "p_max_mw": 100, "cost_per_mwh": 50, "notice_h": 0, "ramp_up_mw_per_h": 30, "initial_mw": 20}
    results = run(scenario({"name": "deterministic"}, hours=2, units=[CHEAP, quick], loads=[{"mw": [110, 170]}]))
    assert column(results, "units", "Q", "mw") == pytest.approx([40, 70])
