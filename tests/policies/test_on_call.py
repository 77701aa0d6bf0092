"""Quick units, notices, and the guarantee's columns."""

import shutil

import pandas as pd
import pytest

import cosim
from support import CHEAP, DEAR, column, run, scenario

PEAKER = DEAR | {"must_run": False, "p_min_mw": 10, "no_load_cost_per_h": 100, "notice_h": 0}
WIND = {"name": "W", "forecast_mw": 40, "low_mw": 10, "high_mw": 40, "actual_mw": [40, 10, 0, 40]}
SYSTEM = {"hours": 4, "units": [CHEAP, PEAKER], "loads": [{"mw": 130}], "renewables": [WIND]}
OWN = """
import cosim, numpy

class Own(cosim.Operator):
    def plan(self, problem, progress):
        return cosim.Plan(numpy.tile(problem.system.units.must_run, (problem.hours, 1)))

    def dispatcher(self, problem, plan):
        return cosim.hourly_dispatcher(problem, plan.on, STARTS)
"""


@pytest.mark.parametrize(("starts", "shed"), [("starts=True", 0), ("", 50)])
def test_a_users_operator_starts_units_only_if_it_asks(tmp_path, starts, shed):
    (path := tmp_path / "own.py").write_text(OWN.replace("STARTS", starts))
    results = run(cosim.build(**SYSTEM, operator={"name": f"{path}:Own"}))
    assert column(results, "units", "B", "on") == ([0, 1, 1, 0] if starts else [0] * 4)
    assert results.summary["shed_mwh"] == pytest.approx(shed)


def test_a_start_without_notice_is_a_violation(tmp_path):
    cheat = "lambda seen: cosim.hourly_dispatcher(problem, plan.on | True)(replace(seen, on=seen.on | True))"
    text = "from dataclasses import replace" + OWN.replace("cosim.hourly_dispatcher(problem, plan.on, STARTS)", cheat)
    (path := tmp_path / "own.py").write_text(text)
    units = [CHEAP, PEAKER | {"notice_h": 2}]
    results = cosim.run(cosim.build(**SYSTEM | {"units": units}, operator={"name": f"{path}:Own"}))
    assert set(results["violations"].kind) == {"unit_notice"}


@pytest.fixture(scope="module")
def sound():
    return run(scenario(**SYSTEM))


def test_the_hour_outside_the_set_alone_is_not_guaranteed(sound):
    assert sound["hours"].guaranteed.tolist() == [1, 1, 0, 1] and "75 % of the hours are guaranteed" in str(sound)
    assert sound["hours"].covered_shortfall_mw.tolist() == [30] * 4


@pytest.mark.parametrize(
    ("table", "row", "cells", "words"),
    [
        ("hours", 2, {"guaranteed": 1}, "against as_planned"),
        ("hours", 2, {"guaranteed": 1, "covered": 1}, "its proof is for 30"),
        ("hours", 2, {"guaranteed": 1, "covered": 1, "covered_shortfall_mw": 99}, "W is at 0 MW"),
        ("hours", 0, {"guaranteed": 0, "covered": 0}, "hours_guaranteed"),
        ("hours", 0, {"shortfall_mw": 5}, "shortfall_mw is 5.0, but should be 0"),
        ("units", 2, {"planned_on": 0}, "outside the safe set"),
    ],
)
def test_the_audit_rechecks_the_guarantee(sound, tmp_path, table, row, cells, words):
    path = shutil.copytree(sound.folder, tmp_path / "run") / f"{table}.csv"
    rows = pd.read_csv(path)
    rows.loc[row, list(cells)] = list(cells.values())
    rows.to_csv(path, index=False)
    assert words in "\n".join(cosim.audit(path.parent))


def test_a_violation_in_a_guaranteed_hour_exits_1(sound, tmp_path, cli):
    folder = shutil.copytree(sound.folder, tmp_path / "run")
    with (folder / "violations.csv").open("a") as file:
        file.write("1,,imbalance,grid,3\n")
    code, said, _ = cli("audit", folder)
    assert code == 1 and "hour 1: BROKEN PROMISE" in said
