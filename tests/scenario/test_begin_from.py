"""A run that goes on from the folder of another."""

import copy
import shutil

import numpy as np
import pandas as pd
import pytest

import cosim
import random_systems
from support import CHEAP, DEAR, EXACT, ROOT, column, problems, run, same_tables, scenario

PEAKER = {"name": "B", "p_min_mw": 20, "p_max_mw": 200, "cost_per_mwh": 50}


def day(mw, units, before=None, operator=EXACT, **sections):
    when = {"begin_from": before} if before else {"start": "2025-03-04"}
    return scenario(operator, **{"hours": len(mw), "units": units, "loads": [{"mw": mw}]} | when | sections)


def two_days(first_mw, second_mw, units, **sections):
    first = run(day(first_mw, units, **sections))
    second = run(day(second_mw, units, first, **{key: sections[key] for key in sections.keys() - {"hours", "start"}}))
    assert same_tables(second, cosim.run(cosim.load(second.folder / "scenario.resolved.yaml")))
    return first, second


def test_a_unit_keeps_its_clock_and_pays_no_second_start():
    units = [CHEAP, PEAKER | {"min_up_h": 3, "startup_cost": 900}]
    _, second = two_days([90, 150], [90, 90, 90], units)
    assert column(second, "units", "B", "mw") == [20, 20, 0]
    assert second.summary["total_cost"] == pytest.approx(2 * (700 + 1000) + 900)
    assert second.summary["start"] == "2025-03-04T02:00"


def test_a_clock_runs_through_three_runs():
    units = [CHEAP, PEAKER | {"min_down_h": 4, "initial_h": 9}]
    _, second = two_days([90], [90], units)
    assert column(run(day([150] * 3, units, second)), "units", "B", "mw") == [0, 0, 50]


def test_a_ramp_holds_across_the_seam():
    _, second = two_days([30], [100], [CHEAP | {"ramp_up_mw_per_h": 25}, DEAR])
    assert column(second, "units", "A", "mw") == [55]


@pytest.mark.parametrize(("expected_mw", "mw"), [(150, [50, 50, 50]), (90, [0, 0, 50])])
def test_only_a_start_that_was_planned_needs_no_notice(expected_mw, mw):
    operator = EXACT | {"horizon_h": 4, "replan_every_h": 2}
    _, second = two_days(
        [90, 90] + [expected_mw] * 2, [150] * 3, [CHEAP, PEAKER | {"notice_h": 2}], hours=2, operator=operator
    )
    assert column(second, "units", "B", "mw") == mw


def test_a_store_begins_as_it_ended_and_keeps_its_own_final_energy():
    store = {"name": "S", "charge_mw": 0, "discharge_mw": 30, "capacity_mwh": 100, "initial_mwh": 60, "final_mwh": 10}
    first, second = two_days([150], [150, 150], [CHEAP, DEAR], storage=[store])
    assert column(second, "storage", "S", "energy_mwh")[-1] == 10
    assert second.summary["stores"]["S"]["drawn_mwh"] == 20
    assert cosim.diff(second, second).summary["figures"]["adjusted_cost"]["first"] == second.summary["adjusted_cost"]
    assert first.summary["stores"]["S"]["drawn_mwh"] == 30


@pytest.mark.parametrize(
    ("period", "start", "mwh"),
    [
        ("run", "2025-03-04 22:00", 50),
        ("week", "2025-03-04 22:00", 50),
        ("week", "2025-03-09 22:00", 200),
        ("day", "2025-03-04 22:00", 200),
        ("day", None, 50),
    ],
)
@pytest.mark.parametrize("as_a_limit", [False, True])
def test_a_budget_goes_on_until_its_period_ends(period, start, mwh, as_a_limit):
    units = [CHEAP | ({} if as_a_limit else {"energy_limit_mwh": 250, "energy_period": period}), DEAR]
    limits = [{"name": "cap", "output": {"A": 2}, "max": 500, "period": period}] * as_a_limit
    _, second = two_days([100, 100], [100, 100], units, limits=limits, start=start)
    assert sum(column(second, "units", "A", "mw")) == pytest.approx(mwh)
    if as_a_limit:
        assert column(second, "limits", "cap", "value")[-1] == pytest.approx(500 if mwh == 50 else 400)


