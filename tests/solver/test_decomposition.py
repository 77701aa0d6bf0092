"""The search by prices, against the simplex method and against plain branch and bound."""

import numpy as np
import pytest

from cosim.commitment.deterministic import DeterministicCommitment
from cosim.solver import master, search
from cosim.solver.decomposition import Decomposition
from random_systems import Dice
from support import run, scenario, triangle


def many_units(seed, **operator):
    """Synthetic: 40 units on a triangle with one tight line, a store, and a reserve."""
    dice = Dice(seed)
    units = [
        {"name": f"G{number}", "bus": dice(1, 3), "p_min_mw": dice(5, 20), "p_max_mw": (size := dice(30, 80))}
        | {"cost_curve": [[0, 100], [25, 100 + 25 * (price := dice(10, 60))], [80, 600 + 80 * price]]}
        | {"startup_costs": [[1, dice(0, 200)], [3, dice(200, 900)]], "initial_h": dice.pick(-4, -1, 2, 9)}
        | dice.some(0.6, min_up_h=dice(1, 3), min_down_h=dice(1, 3), ramp_up_mw_per_h=size // 2)
        for number in range(40)
    ]
    sections = {"grid": triangle(dice(250, 400)), "loads": [{"bus": 3, "mw": dice(600, 1100, 6)}]}
    sections["storage"] = [{"name": "S", "charge_mw": 30, "discharge_mw": 30, "capacity_mwh": 60}]
    return scenario({"name": "deterministic"} | operator, hours=6, units=units, **sections)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_rises_to_the_relaxations_and_never_past_it(seed):
    problem = many_units(seed).planning.first_problem
    model = DeterministicCommitment(problem, problem.uncertainty.forecast, np.full(6, 50.0))
    model.update()
    decomposition, bounds = Decomposition(model.lp, model.binaries().groups, model.guessed_prices()), []

    def add_missing_rows():
        has_grown = model.add_missing_rows()
        model.update()
        return has_grown

    decomposition.solve(lambda doubt: bounds.append(decomposition.bound) or doubt < 1e-5, add_missing_rows)
    mixture_cost = model.lp.cost @ model.lp.padded(model.lp.values) + model.lp.offset
    model.lp.solve()
    while add_missing_rows():
        model.lp.solve()
    assert decomposition.blocks == 40 and max(bounds) <= model.lp.objective * (1 + 1e-7)
    assert [decomposition.bound, mixture_cost] == pytest.approx([model.lp.objective] * 2, rel=1e-3)


@pytest.fixture
def by_prices(monkeypatch):
    monkeypatch.setattr(search, "MANY_GROUPS", 40)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gap", [0, 0.01])
def test_the_optimum_lies_between_the_plans_bounds(seed, gap, by_prices):
    optimum = run(many_units(seed, plain_milp=True)).summary["plan"]["upper_bound"]
    heard = []
    plan = run(many_units(seed, mip_gap=gap), progress=heard.append).summary["plan"]
    assert (
        plan["lower_bound"] * (1 - 1e-6) <= optimum <= plan["upper_bound"] * (1 + 1e-6)
        and plan["mip_gap"] <= gap + 1e-6
    )
    assert any("relaxing by prices" in line for line in heard)


def test_with_no_time_at_all_the_plan_is_still_near_the_optimum(by_prices, monkeypatch):
    """All units on would cost far more."""
    optimum = run(many_units(0, plain_milp=True)).summary["plan"]["upper_bound"]
    monkeypatch.setattr(master.Master, "relax", lambda *_: pytest.fail("the whole LP was solved"))
    plan = run(many_units(0, mip_gap=0.01, time_limit_s=1e-6)).summary["plan"]
    assert plan["timed_out"] and plan["upper_bound"] <= 1.05 * optimum
