"""Dispatch in steps, on cases that are worked out on paper. tests/cases/steps has more."""

import numpy as np
import pandas as pd
import pytest

import cosim
from support import CHEAP, DEAR, ROOT, column, problems, run, scenario, solve, triangle

OPERATORS = ["radp", "radp_paper", "rddp", "rfr", "mar", "deterministic", "foresight"]
NO_RESERVE = {"reserve_load_share": 0, "reserve_renewable_share": 0}
TURBINE = {"name": "CT", "p_min_mw": 10, "p_max_mw": 50, "cost_per_mwh": 40, "notice_h": 0}
EXAMPLE = ROOT / "scenarios" / "three_bus_steps.yaml"


def every(minutes, *values):
    return {"every_min": minutes, "values": list(values)}


def by_step(results, table, name, key):
    rows = results[f"{table}_steps"]
    return rows[rows[table] == str(name)][key].tolist()


@pytest.mark.parametrize("name", OPERATORS)
def test_a_planned_stop_is_reached_in_time(name):
    """A is out of merit in hour 2. It ramps 20 MW a step, and stops from 20, so it falls from the second step on."""
    unit = {"name": "A", "p_min_mw": 20, "p_max_mw": 100, "cost_per_mwh": [10, 500], "initial_mw": 80}
    unit |= {"ramp_up_mw_per_h": 80, "ramp_down_mw_per_h": 80}
    day = {"hours": 2, "dispatch_every_min": 15, "units": [unit, DEAR], "loads": [{"mw": 80}]}
    results = solve(**day, operator={"name": name} | NO_RESERVE)
    assert by_step(results, "unit", "A", "mw") == pytest.approx([80, 60, 40, 20, 0, 0, 0, 0])
    assert results.summary["total_cost"] == pytest.approx(50 * 10 + (30 + 80) * 50)


def test_a_derating_is_prepared_for():
    unit = CHEAP | {"p_max_mw": [100, 40], "ramp_down_mw_per_h": 80, "initial_mw": 100}
    results = solve(hours=2, dispatch_every_min=15, units=[unit, DEAR], loads=[{"mw": 100}])
    assert by_step(results, "unit", "A", "mw") == pytest.approx([100, 100, 80, 60, 40, 40, 40, 40])


@pytest.mark.parametrize(("start_min", "on"), [(0, 1), (1, 2), (15, 2), (16, 3)])
def test_a_start_is_rounded_up_to_steps(start_min, on):
    load = {"mw": 90, "actual_mw": every(15, 90, 130, 130, 130)}
    units = [CHEAP, TURBINE | {"start_min": start_min}]
    results = solve(hours=1, dispatch_every_min=15, units=units, loads=[load])
    assert by_step(results, "unit", "CT", "on") == [0] * on + [1] * (4 - on)
    assert results.summary["shed_mwh"] == pytest.approx(7.5 * (on - 1))
    assert results["steps"].cause.dropna().tolist() == ["start time"] * (on - 1)


def test_a_unit_is_called_before_the_swing_can_need_it():
    """The load may rise 10 MW a step. At 85 MW it can be 105 in two steps, so the call comes then, and not at 75."""
    load = {"mw": 90, "low_mw": 60, "high_mw": 130, "actual_mw": every(10, 65, 75, 85, 95, 105, 115)}
    units = [CHEAP, TURBINE | {"start_min": 20}]
    day = {"hours": 2, "dispatch_every_min": 10, "units": units, "uncertainty": {"swing_mw": 10}}
    before = load | {
        "low_mw": 60,
        "high_mw": [90, 130],
        "actual_mw": every(10, *[65] * 6, *load["actual_mw"]["values"]),
    }
    results = solve(**day, loads=[before])
    assert by_step(results, "unit", "CT", "called")[6:] == [0, 0, 1, 0, 0, 0]
    assert by_step(results, "unit", "CT", "mw")[6:] == pytest.approx([0, 0, 0, 0, 10, 15])
    assert (results.summary["steps_guaranteed"], results.summary["violations"]) == (12, 0)


def test_a_unit_is_called_for_the_last_half_mw_of_the_swing():
    """From 80.5 MW, the load can be 100.5 in two steps. Shedding the rest would be cheaper, but it is in the set."""
    actual_mw = every(10, *[70.5] * 7, 80.5, 90.5, 100.5, 100.5, 100.5)
    load = {"mw": 75, "low_mw": 70, "high_mw": [80, 110], "actual_mw": actual_mw}
    units = [CHEAP, TURBINE | {"start_min": 20, "no_load_cost_per_h": 500}]
    results = solve(hours=2, dispatch_every_min=10, units=units, loads=[load], uncertainty={"swing_mw": 10})
    assert by_step(results, "unit", "CT", "on")[6:] == [0, 0, 0, 1, 1, 1]
    assert (results.summary["steps_guaranteed"], results.summary["violations"]) == (12, 0)


