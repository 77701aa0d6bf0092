import json
import shutil

import pandas as pd
import pytest
import yaml

import cosim
from support import THREE_BUS, run


@pytest.fixture(scope="module")
def sound():
    return run(cosim.load(THREE_BUS))


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound.folder, tmp_path / "run")


@pytest.mark.parametrize(
    ("table", "row", "key", "value", "words"),
    [
        ("units", 0, "mw", 170, "outside its limits"),
        ("units", 2, "mw", 40, "ramps by"),
        ("units", 2, "on", 0, "it stops from"),
        ("units", 0, "cost", 1, "its cost is"),
        ("units", 0, "mw", float("nan"), "lacks a value"),
        ("units", 0, "hour", 2, "one row in each hour"),
        ("storage", 1, "energy_mwh", 3, "its charge and discharge give"),
        ("storage", 1, "energy_mwh", 41, "outside 0 to 40"),
        ("storage", 1, "charge_mw", 21, "outside its limit"),
        ("storage", 5, "energy_mwh", 4, "final_energy"),
        ("renewables", 0, "used_mw", 119, "used_mw is"),
        ("renewables", 0, "used_mw", 1, "out of balance"),
        ("renewables", 0, "available_mw", 119, "the scenario gives"),
        ("buses", 2, "load_mw", 1, "load_mw is"),
        ("buses", 2, "shed_mw", 5, "violations.csv has 0 of shed"),
        ("buses", 0, "shed_mw", 5, "with a load of 0"),
        ("lines", 0, "flow_mw", 33.3, "the injections give"),
        ("lines", 0, "flow_mw", float("nan"), "the injections give"),
        ("lines", 2, "flow_mw", 120, "of overload"),
    ],
)
def test_a_changed_cell_is_caught(folder, table, row, key, value, words):
    rows = pd.read_csv(folder / f"{table}.csv")
    rows.loc[row, key] = value
    rows.to_csv(folder / f"{table}.csv", index=False)
    assert words in "\n".join(cosim.audit(folder))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"min_up_h": 6}, "under its min_up_h"),
        ({"initial_h": -1, "min_down_h": 9}, "under its min_down_h"),
        ({"must_run": True}, "is must_run"),
        ({"startup_limit_mw": 1}, "over its startup_limit_mw"),
        ({"startup_cost": 0}, "its cost is"),
    ],
)
def test_a_run_that_breaks_a_units_rules_is_caught(folder, changes, words):
    path = folder / "scenario.resolved.yaml"
    resolved = yaml.safe_load(path.read_text())
    resolved["units"][1] |= changes
    path.write_text(yaml.safe_dump(resolved))
    assert words in "\n".join(cosim.audit(folder))


def test_charging_and_discharging_at_once_is_caught(folder):
    rows = pd.read_csv(folder / "storage.csv")
    rows.loc[0, ["charge_mw", "discharge_mw"]] = 5
    rows.to_csv(folder / "storage.csv", index=False)
    assert "at once" in "\n".join(cosim.audit(folder))


@pytest.mark.parametrize("key", ["total_cost", "operating_cost", "shed_mwh", "curtailed_mwh", "violations"])
def test_a_changed_total_exits_1(folder, key, cli):
    assert cli("audit", folder)[0] == 0
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {key: summary[key] + 1}))
    code, said, _ = cli("audit", folder)
    assert (code, key in said) == (1, True)


def test_a_missing_table_is_caught(folder):
    (folder / "lines.csv").unlink()
    assert "lines.csv cannot be read" in cosim.audit(folder)[0]
