"""Inflow, reserve, energy limits and deratings, in every operator. Each answer is worked out on paper."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import cosim
from random_systems import Dice
from support import CHEAP, DEAR, ROOT, column, run, scenario, solve

PLANT = ROOT / "tests" / "cases" / "plant"
EXPECTED = yaml.safe_load((PLANT / "expected.yml").read_text(encoding="utf-8"))
OTHERS = ["rfr", "mar", "rddp", "deterministic", "foresight"]  # tests/cases has radp
NO_SPINNING = {"reserve_load_share": 0, "reserve_renewable_share": 0}
MAIN = [{"name": "radp"}, {"name": "deterministic"} | NO_SPINNING]
SPIN = {"name": "spin", "shortfall_per_mwh": 100}


def operator(name):
    return {"name": name} | (NO_SPINNING if name == "deterministic" else {})


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("case", [case for case in EXPECTED if not case.startswith(("quick", "one_circuit"))])
def test_the_cases_hold_in_every_operator(case, name):
    changes = {f"operator.{key}": value for key, value in operator(name).items()}
    results = run(cosim.load(Path(PLANT, f"{case}.yaml"), changes))
    assert results.summary["total_cost"] == pytest.approx(EXPECTED[case]["summary"]["total_cost"], abs=0.01)
    assert results.summary["violations"] == 0
    spills = results["storage"].query("spill_mw > 1e-4")
    assert set(spills.energy_mwh) <= {100, 200}


@pytest.mark.parametrize("name", ["radp", *OTHERS])
def test_a_lake_spills_only_when_it_is_full(name):
    dice = Dice(len(name))
    lake = {"name": "lake", "charge_mw": 0, "discharge_mw": 25, "capacity_mwh": 90, "discharge_efficiency": 0.9}
    results = solve(
        hours=8,
        units=[DEAR],
        storage=[lake | {"inflow_mw": dice(20, 70, 8), "standing_loss_per_h": 0.02}],
        loads=[{"mw": dice(10, 80, 8)}],
        uncertainty={"load_deviation": 0.2},
        operator=operator(name) | {"horizon_h": 5, "replan_every_h": 3},
    )
    spills = results["storage"].query("spill_mw > 1e-4")
    assert len(spills) and spills.energy_mwh.tolist() == pytest.approx([90] * len(spills))


@pytest.mark.parametrize("options", MAIN)
def test_a_pumped_store_spills_to_keep_room_for_what_it_must_take(options):
    """Hour 2 has 30 MW too much, which only the pump can take. So 30 of the first hour's 50 are spilled."""
    store = {
        "name": "S",
        "charge_mw": 30,
        "discharge_mw": 0,
        "capacity_mwh": 50,
        "initial_mwh": 0,
        "inflow_mw": [50, 0],
    }
    wind = {"name": "W", "forecast_mw": [0, 40], "curtailable": False}
    results = solve(hours=2, units=[CHEAP], storage=[store], renewables=[wind], loads=[{"mw": 10}], operator=options)
    assert column(results, "storage", "S", "spill_mw") == pytest.approx([30, 0])
    assert results.summary["violations"] == 0


@pytest.mark.parametrize("options", [*MAIN, {"name": "mar"}])
def test_no_reserve_is_held_past_the_limit_before_a_stop(options):
    """B must stop for hour 2, so it can give 30 MW at most in hour 1. It gives 20, and holds 10."""
    leaving = {
        "name": "B",
        "p_min_mw": 20,
        "p_max_mw": 100,
        "cost_per_mwh": 30,
        "shutdown_limit_mw": 30,
        "initial_h": 5,
    }
    reserves = [SPIN | {"mw": [60, 0], "providers": ["B"]}]
    results = solve(hours=2, units=[CHEAP, leaving], loads=[{"mw": [100, 5]}], reserves=reserves, operator=options)
    assert column(results, "reserves", "spin", "held_mw") == pytest.approx([10, 0])
    assert results.summary["total_cost"] == pytest.approx(800 + 600 + 50 * 100 + 50)


@pytest.mark.parametrize("options", MAIN)
def test_a_unit_that_dispatch_starts_holds_reserve_within_its_startup_limit(options):
    turbine = {"name": "CT", "p_min_mw": 10, "p_max_mw": 80, "cost_per_mwh": 20, "startup_limit_mw": 30, "notice_h": 0}
    reserves = [SPIN | {"mw": 60, "providers": ["CT"]}]
    results = solve(hours=2, units=[CHEAP, turbine], loads=[{"mw": 50}], reserves=reserves, operator=options)
    assert column(results, "reserves", "spin", "held_mw") == pytest.approx([20, 60])


@pytest.mark.parametrize("options", MAIN)
def test_a_unit_that_has_used_its_ramp_still_holds_reserve(options):
    """The ramp into an hour is over when the hour's output is reached. Reserve counts from there: 30 MW in 10 min."""
    unit = CHEAP | {"p_max_mw": 400, "ramp_up_mw_per_h": 180, "initial_mw": 20}
    results = solve(
        hours=1, units=[unit], loads=[{"mw": 200}], reserves=[SPIN | {"mw": 50, "within_min": 10}], operator=options
    )
    assert column(results, "reserves", "spin", "held_mw") == pytest.approx([30])


STORE = {"name": "S", "charge_mw": 40, "discharge_mw": 40, "capacity_mwh": 100}
STORE |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.8, "final_mwh": 0}


