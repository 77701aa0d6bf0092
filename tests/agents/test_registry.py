"""Operators and solvers are found by name."""

import cosim
from support import CHEAP, ROOT, THREE_BUS, problems, solve

PEAKER = {"name": "P", "p_max_mw": 50, "cost_per_mwh": 80, "no_load_cost_per_h": 100}


def test_a_missing_solver_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "'scip'" in problems(lambda: cosim.load(THREE_BUS, {"operator.solver": "scip"}))
    assert "cbc, cplex" in problems(lambda: cosim.load(THREE_BUS, {"operator.solver": "magic"}))


def test_an_operator_plugs_in_by_entry_point(tmp_path, monkeypatch):
    info = tmp_path / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cosim.operators]\nmerit = merit_order:MeritOrder\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "docs" / "examples")
    results = solve(hours=1, units=[CHEAP, PEAKER], loads=[{"mw": 95}], operator={"name": "merit", "margin": 0.1})
    assert results.summary["total_cost"] == 950 + 100
