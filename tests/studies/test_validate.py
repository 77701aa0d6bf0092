from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cosim
from cosim.simulation.simulation import Simulation
from cosim.studies.traces.making import TraceMaker, TraceSet
from support import THREE_BUS, problems

BAD = Path(__file__).with_name("bad_operators.py")


@pytest.fixture(scope="module")
def case():
    return cosim.load(THREE_BUS)


@pytest.fixture(scope="module")
def plan(case):
    return cosim.plan(case)


@pytest.mark.parametrize("kind", ["sampled", "extreme"])
def test_a_certified_plan_passes(kind, plan, cli):
    code, said, _ = cli(
        "validate", THREE_BUS, "--traces", 60, "--kind", kind, "--plan", plan.folder, "--out", "v", "--jobs", 1
    )
    results = cosim.open_results("v")
    summary, costs = results.summary, results["traces"].total_cost
    assert (code, summary["traces"], summary["traces_with_violation"], summary["nonanticipative"]) == (0, 60, 0, True)
    assert summary["mean_cost_ci"] == pytest.approx(stats.ttest_1samp(costs, 0).confidence_interval())
    assert summary["inside_set"]["rate_upper_bound"] == pytest.approx(1 - 0.05 ** (1 / 60))
    assert "Inside the set, 0 of 60 traces" in said


def test_violations_outside_the_set_are_results_and_are_kept_apart(plan, cli):
    arguments = "--traces", 40, "--kind", "wide", "--factor", 2.5, "--plan", plan.folder, "--out", "v", "--jobs", 1
    assert cli("validate", THREE_BUS, *arguments)[0] == 0
    summary = cosim.open_results("v").summary
    assert summary["traces_with_violation"] == summary["outside_set"]["with_violation"] > 0
    assert summary["traces_with_violation_in_set"] == 0


@pytest.mark.parametrize(
    ("operator", "words"),
    [
        (f"{BAD}:Peeks", "moved with the future"),
        ("foresight", "moved with the future"),
        (f"{BAD}:Overclaims", "a guaranteed hour had a violation"),
    ],
    ids=["peeks", "foresight", "overclaims"],
)
def test_a_broken_promise_exits_1(operator, words, cli):
    code, said, _ = cli("validate", THREE_BUS, "--traces", 5, "--operator", operator, "--jobs", 1)
    assert code == 1
    assert any(line.startswith("BROKEN PROMISE") and words in line for line in said.splitlines())


def test_impossible_decisions_are_violations(case):
    results = cosim.run(case.changed({"operator.name": f"{BAD}:InventsPower"}))
    assert {"unit_limit", "imbalance"} <= set(results["violations"].kind)
    assert cosim.audit(results)


@pytest.mark.parametrize("kind", ["sampled", "extreme", "wide"])
def test_a_replay_costs_what_its_trace_did(case, plan, kind):
    results = cosim.validate(case, 8, kind=kind, plan=plan)
    for trace in (1, 8):
        replayed = cosim.replay(results, trace)
        assert replayed.summary["total_cost"] == pytest.approx(results["traces"].total_cost[trace - 1], abs=1e-5)
        assert cosim.audit(replayed) == []


def test_extreme_traces_are_vertices_and_begin_with_the_corners(case):
    maker = TraceMaker(case, TraceSet("extreme", 30))
    errors = np.array([maker.trace(number)[:, 0] / case.uncertainty.forecast[:, 0] for number in range(1, 31)])
    assert np.abs(errors - 1) == pytest.approx(0.4)
    assert errors[1:4].round(1).tolist() == [[0.6] * 6, [1.4] * 6, [1.4, 0.6] * 3]
    assert len(np.unique(errors.round(1), axis=0)) > 12


def test_own_traces_are_read_checked_and_replayed(case, plan, tmp_path):
    path, forecast = tmp_path / "mine.csv", case.uncertainty.forecast[:, 0]
    table = pd.DataFrame(
        {"trace": np.repeat(["calm", "usual"], 6), "hour": [*range(1, 7)] * 2, "Wind": [*0 * forecast, *forecast]}
    )
    table.to_csv(path, index=False)
    results = cosim.validate(case, path, plan=plan)
    assert results["traces"].in_set.tolist() == [0, 1]
    assert cosim.replay(results, 1)["renewables"].available_mw.sum() == 0
    for broken, words in (
        (table[:-1], "trace usual has no hour 6"),
        (table.rename(columns={"Wind": "wnd"}), "Did you mean wind"),
        (table.assign(Wind=121), "row 2: Wind is 121"),
    ):
        broken.to_csv(path, index=False)
        assert words in problems(lambda: cosim.validate(case, path, plan=plan))


def test_a_decision_does_not_depend_on_the_traces_before_it(case):
    """Two units of one price make every dispatch a tie."""
    tied = case.changed({"units.gas.cost_per_mwh": 20, "units.gas.must_run": True})

    maker = TraceMaker(tied, TraceSet("wide", 12))
    forward, backward = (Simulation(tied, False, None, print) for _ in range(2))
    decided = {number: next(forward.windows(maker.trace(number))).decision for number in range(1, 13)}
    for number in range(12, 0, -1):
        again = next(backward.windows(maker.trace(number))).decision
        assert all(map(np.array_equal, vars(again).values(), vars(decided[number]).values()))
