"""Rolling plans that prove their near hours and sketch the far ones, and plans that follow a miss."""

import json
import shutil

import pytest

import cosim
from cosim.solver.master import Master
from random_systems import broken_promises, random_rolling_system
from support import CHEAP, DEAR, ROOT, column, problems, run, scenario, triangle

FITTED = ROOT / "tests" / "stored" / "4b7114a" / "rolling.yaml"
NEAR = {"horizon_h": 6, "replan_every_h": 1, "proof_h": 2}
PROVING = ("radp", "rfr", "mar", "foresight")


@pytest.mark.parametrize(
    ("changes", "proof_h", "on_miss"),
    [
        ({}, 3 + 4, True),
        ({"units.coal.notice_h": 8}, 3 + 8, True),
        ({"units.coal.notice_h": 20}, 12, True),
        ({"hours": 3}, 12, False),
        ({"uncertainty": {"set": "box", "deviation": 0.2}}, 12, False),
    ],
    ids=["short notice", "long notice", "notice past the horizon", "one plan", "a box"],
)
def test_the_defaults(changes, proof_h, on_miss):
    text = cosim.load(FITTED, changes).to_yaml()
    assert f"proof_h: {proof_h}" in text and f"replan_on_miss: {str(on_miss).lower()}" in text


def test_a_proof_that_is_too_short_is_refused_or_named():
    assert "Raise proof_h to at least 3" in problems(lambda: cosim.load(FITTED, {"operator.proof_h": 2}))
    assert "Raise proof_h to 5" in " ".join(cosim.load(FITTED, {"operator.proof_h": 4}).assumptions)
    assert cosim.load(FITTED, {"operator.proof_h": 4}).input_hash != cosim.load(FITTED).input_hash


@pytest.mark.parametrize("name", PROVING)
def test_a_unit_that_could_not_return_stays_on_for_a_peak_in_the_sketch(name):
    """A plan of two hours would stop B, and shed in hour 6. B idles for five hours at 500, and then gives 50 MW."""
    slow = DEAR | {"must_run": False, "no_load_cost_per_h": 500, "min_down_h": 8, "initial_h": 9}
    sections = {"hours": 6, "units": [CHEAP, slow], "loads": [{"mw": [50] * 5 + [150]}]}
    results = run(scenario(**sections, operator=NEAR | {"name": name}))
    assert results.summary["total_cost"] == pytest.approx(5 * 500 + 1000 + 6 * 500 + 2500)
    if name == "radp":
        assert run(scenario(**sections, operator=NEAR | {"horizon_h": 2})).summary["shed_mwh"] == pytest.approx(50)


def test_the_sketch_holds_a_reserve_for_its_set():
    """The forecast of hour 6 needs only A, but the wind may fail then."""
    slow = DEAR | {"must_run": False, "no_load_cost_per_h": 5, "min_down_h": 8, "initial_h": 9}
    wind = {"name": "W", "forecast_mw": 60, "low_mw": 0, "high_mw": 60, "actual_mw": [60] * 5 + [0]}
    loads = [{"mw": [90] * 5 + [150]}]
    summary = run(scenario(hours=6, units=[CHEAP, slow], renewables=[wind], loads=loads, operator=NEAR)).summary
    assert (summary["hours_guaranteed"], summary["shed_mwh"]) == (6, 0)


@pytest.mark.parametrize("name", PROVING)
def test_a_store_fills_for_a_peak_in_the_sketch(name):
    """It charges 10 MW at most, so it must begin in hour 1 to have 50 MWh for hour 6."""
    store = {"name": "S", "charge_mw": 10, "discharge_mw": 50, "capacity_mwh": 50, "initial_mwh": 0}
    sections = {"hours": 6, "units": [CHEAP, DEAR], "storage": [store], "loads": [{"mw": [50] * 5 + [150]}]}
    results = run(scenario(**sections, operator=NEAR | {"name": name}))
    assert column(results, "storage", "S", "energy_mwh") == pytest.approx([10, 20, 30, 40, 50, 0])