@pytest.mark.parametrize("options", MAIN)
@pytest.mark.parametrize(
    ("store", "direction", "held_mw"),
    [
        ({"initial_mwh": 10, "final_mwh": 42}, "up", 48),  # it stops the pump, and gives 10 * 0.8
        ({"initial_mwh": 100, "discharge_mw": 10}, "down", 10),  # it is full, so it can only stop
        ({"capacity_mwh": 0, "inflow_mw": 25, "charge_mw": 0}, "down", 20),  # run of river
        ({"capacity_mwh": 0, "inflow_mw": 25, "charge_mw": 0, "cost_per_mwh": 99}, "up", 20),  # from its spill
    ],
)
def test_a_store_holds_what_it_could_keep_up_for_the_hour(store, direction, held_mw, options):
    reserves = [SPIN | {"mw": 90, "direction": direction, "providers": ["S"]}]
    results = solve(
        hours=1, units=[CHEAP], storage=[STORE | store], loads=[{"mw": 60}], reserves=reserves, operator=options
    )
    assert column(results, "reserves", "spin", "held_mw") == pytest.approx([held_mw])


def test_the_audit_finds_reserve_past_a_startup_limit():
    results = run(cosim.load(PLANT / "reserve_within_the_startup_limit.yaml"))
    resolved = results.folder / "scenario.resolved.yaml"
    resolved.write_text(resolved.read_text().replace("startup_limit_mw: 30", "startup_limit_mw: 20"))
    (results.folder / "reserve_awards.csv").write_text(
        "hour,time,reserve,kind,element,mw,revenue\n1,,spin,unit,A,20,0\n1,,spin,unit,B,40,0\n"
    )
    assert "B, hour 1: it holds 40 MW of reserve up, but can give 0" in cosim.audit(results)


HYDRO = {"name": "H", "p_max_mw": 50, "cost_per_mwh": 0}


@pytest.mark.parametrize("options", MAIN)
@pytest.mark.parametrize(
    ("hydro", "load_mw", "hydro_mw"),
    [
        ({"energy_limit_mwh": 120, "p_max_mw": [50, 50, 10, 10]}, 60, [50, 50, 10, 10]),
        ({"energy_limit_mwh": 110}, [50, 50, 5, 5], [50, 50, 5, 5]),
        # The last two hours must have 80, so the first two share the other 20.
        (
            {"energy_limit_mwh": 100, "p_min_mw": [0, 0, 40, 40], "p_max_mw": 40, "must_run": True},
            [10, 10, 60, 60],
            [10, 10, 40, 40],
        ),
    ],
)
def test_an_energy_limit_is_kept_only_for_hours_that_can_use_it(hydro, load_mw, hydro_mw, options):
    rolling = options | {"horizon_h": 2, "replan_every_h": 2}
    results = solve(hours=4, units=[HYDRO | hydro, DEAR], loads=[{"mw": load_mw}], operator=rolling)
    assert column(results, "units", "H", "mw") == pytest.approx(hydro_mw)
    assert results.summary["violations"] == 0


@pytest.mark.parametrize("name", ["radp", *OTHERS])
@pytest.mark.parametrize("notice_h", [None, 0])
def test_a_unit_is_brought_down_in_time_for_a_derating_just_after_a_new_plan(name, notice_h):
    """It can fall by 20 MW an hour, owes up time, and may give 40 MW from hour 3, past the first plan's end."""
    unit = {"name": "A", "p_min_mw": 30, "p_max_mw": [100, 100, 40, 40], "cost_per_mwh": 10, "ramp_down_mw_per_h": 20}
    unit |= {"min_up_h": 9, "notice_h": notice_h}
    results = solve(hours=4, units=[unit, DEAR], loads=[{"mw": 100}], operator=operator(name) | {"horizon_h": 2})
    assert column(results, "units", "A", "mw") == pytest.approx([80, 60, 40, 40])


@pytest.mark.parametrize("options", [*MAIN, {"name": "rfr"}])
def test_a_unit_that_dispatch_starts_is_ready_for_its_derating(options):
    """The load of hour 1 is a surprise. The turbine may give 20 MW in hour 2, and can fall by 20, so it gives 40."""
    turbine = {"name": "CT", "p_min_mw": 10, "p_max_mw": [100, 20, 20], "cost_per_mwh": 50, "ramp_down_mw_per_h": 20}
    turbine |= {"min_up_h": 3, "notice_h": 0, "no_load_cost_per_h": 1}
    load = {"mw": 90, "actual_mw": [190, 90, 90]}
    for replan in ({}, {"replan_every_h": 1, "horizon_h": 3}):
        results = run(scenario(hours=3, units=[CHEAP, turbine], loads=[load], operator=options | replan))
        assert np.array(column(results, "units", "CT", "mw")[:2]) == pytest.approx([40, 20])
        assert results["violations"].kind.tolist() == ["shed"]


@pytest.mark.parametrize("options", MAIN)
def test_a_started_unit_that_runs_out_of_energy_before_it_may_stop_overdraws_it(options):
    """The surprise of hour 1 takes 50 of its 60 MWh, and it then owes an hour at 30 MW."""
    turbine = {"name": "CT", "p_min_mw": 30, "p_max_mw": 50, "cost_per_mwh": 50, "min_up_h": 2, "notice_h": 0}
    units = [CHEAP, turbine | {"energy_limit_mwh": 60}]
    load = {"mw": 90, "actual_mw": [150, 90]}
    penalties = {"final_energy_per_mwh": 1}
    results = solve(hours=2, units=units, loads=[load], operator=options, penalties=penalties)
    assert column(results, "units", "CT", "mw")[1] == pytest.approx(30)
    assert results["violations"].amount.sum() == pytest.approx(20)
