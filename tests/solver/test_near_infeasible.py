"""A search without slack meets LPs that are infeasible, or nearly so. These guards keep it from stalling in them."""

import numpy as np
import pytest

from cosim.solver.deadline import Deadline
from cosim.solver.diving import Diver
from cosim.solver.lp import Lp


def test_caps_leave_the_optimum_as_it_is_and_are_taken_off_again():
    lp = Lp("two units")
    output = lp.add_columns(2, upper=[30, np.inf], cost=[10, 50])
    lp.put(lp.add_rows(1, 100, 100), output, 1)
    with lp.capped():
        assert np.isfinite(lp.upper).all() and lp.feasible()
    assert lp.objective == pytest.approx(30 * 10 + 70 * 50)
    assert lp.upper.tolist() == [30, np.inf]


@pytest.mark.parametrize(("ceiling", "cost"), [(np.inf, 1000 + 0.4 * 1000), (1100, 1000 + 0.6 * 50), (1010, np.inf)])
def test_a_dive_gives_up_a_step_over_its_ceiling_and_rounds_the_other_way(ceiling, cost):
    """The relaxation has the unit at 0.6. To round it up costs 1000 for each whole, and to round it down 50."""
    lp = Lp("one unit", presolve="off")
    on, over, under = lp.add_columns(3, upper=1, cost=[0, 1000, 50])
    lp.put(lp.add_rows(1, 0.6, 0.6), [on, over, under], [1, -1, 1])
    lp.offset = 1000
    lp.solve()
    diver = Diver(lp, np.array([[on]]), lp.feasible, Deadline(None), 0, np.inf, np.inf, ceiling)
    assert diver.dive() == np.isfinite(cost)
    assert diver.objective == pytest.approx(cost)
