import numpy as np
import pytest

import cosim
from brute_force import boxes_optimum
from cosim.values.path_cuts import leave_a_stall
from cosim.values.training import Bounds
from cosim_operators import radp
from support import scenario, tiny_system


@pytest.mark.parametrize("seed", [2, 5, 8])
def test_a_stall_gets_cuts_that_lift_the_lower_bound_and_keep_it_under_the_optimum(seed, monkeypatch):
    tighten, lifted = radp.Radp.tighten, []

    def after_a_stall(operator, values, *rest):
        for upper in (105, 110):  # a gap that halves, and one that stays
            values.history = [Bounds(1, 100, 110), Bounds(2, 100, upper)]
            leave_a_stall(values)
            lifted.append(values.best_lower_bound)
        values.history = []
        tighten(operator, values, *rest)

    monkeypatch.setattr(radp, "start_from_path", lambda *_: None)
    monkeypatch.setattr(radp.Radp, "tighten", after_a_stall)
    plan = cosim.plan(scenario(**tiny_system(seed))).summary["plan"]
    assert lifted[-2] == -np.inf
    assert 0.9 * plan["upper_bound"] < lifted[-1] <= plan["upper_bound"] + 1e-4
    assert plan["upper_bound"] <= boxes_optimum(tiny_system(seed)) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("is_exact", "passes", "ending"), [(False, 5, "hardly moved them."), (True, 8, "max_iterations.")]
)
def test_bounds_that_do_not_move_end_the_inner_loop_unless_its_search_is_exact(is_exact, passes, ending, monkeypatch):
    monkeypatch.setattr(Bounds, "gap", property(lambda _: 0.01))
    monkeypatch.setattr("cosim.safety.worst_case.FEW_VERTICES", 16 * is_exact)
    plan = cosim.plan(scenario(**tiny_system(2), operator={"max_iterations": 8})).summary["plan"]
    assert plan["iterations"] == passes and plan["notes"][-1].endswith(ending)