@pytest.mark.parametrize("as_a_limit", [False, True])
def test_a_minimum_counts_what_the_earlier_run_gave(as_a_limit):
    """A day needs 480 MWh, so four hours need 80. The first two gave 60."""
    units = [CHEAP, DEAR | ({} if as_a_limit else {"energy_min_mwh": 480, "energy_period": "day"})]
    limits = [{"name": "least", "output": {"B": 1}, "min": 480, "period": "day"}] * as_a_limit
    _, second = two_days([130, 130], [90, 90], units, limits=limits)
    assert sum(column(second, "units", "B", "mw")) == pytest.approx(20)


def test_an_outage_goes_on():
    units = [CHEAP | {"must_run": False}, DEAR]
    first = run(day([90, 90], units, events=[{"hour": 2, "outage": "A", "duration_h": 2}]))
    assert column(run(day([90, 90], units, first)), "units", "A", "mw") == [0, 90]
    first = run(day([90, 90], units, events=[{"hour": 2, "outage": "A"}]))
    later = day([90, 90], units, first)
    assert column(run(later), "units", "A", "mw") == [0, 0] and "stay out: A" in later.warnings[0]
    assert column(run(later.changed({"begin_from.repaired": ["A"]})), "units", "A", "mw") == [90, 90]


def test_a_call_and_a_part_of_an_hour_on_the_clock_go_on():
    units = [CHEAP, PEAKER | {"notice_h": 0, "start_min": 30, "min_up_h": 2}]
    load = {"every_min": 15, "values": [90] * 5 + [150] * 3}
    sections = {"dispatch_every_min": 15, "operator": {"name": "radp"}}
    first = run(day([0, 0], units, loads=[{"mw": load}], **sections))
    steps_on = first["unit_steps"].query("unit == 'B'").on.sum()
    second = run(day([90] * 3, units, first, **sections))
    assert steps_on % 4 and steps_on + second["unit_steps"].query("unit == 'B'").on.sum() == 8


@pytest.mark.parametrize("minutes", [60, 30])
def test_the_history_goes_on(minutes):
    random = np.random.default_rng(3)
    actual = (50 + random.normal(0, 5, 196 * 60 // minutes)).round(2).reshape(196, -1)

    def made(first, hours, **sections):
        def values(rows):
            return {"every_min": minutes, "values": rows.ravel().tolist()}

        wind = {"name": "W", "forecast_mw": 50, "actual_mw": values(actual[first : first + hours])}
        if "before" not in sections:
            wind |= {"past_forecast_mw": [50] * first, "past_actual_mw": values(actual[:first])}
        rule = {"set": "history", "reliability": 0.9, "history_days": 8}
        sections |= {"renewables": [wind], "uncertainty": rule, "dispatch_every_min": minutes, "scale": {"wind": 2}}
        return day([190] * hours, [CHEAP, DEAR], **sections)

    joined, told = (made(194, 2, **how).spec.renewables[0] for how in ({"before": run(made(192, 2))}, {}))
    assert joined.past_actual_mw == pytest.approx(told.past_actual_mw, abs=0.003)
    assert joined.past_actual_mw[-1] == pytest.approx(2 * actual[193].mean(), abs=0.003)
    assert joined.past_forecast_mw == told.past_forecast_mw == [100] * 192
    if minutes < 60:
        assert joined.past_steps_mw.values[-4:] == pytest.approx(2 * actual[192:194].ravel(), abs=0.003)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": "2025-03-05"}, "start is 2025-03-05T00:00, but {} ends at 2025-03-04T01:00. Set start to"),
        ({"units": [CHEAP, PEAKER | {"name": "C"}]}, "another system: unit C only here; unit B only there"),
        ({"units.B.p_max_mw": 150}, "p_max_mw of unit B is 150.0 here and 200.0 there"),
        ({"dispatch_every_min": 5}, "dispatch_every_min is 5, but {} has 60"),
        ({"units.B.must_rest": [True]}, "unit B, which begin_from leaves on for 1 h, at 50 MW, must rest in hour 1"),
        ({"begin_from.repaired": ["A"]}, "begin_from.repaired has A, which is not out"),
        ({"begin_from": "nowhere"}, "nowhere, which holds no results"),
        ({"begin_from": {"after_h": 3}}, "begin_from has no state for A, B"),
    ],
)
def test_what_cannot_follow_is_refused(changes, message):
    units = [CHEAP, PEAKER | {"min_up_h": 3}]
    first = run(day([150], units))
    assert message.format(first.folder) in problems(lambda: day([90], units, first).changed(changes))


