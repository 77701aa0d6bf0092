"""Fuels, carbon, and elements that are out of service, on cases that are worked out by hand."""

import shutil

import pandas as pd
import pytest

import cosim
from support import CHEAP, DEAR, ROOT, column, problems, rts_folder, run, scenario, solve

OPERATORS = ["radp", "rfr", "mar", "deterministic", "foresight"]
NO_SHARES = {"reserve_load_share": 0, "reserve_renewable_share": 0}
CC = {"name": "CC", "fuel": "gas", "p_min_mw": 20, "p_max_mw": 100, "fuel_curve": [[20, 200], [60, 440], [100, 760]]}
COAL = {"name": "coal", "fuel": "coal", "p_max_mw": 100, "cost_per_mwh": 28, "co2_t_per_mwh": 1, "must_run": True}


def gas_and_coal(**more):
    gas = {"price": [2, 3], "co2_t": 0.05}
    units = [CC | {"must_run": True, "cost_per_mwh": 1}, COAL]
    return {
        "hours": 2,
        "fuels": {"gas": gas},
        "co2_price_per_t": [0, 20],
        "units": units,
        "loads": [{"mw": 100}],
    } | more


@pytest.mark.parametrize("operator", OPERATORS)
def test_each_piece_of_a_heat_curve_follows_the_hours_prices(operator):
    """Gas with its CO2 costs 2, then 4 + 0.5, so the pieces cost 13 and 17, then 28 and 37. Coal costs 28, then 30."""
    given = gas_and_coal(co2_price_per_t=[0, 10], fuels={"gas": {"price": [2, 4], "co2_t": 0.05}})
    given["units"][1] = COAL | {"co2_t_per_mwh": 0.2}
    results = run(scenario({"name": operator} | NO_SHARES, **given))
    assert column(results, "units", "CC", "mw") == pytest.approx([100, 60])
    assert column(results, "units", "CC", "fuel_burnt") == pytest.approx([760, 440])
    assert results["buses"].price.tolist() == pytest.approx([28, 30])
    assert results.summary["total_cost"] == pytest.approx(760 * 2 + 100 + 440 * 4.5 + 60 + 40 * 30)
    wanted = {"fuel_burnt": 1200, "fuel_cost": 760 * 2 + 440 * 4, "co2_t": 60, "co2_cost": 220, "energy_mwh": 160}
    assert results.summary["fuels"] == {"gas": pytest.approx(wanted)}
    assert (results.summary["co2_t"], results.summary["co2_cost"]) == pytest.approx((68, 300))


@pytest.mark.parametrize("every_min", [60, 30])
@pytest.mark.parametrize(("prices", "first_hour_on"), [([1, 9], 1), ([9, 1], 2)])
def test_a_start_burns_fuel_at_the_price_of_its_hour(prices, first_hour_on, every_min):
    """To idle in hour 1 costs 100, and the 50 units of fuel of a start cost 50 or 450."""
    unit = {"name": "CC", "fuel": "gas", "p_max_mw": 100, "cost_per_mwh": 20, "no_load_cost_per_h": 100}
    units = [unit | {"startup_fuel": 50}, CHEAP | {"p_max_mw": 100}]
    given = {"hours": 2, "fuels": {"gas": {"price": prices, "co2_t": 0.1}}, "units": units}
    loads = [{"mw": {"every_min": 30, "values": [50, 50, 130, 130]}}]
    results = solve(**given, loads=loads, dispatch_every_min=every_min)
    assert column(results, "units", "CC", "on").index(1) + 1 == first_hour_on
    assert results.summary["total_cost"] == pytest.approx(1500 + 600 + 50 + 100 * (3 - first_hour_on))
    assert (results.summary["fuel_cost"], results.summary["co2_t"]) == pytest.approx((50, 5))


def test_dearer_fuel_scales_running_costs_with_or_without_a_heat_rate_but_not_the_co2():
    plain = {"name": "old", "fuel": "gas", "p_max_mw": 10, "cost_curve": [[0, 5], [10, 105]], "must_run": True}
    units = [CC | {"must_run": True, "cost_per_mwh": 1}, plain | {"no_load_cost_per_h": 7, "co2_t_per_mwh": 0}]
    given = gas_and_coal(hours=1, units=units, loads=[{"mw": 110}], co2_price_per_t=10)
    results = solve(**given, scale={"fuel_cost": {"gas": 2}})
    assert results["units"].cost.tolist() == pytest.approx([2 * (760 * 2 + 100) + 380, 2 * 112])
    assert "fuels.gas does not reach them" in results.summary["warnings"][0]


def test_the_resolved_scenario_keeps_its_fuels_and_can_be_repriced():
    results = solve(**gas_and_coal(scale={"fuel_cost": {"gas": 2}}))
    resolved = results.folder / "scenario.resolved.yaml"
    assert run(cosim.load(resolved)).summary["total_cost"] == results.summary["total_cost"]
    cheap = run(cosim.load(resolved, {"fuels.gas.price": 0, "co2_price_per_t": 0}))
    assert cheap.summary["total_cost"] == pytest.approx(2 * 2 * 100)


