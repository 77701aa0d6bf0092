import pytest

from support import CHEAP, DEAR, solve, tiny_system, triangle


def test_the_congested_triangle_settles_as_on_paper():
    """Prices are 10, 50 and 90; A makes 60 MW and B 30 MW."""
    units = [CHEAP | {"bus": 1, "co2_t_per_mwh": 1}, DEAR | {"bus": 2, "no_load_cost_per_h": 70, "co2_t_per_mwh": 0.5}]
    results = solve(hours=1, grid=triangle(50), units=units, loads=[{"bus": 3, "mw": 90}])
    keys = ("load_payment", "revenue", "congestion_rent", "make_whole", "co2_t")
    assert [results.summary[key] for key in keys] == pytest.approx([8100, 2100, 6000, 70, 75])
    assert results["settlement"].set_index("element").loc["B", ["revenue", "cost", "make_whole"]].tolist() == [
        1500,
        1570,
        70,
    ]


def test_a_unit_is_made_whole_day_by_day_whatever_the_plans():
    """A loses its no-load cost on the first day, and earns more than that on the second."""
    units, loads = [CHEAP | {"no_load_cost_per_h": 5}, DEAR], [{"mw": [50] * 24 + [150] * 2}]
    results = solve(hours=26, units=units, loads=loads, operator={"replan_every_h": 10, "horizon_h": 10})
    assert results.summary["make_whole"] == 24 * 5


@pytest.mark.parametrize("seed", range(6))
def test_the_books_balance(seed):
    events = [{"hour": 2, "outage": "slow"}, {"hour": 3, "outage": "L23"}] * (seed % 2)
    results = solve(**tiny_system(seed), events=events)
    summary, books = results.summary, results["settlement"]
    assert summary["load_payment"] == pytest.approx(books.revenue.sum() + summary["congestion_rent"], abs=0.01)
    assert books.cost.sum() == pytest.approx(summary["operating_cost"])
    assert (books[books.kind == "unit"].profit >= -1e-6).all()


def test_a_unit_that_trips_is_not_made_whole_for_buying_back_its_position():
    """A sold 60 MW at 10 for each hour. It trips in hour 2 and rests in hour 3, when B sets the price at 50."""
    units = [{"name": "A", "p_max_mw": 100, "cost_per_mwh": 10, "startup_cost": 70, "min_down_h": 2}, DEAR]
    events = [{"hour": 2, "outage": "A", "duration_h": 1}]
    day = {"hours": 3, "units": units, "loads": [{"mw": 60}], "events": events, "market": "two_settlement"}
    results = solve(**day, operator={"replan_on_event": False})
    account = results["settlement"].set_index("element").loc["A"]
    assert account[["make_whole", "profit"]].tolist() == pytest.approx([70, -2 * 60 * 40])


@pytest.mark.parametrize("operator", ["radp", "rfr"])
@pytest.mark.parametrize("minutes", [60, 30])
def test_a_store_that_only_the_safe_set_holds_back_sets_no_price_of_0(operator, minutes):
    """A is full in each hour, and hour 3 needs all of the store. One MW less of load would save 10."""
    store = {"name": "S", "charge_mw": 40, "discharge_mw": 40, "capacity_mwh": 30, "initial_mwh": 30, "final_mwh": 0}
    load = {"mw": {"every_min": minutes, "values": [mw for mw in (100, 100, 130) for _ in range(60 // minutes)]}}
    day = {"hours": 3, "units": [CHEAP], "storage": [store], "loads": [load], "dispatch_every_min": minutes}
    results = solve(**day, operator={"name": operator})
    assert results["buses"].price.min() >= 10 - 1e-6 and results.summary["shed_mwh"] == 0
