"""The MILP's costs, its limits and its other solvers."""

from contextlib import contextmanager

import numpy as np
import pytest

import cosim
from cosim.commitment import generation, worst_case
from cosim.solver import deadline, search, strategies
from cosim.solver.lp import Lp
from cosim.solver.restricted_lp import RestrictedLp
from support import program, run, scenario, solve, tiny_system

PEAKER = {"name": "P", "p_max_mw": 50, "cost_per_mwh": 80, "no_load_cost_per_h": 100}


def test_start_up_costs_rise_with_the_time_off():
    """The first start, after 2 h, is warm. Later, two idle hours at 30 and a warm start are the cheapest way."""
    unit = {"name": "U", "p_max_mw": 50, "cost_per_mwh": 10, "no_load_cost_per_h": 30, "initial_h": -2}
    unit["startup_costs"] = [[1, 20], [3, 500]]
    results = solve(hours=6, units=[unit], loads=[{"mw": [50, 0, 0, 0, 0, 50]}])
    assert results.summary["total_cost"] == results.summary["plan"]["upper_bound"] == 1000 + 3 * 30 + 3 * 20


@pytest.mark.parametrize("must_take_mw", [40, 400])
def test_a_large_model_that_is_out_of_time_runs_all_units(must_take_mw, monkeypatch):
    """The load is 80 MW, so 400 MW that cannot be curtailed leave no safe plan."""
    monkeypatch.setattr(search, "LARGE_ROWS", 0)
    monkeypatch.setattr(deadline, "GRACE_S", 600)
    wind = {"name": "W", "forecast_mw": 20, "low_mw": 10, "high_mw": must_take_mw, "curtailable": False}
    units = [PEAKER, PEAKER | {"name": "Q"}, PEAKER | {"name": "idle", "no_load_cost_per_h": 999}]
    results = solve(hours=2, units=units, renewables=[wind], loads=[{"mw": 80}], operator={"time_limit_s": 1e-6})
    plan = results.summary["plan"]
    assert results["units"].on.all() and plan["timed_out"] and plan["mip_gap"] is None
    assert plan["certified"] == (must_take_mw == 40)


def test_with_no_time_to_make_it_safe_a_plan_says_where_it_is_not(monkeypatch):
    monkeypatch.setattr(deadline, "GRACE_S", 0)
    hurried = run(scenario(**tiny_system(0), operator={"time_limit_s": 1e-6})).summary["plan"]
    assert hurried["timed_out"] and not hurried["certified"] and hurried["exposures"]


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_time_that_is_left_after_the_search_makes_the_plan_safe(seed, monkeypatch):
    monkeypatch.setattr(deadline, "GRACE_S", 0)
    monkeypatch.setattr(generation, "MILP_SHARE", 0)
    assert cosim.plan(scenario(**tiny_system(seed), operator={"time_limit_s": 600})).summary["plan"]["certified"]


def test_a_time_limit_gives_the_best_safe_plan_so_far_with_its_true_gap(monkeypatch):
    monkeypatch.setattr(deadline, "GRACE_S", 600)
    system = tiny_system(0)
    best = cosim.plan(scenario(**system)).summary["plan"]
    hurried = run(scenario(**system, operator={"time_limit_s": 1e-6})).summary["plan"]
    assert hurried["timed_out"] and hurried["certified"]
    assert hurried["commitment_bound"] <= best["commitment_cost"] <= hurried["commitment_cost"] + 1e-6
    assert hurried["mip_gap"] == pytest.approx(1 - hurried["commitment_bound"] / hurried["commitment_cost"])


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_cbc_and_the_plain_milp_find_the_same_optimum(seed):
    program("cbc")
    costs = [
        run(scenario(**tiny_system(seed), operator=options)).summary["plan"]["commitment_cost"]
        for options in ({}, {"solver": "cbc"}, {"plain_milp": True})
    ]
    assert costs == pytest.approx([costs[0]] * 3, rel=1e-5)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_number_of_cores_changes_no_table(seed, monkeypatch):
    monkeypatch.setattr(strategies, "LARGE_ROWS", 0)  # so that the spare core has its work
    one, two = (run(scenario(**tiny_system(seed)), jobs=jobs) for jobs in (1, 2))
    files = sorted(path.name for path in one.folder.glob("*.csv"))
    assert len(files) > 5
    assert [(one.folder / name).read_bytes() for name in files] == [(two.folder / name).read_bytes() for name in files]


def test_a_restricted_lp_starts_at_the_optimum_of_the_whole():
    """Each x is under its own `on`. With those fixed, the rows become bounds, and the same vertex is still the best."""
    whole, count = Lp("whole", presolve="off"), 20
    on = whole.add_columns(count, 1, 1)
    x = whole.add_columns(count, cost=-1.0 - np.arange(count))
    whole.constrain((1, x), (-1, on), upper=0)
    whole.put(whole.add_rows(1, upper=12.5), x, 1)
    whole.solve()
    restricted = RestrictedLp(whole, on[:0], lambda: False, warm=True)
    assert restricted.solve() and restricted.lp.iterations == 0
    assert restricted.lp.objective == pytest.approx(-sum(range(9, 21)) - 0.5 * 8)


def test_cuts_that_go_on_for_a_margin_leave_a_true_bound(monkeypatch):
    """The margin is a wish. The bound may not pass the optimum, which the plain MILP finds."""
    monkeypatch.setattr(strategies, "LARGE_ROWS", 0)
    monkeypatch.setattr(worst_case, "BOUND_MARGIN", 1e6)
    wishes, root_cuts = [], strategies.root_cuts

    @contextmanager
    def listening(*given):
        with root_cuts(*given) as bound_of_the_cuts:
            yield lambda target: wishes.append(target) or bound_of_the_cuts(target)

    monkeypatch.setattr(strategies, "root_cuts", listening)
    for seed in range(6):
        plain, plan = (
            cosim.plan(scenario(**tiny_system(seed), operator=options)).summary["plan"]
            for options in ({"plain_milp": True}, {"mip_gap": 1e-4})
        )
        assert plan["commitment_bound"] <= plain["commitment_cost"] + 1e-6
    assert max(wishes) > 10 * plain["commitment_cost"]