def test_a_price_comes_from_a_file(tmp_path):
    (tmp_path / "gas.csv").write_text("time,price\n2024-01-01 00:00,9\n2024-01-01 01:00,2\n2024-01-01 02:00,3\n")
    gas = {"price": {"file": tmp_path / "gas.csv", "column": "price"}, "co2_t": 0.05}
    from_a_file = solve(**gas_and_coal(start="2024-01-01T01:00", fuels={"gas": gas}))
    assert from_a_file.summary["total_cost"] == solve(**gas_and_coal()).summary["total_cost"]


def test_the_console_and_the_report_show_fuel_and_co2():
    results = solve(**gas_and_coal(currency="EUR"))
    assert "burnt 1,520 of gas, for 3,800 EUR" in str(results) and "76 t of CO2 was given off, which cost 760" in str(
        results
    )
    assert "of the cost, CO2 (EUR)" in results.write_report().read_text(encoding="utf-8")


@pytest.mark.parametrize("key", ["fuel_burnt", "co2_t", "co2_cost"])
def test_the_audit_catches_a_changed_figure(key, tmp_path):
    folder = shutil.copytree((results := solve(**gas_and_coal())).folder, tmp_path / "run")
    results["units"].assign(**{key: results["units"][key] + 1}).to_csv(folder / "units.csv", index=False)
    assert f"unit CC, hour 1: {key} is" in cosim.audit(folder)[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fuels.Gas.price": 6}, "fuels has Gas, which is no unit's fuel. Did you mean gas?"),
        ({"scale.fuel_cost.col": 2}, "scale.fuel_cost has col, which is no unit's fuel. Did you mean coal?"),
        ({"units.coal.fuel_per_mwh": 9}, "unit coal burns coal, which is not among `fuels`"),
        ({"units.CC.fuel_curve": [[20, 200], [60, 600], [100, 700]]}, "fuel_curve that is not convex"),
        ({"units.CC.p_max_mw": 120}, "fuel_curve from 20 to 100 MW, but runs from 20 to 120"),
        ({"units.CC.startup_fuels": [[1, 9], [4, 2]]}, "Both the hours and the amounts must rise"),
        ({"fuels.gas.price": [3]}, "fuels.gas.price has 1 value, but hours is 2"),
        ({"fuels.gas.co2_t": -1}, "its cost is not convex"),
    ],
)
def test_bad_fuels_are_refused(changes, words):
    assert words in problems(lambda: scenario(**gas_and_coal()).changed(changes))


def test_a_price_of_co2_names_the_units_that_it_does_not_reach():
    (warning,) = scenario(**gas_and_coal(units=[CC, DEAR])).warnings
    assert "no emission rate" in warning and warning.endswith(": B.")


def rts(changes=None):
    given = {"grid.file": rts_folder(), "hours": 1, "uncertainty": {}, "grid.as_operated": True}
    return cosim.load(ROOT / "scenarios" / "rts_gmlc.yaml", given | (changes or {}))


def test_rts_gmlc_brings_its_fuels_and_an_edit_of_a_cost_keeps_its_meaning():
    row = pd.read_csv(next(rts_folder().rglob("gen.csv"))).set_index("GEN UID").loc["107_CC_1"]
    edited = rts({"fuels.NG.price": 6, "co2_price_per_t": 50, "units.118_CC_1.cost_per_mwh": 40})
    units = edited.system.units
    own, other = units.names.index("107_CC_1"), units.names.index("118_CC_1")
    per_mmbtu = 6 + 50 * row["Emissions CO2 Lbs/MMBTU"] * 0.45359237e-3
    assert units.cost_at_min[own] == pytest.approx(per_mmbtu * row["HR_avg_0"] * row["PMin MW"] / 1000)
    assert units.startup_costs[own][-1][1] == pytest.approx(per_mmbtu * row["Start Heat Cold MBTU"])
    assert units.segment_cost[other, 0] == pytest.approx(40 + 50 * units.co2_t_per_mwh[other])
    assert any("do not use the file's heat rates: 118_CC_1." in line for line in edited.assumptions)


def test_rts_gmlc_costs_what_its_table_says():
    now, table = rts(), pd.read_csv(next(rts_folder().rglob("gen.csv"))).set_index("GEN UID")
    units = now.system.units
    burning = [unit for unit in now.spec.units if unit.fuel in now.spec.fuels]
    rows, places = table.loc[[unit.name for unit in burning]], [units.names.index(unit.name) for unit in burning]
    assert set(now.spec.fuels) == {"NG", "Coal", "Oil", "Nuclear"}
    per_mwh = rows["Fuel Price $/MMBTU"] * rows["HR_avg_0"] / 1000 + rows["VOM"]
    assert units.cost_at_min[places] == pytest.approx((per_mwh * rows["PMin MW"]).tolist(), rel=1e-3)