def test_a_final_energy_that_the_sketch_cannot_reach_withholds_the_certificate():
    store = {"name": "S", "charge_mw": 10, "discharge_mw": 10, "capacity_mwh": 50, "initial_mwh": 0, "final_mwh": 40}
    sections = {"hours": 6, "units": [CHEAP], "storage": [store], "loads": [{"mw": 95}]}
    plan = cosim.plan(scenario(**sections, operator=NEAR)).summary["plan"]
    assert not plan["certified"] and "may end 10 MWh under" in " ".join(plan["notes"])


def test_the_next_plan_begins_with_the_lines_that_the_last_found_full(monkeypatch):
    rows, relax = [], Master.relax

    def first_rows(master, *rest):
        rows.append(master.model.dispatches[0][0].lines.copy())
        relax(master, *rest)

    monkeypatch.setattr(Master, "relax", first_rows)
    units = [CHEAP | {"bus": 1}, DEAR | {"bus": 3}]
    run(scenario(hours=5, grid=triangle(40), units=units, loads=[{"bus": 3, "mw": 90}], operator=NEAR))
    assert rows[:2] == [[], [2]]


@pytest.fixture(scope="module")
def with_misses(tmp_path_factory):
    return run(cosim.load(FITTED, {"market": "two_settlement"}), out=tmp_path_factory.mktemp("misses"))


def test_each_miss_is_followed_by_a_plan_and_the_regular_ones_keep_their_times(with_misses):
    hours = with_misses["hours"]
    after_misses = {hour + 1 for hour in hours.hour[hours.in_set == 0] if hour < 9}
    assert 6 in after_misses
    assert [plan["first_hour"] for plan in with_misses.summary["plans"]] == sorted({1, 4, 7} | after_misses)
    events = map(json.loads, (with_misses.folder / "events.jsonl").read_text().splitlines())
    assert {event["hour"] + 1 for event in events if event["event"] == "miss"} == after_misses - {4, 7}


def test_the_summary_and_the_report_say_which_hours_are_certified(with_misses):
    assert {plan["proof_h"] for plan in with_misses.summary["plans"]} == {7} and with_misses.summary["plan"][
        "horizon_h"
    ] == 12
    assert "the first 7 of each plan" in (with_misses.folder / "report.html").read_text(encoding="utf-8")


def test_a_run_that_stops_after_a_miss_resumes_to_the_same_tables(with_misses, tmp_path):
    def stop(message):
        if "hour 5 of 9" in message:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(cosim.load(FITTED, {"market": "two_settlement"}), out=tmp_path, progress=stop)
    resumed = run(cosim.load(FITTED, {"market": "two_settlement"}), out=tmp_path, resume=True, report=False)
    assert all(resumed[name].equals(with_misses[name]) for name in with_misses.tables)


def test_a_plan_is_refused_by_a_run_that_needs_more_proved_hours(with_misses, tmp_path):
    longer = cosim.load(FITTED, {"operator.proof_h": 9})
    assert "proved hours" in problems(lambda: cosim.run(longer, plan=with_misses))
    shutil.copy(with_misses.folder / "plan.npz", tmp_path)
    assert "lacks its scenario.resolved.yaml" in problems(lambda: cosim.run(longer, plan=tmp_path))


@pytest.mark.parametrize(("on_miss", "shed_mwh"), [(False, 90), (True, 30)])
def test_a_plan_after_a_miss_makes_up_for_the_energy_that_it_took(on_miss, shed_mwh):
    """The wind fails in hour 1, which empties the store and sheds 30 MWh. The first plan counted on the store for the
    peak of hour 3, where A is at its limit. Only a new plan starts B for it."""
    store = {"name": "S", "charge_mw": 0, "discharge_mw": 60, "capacity_mwh": 60, "initial_mwh": 60, "final_mwh": 0}
    wind = {"name": "W", "forecast_mw": [90, 0, 0], "actual_mw": 0}
    sections = {"hours": 3, "storage": [store], "renewables": [wind], "loads": [{"mw": [190, 100, 160]}]}
    units = [CHEAP, DEAR | {"must_run": False, "startup_cost": 100}]
    results = run(scenario(**sections, units=units, operator={"replan_on_miss": on_miss}))
    assert results.summary["shed_mwh"] == pytest.approx(shed_mwh)


def test_random_rolling_systems_keep_every_promise():
    found = {seed: broken_promises(random_rolling_system(seed), traces=2) for seed in range(4)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(guaranteed for _, guaranteed in found.values()) > 15
