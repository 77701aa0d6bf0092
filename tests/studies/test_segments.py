"""A run in segments: what its seams leave, and that nothing else differs from the unbroken run."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.results.store.folder import Folder
from cosim.studies import segments
from random_systems import random_system_in_segments
from support import CHEAP, DEAR, column, problems, run, same_tables, scenario

BAD = Path(__file__).with_name("bad_operators.py")
EVERY_2_H = {"horizon_h": 2, "replan_every_h": 2}
PEAKER = DEAR | {"must_run": False, "p_min_mw": 5, "startup_cost": 100, "shutdown_cost": 30, "initial_h": -1}
FREE = {"cost": 0, "played_again": 0}
LAKE = {"name": "lake", "charge_mw": 0, "discharge_mw": 10, "capacity_mwh": 1000, "initial_mwh": 1000, "final_mwh": 0}


def eight_hours(warm_up_h, load_mw=150, operator=None, **sections):
    """With a seam before hour 5."""
    cut = {"length_h": 4, "warm_up_h": warm_up_h}
    sections = {"hours": 8, "units": [CHEAP, PEAKER], "loads": [{"mw": load_mw}], "segments": cut} | sections
    return scenario(EVERY_2_H | (operator or {}), **sections)


def seam(results):
    (row,) = results["seams"].drop(columns="time").to_dict("records")
    return row


def test_a_warm_up_finds_the_unit_that_runs():
    """Each hour costs 100 * 10 + 50 * 50, and B starts once."""
    results = run(eight_hours(2))
    assert results.summary["total_cost"] == pytest.approx(8 * 3500 + 100)
    assert seam(results) == {"hour": 5, "units_differing": 0, "unpaid_cost": 0, "made_mwh": 0, "lost_mwh": 0} | FREE
    assert [plan["first_hour"] for plan in results.summary["plans"]] == [1, 3, 5, 7]


def test_a_seam_that_changes_much_is_played_again_from_the_true_state():
    """Without a warm-up, B would start a second time, for 100 of the segment's 14,100."""
    results = run(eight_hours(0))
    assert results.summary["total_cost"] == pytest.approx(8 * 3500 + 100)
    assert seam(results)["played_again"] == 1 and "at 1 the later one was played again" in str(results)


def test_a_seam_that_changes_little_is_charged_for_it():
    """B is off as the second segment begins, and pays 10 for a start that it does not make."""
    results = run(eight_hours(0, units=[CHEAP, PEAKER | {"startup_cost": 10}]))
    assert seam(results).items() >= {"units_differing": 1, "unpaid_cost": -10, "cost": -10, "played_again": 0}.items()
    assert results.summary["total_cost"] == pytest.approx(8 * 3500 + 10)


def test_a_seam_that_breaks_a_limit_is_played_again():
    """B stops in hour 4, and must rest until hour 7. A segment that began with it long off would start it in hour 5."""
    resting = PEAKER | {"startup_cost": 0, "shutdown_cost": 0, "min_down_h": 3, "initial_h": -9}
    results = run(eight_hours(0, [150] * 3 + [50] + [150] * 4, units=[CHEAP, resting]))
    assert column(results, "units", "B", "on") == [1, 1, 1, 0, 0, 0, 1, 1] and seam(results)["played_again"] == 1


def test_a_long_store_gets_its_level_from_the_coarse_pass():
    """Its water is free, so it gives 10 MW in each hour."""
    case = eight_hours(2, storage=[LAKE])
    assert column(run(case), "storage", "lake", "energy_mwh") == pytest.approx(1000 - 10 * np.arange(1, 9))
    assert any("lake outlasts the warm-up" in line for line in case.assumptions)


@pytest.fixture(scope="module")
def with_energy_made():
    """The lake gives 10 MW, which spares B's start. The coarse pass knows no starts, and so keeps the lake full.

    C's standing cost makes that a small part of the whole.
    """
    standing = {"name": "C", "p_max_mw": 1, "cost_per_mwh": 60, "no_load_cost_per_h": 1e6, "must_run": True}
    units = [CHEAP, PEAKER | {"startup_cost": 9000}, standing]
    return run(eight_hours(2, 110, units=units, storage=[LAKE | {"cost_per_mwh": 55}]))


