"""A price is the cost of one more MW: each is checked against a second run with a little more load."""

import pytest

from random_systems import Dice
from support import CHEAP, DEAR, column, run, scenario, solve, triangle

OPERATORS = ["radp", "radp_paper", "rddp", "rfr", "mar", "deterministic", "foresight"]
NO_RESERVE, STEP = {"reserve_load_share": 0, "reserve_renewable_share": 0}, 0.01


def at_kinks(seed):
    """All sizes are multiples of 10, so units are often at a limit, and lines just full."""
    dice = Dice(seed)
    units = [
        {"name": f"G{bus}", "bus": bus, "p_min_mw": 10 * dice(0, 1), "p_max_mw": 10 * dice(2, 5), "must_run": True}
        | {"cost_per_mwh": 10 * bus + dice(0, 9)}
        for bus in (1, 2, 3)
    ]
    units[2]["p_max_mw"] = 100
    return {"hours": 1, "grid": triangle(10 * dice(1, 2)), "units": units}, {
        1: 0,
        2: 10 * dice(0, 2),
        3: 10 * dice(3, 5),
    }


@pytest.mark.parametrize("operator", OPERATORS)
def test_prices_at_kinks(operator):
    for seed in range(3 * OPERATORS.index(operator), 3 * OPERATORS.index(operator) + 3):
        sections, loads = at_kinks(seed)

        def with_more_at(place, sections=sections, loads=loads):
            listed = [{"bus": bus, "mw": mw + STEP * (bus == place)} for bus, mw in loads.items()]
            return run(scenario({"name": operator} | NO_RESERVE, **sections, loads=listed))

        base = with_more_at(None)
        steps = [(with_more_at(bus).summary["total_cost"] - base.summary["total_cost"]) / STEP for bus in loads]
        assert base["buses"].price.tolist() == pytest.approx(steps, abs=0.01), seed


@pytest.mark.parametrize("operator", OPERATORS)
def test_prices_under_uncertainty(operator):
    wind = {"name": "W", "forecast_mw": 30, "low_mw": 10, "high_mw": 50, "actual_mw": 20}
    base, more = (
        run(scenario({"name": operator}, hours=1, units=[CHEAP, DEAR], renewables=[wind], loads=[load]))
        for load in ({"mw": 120}, {"mw": 120, "actual_mw": 120 + STEP})
    )
    step = (more.summary["total_cost"] - base.summary["total_cost"]) / STEP
    assert base["buses"].price.tolist() == pytest.approx([step], abs=0.01)


def test_with_no_room_left_one_more_mw_is_shed():
    assert column(solve(hours=1, units=[CHEAP], loads=[{"mw": 100}]), "buses", 1, "price") == [1000]
