"""Solvers beside ours: other MILP solvers through Pyomo, and the user's own highspy models."""

import subprocess

import highspy
import pyomo.environ as pyo
import pytest

import cosim
from cosim.solver import other_solvers
from cosim.solver.lp import Lp, Status
from support import THREE_BUS, problems, program, run, scenario, tiny_system


@pytest.mark.parametrize(("solver", "command"), [("scip", "scip"), ("cbc", "cbc"), ("glpk", "glpsol")])
@pytest.mark.parametrize("gap", [0, 0.3])
def test_the_bound_and_the_cost_enclose_the_optimum(solver, command, gap):
    program(command)
    best = cosim.plan(scenario(**tiny_system(2))).summary["plan"]["commitment_cost"]
    plan = run(scenario(**tiny_system(2), operator={"solver": solver, "mip_gap": gap})).summary["plan"]
    assert plan["certified"] and plan["commitment_bound"] - 0.01 <= best <= plan["commitment_cost"] + 0.01
    assert plan["mip_gap"] <= gap + 1e-4


def test_scip_stops_at_the_gap_and_its_own_bound_is_kept(monkeypatch):
    program("scip")
    solve, messages = other_solvers._solve_at_the_lps_bounds, []

    def listening(solver, bridge):
        results = solve(solver, bridge)
        messages.append(results.solver.message)
        return results

    monkeypatch.setattr(other_solvers, "_solve_at_the_lps_bounds", listening)
    plan = cosim.plan(scenario(**tiny_system(2), operator={"solver": "scip", "mip_gap": 0.9})).summary["plan"]
    assert "gap limit reached" in messages[0] and plan["mip_gap"] < 0.5


def test_a_solver_is_found_once_it_is_on_the_path(monkeypatch):
    path = program("scip")
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert "cannot find that solver" in problems(lambda: other_solvers.find_solver("scip"))
    assert other_solvers.find_solver("scip").executable() == path


def test_a_solver_that_does_not_answer_gets_a_message(monkeypatch):
    def time_out(*_, **__):
        raise subprocess.TimeoutExpired(["scip", "--version"], 2)

    monkeypatch.setattr(type(pyo.SolverFactory("scip")), "available", time_out)
    assert "`scip --version` gave no answer in 2 s" in problems(lambda: other_solvers.find_solver("scip"))


@pytest.mark.parametrize("family", ["gurobi", "cplex"])
def test_a_persistent_interface_is_used_through_its_direct_one(family, monkeypatch):
    """It has the same options, and needs no model set beforehand."""
    direct = type(pyo.SolverFactory(f"{family}_direct"))
    monkeypatch.setattr(direct, "available", lambda *_, **__: True)
    assert type(other_solvers.find_solver(f"{family}_persistent")) is direct


def test_the_users_own_highspy_solves_with_two_threads_go_before_and_after_ours():
    def own_solve():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        return highs.run()

    assert own_solve() == highspy.HighsStatus.kOk
    assert cosim.plan(cosim.load(THREE_BUS)).summary["plan"]["certified"]
    assert own_solve() == highspy.HighsStatus.kOk


def test_a_refusal_by_highs_is_not_passed_over():
    lp = Lp("test")
    lp.add_columns(1, cost=1)
    assert lp.run() == Status.kOptimal
    lp.highs.run = lambda: highspy.HighsStatus.kError  # the model's status is then still that of the solve before
    assert lp.run() == Status.kSolveError
    with pytest.raises(cosim.SolverError, match="no_such_option"):
        lp.set_options(no_such_option=1)