def test_the_energy_that_a_seam_makes_is_charged_at_its_worth(with_energy_made):
    price = with_energy_made["buses"].price[4:].median()
    assert column(with_energy_made, "storage", "lake", "energy_mwh")[3:5] == pytest.approx([960, 970])
    assert seam(with_energy_made)["made_mwh"] == with_energy_made.summary["seam_made_mwh"] == pytest.approx(20)
    assert with_energy_made.summary["total_cost"] == pytest.approx(8 * (1e6 + 1000 + 550) + 20 * price) and price >= 55
    assert "20.0 MWh was made" in with_energy_made.write_report().read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("table", "row", "key", "value", "fault"),
    [
        ("seams", 0, "made_mwh", 0, "made_mwh is 0.0, but should be 20"),
        ("seams", 0, "cost", 0, "cost is 0.0, but should be"),
        ("seams", 0, "units_differing", 1, "units_differing is 1, but should be 0"),
        ("seams", 0, "hour", 6, "do not have the first hour of each later segment"),
        ("seam_states", 3, "before_mwh", 980, "lake: before_mwh is 980.0, but should be 960"),
        ("seam_states", 3, "after_mwh", 960, "store lake, hour 5: energy_mwh is 970"),
        ("seam_states", 3, "after_mwh", 2000, "lake: after_mwh is 2000.0, past its limits"),
        ("seam_states", 1, "clock_before_h", 3, "B: clock_before_h is 3.0, but should be -5"),
        ("seam_states", 1, "element", "D", "KeyError"),
        ("units", 18, "mw", 101, "unit A, hour 7: its output is 101 MW"),
        ("units", 18, "hour", 2, "a row of hour 2 among those of a later segment"),
    ],
)
def test_the_audit_finds_a_false_seam(with_energy_made, tmp_path, table, row, key, value, fault):
    folder = shutil.copytree(with_energy_made.folder, tmp_path / "run")
    rows = pd.read_csv(folder / f"{table}.csv")
    rows.loc[row, key] = value
    rows.to_csv(folder / f"{table}.csv", index=False)
    assert fault in "\n".join(cosim.audit(folder))


@pytest.mark.parametrize("budget", [{"energy_limit_mwh": 200}, {"energy_min_mwh": 200, "cost_per_mwh": 90}])
def test_a_budget_for_the_whole_run_is_shared_among_the_segments(budget):
    results = run(eight_hours(2, units=[CHEAP | budget, DEAR]))
    assert sum(column(results, "units", "A", "mw")) == pytest.approx(200)
    assert results.summary["violations"] == 0 and results.summary["advice"] == []


def test_a_budget_does_not_fill_again_at_a_seam():
    """The coarse pass takes B, whose start is in fact too dear. So it leaves A 50 MWh more than it has."""
    limited = CHEAP | {"cost_per_mwh": 55, "energy_limit_mwh": 400}
    results = run(eight_hours(2, 25, units=[limited, PEAKER | {"startup_cost": 9000}]))
    assert column(results, "seam_states", "energy_limit", "after_mwh") == pytest.approx([400 - 4 * 25])
    assert seam(results)["played_again"] == 1


def test_no_level_knows_a_later_hour():
    def first_hours(last_mw):
        loads = [{"mw": 150, "actual_mw": [150] * 6 + [last_mw] * 2}]
        results = run(eight_hours(2, loads=loads, units=[CHEAP | {"energy_limit_mwh": 300}, DEAR], storage=[LAKE]))
        return results["units"].head(12), results["seam_states"]

    assert all(one.equals(other) for one, other in zip(first_hours(150), first_hours(0), strict=True))


@pytest.mark.parametrize(
    ("slow", "named"),
    [
        ({"min_down_h": 3}, "the min_down_h of unit B is 3 h"),
        ({"ramp_up_mw_per_h": 39}, "the ramp across its range of unit B is 5 h"),
        ({"min_down_h": 2}, None),
    ],
)
def test_a_warm_up_that_is_too_short_gets_a_warning(slow, named):
    warnings = [line for line in eight_hours(2, units=[CHEAP, PEAKER | slow]).warnings if "warm_up_h" in line]
    assert [named in line for line in warnings] == ([True] if named else [])


def test_a_segment_must_begin_with_a_plan():
    text = problems(lambda: eight_hours(2, segments={"length_h": 5}))
    assert "segments.length_h is 5" in text and "such as 6" in text


@pytest.mark.parametrize("seed", range(16))
def test_random_systems_pass_the_audit_and_are_unbroken_if_each_warm_up_reaches_hour_1(seed):
    sections = random_system_in_segments(seed)
    assert run(cosim.build(**sections)).summary["violations_when_guaranteed"] == 0
    if seed % 2:
        unbroken = cosim.run(cosim.build(**sections | {"segments": None}))
        sections["segments"]["warm_up_h"] = sections["hours"]
        results = run(cosim.build(**sections))
        assert same_tables(unbroken, results)
        assert not results["seams"].drop(columns=["hour", "time"]).to_numpy().any()


def windy_days(**more):
    """A set that is fitted to a synthetic history. The errors then grow, so the steering has work to do."""
    random = np.random.default_rng(5)
    past, actual = (np.clip(random.normal(60, sigma, hours), 0, None).round(1) for sigma, hours in ((6, 240), (9, 96)))
    farm = {"name": "W", "forecast_mw": 60, "actual_mw": actual, "past_forecast_mw": [60] * 240, "past_actual_mw": past}
    sections = {"hours": 96, "units": [CHEAP, PEAKER | {"outage_rate": 0.1, "repair_h": 5}], "renewables": [farm]}
    sections |= {"loads": [{"mw": 150}], "uncertainty": {"set": "history", "reliability": 0.9, "history_days": 10}}
    operator = {"name": f"{BAD}:AllAvailable", "horizon_h": 12, "replan_every_h": 12}
    return cosim.build(**sections, draw_outages=True, operator=operator, **more)


