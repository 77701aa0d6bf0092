"""`cosim plan --write-model`, read back by other solvers, and cuts.csv."""

import re
import subprocess
from pathlib import Path

import highspy
import pytest

import cosim
from support import CHEAP, DEAR, THREE_BUS, problems, program, scenario

ODD = DEAR | {"name": "Łódź 1: [a]", "must_run": False, "startup_cost": 700, "p_min_mw": 10}


def two_units(operator="deterministic", money=1):
    """The limit leaves 60 MW to A. The other two units have names that differ only where a file cannot."""
    units = [CHEAP, ODD, ODD | {"name": "Łódź 1; (a)", "startup_cost": 900}]
    units = [unit | {key: money * unit.get(key, 0) for key in ("cost_per_mwh", "startup_cost")} for unit in units]
    limits = [{"name": "north tie", "output": {"A": 1}, "max": 60}]
    operator = {"name": operator, "mip_gap": 0}
    return cosim.build(hours=1, units=units, loads=[{"mw": 100}], limits=limits, operator=operator)


def solved(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("operator", ["deterministic", "foresight", "radp", "rfr", "mar"])
def test_the_file_has_the_optimum_and_the_formulations_names(operator, suffix, tmp_path):
    cosim.plan(two_units(operator), write_model=tmp_path / f"model.{suffix}")
    highs = solved(tmp_path / f"model.{suffix}")
    assert highs.getObjectiveValue() == pytest.approx(600 + 700 + 40 * 50, rel=1e-3)
    assert {"on(unit_A,1)", "output(dispatch_h1,A)"} <= set(highs.getLp().col_names_)
    assert "limit_line_flow(dispatch_h1,limit_north_tie)" in highs.getLp().row_names_


def test_the_costs_are_in_the_users_money(tmp_path):
    cosim.plan(two_units(money=1e4), write_model=tmp_path / "model.mps")
    assert solved(tmp_path / "model.mps").getObjectiveValue() == pytest.approx(3300e4)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("solver", ["cbc", "glpsol", "scip"])
def test_another_solver_finds_the_plans_cost_in_it(cli, solver, suffix):
    path = f"out/m.{suffix}"
    assert cli("plan", THREE_BUS, "--set", "operator.mip_gap=0", "--out", "out", "--write-model", path)[0] == 0
    arguments, before_it = {
        "cbc": ([path, "solve"], "Objective value:"),
        "glpsol": (["--lp" if suffix == "lp" else "--freemps", path], "mip ="),
        "scip": (["-f", path], "Primal Bound +:"),
    }[solver]
    answer = subprocess.run([program(solver), *arguments], capture_output=True, text=True, check=True)
    cost = float(re.findall(rf"{before_it} +(\S+)", answer.stdout)[-1])
    assert cost == pytest.approx(cosim.open_results("out").summary["plan"]["commitment_cost"], rel=1e-4)


def test_a_wrong_place_is_refused_before_the_plan(cli):
    Path("mine.lp").write_text("kept", encoding="utf-8")
    for path, words in (("model.txt", ".mps or .lp"), ("mine.lp", "exists already"), ("no/m.lp", "no folder no")):
        code, _, errors = cli("plan", THREE_BUS, "--out", "out", "--write-model", path)
        assert code and words in errors and not Path("out", "plan.npz").exists()
    assert Path("mine.lp").read_text(encoding="utf-8") == "kept"
    assert "--resume" in problems(lambda: cosim.plan(two_units(), out="out", resume=True, write_model="m.lp"))


@pytest.mark.parametrize("money", [1, 1e4])
def test_the_cuts_give_the_worth_of_stored_energy(money):
    """After hour 1, the 50 MWh of hour 2 cost 50 each, less what the store holds."""
    unit = DEAR | {"cost_per_mwh": [10 * money, 50 * money]}
    store = {"name": "S", "charge_mw": 10, "discharge_mw": 20, "capacity_mwh": 20, "initial_mwh": 0}
    prices = {f"{key}_per_mwh": 1000 * money for key in ("shed", "surplus", "overload")}
    plan = cosim.plan(scenario(hours=2, units=[unit], storage=[store], loads=[{"mw": 50}], penalties=prices))
    cuts = plan["cuts"].query("hour == 1 and function == 'worst'")
    at = cuts.term.map({"constant": 1, "energy_mwh": 10, "load_mw": 50, "unit_mw": 60})
    assert (cuts.value * at).groupby(cuts.cut).sum().max() == pytest.approx(money * 40 * 50)
    assert -50 * money in cuts.query("element == 'S'").value.round(3).tolist()
    assert "cuts" not in cosim.plan(two_units()).tables
