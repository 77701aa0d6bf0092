"""Limits on energy and minima, by the calendar. Hydro is free, and the contract unit costs twice what gas does."""

import numpy as np
import pytest

from support import column, problems, run, scenario

OPERATORS = ["radp", "rfr", "mar", "deterministic", "foresight"]
NO_SHARES = {"reserve_load_share": 0, "reserve_renewable_share": 0}
GAS = {"name": "gas", "p_max_mw": 100, "cost_per_mwh": 50, "must_run": True}
HYDRO = {"name": "hydro", "p_max_mw": 50, "cost_per_mwh": 0, "energy_limit_mwh": 60, "energy_period": "day"}
CONTRACT = {"name": "contract", "p_max_mw": 40, "cost_per_mwh": 100, "energy_min_mwh": 240, "energy_period": "day"}


def day(*units, operator=None, **more):
    given = {"start": "2024-04-30T22:00", "hours": 5, "units": [*units, GAS], "loads": [{"mw": 80}]} | more
    return scenario(NO_SHARES | (operator or {}), **given)


def by_period(results, unit, ends):
    return [part.sum() for part in np.split(np.array(column(results, "units", unit, "mw")), ends)]


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_part_of_a_day_has_the_whole_limit_and_its_share_of_the_minimum(operator):
    results = run(day(HYDRO, CONTRACT, operator={"name": operator}))
    assert by_period(results, "hydro", [2]) == pytest.approx([60, 60])
    assert by_period(results, "contract", [2]) == pytest.approx([20, 30])
    assert (results.summary["total_cost"], results.summary["violations"]) == (pytest.approx(230 * 50 + 5000), 0)


@pytest.mark.parametrize("operator", ["radp", "deterministic"])
def test_budgets_hold_in_steps(operator):
    results = run(day(HYDRO, CONTRACT, operator={"name": operator}, dispatch_every_min=20))
    assert by_period(results, "hydro", [2]) == pytest.approx([60, 60], abs=1e-3)
    assert by_period(results, "contract", [2]) == pytest.approx([20, 30], abs=1e-3)


@pytest.mark.parametrize("operator", ["radp", "deterministic"])
def test_rolling_plans_keep_each_of_four_days(operator):
    """Plans of 10 hours begin in the middle of days, and one store serves both the first day and the third."""
    exact = CONTRACT | {"energy_limit_mwh": 240}
    rolling = {"name": operator, "horizon_h": 10, "replan_every_h": 7}
    results = run(day(HYDRO, exact, operator=rolling, hours=53))
    assert by_period(results, "hydro", [2, 26, 50]) == pytest.approx([60] * 4)
    assert by_period(results, "contract", [2, 26, 50]) == pytest.approx([20, 240, 240, 30])
    assert results.summary["violations"] == 0 and results.summary["certified"] == (operator == "radp")


@pytest.mark.parametrize(
    ("period", "start", "limited_mwh", "least_mwh"),
    [
        ("week", "2024-05-05T22:00", [60, 60], [2, 3]),  # a Sunday
        ("week", "2024-05-04T22:00", [60], [5]),
        ("month", "2024-02-29T22:00", [60, 60], [2 * 168 / (29 * 24), 3 * 168 / (31 * 24)]),
        ("month", "2024-02-28T22:00", [60], [5 * 168 / (29 * 24)]),
        ("day", None, [60], [5 * 168 / 24]),
        ("run", "2024-04-30T22:00", [60], [168]),
    ],
)
def test_periods_follow_the_calendar(period, start, limited_mwh, least_mwh):
    units = HYDRO | {"energy_period": period}, CONTRACT | {"energy_period": period, "energy_min_mwh": 168}
    results = run(day(*units, start=start))
    ends = [2] * (len(limited_mwh) - 1)
    assert by_period(results, "hydro", ends) == pytest.approx(limited_mwh)
    assert by_period(results, "contract", ends) == pytest.approx(least_mwh, abs=1e-5)


def test_a_minimum_is_given_before_a_planned_outage_and_in_the_cheap_hours():
    contract = CONTRACT | {"energy_period": "run", "energy_min_mwh": 70, "cost_per_mwh": [90, 60, 80, 51, 51]}
    results = run(day(contract, events=[{"hour": 4, "outage": "contract", "planned": True}]))
    assert column(results, "units", "contract", "mw") == pytest.approx([0, 40, 30, 0, 0])


def test_a_minimum_that_an_outage_puts_out_of_reach_is_a_violation():
    contract = CONTRACT | {"energy_period": "run", "energy_min_mwh": 70, "cost_per_mwh": [90, 90, 90, 60, 70]}
    results = run(day(contract, events=[{"hour": 5, "outage": "contract"}]))
    assert results["violations"][["hour", "kind", "element", "amount"]].to_numpy().tolist() == [
        [5, "energy_min", "contract", 30]
    ]
    assert results.summary["total_cost"] == pytest.approx(360 * 50 + 40 * 60 + 30 * 200)


@pytest.mark.parametrize(
    ("unit", "more", "words"),
    [
        (CONTRACT | {"energy_min_mwh": 1200}, {}, "must give 150 MWh in hours 3 to 5, but can give 120 at most"),
        (CONTRACT | {"energy_limit_mwh": 100}, {}, "energy_min_mwh 240, above energy_limit_mwh 100"),
        (HYDRO | {"energy_period": "month"}, {"start": None}, "has no calendar. Give it a `start`"),
        (HYDRO | {"energy_limit_mwh": None}, {}, "but no energy_limit_mwh or energy_min_mwh"),
        (CONTRACT | {"p_min_mw": -5}, {}, "has an energy_min_mwh, but can go down to -5 MW"),
    ],
)
def test_bad_budgets_are_refused(unit, more, words):
    assert words in problems(lambda: day(unit, **more))
