"""A failed solve ends a run only if no plan or dispatch can be had without it."""

from pathlib import Path

import highspy
import numpy as np
import pytest

import cosim
from cosim.dispatch import prices
from cosim.safety import certificate, shaping
from cosim.safety.schedule import Schedule
from cosim.solver.heuristics import PrimalHeuristics
from cosim.solver.lp import RETRIES, Lp, Status
from cosim.values.cost_to_go import Cuts
from cosim.values.mean_cuts import MeanValues
from cosim.values.training import WorstCaseValues
from support import ROOT, THREE_BUS, run, scenario, tiny_system

SECURE = ROOT / "tests" / "stored" / "format_2" / "scenario.yaml"


def fail(*_, **__):
    raise cosim.SolverError("The LP could not be solved: it was told to fail.")


@pytest.mark.parametrize("failures", range(len(RETRIES) + 1))
def test_each_retry_differs_and_gives_the_optimum(failures, monkeypatch):
    """Least x + 2 y with x + y >= 3 and x <= 1."""
    lp, real, tried = Lp("test", presolve="off"), Lp.run, []
    columns = lp.add_columns(2, 0, [1, np.inf], [1, 2])
    lp.put(lp.add_rows(1, lower=3), columns, 1)

    def settings():
        return [lp.highs.getOptionValue(option)[1] for retry in RETRIES for option in retry]

    def flaky(lp):
        tried.append(settings())
        return real(lp) if len(tried) > failures else Status.kUnknown

    monkeypatch.setattr(Lp, "run", flaky)
    assert lp.feasible() and lp.objective == pytest.approx(5) and lp.duals() == pytest.approx([2])
    assert len({str(options) for options in tried[1 : failures + 1]}) == failures
    assert settings() == tried[0] and len(lp.basic_response(np.array([0]))[0]) == 1


def test_a_solve_that_gives_no_count_uses_none_of_a_budget():
    """HiGHS then answers with a warning, and any number."""
    lp = Lp("test", presolve="off")
    lp.put(lp.add_rows(1, lower=3), lp.add_columns(2, cost=[1, 2]), 1)
    lp.solve()
    assert lp.iterations == 1
    lp.highs.getInfoValue = lambda _: (highspy.HighsStatus.kWarning, 10**9)
    lp.run()
    assert lp.iterations == 1


@pytest.mark.parametrize(
    ("owner", "step"),
    [(WorstCaseValues, "start_from_ranges"), (WorstCaseValues, "backward_pass"), (MeanValues, "_add_cut")],
)
def test_a_failure_in_training_keeps_the_proof_and_is_said(owner, step, monkeypatch, caplog):
    monkeypatch.setattr(owner, step, fail)
    results = run(cosim.load(THREE_BUS))
    plan = results.summary["plan"]
    assert plan["certified"] and plan["bound_is_estimate"] and results.summary["hours_guaranteed"] == 6
    assert "training of the cuts ended early" in str(results) and "training of the cuts ended early" in caplog.text
    assert cosim.validate(cosim.load(THREE_BUS), 4, kind="extreme", plan=results).summary["traces_with_violation"] == 0


@pytest.mark.parametrize(
    ("owner", "step"),
    [(PrimalHeuristics, "search_among"), (shaping, "_ranges_without_a_cut"), (prices, "_costs_of_a_step")],
)
def test_work_that_has_a_way_out_takes_it(owner, step, monkeypatch):
    sound = cosim.plan(cosim.load(SECURE)).summary["plan"]
    monkeypatch.setattr(owner, step, fail)
    results = run(cosim.load(SECURE))
    assert results.summary["plan"]["commitment_cost"] == pytest.approx(sound["commitment_cost"])
    assert results.summary["hours_guaranteed"] == 4 and results["buses"].price.min() > 0


