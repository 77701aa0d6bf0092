"""The searches and the proofs, against enumeration of the vertices."""

import numpy as np
import pytest

from cosim.dispatch.hour import HourSetting
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.stage import Stage
from cosim.safety import certificate
from cosim.safety.screening import lines_at_risk
from cosim.safety.worst_case import ascent, exact, mccormick, search_named
from cosim.solver.deadline import Deadline
from cosim.solver.lp import Lp, Status
from cosim.system.sets.envelope import Margins
from support import DEAR, scenario

NO_LINES, NO_STORES = np.zeros(0, dtype=int), [np.zeros(0)] * 4


def ring(seed, **face):
    """One hour on a ring of five buses, with five sources."""
    random = np.random.default_rng(seed)
    lines = [
        {"name": f"L{bus}", "from_bus": bus, "to_bus": (bus + 1) % 5, "x_pu": random.uniform(0.05, 0.2)}
        | {"limit_mw": random.uniform(25, 70)}
        for bus in range(5)
    ]
    units = [DEAR | {"name": f"G{bus}", "bus": bus, "p_max_mw": 90, "cost_per_mwh": 10 + 20 * bus} for bus in (0, 2, 3)]
    farms = [
        {"name": f"W{n}", "bus": bus, "forecast_mw": random.uniform(10, 35), "curtailable": bool(random.integers(2))}
        for n, bus in enumerate((1, 2, 4, 4))
    ]
    budget = [{}, {"set": "budget", "budget": 2}, {"set": "budget", "budget": 1.5}][seed % 3]
    return scenario(
        hours=1,
        grid={"buses": list(range(5)), "lines": lines},
        units=units,
        renewables=farms,
        loads=[{"shares": {1: 0.3, 3: 0.5, 4: 0.2}, "mw": 170}],
        uncertainty={"deviation": 0.6, "load_deviation": 0.1} | budget | face,
    ).planning.first_problem


def whole_range(problem):
    return DispatchRanges(problem.system.units.p_min_mw, problem.system.units.p_max_mw, *NO_STORES)


def stage_of(problem):
    stage = Stage(HourSetting(problem.system, problem.state.on, problem.down[0], NO_LINES), [], strict=False)
    stage.limit(whole_range(problem))
    return stage


def true_worst(problem):
    return max(map(stage_of(problem).cost, problem.uncertainty[0].vertices(10_000)))


@pytest.mark.parametrize("seed", range(18))
def test_the_exact_milp_finds_the_worst_vertex(seed):
    problem = ring(seed)
    found = exact(stage_of(problem), problem.uncertainty[0])
    assert found.cost == pytest.approx(true_worst(problem), rel=1e-6)
    assert problem.uncertainty[0].contains(found.realisation)
    assert found.exact


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_milp_keeps_no_margin_of_the_corner_before(seed):
    problem = ring(seed)
    stage, known = stage_of(problem), problem.uncertainty[0]
    stage.cost(known.forecast, Margins(np.full((2, 5), 8.0), np.full(problem.system.sources.curtailable.sum(), -9.0)))
    found = exact(stage, known)
    assert found.cost == pytest.approx(true_worst(problem), rel=1e-6) and found.exact


@pytest.mark.parametrize("seed", range(0, 18, 3))
def test_it_finds_the_worst_point_under_a_limit_on_the_total(seed):
    problem = ring(seed, total_shortfall_mw=20)
    found = exact(stage_of(problem), problem.uncertainty[0])
    assert found.cost == pytest.approx(true_worst(problem), rel=1e-6) and found.exact


def test_the_ascent_finds_it_on_nearly_all_and_never_claims_a_proof():
    hits = 0
    for problem in map(ring, range(18)):
        found, worst = ascent(stage_of(problem), problem.uncertainty[0]), true_worst(problem)
        assert found.cost <= worst + 1e-6
        assert not found.exact
        hits += found.cost >= worst - 1e-6
    assert hits >= 17


def test_the_exact_search_gives_way_at_the_deadline():
    problem = ring(0)
    in_time, late = (search_named("exact", Deadline(s))(stage_of(problem), problem.uncertainty[0]) for s in (60, 1e-9))
    assert (in_time.exact, late.exact) == (True, False)
    assert late.cost == pytest.approx(true_worst(problem))


def test_the_exact_milp_survives_a_false_report_of_infeasibility(monkeypatch):
    real = Lp.run

    def fussy(lp):
        return Status.kInfeasible if lp.highs.getOptionValue("mip_feasibility_tolerance")[1] < 1e-8 else real(lp)

    monkeypatch.setattr(Lp, "run", fussy)
    problem = ring(1)
    assert exact(stage_of(problem), problem.uncertainty[0]).cost == pytest.approx(true_worst(problem))


def test_the_mccormick_lp_alone_misses_the_worst_case():
    wind = {"name": "W", "forecast_mw": 50, "low_mw": 20, "high_mw": 80, "curtailable": False}
    problem = scenario(hours=1, units=[DEAR], renewables=[wind], loads=[{"mw": 100}]).planning.first_problem
    assert mccormick(stage_of(problem), problem.uncertainty[0]).realisation[0] > 40
    assert ascent(stage_of(problem), problem.uncertainty[0]).realisation[0] == 20


def test_each_proof_agrees_with_enumeration(monkeypatch):
    seen = set()
    for problem in [*map(ring, range(30)), *(ring(seed, total_shortfall_mw=20) for seed in range(0, 30, 3))]:
        arguments = problem, 0, whole_range(problem), NO_LINES, Deadline()
        truth = certificate.prove(*arguments)
        for patches in ({}, {"_affine_rule_exists": lambda *_: False}):
            with monkeypatch.context() as patch:
                for name, value in (patches | {"MOST_VERTICES": 0}).items():
                    patch.setattr(certificate, name, value)
                verdict = certificate.prove(*arguments)
            assert bool(verdict.proof) == bool(truth.proof)
            assert verdict.slack_mw == pytest.approx(truth.slack_mw, abs=1e-5)
            seen.add(verdict.proof)
    assert seen == {None, "affine rule", "exact MILP"}


@pytest.mark.parametrize("seed", range(6))
def test_screening_keeps_each_line_that_any_dispatch_overloads(seed):
    problem, random = ring(seed), np.random.default_rng(seed)
    system, hour_set, network = problem.system, problem.uncertainty[0], problem.network(0)
    at_risk, overloaded = lines_at_risk(stage_of(problem).elastic().block, hour_set), set()
    for vertex in hour_set.vertices(10_000) * 5:
        outputs = random.dirichlet([0.3] * 3) * -(system.sources.net_injection @ vertex)
        if (outputs <= 90).all():
            flows = network.flows(system.sources.injection @ vertex + np.bincount(system.units.bus, outputs, 5))
            overloaded |= set(np.flatnonzero(np.abs(flows) > network.limit_mw))
    assert overloaded
    assert overloaded <= set(at_risk)
