"""The small LP of the columns that are not fixed, against HiGHS on the whole LP."""

import numpy as np
import pytest

from cosim.arrays import NONE
from cosim.solver.lp import Lp
from cosim.solver.restricted_lp import RestrictedLp


def sparse_lp(seed):
    """Half of its columns are fixed, so many of its rows come down to one column or none."""
    random = np.random.default_rng(seed)
    lp = Lp("test")
    lower = random.integers(0, 3, 8)
    columns = lp.add_columns(8, lower, lower + random.choice([0, 0, 2, 5], 8), random.integers(-3, 4, 8))
    lp.add_columns(1, cost=1)
    for _ in range(4):
        row = lp.add_rows(1, random.choice([-np.inf, -4, 1]), random.choice([np.inf, 3, 6]))
        lp.put(row, random.choice(columns, 2, replace=False), random.choice([-1, 1, 2], 2))
    return lp


def test_it_has_the_same_optimum_and_is_infeasible_when_the_whole_is():
    feasible = 0
    for seed in range(300):
        whole = sparse_lp(seed)
        small = RestrictedLp(sparse_lp(seed), NONE, lambda: False)
        assert small.solve() == whole.feasible(), seed
        if whole.feasible():
            assert small.lp.objective == pytest.approx(whole.objective), seed
            feasible += 1
    assert 30 < feasible < 270


def test_what_round_off_left_of_a_factor_fixes_no_column():
    """The first row is full whatever the second column is, which the second row holds at 0."""
    whole = Lp("two rows")
    fixed, free = whole.add_columns(1, 1, 1), whole.add_columns(1, 0, 1)
    whole.constrain((1, fixed), (-1e-15, free), upper=1)
    whole.constrain((1, free), upper=0)
    assert RestrictedLp(whole, NONE, lambda: False).solve()