def test_a_failed_milp_keeps_the_best_commitment_and_its_true_gap(monkeypatch):
    case = scenario(**tiny_system(0))
    best = cosim.plan(case).summary["plan"]["commitment_cost"]
    real = Lp.run
    monkeypatch.setattr(Lp, "run", lambda lp: Status.kSolveError if lp.highs.getLp().integrality_ else real(lp))
    plan = run(case).summary["plan"]
    assert (
        plan["certified"]
        and plan["solver_trouble"]
        and plan["commitment_bound"] < best <= plan["commitment_cost"] + 1e-6
    )


def test_rfr_without_its_worst_cases_has_a_proof_but_no_bounds(monkeypatch):
    monkeypatch.setattr(Schedule, "worst_in_ranges", fail)
    results = run(cosim.load(THREE_BUS, {"operator.name": "rfr"}))
    assert results.summary["hours_guaranteed"] == 6 and results.summary["plan"]["upper_bound"] is None
    assert "no bounds" in str(results) and results.write_report().exists()


def test_a_failed_proof_is_no_proof(monkeypatch):
    monkeypatch.setattr(certificate, "worst_of", fail)
    summary = run(cosim.load(THREE_BUS)).summary
    assert not summary["certified"] and summary["hours_guaranteed"] == 0


def test_exit_3_names_the_number_that_is_at_fault(cli, monkeypatch):
    monkeypatch.setattr(Lp, "run", lambda lp: Status.kSolveError)
    code, _, said = cli("run", THREE_BUS, "--set", "penalties.shed_per_mwh=1e9", "--out", "out")
    assert code == 3 and "penalties.shed_per_mwh is 1e+09" in said and "Nothing in the scenario" not in said
    assert Path("out/failed_subproblem.mps").exists()


def test_a_cut_without_its_noise_stays_under_the_whole_cut():
    slope, point, reach, cuts = np.array([-30, 4e-6, -7e-6]), np.full(3, 500.0), np.full(3, 1000.0), Cuts()
    cuts.add(100.0, point, slope, reach)
    states = np.random.default_rng(0).uniform(0, 1000, (200, 3))
    lowered_by = 100 + (states - point) @ slope - (cuts.planes[0][0] + states @ cuts.planes[0][1:])
    assert cuts.planes[0][2:].tolist() == [0, 0] and lowered_by.min() >= 0 and lowered_by.max() < 0.02


def in_a_currency(factor):
    """Every kind of cost that a scenario can have is among these."""
    costs = {
        "units.coal.cost_per_mwh": 20,
        "units.gas.cost_per_mwh": np.array([60, 60, 70, 60]),
        "units.gas.no_load_cost_per_h": 200,
        "units.gas.startup_cost": 300,
        "units.gas.shutdown_cost": 20,
        "storage.battery.cost_per_mwh": 2,
        "storage.battery.charge_cost_per_mwh": 1,
        "renewables.wind.cost_per_mwh": 3,
        "grid.dc_lines.cable.cost_per_mwh": 1,
        "reserves.spin.shortfall_per_mwh": 300,
    }
    costs |= {f"penalties.{kind}_per_mwh": 5000 for kind in ("shed", "surplus", "overload")}
    return cosim.load(SECURE, {key: np.multiply(factor, cost).tolist() for key, cost in costs.items()})


@pytest.mark.parametrize("name", ["radp", "mar", "deterministic", "foresight"])
def test_the_currency_changes_only_the_money(name):
    usual, small = (cosim.run(in_a_currency(factor).changed({"operator.name": name})) for factor in (1, 1000))
    assert small["units"].mw.tolist() == pytest.approx(usual["units"].mw.tolist(), abs=1e-5)
    for table, money in (("buses", "price"), ("reserves", "price"), ("storage", "value_per_mwh")):
        assert (small[table][money] / 1000).tolist() == pytest.approx(usual[table][money].tolist(), abs=1e-3)
    assert small.summary["plan"]["upper_bound"] == pytest.approx(1000 * usual.summary["plan"]["upper_bound"])


def test_penalties_in_another_currency_than_the_costs_get_a_warning():
    assert in_a_currency(1000).warnings == []
    assert "shed_per_mwh is 5,000" in in_a_currency(1000).changed({"penalties.shed_per_mwh": 5000}).warnings[0]
