"""A program written against commit 4b7114a, with all that it made public beyond test_program.py.

It passes at that commit, and must pass in each later release. Add to it, but change nothing in it.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import cosim

HERE = Path(__file__).parent
STORED = HERE.parent / "stored" / "4b7114a"
OWN = f"{HERE / 'own_operator_4b7114a.py'}:OnCall"
MATPOWER = HERE.parent / "cases" / "files" / "rating_of_zero.m"


@pytest.fixture(autouse=True)
def in_a_folder_with_the_scenarios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in (*STORED.glob("*.yaml"), STORED / "series.csv"):
        shutil.copy(path, path.name)


def test_results_give_a_network_and_export():
    scenario = cosim.load("secure.yaml")
    results = cosim.run(scenario, plan=cosim.plan(scenario, jobs=2, resume=True, out="plan"), jobs=2)
    assert scenario.warnings == [] and "<table" in scenario._repr_html_() and "<table" in results._repr_html_()
    net = results.network(hour=3)
    assert net.res_line.p_from_mw.tolist() == pytest.approx(results["lines"].query("hour == 3").flow_mw.tolist())
    assert net.res_bus.lam_p.tolist() == pytest.approx(results["buses"].query("hour == 3").price.tolist())
    assert pd.read_excel(results.export("day.xlsx"), "units").mw.tolist() == results["units"].mw.tolist()
    assert len(pd.read_parquet(results.export(path="tables", format="parquet") / "reserves.parquet")) == 8


def test_a_fitted_set_with_its_options():
    changes = {"operator.commit_for": "worst", "uncertainty.reliability": 0.9, "hours": 4}
    results = cosim.run(cosim.load("rolling.yaml", changes))
    assert cosim.audit(results) == [] and results.summary["violations_when_guaranteed"] == 0
    assert results.summary["hours_guaranteed"] == results["hours"].guaranteed.sum() > 0


def test_an_operator_of_ones_own_starts_units_and_holds_reserve():
    results = cosim.run(cosim.load("secure.yaml", {"operator.name": OWN}))
    gas = results["units"].query("unit == 'gas'")
    assert cosim.audit(results) == [] and gas.on.any() and not gas.planned_on.any()
    assert results["reserves"].price.min() >= 1 and results["reserves"].held_mw.sum() > 0


def test_the_commands(cli):
    def ok(line):
        code, output, errors = cli(*line.split())
        assert code == 0, errors
        return output

    shutil.copy(MATPOWER, "grid.m")
    assert "grid_series.csv" in ok("init --from grid.m") and "99 %" in ok("check grid.yaml")
    assert "secure_market.yaml" in ok("init secure_market")
    assert "certified" in ok("plan budget.yaml --out p --jobs 2 --resume --quiet")
    assert "guaranteed" in ok("run budget.yaml --out r --plan p --jobs 2 --quiet")
    assert "tables.xlsx" in ok("export r") and "columns" in ok("export r --format parquet --out columns")
    assert "cost" in ok("validate budget.yaml --plan p --traces 1 --jobs 1 --out v --quiet")
    assert "cost" in ok("replay v 1 --out one --resume --quiet")
