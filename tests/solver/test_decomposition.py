"""The searches for many units, against the simplex method and against plain branch and bound."""

import numpy as np
import pytest

import cosim
from cosim.commitment.deterministic import DeterministicCommitment
from cosim.safety.corners import Corners
from cosim.solver import master, search
from cosim.solver.decomposition import Decomposition
from cosim.solver.group_blocks import GroupBlocks
from cosim.solver.settling import Settling
from random_systems import Dice
from support import scenario, triangle


def many_units(seed, with_lines=False, **operator):
    """Synthetic: 40 units, a store, wind and a reserve, on a triangle that may have one tight line."""
    dice = Dice(seed)
    units = [
        {"name": f"G{number}", "bus": dice(1, 3), "p_min_mw": dice(5, 20), "p_max_mw": (size := dice(30, 80))}
        | {"cost_curve": [[0, 100], [25, 100 + 25 * (price := dice(10, 60))], [80, 600 + 80 * price]]}
        | {"startup_costs": [[1, dice(0, 200)], [3, dice(200, 900)]], "initial_h": dice.pick(-4, -1, 2, 9)}
        | dice.some(0.6, min_up_h=dice(1, 3), min_down_h=dice(1, 3), ramp_up_mw_per_h=size // 2)
        for number in range(40)
    ]
    sections = {
        "grid": triangle(dice(250, 400) if with_lines else None),
        "loads": [{"bus": 3, "mw": dice(600, 1100, 6)}],
    }
    sections["storage"] = [{"name": "S", "charge_mw": 30, "discharge_mw": 30, "capacity_mwh": 60}]
    sections["renewables"] = [{"name": "W", "bus": 2, "forecast_mw": dice(50, 150, 6)}]
    sections["uncertainty"] = {"deviation": 0.3, "load_deviation": 0.02}
    return scenario({"name": "deterministic"} | operator, hours=6, units=units, **sections)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_rises_to_the_relaxations_and_never_past_it(seed):
    problem = many_units(seed).planning.first_problem
    model = DeterministicCommitment(problem, problem.uncertainty.forecast, np.full(6, 50.0))
    model.update()
    blocks, bounds = GroupBlocks(model.lp, model.binaries().groups), []
    decomposition = Decomposition(model.lp, model.binaries().groups, blocks, model.guessed_prices())

    def add_missing_rows():
        has_grown = model.add_missing_rows()
        model.update()
        return has_grown

    decomposition.solve(lambda doubt: bounds.append(decomposition.bound) or doubt < 1e-5, add_missing_rows)
    mixture_cost = model.lp.cost @ model.lp.padded(model.lp.values) + model.lp.offset
    model.lp.solve()
    while add_missing_rows():
        model.lp.solve()
    assert blocks.count == 40 and max(bounds) <= model.lp.objective * (1 + 1e-7)
    assert [decomposition.bound, mixture_cost] == pytest.approx([model.lp.objective] * 2, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_lies_between_each_settled_lp_and_its_bound(seed):
    """Even from the worst of guesses, which has every unit on."""
    problem = many_units(seed, with_lines=True).planning.first_problem
    model = DeterministicCommitment(problem, problem.uncertainty.forecast, np.full(6, 50.0))
    model.add_all_rows()
    model.update()
    model.lp.solve()
    relaxed, binaries = model.lp.objective, model.binaries()
    blocks = GroupBlocks(model.lp, binaries.groups)
    settling = Settling(model, binaries, blocks, binaries.main, np.ones(len(binaries.main), dtype=bool))
    found = [(settling.solve(lambda: False), settling.bound)]
    while settling.free_others() and len(found) < 30:
        found.append((settling.solve(lambda: False), settling.bound))
    assert all(bound <= relaxed * (1 + 1e-7) and relaxed <= objective * (1 + 1e-7) for objective, bound in found)
    assert found[0][0] > 1.05 * relaxed and found[-1] == pytest.approx((relaxed, relaxed), rel=1e-3)


@pytest.fixture
def by_prices(monkeypatch):
    monkeypatch.setattr(search, "MANY_GROUPS", 40)


KINDS = {
    "by prices": {},
    "what is in doubt": {"with_lines": True},
    "what is in doubt, for the mean": {"with_lines": True, "name": "radp", "commit_for": "mean", "mean_passes": 1},
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_lies_between_the_plans_bounds(kind, seed, monkeypatch):
    """Plain branch and bound would take minutes for the mean, so there the usual search stands in for it."""
    gap = 0.01 if seed or "mean" in kind else 0
    plain = cosim.plan(many_units(seed, plain_milp="mean" not in kind, mip_gap=gap, **KINDS[kind])).summary["plan"]
    monkeypatch.setattr(search, "MANY_GROUPS", 40)
    heard = []
    plan = cosim.plan(many_units(seed, mip_gap=gap, **KINDS[kind]), progress=heard.append).summary["plan"]
    unpriced = gap / 10 if "mean" in kind else 1e-6  # what the cuts of the likely cases may miss
    assert plan["commitment_bound"] <= plain["commitment_cost"] * (1 + 1e-4) and plan["mip_gap"] <= gap + 1e-6
    assert plain["commitment_bound"] <= plan["commitment_cost"] * (1 + unpriced)
    assert plan["certified"] == plain["certified"] and any(f"relaxing {kind.split(',')[0]}" in line for line in heard)


def test_a_given_sets_first_corner_has_no_margins_that_the_bound_would_count():
    farms = [{"name": f"W{n}", "bus": 1 + n % 3, "forecast_mw": 20, "curtailable": False} for n in range(9)]
    sections = {"grid": triangle(200), "loads": [{"bus": 3, "mw": [300]}], "renewables": farms}
    sections["units"] = [{"name": "G", "bus": 1, "p_max_mw": 400, "cost_per_mwh": 10}]
    sections["uncertainty"] = {"set": "budget", "budget": 4, "deviation": 0.3}
    problem = scenario({"name": "radp"}, hours=1, **sections).planning.first_problem
    corners = Corners(problem, 0)
    assert corners.envelope.corners()[0].margins.flow_mw.max() > 1
    assert corners.shortest.margins is None
    assert corners.shortest.realisation == pytest.approx(problem.shortest(0))


@pytest.mark.parametrize("kind", KINDS)
def test_with_no_time_at_all_the_plan_is_still_near_the_optimum(kind, by_prices, monkeypatch):
    """All units on would cost far more."""
    optimum = cosim.plan(many_units(0, mip_gap=0.01, **KINDS[kind])).summary["plan"]["commitment_bound"]
    monkeypatch.setattr(master.Master, "relax", lambda *_: pytest.fail("the whole LP was solved"))
    plan = cosim.plan(many_units(0, mip_gap=0.01, time_limit_s=1e-6, **KINDS[kind])).summary["plan"]
    assert plan["timed_out"] and plan["commitment_cost"] <= 1.05 * optimum