def test_the_proof_of_a_plans_first_step_counts_on_stops():
    """The turbine cannot go under 40 MW, and the load is 30. It may stop at once, so that step can be served."""
    units = [CHEAP, TURBINE | {"p_min_mw": 40, "initial_h": 5, "start_min": 30}]
    results = solve(hours=1, dispatch_every_min=30, units=units, loads=[{"mw": 30}])
    assert results["steps"].guaranteed.tolist() == [1, 1]
    assert results.summary["total_cost"] == 300


def test_the_proof_is_over_the_network():
    """L13 takes 2/3 of A's output. With 20 MW more at bus 3, A can give 90, so B must be within 10 MW of 30."""
    units = [CHEAP | {"p_max_mw": 300}, DEAR | {"bus": 3, "ramp_up_mw_per_h": 40, "initial_mw": 20}]
    load = {"bus": 3, "mw": 100, "low_mw": 100, "high_mw": 120, "actual_mw": every(15, 100, 100, 120, 100)}
    results = solve(hours=1, dispatch_every_min=15, grid=triangle(60), units=units, loads=[load])
    assert by_step(results, "unit", "B", "mw") == pytest.approx([20, 20, 30, 10])
    assert results.summary["steps_guaranteed"] == 4


def test_a_step_proves_as_much_as_the_plant_can():
    unit = CHEAP | {"ramp_up_mw_per_h": 20, "initial_mw": 50}
    load = {"mw": 50, "low_mw": 50, "high_mw": 70, "actual_mw": every(30, 55, 70)}
    steps = solve(hours=1, dispatch_every_min=30, units=[unit], loads=[load])["steps"]
    assert steps.covered_net_load_mw.tolist() == pytest.approx([60, 65])
    assert steps[["in_set", "guaranteed", "shed_mw"]].to_numpy().tolist() == [[1, 1, 0], [1, 0, 5]]
    assert steps.cause[1] == "ramp"


def test_a_swing_never_makes_a_box_harder_to_prove():
    """With the swing, the line would need a margin for one farm's fall against the other's rise. It has no room."""
    grid = {"buses": [1, 2], "lines": [{"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mw": 10}]}
    farms = [{"name": f"W{bus}", "bus": bus, "forecast_mw": 30, "actual_mw": 30} for bus in (1, 2)]
    day = {"hours": 1, "dispatch_every_min": 30, "grid": grid, "units": [CHEAP | {"bus": 2}], "renewables": farms}
    results = solve(**day, loads=[{"bus": 2, "mw": 100}], uncertainty={"deviation": 0.9, "swing_mw": 5})
    assert (results.summary["steps_guaranteed"], results.summary["total_cost"]) == (2, 600)


def test_an_outage_that_no_plan_follows_costs_the_guarantee_of_one_step():
    events = [{"hour": 2, "outage": "A"}]
    day = {"hours": 2, "dispatch_every_min": 20, "units": [CHEAP, DEAR], "loads": [{"mw": 90}], "events": events}
    results = solve(**day, operator={"replan_on_event": False})
    assert results["steps"].guaranteed.tolist() == [1, 1, 1, 0, 1, 1]
    assert (results.summary["hours_guaranteed"], results.summary["total_cost"]) == (1, 900 + 4500)


def test_money_by_the_step_in_two_settlements():
    """The day-ahead position is 90 MW at 10. The second half hour takes 10 more from A and 20 from B, at 50."""
    load = {"mw": 90, "actual_mw": every(30, 80, 120)}
    results = solve(hours=1, dispatch_every_min=30, units=[CHEAP, DEAR], loads=[load], market="two_settlement")
    assert column(results, "buses", 1, "price") == [30]
    assert column(results, "units", "A", "revenue") == [900 - 10 * 10 / 2 + 10 * 50 / 2]
    assert column(results, "units", "B", "revenue") == [20 * 50 / 2]
    assert results.summary["load_payment"] == results.summary["revenue"] == 1600


def test_a_stores_reserve_lasts_an_hour_whatever_the_step():
    store = {"name": "S", "charge_mw": 0, "discharge_mw": 40, "capacity_mwh": 20, "initial_mwh": 20}
    product = {"name": "spin", "mw": 30, "providers": ["S"], "shortfall_per_mwh": 100}
    results = solve(
        hours=1, dispatch_every_min=15, units=[CHEAP], storage=[store], loads=[{"mw": 50}], reserves=[product]
    )
    assert by_step(results, "reserve", "spin", "held_mw") == pytest.approx([20] * 4)
    assert results.summary["total_cost"] == pytest.approx(500 + 10 * 100)


