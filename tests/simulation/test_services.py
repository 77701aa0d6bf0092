"""Security, reserves and the market, on cases that are worked out by hand."""

import pandas as pd
import pytest

import cosim
from support import CHEAP, DEAR, ROOT, column, problems, rts_folder, run, scenario, solve

OPERATORS = ["radp", "rfr", "mar", "deterministic", "foresight"]
NO_SHARES = {"reserve_load_share": 0, "reserve_renewable_share": 0}
SLOW = DEAR | {"ramp_up_mw_per_h": 60, "ramp_down_mw_per_h": 60}


def corridor(count=2, **more):
    line = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mw": 60}
    grid = {"buses": [1, 2], "lines": [line | {"name": f"L{number}"} for number in range(count)]}
    units = [CHEAP | {"p_max_mw": 200}, DEAR | {"bus": 2}]
    return {"hours": 1, "grid": grid, "units": units, "loads": [{"bus": 2, "mw": 100}], "security": {}} | more


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_operator_is_secure_and_holds_reserve(operator):
    """A imports 60 MW. B has 10 MW of spin and A its other 140, so 10 are short."""
    given = corridor(
        units=[CHEAP | {"p_max_mw": 200}, SLOW | {"bus": 2}],
        reserves=[{"name": "R", "mw": 160, "within_min": 10, "shortfall_per_mwh": 20}],
    )
    results = run(scenario({"name": operator} | NO_SHARES, **given))
    assert (results.summary["total_cost"], results.summary["violations"]) == (pytest.approx(2600 + 200), 0)
    assert results["security"].flow_mw.tolist() == pytest.approx([60, 60])


@pytest.mark.parametrize("operator", OPERATORS)
def test_security_is_given_up_before_load_at_any_price(operator):
    given = corridor(units=[CHEAP | {"p_max_mw": 200}], penalties={"shed_per_mwh": 100, "security_per_mwh": 900})
    results = run(scenario({"name": operator} | NO_SHARES, **given))
    found = results["violations"]
    assert (results.summary["shed_mwh"], set(found.kind), found.amount.tolist()) == (0, {"insecure"}, [40, 40])
    assert results.summary["hours_guaranteed"] == 0


def test_after_an_outage_the_rest_of_the_list_holds_on_the_new_topology():
    given = corridor(
        3, hours=3, loads=[{"bus": 2, "mw": 150}], events=[{"hour": 2, "outage": "L0"}, {"hour": 3, "outage": "L1"}]
    )
    case = scenario(**given)
    assert column(run(case), "units", "A", "mw") == pytest.approx([120, 60, 60])
    assert case.warnings == [
        "While L0 and L1 is out, losing any of these lines would cut off buses, so security leaves them out: L2."
    ]


def test_a_files_emergency_rating_comes_first(tmp_path):
    text = (ROOT / "tests" / "cases" / "readers" / "matpower_angle_limit.m").read_text()
    branch = "1 2 0 0.1 0 50 55 70 0 0 1 0 0;"
    (path := tmp_path / "case.m").write_text(text.replace("1\t2\t0\t0.1\t0\t0\t0\t0\t0\t0\t1\t-3\t3;", 2 * branch))
    assert column(solve(hours=1, grid={"file": path}, security={"rating": 3}), "units", "G1", "mw") == pytest.approx(
        [70]
    )


@pytest.mark.parametrize(("counts", "output", "prices"), [([], 80, [40, 40]), (["slow"], 90, [40, 40])])
def test_room_serves_one_product_unless_it_counts_toward_another(counts, output, prices):
    products = [{"name": "fast", "mw": 10, "counts_toward": counts}, {"name": "slow", "mw": 10}]
    results = solve(
        hours=1, units=[CHEAP, DEAR], loads=[{"mw": 110}], reserves=[item | {"providers": ["A"]} for item in products]
    )
    assert column(results, "units", "A", "mw") == pytest.approx([output])
    assert (results["reserves"].held_mw.tolist(), results["reserves"].price.tolist()) == ([10, 10], prices)
    assert results["settlement"].reserve_revenue[0] == pytest.approx(40 * (100 - output))


def test_reserve_down_in_a_zone_and_from_a_store():
    """The store has room for 4 MWh, so B runs at 6 MW to give the rest. A is in another zone."""
    store = {"name": "S", "bus": 2, "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 4, "initial_mwh": 0}
    product = {"name": "down", "direction": "down", "mw": 10, "buses": [2]}
    results = solve(**corridor(security=None, storage=[store], reserves=[product]))
    assert results["reserve_awards"].set_index("element").mw.to_dict() == {"B": 6, "S": 4}
    assert results["reserves"].price.tolist() == [40]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"buses": [7]}, "has 7 in buses"),
        ({"mw": -5}, "reserve R: mw is -5"),
        ({"providers": []}, "reserve R cannot be held"),
        ({"counts_toward": ["X"]}, "has X in counts_toward"),
    ],
)
def test_a_product_that_cannot_be_is_refused(change, words):
    assert words in problems(lambda: scenario(**corridor(reserves=[{"name": "R", "mw": 5} | change])))


@pytest.fixture(scope="module")
def example():
    return cosim.load(ROOT / "scenarios" / "secure_market.yaml")


def test_with_the_forecast_as_actuals_real_time_adds_nothing(example):
    results = run(example.changed({"actuals": "forecast"}))
    assert results.summary["certified"] and len(results["security"])
    assert results["units"].day_ahead_mw.equals(results["units"].mw)
    assert results["buses"].day_ahead_price.equals(results["buses"].price)


@pytest.mark.parametrize(
    ("table", "key"), [("reserve_awards", "mw"), ("reserves", "shortfall_mw"), ("units", "revenue")]
)
def test_the_audit_finds_a_changed_figure(example, table, key):
    results = cosim.run(example)
    rows = pd.read_csv(path := results.folder / f"{table}.csv")
    rows.assign(**{key: rows[key] + 30}).to_csv(path, index=False)
    assert cosim.audit(results)


def test_rts_gmlc_has_its_own_products_on_request():
    case = cosim.build(
        grid={"file": rts_folder(), "reserves": True}, start="2020-01-01", hours=2, uncertainty={"deviation": 0}
    )
    products = {product.name: product for product in case.spec.reserves}
    assert (products["Reg_Up"].mw[:2], products["Spin_Up_R1"].mw[0], len(products)) == ([55, 50], 29.551, 7)
    assert (
        products["Flex_Down"].within_min,
        len(products["Spin_Up_R1"].buses),
        case.spec.grid.lines[0].emergency_mw,
    ) == (20, 24, 200)
