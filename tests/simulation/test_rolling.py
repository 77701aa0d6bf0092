import json

import numpy as np
import pytest

import cosim
from support import CHEAP, DEAR, THREE_BUS, column, run, scenario, solve, tiny_system, triangle

OPERATORS = ["radp", "radp_paper", "rddp", "rfr", "mar", "deterministic", "foresight"]
STORE = {"name": "S", "charge_mw": 40, "discharge_mw": 40, "capacity_mwh": 40, "initial_mwh": 40, "final_mwh": 0}


def test_the_event_log_is_exact():
    results = solve(hours=2, units=[CHEAP], loads=[{"mw": 50}], events=[{"hour": 2, "outage": "A"}])
    events = [json.loads(line) for line in (results.folder / "events.jsonl").read_text().splitlines()]
    assert [(event["hour"], event["process"], event["event"]) for event in events] == [
        (1, "operator", "plan"),
        (1, "weather", "reveal"),
        (1, "dispatcher", "dispatch"),
        (1, "monitor", "check"),
        (2, "operator", "plan"),
        (2, "weather", "outage"),
        (2, "weather", "reveal"),
        (2, "dispatcher", "dispatch"),
        (2, "monitor", "check"),
        (2, "monitor", "violation"),
    ]


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("seed", range(3))
def test_every_operator_rolls_through_random_outages(operator, seed):
    system, random = tiny_system(seed), np.random.default_rng(seed)
    system["renewables"][0]["forecast_mw"] *= 3
    system["loads"][0]["mw"] *= 3
    system["events"] = [
        {"hour": int(random.integers(1, 10)), "outage": name, "duration_h": int(random.integers(1, 4))}
        | {"planned": bool(random.integers(2))}
        for name in ("slow", "mid", "S", "W", "L12", "L13")
    ]
    cadence = {"horizon_h": 4, "replan_every_h": 3, "replan_on_event": seed == 1, "narrow_set": seed == 2}
    results = run(scenario(**system | {"hours": 9}, operator={"name": operator, "mip_gap": 0.001} | cadence))
    assert set(results["violations"].kind) <= {"shed", "surplus", "overload", "final_energy"}
    assert len(results.summary["plans"]) >= 3


def test_the_certificate_holds_across_seams_on_extreme_traces():
    case = cosim.load(THREE_BUS, {"operator.replan_every_h": 2, "operator.horizon_h": 6, "operator.mip_gap": 0.001})
    results = cosim.validate(case, 8, kind="extreme")
    assert results["traces"].certified.all()
    assert results.summary["traces_with_violation"] == 0
    assert results.summary["nonanticipative"]


def test_a_seam_that_cannot_be_certified_is_reported_and_look_ahead_mends_it():
    day = {"hours": 4, "units": [DEAR], "storage": [STORE], "loads": [{"mw": [150, 150, 200, 240]}]}
    blind = solve(**day, operator={"horizon_h": 2, "replan_every_h": 2})
    assert [plan["certified"] for plan in blind.summary["plans"]] == [True, False]
    assert "1 of 2 plans are not certified: those from hour 3" in str(blind)
    assert blind.summary["shed_mwh"] == 40
    assert solve(**day, operator={"replan_every_h": 2}).summary["shed_mwh"] == 0


def test_a_plan_looks_into_data_past_the_last_hour():
    day = {"hours": 2, "units": [DEAR], "storage": [STORE], "loads": [{"mw": [200, 200, 240]}]}
    assert column(solve(**day, operator={"horizon_h": 24}), "storage", "S", "energy_mwh") == [40, 40]


@pytest.mark.parametrize(
    ("planned", "replan", "shed"),
    [(False, False, 160), (False, True, 0), (True, False, 0)],
    ids=["trip", "replan", "work"],
)
def test_a_quick_start_unit_helps_only_if_a_plan_knows_the_outage(planned, replan, shed):
    quick = DEAR | {"must_run": False, "startup_cost": 100}
    event = {"hour": 2, "outage": "A", "duration_h": 2, "planned": planned}
    results = solve(
        hours=4, units=[CHEAP, quick], loads=[{"mw": 80}], events=[event], operator={"replan_on_event": replan}
    )
    assert results.summary["total_cost"] == (1600 + 1000 * shed if shed else 1600 + 8000 + 100)


@pytest.mark.parametrize(("must_run", "costs"), [(False, [800, 0, 0, 307, 600]), (True, [800, 0, 307, 600, 800])])
def test_a_tripped_unit_pays_for_its_restart_and_serves_its_down_time_unless_it_must_run(must_run, costs):
    unit = CHEAP | {"min_down_h": 2, "startup_cost": 7, "ramp_up_mw_per_h": 30, "must_run": must_run, "initial_h": 9}
    results = solve(
        hours=5, units=[unit, DEAR], loads=[{"mw": 80}], events=[{"hour": 2, "outage": "A", "duration_h": 1}]
    )
    assert column(results, "units", "A", "cost") == costs


def test_an_island_balances_itself_or_sheds():
    results = solve(
        hours=2,
        grid=triangle(),
        units=[CHEAP | {"bus": 1}, DEAR | {"bus": 3, "p_max_mw": 30}],
        loads=[{"bus": 2, "mw": 20}, {"bus": 3, "mw": 50}],
        events=[{"hour": 2, "outage": "L13"}, {"hour": 2, "outage": "L23"}],
    )
    assert results["violations"][["hour", "kind", "element", "amount"]].values.tolist() == [[2, "shed", "3", 20]]
    assert column(results, "lines", "L12", "flow_mw")[1] == 20
    assert [column(results, "buses", bus, "price")[1] for bus in (1, 3)] == [10, 1000]


def test_a_dc_line_feeds_an_island_until_it_trips():
    grid = {"buses": [1, 2], "dc_lines": [{"name": "DC", "from_bus": 2, "to_bus": 1, "limit_mw": 30}]}
    results = solve(
        hours=2,
        grid=grid,
        units=[CHEAP, DEAR | {"bus": 2}],
        loads=[{"bus": 2, "mw": 50}],
        events=[{"hour": 2, "outage": "DC"}],
    )
    assert column(results, "lines", "DC", "flow_mw") == [-30, 0]
    assert results.summary["congestion_rent"] == 30 * 40


def test_drawn_outages_have_their_rate_and_repeat():
    def events(seed):
        unit = CHEAP | {"outage_rate": 0.1, "repair_h": 5}
        return scenario(hours=20_000, seed=seed, units=[unit], loads=[{"mw": 1}], draw_outages=True).outages

    assert 5 * len(events(1)) / 20_000 == pytest.approx(0.1, abs=0.015)
    assert events(1) == events(1) != events(2)


def test_narrowing_uses_only_what_was_seen():
    changes = {"operator.replan_every_h": 2, "operator.narrow_set": True, "operator.mip_gap": 0.001}
    case = cosim.load(THREE_BUS, changes)
    wind = run(case)["renewables"]
    width = ((wind.high_mw - wind.low_mw) / (case.uncertainty.high - case.uncertainty.low)[:, 0]).tolist()
    assert width[:2] == pytest.approx([1, 1])
    assert max(width[2:]) < 0.6
    assert cosim.validate(case, 3).summary["nonanticipative"]