def test_a_plan_and_a_damaged_folder_are_refused(tmp_path):
    assert "holds the results of plan" in problems(lambda: day([90], [CHEAP], cosim.plan(day([90], [CHEAP]))))
    folder = run(day([90, 90], [CHEAP]), out=tmp_path / "day", report=False).folder
    (folder / "units.csv").write_text("\n".join((folder / "units.csv").read_text().splitlines()[:-1]))
    assert "whose tables are damaged" in problems(lambda: day([90], [CHEAP], folder))


def test_the_next_day_follows_a_change_of_the_clocks(tmp_path):
    times = pd.date_range("2025-03-30", periods=8, freq="h", tz="Europe/Berlin").tz_localize(None)
    pd.DataFrame({"time": times, "mw": range(10, 90, 10)}).to_csv(tmp_path / "load.csv")
    loads = [{"mw": {"file": tmp_path / "load.csv", "column": "mw", "timezone": "Europe/Berlin"}}]
    _, second = two_days([0] * 4, [0] * 2, [CHEAP], loads=loads, start="2025-03-30")
    assert column(second, "units", "A", "mw") == [50, 60]


@pytest.mark.parametrize("name", ["caeda4a/run_radp", "25bfd61/run_steps"])
def test_a_folder_of_an_earlier_release_can_be_followed(name, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "stored" / name, tmp_path / "old")
    later = cosim.load(folder / "scenario.resolved.yaml", {"begin_from": folder, "start": None, "events": []})
    old = cosim.open_results(folder)
    table = old["unit_steps" if "unit_steps" in old.tables else "units"]
    assert later.initial_state.mw.tolist() == table.mw.tail(len(later.system.units)).tolist()
    run(later)


def rest_of(sections, hours):
    """The same random system from so many hours on."""
    sections = copy.deepcopy(sections)
    items = [item for key in ("units", "storage", "loads", "renewables", "reserves") for item in sections.get(key, [])]
    for item in items + sections["grid"].get("dc_lines", []):
        for key in [key for key in item if key.startswith("past_")]:
            del item[key]
        for key, value in item.items():
            if (
                isinstance(value, list)
                and len(value) >= sections["hours"]
                and key.endswith(("_mw", "mw", "_mwh", "cost", "_h"))
            ):
                item[key] = value[hours:]
    return sections | {"hours": sections["hours"] - hours, "events": []}


@pytest.mark.parametrize("seed", range(6))
def test_random_runs_that_are_joined_keep_every_clock_and_ramp(seed):
    draw = random_systems.random_system_in_steps if seed % 2 else random_systems.random_rolling_system
    sections = draw(seed)
    sections["events"] = []
    first = run(cosim.build(**sections | {"hours": 2}))
    second = run(cosim.build(**rest_of(sections, 2), begin_from=first))
    per_hour = 60 // sections.get("dispatch_every_min", 60)
    table = pd.concat(part["units" if per_hour == 1 else "unit_steps"] for part in (first, second))
    for unit in sections["units"]:
        rows = table[table.unit == unit["name"]].reset_index()
        spells = rows.groupby(rows.on.diff().ne(0).cumsum()).on.agg(["first", "size"])[1:-1]
        least_h = np.where(spells["first"], unit.get("min_up_h", 1), unit.get("min_down_h", 1))
        assert (spells["size"] >= per_hour * least_h).all()
        if not isinstance(unit["p_max_mw"], list):
            rise_mw = rows.mw.diff()[rows.on.rolling(2).min() == 1]
            assert (rise_mw <= unit.get("ramp_up_mw_per_h", np.inf) / per_hour + 1e-4).all()
