"""`cosim diff`, on runs whose differences are worked out by hand."""

import json
import shutil

import pytest

import cosim
from support import CHEAP, DEAR, ROOT, problems, run, scenario, triangle

UNITS = [CHEAP | {"fuel": "coal", "co2_t_per_mwh": 1}, DEAR | {"bus": 3, "fuel": "gas", "co2_t_per_mwh": 0.4}]
DAY = {"start": "2024-05-01", "hours": 2, "grid": triangle(40), "units": UNITS, "loads": [{"bus": 3, "mw": [100] * 4}]}


def changed(changes):
    return run(scenario(**DAY).changed(changes))


@pytest.fixture(scope="module")
def base():
    """The line lets coal give 60 MW."""
    return changed({})


def rows(results, table):
    return results[table].set_index(results[table].columns[0])


def test_a_price_of_co2_turns_the_order(base):
    """At 100 a tonne, coal costs 110 and gas 90."""
    found = cosim.diff(base, changed({"co2_price_per_t": 100}))
    figures = rows(found, "figures").difference
    assert found.summary["difference"]["total_cost"] == figures.total_cost == pytest.approx(2 * (9000 - 2600))
    assert found["inputs"].fillna("").to_numpy().tolist() == [["", "", "co2_price_per_t", "", "100"]]
    assert rows(found, "fuels").energy_mwh_difference.to_dict() == pytest.approx({"coal": -120, "gas": 120})
    assert (figures.co2_t, figures.mean_price, figures.line_hours_at_limit) == pytest.approx((-72, 40, -2))
    assert rows(found, "buses").mean_price_difference.tolist() == pytest.approx([80, 60, 40])
    assert rows(found, "lines").hours_at_limit_difference.to_dict() == {"L12": 0, "L23": 0, "L13": -2}
    assert "rose by 12,800, or +246.15%" in str(found) and found.summary["cost_within_gaps"] is False


def test_a_retired_unit_is_one_change(base):
    retired = changed({"units.A.in_service": False})
    assert cosim.diff(base, retired)["inputs"][["element", "key"]].to_numpy().tolist() == [["A", "in_service"]]


def test_equal_runs_have_nothing_to_tell(base):
    found = cosim.diff(base, base)
    assert str(found) == "The total cost is the same: 5,200.\nNo input differs."
    assert set(found.summary["difference"].values()) == {0} and found.figure("generation_change") is None


def test_a_difference_within_the_gaps_is_said_to_be(base, tmp_path):
    folder = shutil.copytree((dearer := changed({"units.A.cost_per_mwh": 10.1})).folder, tmp_path / "run")
    dearer.summary["plans"][0]["mip_gap"] = 0.005
    (folder / "summary.json").write_text(json.dumps(dearer.summary))
    assert "That is within the plans' gaps of 0.00% and 0.50%, which are worth 26.06" in str(cosim.diff(base, folder))


def test_runs_of_other_lengths_are_compared_in_the_hours_that_they_share(base):
    found = cosim.diff(base, changed({"start": "2024-04-30T23:00", "hours": 4, "loads.1.mw": [10, 100, 110, 10]}))
    assert rows(found, "hours").operating_cost_difference.to_dict() == pytest.approx({1: 0, 2: 500})
    assert "total_cost" not in rows(found, "figures").index and found.summary["difference"]["hours"] == 2
    assert "Hours 1 to 2 of the first are compared with 2 to 3 of the second" in str(found)


def test_runs_of_other_grids_get_a_note_of_the_rest(base):
    wind = {"name": "=W", "forecast_mw": 130}
    found = cosim.diff(base, run(scenario(hours=2, units=[CHEAP], renewables=[wind], loads=[{"mw": 100}])))
    assert rows(found, "units").energy_mwh_difference.to_dict() == pytest.approx({"A": -120, "B": -80})
    assert rows(found, "renewables").curtailed_mwh_difference.to_dict() == {"=W": 60}
    assert rows(found, "buses").mean_price_difference.isna().tolist() == [False, True, True]
    assert "2 buses that only one run has" in str(found) and "Only one of the runs has these figures: co2_t." in str(
        found
    )
    assert "\n'=W," in (found.folder / "renewables.csv").read_text()


def test_a_run_of_the_first_release_is_compared_with_todays():
    stored = ROOT / "tests" / "stored" / "caeda4a"
    found = cosim.diff(stored / "run_radp", run(cosim.load(stored / "scenario.yaml", {"scale.load": 0.9})))
    assert {"loads"} <= set(found["inputs"].section) <= {
        "loads",
        "operator",
        "penalties",
    } and "hours_guaranteed" in found.summary["difference"]


def test_the_command_writes_a_page_and_overwrites_nothing(base, cli):
    later = changed({"events": [{"hour": 2, "outage": "B"}], "dispatch_every_min": 30})
    code, output, _ = cli("diff", base.folder, later.folder, "--out", "out")
    assert code == 0 and "events only in the second: B out from hour 2 to the end" in output
    assert "Shed load" in cosim.open_results("out").write_report().read_text(encoding="utf-8")
    assert cli("diff", base.folder, later.folder, "--out", "out")[0] == 2
    assert "holds the results of diff. Name a folder of `cosim run`" in problems(lambda: cosim.diff("out", base))
