"""The benchmarks' rewrites of a scenario, which would give a wrong figure if they left a cost out."""

import runpy

import pytest

from support import ROOT, scenario

CC = {
    "name": "CC",
    "fuel": "gas",
    "p_min_mw": 20,
    "p_max_mw": 100,
    "cost_per_mwh": 1,
    "fuel_curve": [[20, 200], [60, 440], [100, 760]],
    "startup_cost": 50,
    "startup_fuels": [[1, 10], [5, 30]],
}


def script(name):
    return runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py"))


def with_gas_at_2():
    return scenario(hours=1, units=[CC], fuels={"gas": {"price": 2}}, loads=[{"mw": 100}])


def test_the_chord_for_pypsa_includes_the_fuel():
    """An hour costs 420 at 20 MW and 1,620 at 100 MW. A cold start costs 50 and 60 of gas."""
    (unit,) = script("peers")["linear_costs"](with_gas_at_2()).spec.units
    assert (unit.cost_per_mwh, unit.no_load_cost_per_h, unit.startup_cost) == pytest.approx((15, 120, 110))
    assert not unit.burns_fuel


def test_a_small_currency_reaches_the_fuel(tmp_path):
    path = tmp_path / "gas.yaml"
    path.write_text(with_gas_at_2().to_yaml(), encoding="utf-8")
    found = script("rolling_work")["run"](path, {}, "small currency")
    assert found["total_cost"] == pytest.approx(1000 * (1620 + 110))
