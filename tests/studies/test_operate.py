"""A run that is fed one measurement at a time."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cosim
import random_systems
from cosim.results.store.folder import Folder
from support import CHEAP, DEAR, ROOT, THREE_BUS, column, problems, rts_folder, run, same_tables, scenario

STARTED = {"name": "B", "p_min_mw": 20, "p_max_mw": 60, "cost_per_mwh": 50, "startup_cost": 100}


def windy(operator=None, **sections):
    usual = {"start": "2025-03-01", "hours": 4, "units": [CHEAP | {"p_max_mw": 50}, STARTED], "loads": [{"mw": 100}]}
    usual |= {"renewables": [{"name": "W", "forecast_mw": 60, "capacity_mw": 90}], "uncertainty": {"deviation": 0.1}}
    return scenario({"horizon_h": 4, "replan_every_h": 2} | (operator or {}), **usual | sections)


def measurements(made):
    return [dict(zip(made.system.sources.names, row, strict=True)) for row in made.actual]


def finished(room):
    """Its folder passes the audit, and its own scenario gives the same tables."""
    results = room.finish()
    assert cosim.audit(results) == []
    assert same_tables(cosim.run(cosim.load(results.folder / "scenario.resolved.yaml")), results)
    return results


def test_a_newer_forecast_reaches_the_next_plan(tmp_path):
    room = cosim.operate(windy(), out=tmp_path / "live")
    assert room.schedule.query("unit == 'B'").status.tolist() == ["off"] * 4
    first = room.step({"W": 60})
    assert (first.unit_mw.to_dict(), first.price["1"], first.guaranteed, first.violations) == (
        {"A": 40, "B": 0},
        10,
        True,
        [],
    )
    room.forecast({"W": [60, 10, 10]})
    room.step({"W": 60})
    room = cosim.operate(tmp_path / "live")
    assert (room.steps_done, room.time, room.last.hour) == (2, pd.Timestamp("2025-03-01 02:00"), 2)
    assert room.schedule.query("unit == 'B'").expected_mw.tolist() == [40, 40]
    assert [room.step({"W": 10}).guaranteed for _ in range(2)] == [True, True]
    results = finished(room)
    assert results.summary["total_cost"] == pytest.approx(5900)
    assert column(results, "renewables", "W", "low_mw") == [54, 54, 9, 9]
    assert (results.folder / "report.html").exists() and not [
        line for line in results.summary["assumptions"] if "synthetic" in line
    ]


@pytest.mark.parametrize("hours", [0, 2])
def test_to_look_at_the_schedule_does_not_keep_news_from_the_plan(hours):
    room = cosim.operate(windy())
    for _ in range(hours):
        room.step({"W": 60})
    assert set(room.schedule.query("unit == 'B'").status) == {"off"}
    room.forecast({"W": [10] * 4})
    assert all(room.step({"W": 10}).guaranteed for _ in range(4 - hours))
    finished(room)


def test_given_bounds_keep_their_distance_or_come_with_the_forecast():
    room = cosim.operate(windy(renewables=[{"name": "W", "forecast_mw": 60, "low_mw": 55, "high_mw": 62}]))
    room.forecast({"W": [20, 3, 30, 30]})
    room.step({"W": 20})
    room.forecast({"W": [3, 30]}, low_mw={"W": [0, 11]})
    for mw in (3, 30, 30):
        room.step({"W": mw})
    results = finished(room)
    assert column(results, "renewables", "W", "low_mw") == [15, 0, 11, 25]
    assert column(results, "renewables", "W", "high_mw") == [22, 5, 32, 32]


def test_a_measurement_outside_the_set_is_dispatched_and_not_guaranteed():
    done = cosim.operate(windy()).step({"W": 30})
    assert (done.in_set, done.guaranteed, done.unit_mw["A"]) == (False, False, 50)
    assert done.violations == [("shed", "1", pytest.approx(20))]


def test_a_call_that_is_refused_changes_nothing(tmp_path):
    room = cosim.operate(windy(), out=tmp_path / "live", report=False)
    files = sorted(room.folder.rglob("*"))
    dated = pd.Series([5, 5], pd.date_range("2025-03-01 01:00", periods=2, freq="h"))
    for call, message in [
        (lambda: room.step({}), "The measurement of hour 1 lacks W"),
        (lambda: room.step({}, outages=["A"]), "lacks W"),
        (lambda: room.step({"W": float("nan")}), "has nan for W, which is not a number"),
        (lambda: room.step({"W": None}), "has None for W"),
        (lambda: room.step({"W": "60"}), "has '60' for W"),
        (lambda: room.step({"W": True}), "has True for W"),
        (lambda: room.step({"W": -9999}), "has -9999 MW for W"),
        (lambda: room.step({"W": 91}), "from 0 to 90, its capacity"),
        (lambda: room.step({"w": 60}), "names w, which is no renewable or load. Did you mean W?"),
        (lambda: room.step([60]), "is a list. Give it by the sources' names"),
        (lambda: room.step({"W": 60}, outages=["Z"]), "outages names Z"),
        (lambda: room.step({"W": 60}, outages={"A": 0.5}), "outages has 0.5 for A"),
        (lambda: room.forecast({"W": 60}), "has 60 for W. Give a list"),
        (lambda: room.forecast({"W": [60, np.inf]}), "has inf for W"),
        (lambda: room.forecast({"W": dated}), "Give one value an hour, from 2025-03-01T00:00"),
        (lambda: room.forecast({"W": [60]}, low_mw={"W": [61]}), "low_mw does not fit the forecast of W"),
        (room.finish, "Give 1 more measurement before finish()"),
        (lambda: cosim.open_results(room.folder), "Open it with cosim.operate"),
        (lambda: cosim.run(windy(), out=room.folder, resume=True), "the command"),
    ]:
        assert message in problems(call)
    assert sorted(room.folder.rglob("*")) == files
    for _ in range(4):
        room.step(pd.Series({"W": np.float32(60)}))
    assert "past the last hour, 4" in problems(lambda: room.step({"W": 60}))
    assert finished(room).summary["total_cost"] == pytest.approx(1600)
    assert "is finished" in problems(lambda: cosim.operate(room.folder))


def test_an_outage_lasts_until_it_is_left_out_of_the_list():
    room = cosim.operate(windy({"replan_every_h": 4}, units=[CHEAP | {"must_run": False}, DEAR]))
    outputs = [room.step({"W": 60}, outages).unit_mw["A"] for outages in (None, ["A"], None, [])]
    results = finished(room)
    assert outputs == [40, 0, 0, 40] and results.summary["hours_guaranteed"] == 4
    assert [plan["first_hour"] for plan in results.summary["plans"]] == [1, 2, 4]


def test_an_outage_of_known_length_is_an_event_of_a_run():
    made = windy(actuals="forecast")
    room = cosim.operate(made)
    for hour, measured in enumerate(measurements(made), 1):
        room.step(measured, {"A": 2} if hour == 2 else [])
    assert same_tables(run(made.changed({"events": [{"hour": 2, "outage": "A", "duration_h": 2}]})), room.finish())


def test_an_outage_begins_within_the_hour_and_reaches_the_next_room():
    made = windy(hours=2, dispatch_every_min=15, units=[CHEAP | {"must_run": False}, DEAR])
    room = cosim.operate(made)
    done = [room.step({"W": 60}, ["A"] if step == 2 else None) for step in range(8)]
    assert [step.unit_mw["A"] for step in done] == [40, 40, 0, 0, 0, 0, 0, 0]
    assert [step.guaranteed for step in done] == [True, True, False] + [True] * 5
    room = cosim.operate(made.changed({"start": None, "begin_from": finished(room)}))
    assert [room.step({"W": 60}, [] if step == 1 else None).unit_mw["A"] for step in range(8)] == [0] * 4 + [40] * 4
    finished(room)


def test_a_room_may_finish_after_any_whole_hour():
    room = cosim.operate(windy(dispatch_every_min=30))
    room.step({"W": 60})
    assert "Give 1 more measurement" in problems(room.finish)
    room.step({"W": 58})
    results = room.finish()
    assert cosim.audit(results) == [] and (results.summary["hours"], results.summary["total_cost"]) == (1, 410)


def test_a_step_that_cannot_be_saved_can_be_given_again(monkeypatch):
    made = cosim.load(THREE_BUS)
    room, save = cosim.operate(made), Folder.save_part
    for measured in measurements(made):
        monkeypatch.setattr(Folder, "save_part", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            room.step({"wind": 1})
        monkeypatch.setattr(Folder, "save_part", save)
        room.step(measured)
    assert same_tables(cosim.run(made), room.finish())


def test_two_rooms_cannot_feed_one_folder(tmp_path):
    one, other = cosim.operate(windy(), out=tmp_path / "live"), cosim.operate(tmp_path / "live")
    other.step({"W": 60})
    with pytest.raises(cosim.OutputError, match="Another room has gone on"):
        one.step({"W": 55})
    with pytest.raises(cosim.OutputError, match="already holds files"):
        cosim.operate(windy(), out=tmp_path / "live")


def test_a_step_that_would_now_come_out_otherwise_is_not_passed_over(tmp_path):
    cosim.operate(windy(), out=tmp_path / "live").step({"W": 60})
    entry = tmp_path / "live" / ".progress" / "entry-0.json"
    entry.write_text(entry.read_text().replace('"unit_mw": [40.0', '"unit_mw": [41.0'))
    with pytest.raises(cosim.OutputError, match="hour 1 is now dispatched otherwise"):
        cosim.operate(tmp_path / "live")


def test_a_folder_runs_no_code_and_foresight_cannot_operate(tmp_path):
    own = cosim.load(THREE_BUS, {"operator": {"name": f"{ROOT / 'docs/examples/merit_order.py'}:MeritOrder"}})
    cosim.operate(own, out=tmp_path / "live").step({"wind": 60})
    assert "resume=True" in problems(lambda: cosim.operate(tmp_path / "live"))
    assert cosim.operate(own, out=tmp_path / "live", resume=True).steps_done == 1
    assert "must know the future" in problems(lambda: cosim.operate(windy({"name": "foresight"})))


KINDS = ["random_system_in_steps", "random_hydro_system", "random_guarded_system", "random_system_with_limits"]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate([*KINDS, *KINDS[:3]])))
def test_random_rooms_with_news_and_restarts_are_runs(seed, kind, tmp_path):
    assert random_systems.faults_of_a_room(getattr(random_systems, kind)(seed), tmp_path / "live") == []


FEED = """
import os, signal, sys
import cosim
changes = {"grid.file": sys.argv[2], "dispatch_every_min": 5, "hours": 2, "operator.replan_every_h": 1}
scenario = cosim.load(sys.argv[1], changes)
room = cosim.operate(scenario, out=sys.argv[3])
for row in scenario.actual[:17]:
    room.step(dict(zip(scenario.system.sources.names, row)))
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_rts_gmlc_in_steps_is_the_same_after_a_kill(tmp_path):
    path = ROOT / "scenarios" / "rts_gmlc.yaml"
    with subprocess.Popen([sys.executable, "-c", FEED, path, rts_folder(), tmp_path / "live"]) as feeder:
        made = cosim.load(
            path, {"grid.file": rts_folder(), "dispatch_every_min": 5, "hours": 2, "operator.replan_every_h": 1}
        )
        replayed = cosim.run(made)
    room = cosim.operate(tmp_path / "live", report=False)
    assert (feeder.returncode, room.steps_done) == (-9, 17)
    for measured in measurements(made)[17:]:
        room.step(measured)
    assert same_tables(replayed, room.finish())


def test_a_unit_that_must_run_is_back_with_the_hour_after_a_short_outage():
    events = [{"hour": 1, "minute": 30, "outage": "A", "duration_h": 1}]
    results = run(windy(hours=2, dispatch_every_min=30, units=[CHEAP, DEAR], events=events))
    assert results["unit_steps"].query("unit == 'A'").on.tolist() == [1, 0, 1, 1]


def test_a_retired_source_stays_at_nothing():
    room = cosim.operate(windy(units=[CHEAP]).changed({"renewables.W.in_service": False}))
    room.forecast({"W": [50] * 4})
    assert [room.step({"W": 50}).unit_mw["A"] for _ in range(4)] == [100] * 4
    finished(room)