def test_each_segment_has_the_set_and_the_outages_of_the_unbroken_run_on_any_workers(monkeypatch):
    unbroken = cosim.run(windy_days())
    cut = {"length_h": 48, "warm_up_h": 5}
    on_two = run(windy_days(segments=cut), jobs=2)
    assert unbroken["hours"].equals(on_two["hours"]) and unbroken["renewables"].equals(on_two["renewables"])
    assert not unbroken["hours"].in_set[48:].all() and (unbroken["units"].query("hour > 48").planned_on == 0).any()
    monkeypatch.setattr(segments, "TASK_S", 0)  # a task for each day
    assert same_tables(on_two, cosim.run(windy_days(segments=cut)))


def test_a_worker_can_take_over_the_steering():
    one, other = windy_days(), windy_days()
    wanted = one.planning.fit(one.actual[:72]).outline
    other.fitter.take_steering(steering := one.fitter.steering_along(one.actual), other.actual)
    assert len(other.fitter.steering_along(other.actual)) == len(steering) > 3
    assert np.array_equal(other.planning.fit(other.actual[:72]).outline.shortfall_mw, wanted.shortfall_mw)


@pytest.fixture
def trouble(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_TEST_TROUBLE", str(tmp_path / "trouble"))
    return tmp_path / "trouble"


def three_segments():
    sections = {"hours": 12, "units": [CHEAP, DEAR], "loads": [{"mw": 150}], "storage": [LAKE]}
    operator = EVERY_2_H | {"name": f"{BAD}:FailsInHour5"}
    return cosim.build(**sections, operator=operator, segments={"length_h": 4, "warm_up_h": 2})


@pytest.mark.parametrize(("how", "jobs", "told"), [("raises", 1, "no idea"), ("dies", 2, "A worker process died")])
def test_a_segment_that_fails_does_not_stop_the_others(trouble, tmp_path, how, jobs, told):
    trouble.write_text(how)
    with pytest.raises(cosim.SolverError, match=f"1 of 3 segments failed.*\nHours 5 to 8: .*{told}"):
        cosim.run(three_segments(), out=tmp_path / "run", jobs=jobs)
    trouble.unlink()
    trouble.with_suffix(".log").unlink()
    resumed = run(three_segments(), out=tmp_path / "run", resume=True, report=False)
    assert trouble.with_suffix(".log").read_text().split() == (["5", "7"] if how == "raises" else ["3", "5", "7"])
    assert same_tables(resumed, cosim.run(three_segments()))


def test_the_task_of_a_lost_worker_goes_to_a_new_one(trouble):
    trouble.write_text("dies once")
    results = cosim.run(three_segments(), jobs=2)
    assert not trouble.exists() and same_tables(results, cosim.run(three_segments()))


@pytest.mark.parametrize("last_saved", range(8))
def test_a_disk_that_fills_at_any_part_costs_only_that(trouble, tmp_path, monkeypatch, last_saved):
    save, saved = Folder.save_part, iter(range(last_saved))

    def save_until_full(folder, name, part):
        with monkeypatch.context() as patch:
            if next(saved, None) is None:
                patch.setattr("os.fsync", lambda _: (_ for _ in ()).throw(OSError(errno.ENOSPC, "full")))
            save(folder, name, part)

    with monkeypatch.context() as patch, pytest.raises(cosim.OutputError, match="the disk is full"):
        patch.setattr(Folder, "save_part", save_until_full)
        cosim.run(three_segments(), out=tmp_path / "run")
    resumed = cosim.run(three_segments(), out=tmp_path / "run", resume=True, report=False)
    assert same_tables(resumed, cosim.run(three_segments()))


def test_a_sweep_and_a_comparison_have_the_figures_of_the_runs():
    cost = 8 * 3500 + 100
    swept = cosim.sweep(eight_hours(2), {"segments.warm_up_h": [0, 2]})
    assert swept["sweep"].total_cost.tolist() == pytest.approx([cost, cost])
    assert swept["sweep"].seam_played_again.tolist() == [1, 0] and cosim.audit(swept.folder / "cases" / "1") == []
    compared = cosim.compare(eight_hours(0), ["radp", "rfr"], 0)["compare"]
    assert compared.mean_cost.tolist() == pytest.approx([cost] * 2)
    assert compared.seam_played_again.tolist() == [1, 1]


def test_drawn_traces_are_played_unbroken_and_say_so():
    results = cosim.validate(eight_hours(0), 1)
    assert "Each other trace is played unbroken" in results.summary["warnings"][-1]
    assert results.summary["mean_cost"] == cosim.replay(results, 1).summary["total_cost"] == 8 * 3500 + 100


def test_progress_counts_the_hours_with_the_warm_ups():
    told = []
    cosim.run(eight_hours(2), progress=told.append)
    assert [(line.done, line.total) for line in told if hasattr(line, "done")] == [(0, 10), (4, 10), (10, 10)]
