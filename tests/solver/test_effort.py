"""Work is bounded by counts, never by a clock, and something shows while it goes on."""

import itertools
import threading

import pytest

import cosim
from cosim.safety import affine, certificate, large_sets
from cosim.solver import deadline, heuristics, strategies
from cosim.studies.workers import heartbeat
from support import CHEAP, DEAR, ROOT, run, scenario, tiny_system

FITTED = ROOT / "tests" / "stored" / "4b7114a" / "fitted.yaml"


@pytest.fixture
def many_farms(monkeypatch):
    """Its 2,048 corners are too many to try. With no envelope, an hour needs an affine rule or the exact MILP."""
    monkeypatch.setattr(large_sets, "MOST_CORNERS", 0)
    farms = [{"name": f"W{number}", "forecast_mw": 5 + number, "curtailable": False} for number in range(11)]
    sections = {"hours": 1, "units": [CHEAP, DEAR], "renewables": farms, "loads": [{"mw": 200}]}
    return scenario(**sections, uncertainty={"deviation": 0.2}, operator={"name": "rfr"})


def test_a_slow_machine_proves_the_same_hours(many_farms, monkeypatch):
    ticks, limits = itertools.count(step=1000), []
    monkeypatch.setattr(deadline.Deadline, "spent_s", property(lambda _: float(next(ticks))))
    real = certificate.has_affine_rule
    monkeypatch.setattr(certificate, "has_affine_rule", lambda *given: limits.append(given[2]) or real(*given))
    assert cosim.plan(many_farms).summary["plan"]["proofs"] == {"affine rule": 1}
    assert set(limits) == {float("inf")}


def test_a_proof_that_runs_out_of_work_hands_over_to_the_next(many_farms, monkeypatch):
    monkeypatch.setattr(affine, "RULE_WORK", 0)
    monkeypatch.setattr(affine.Lp, "__init__", without_presolve(affine.Lp.__init__))
    assert cosim.plan(many_farms).summary["plan"]["proofs"] == {"exact MILP": 1}


def without_presolve(make):
    """Presolve alone would solve so small an LP."""
    return lambda lp, name, **options: make(lp, name, **options | {"presolve": "off"})


@pytest.mark.parametrize("commit_for", ["mean", "worst"])
def test_heuristics_without_a_budget_hand_over_to_branch_and_bound(commit_for, monkeypatch):
    case = scenario(**tiny_system(2), operator={"commit_for": commit_for})
    best = cosim.plan(case).summary["plan"]["commitment_cost"]
    monkeypatch.setattr(heuristics, "DIVE_WORK", -1)
    monkeypatch.setattr(heuristics, "MILP_STEPS", 0)
    assert run(case).summary["plan"]["commitment_cost"] == pytest.approx(best, rel=1e-5)


def test_cuts_that_only_steer_are_trained_only_while_they_rise(monkeypatch):
    monkeypatch.setattr("cosim.values.training.Bounds.gap", property(lambda _: 1.0))  # the bounds never meet
    steering, bounding = (
        cosim.plan(cosim.load(FITTED, {"operator.commit_for": aim, "operator.max_iterations": 15})).summary["plan"]
        for aim in ("mean", "worst")
    )
    assert steering["iterations"] < 6 and steering["notes"] == [] and bounding["iterations"] == 15


def test_a_silent_solve_repeats_the_bounds_so_far(monkeypatch):
    repeated, run_heuristics = threading.Event(), strategies.DiveAndCut.run

    def listen(message):
        if message.startswith("still working; commitment (relaxation): at least"):
            repeated.set()

    monkeypatch.setattr(heartbeat, "SILENCE_S", 0.01)
    monkeypatch.setattr(strategies.DiveAndCut, "run", lambda *given: repeated.wait(60) and run_heuristics(*given))
    cosim.plan(scenario(**tiny_system(2)), progress=listen)
    assert repeated.is_set()


def test_a_listener_that_raises_in_a_silence_stops_the_work(monkeypatch):
    raised = threading.Event()

    def listen(message):
        if message.startswith("still working"):
            raised.set()
            raise KeyboardInterrupt

    monkeypatch.setattr(heartbeat, "SILENCE_S", 0.01)
    with heartbeat.never_silent(listen) as tell, pytest.raises(KeyboardInterrupt):
        raised.wait(60)
        tell("the next step")