def test_security_holds_in_each_step():
    """After the loss of L12, L13 carries all of A's output."""
    units = [CHEAP, DEAR | {"bus": 3}]
    load = {"bus": 3, "mw": 60, "actual_mw": every(30, 40, 80)}
    results = solve(hours=1, dispatch_every_min=30, grid=triangle(60), units=units, loads=[load], security={})
    assert by_step(results, "unit", "A", "mw") == pytest.approx([40, 60])
    assert set(results["security"].step) == {2}


@pytest.mark.parametrize(("carry_error", "shed_mwh"), [(None, 7.5), (False, 22.5)])
def test_deterministic_calls_a_unit_only_if_it_carries_the_error(carry_error, shed_mwh):
    load = {"mw": 90, "actual_mw": every(15, 90, 130, 130, 130)}
    operator = {"name": "deterministic", "carry_error": carry_error} | NO_RESERVE
    units = [CHEAP, TURBINE | {"start_min": 15}]
    results = solve(hours=1, dispatch_every_min=15, units=units, loads=[load], operator=operator)
    assert results.summary["shed_mwh"] == pytest.approx(shed_mwh)


@pytest.mark.parametrize(("carry_error", "mw"), [(False, [100, 120]), (None, [110, 130])])
def test_the_hourly_look_ahead_carries_the_error_unless_told_not_to(carry_error, mw):
    """The error of 20 MW is expected to be 10 in hour 2. B must then ramp early, and curtail the free wind for it."""
    slow = DEAR | {"ramp_up_mw_per_h": 20}
    wind = {"name": "W", "forecast_mw": [100, 0]}
    load = {"mw": [120, 120], "actual_mw": [140, 130]}
    operator = {"name": "deterministic", "carry_error": carry_error} | NO_RESERVE
    day = {"hours": 2, "units": [slow], "renewables": [wind], "uncertainty": {"time_correlation": 0.5}}
    assert column(solve(**day, loads=[load], operator=operator), "units", "B", "mw") == pytest.approx(mw)


def test_deterministic_commits_reserve_that_is_there_in_time():
    """A has 50 MW to spare, but ramps only 10 in ten minutes. So B is started for the other 10."""
    units = [CHEAP | {"ramp_up_mw_per_h": 60}, DEAR | {"must_run": False, "no_load_cost_per_h": 5}]
    day = {"hours": 1, "units": units, "loads": [{"mw": 50}], "reserve_mw": 20, "operator": {"name": "deterministic"}}
    assert column(solve(**day), "units", "B", "on") == [0]
    assert column(solve(**day, dispatch_every_min=10), "units", "B", "on") == [1]


def test_the_plan_commits_the_ramp_for_the_swing():
    units = [CHEAP | {"ramp_up_mw_per_h": 40}, DEAR | {"must_run": False, "no_load_cost_per_h": 5}]
    load = {"mw": 60, "low_mw": 50, "high_mw": 80}
    for swing_mw, on in ((10, 0), (20, 1)):
        results = solve(hours=1, dispatch_every_min=15, units=units, loads=[load], uncertainty={"swing_mw": swing_mw})
        assert (column(results, "units", "B", "on"), results.summary["steps_guaranteed"]) == ([on], 4)


def test_a_run_with_no_known_output_may_stop_any_unit_at_once():
    """A ramps 10 MW a step, so it could not make up B's 40 MW. But it may begin at any output."""
    slow = CHEAP | {"ramp_up_mw_per_h": 40}
    dear = DEAR | {"must_run": False, "p_min_mw": 40, "initial_h": 5}
    results = solve(hours=1, dispatch_every_min=15, units=[slow, dear], loads=[{"mw": 80}])
    assert (results.summary["total_cost"], results.summary["steps_guaranteed"]) == (800, 4)


@pytest.fixture(scope="module")
def example():
    changes = {"dispatch_every_min": 20, "operator.horizon_h": 4, "operator.replan_every_h": 2}
    return cosim.load(EXAMPLE, changes | {"units.gas.notice_h": 0, "units.gas.start_min": 40})


def test_the_resolved_scenario_and_a_resumed_run_give_the_same_steps(example, tmp_path):
    def stop(line):
        if "hour 4 of" in str(line):
            raise KeyboardInterrupt

    whole = run(example)
    with pytest.raises(KeyboardInterrupt):
        cosim.run(example, out=tmp_path / "run", progress=stop)
    resumed = run(example, out=tmp_path / "run", resume=True)
    again = run(cosim.load(whole.folder / "scenario.resolved.yaml"))
    assert again.summary["input_hash"] == whole.summary["input_hash"]
    for results in (resumed, again):
        pd.testing.assert_frame_equal(results["unit_steps"], whole["unit_steps"])
    swing = resumed.figure("swing")
    assert np.nanmax(np.abs(swing.data[-1].y)) == pytest.approx(whole["steps"].net_load_mw.diff().abs().max())


