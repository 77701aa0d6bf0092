"""A polynomial cost, against the polynomial itself."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cosim.readers.costs import polynomial_cost
from cosim.readers.source import Source


@given(
    st.sampled_from([0, 50, 900]),
    st.integers(0, 60),
    st.floats(1e-4, 2),
    st.sampled_from([0, 0, 20]),
    st.integers(30, 2000),
)
def test_the_chords_are_within_one_per_cent_at_every_output(constant, linear, quadratic, p_min, p_max):
    """But for where the cost is next to nothing, as no chord can be within a share of 0."""
    keys = polynomial_cost(Source({}), "G", [constant, linear, quadratic], p_min, p_max)
    mw = p_min + (p_max - p_min) * np.append(np.geomspace(1e-5, 1, 500), np.linspace(0, 1, 500))
    true = constant + linear * mw + quadratic * mw**2
    ours = keys["no_load_cost_per_h"] + np.interp(mw, *np.transpose(keys["cost_curve"]))
    assert (np.abs(ours - true) <= 0.01 * np.maximum(true, 1e-4 * true.max())).all() and len(keys["cost_curve"]) < 40