def test_studies_in_steps(example):
    day = example.changed({"operator.horizon_h": 6, "operator.replan_every_h": 6})
    tested = cosim.validate(day, 4, kind="extreme")
    assert (tested.summary["nonanticipative"], tested.summary["broken_promises"]) == (True, 0)
    assert tested["traces"].in_set.all()
    pd.testing.assert_frame_equal(cosim.validate(day, 4, kind="extreme", jobs=2)["traces"], tested["traces"])
    replayed = cosim.replay(tested, 4)
    assert replayed.summary["total_cost"] == pytest.approx(tested["traces"].total_cost[3])
    compared = cosim.compare(day, ["radp", "deterministic"], 2)["compare"]
    assert compared.status.tolist() == ["ok", "ok"]
    swept = cosim.sweep(day, {"dispatch_every_min": [30, 60]})["sweep"]
    assert swept.steps_guaranteed.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("table", "old", "new", "said"),
    [
        ("unit_steps", "2,1,,CT,0,0.0,0.0,0.0,1", "2,1,,CT,0,0.0,0.0,0.0,0", "step 3: it starts, but was not called"),
        ("units", "1,,A,1,97.5", "1,,A,1,99.0", "hour 1: mw is 99.0, but its steps give 97.5"),
        ("steps", "130.0,30.0,0.0,0.0,0,", "130.0,30.0,0.0,0.0,1,", "step 2: BROKEN PROMISE"),
        ("steps", ",90.0,90.0,90.0,90.0,", ",90.0,500.0,90.0,90.0,", "the plant could reach only 100"),
    ],
)
def test_the_audit_finds_a_changed_step(table, old, new, said):
    load = {"mw": 90, "actual_mw": every(15, 90, 130, 130, 130)}
    results = cosim.run(
        scenario(hours=1, dispatch_every_min=15, units=[CHEAP, TURBINE | {"start_min": 15}], loads=[load])
    )
    path = results.folder / f"{table}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert said in "\n".join(cosim.audit(results))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"dispatch_every_min": 7}, "dispatch_every_min is 7, but a step must divide the hour"),
        ({"units": [TURBINE | {"notice_h": 2, "start_min": 10}]}, "unit CT has start_min 10 and notice_h 2"),
        ({"units": [CHEAP | {"start_min": 10}]}, "unit A has start_min 10 and no notice_h"),
        ({"loads": [{"mw": 9, "actual_mw": every(7, 1)}]}, "every_min is 7, but it should divide the hour"),
        ({"loads": [{"mw": 9, "actual_mw": every(15, 1, 2)}]}, "has 2 values, but 1 h of 15 minutes each need 4"),
        ({"loads": [{"mw": 9, "actual_mw": every(30, 1, None)}]}, "actual_mw has no number at value 2"),
        ({"uncertainty": {"set": "history", "swing_mw": 5}}, "swing_mw cannot stand beside `set: history`"),
        ({"operator": {"name": f"{ROOT}/docs/examples/merit_order.py:MeritOrder"}}, "decides whole hours"),
        (
            {"renewables": [{"name": "W", "capacity_mw": 10, "forecast_mw": 5, "actual_mw": every(30, 2, 12)}]},
            "W has actual_mw 12, above capacity_mw 10, in hour 1",
        ),
    ],
)
def test_bad_input(changes, said):
    day = {"hours": 1, "dispatch_every_min": 15, "units": [CHEAP], "loads": [{"mw": 90}]}
    assert said in problems(lambda: cosim.build(**day | changes))


@pytest.mark.parametrize("name", ["radp", "rfr", "deterministic", "foresight"])
@pytest.mark.parametrize("mw", [(60, 60, 140, 60), (60, 60, 60, 140)])
def test_a_store_waits_for_a_peak_that_the_forecast_shows(name, mw):
    """Its 10 MWh are 40 MW for the peak's quarter. A gives the other 70 MWh at 10, and B nothing."""
    store = {"name": "S", "charge_mw": 40, "discharge_mw": 60, "capacity_mwh": 50, "initial_mwh": 10, "final_mwh": 0}
    day = {"hours": 1, "dispatch_every_min": 15, "units": [CHEAP, DEAR], "storage": [store]}
    results = solve(**day, loads=[{"mw": every(15, *mw)}], operator={"name": name})
    assert results.summary["total_cost"] == pytest.approx(700)
