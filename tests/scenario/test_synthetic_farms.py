"""`synthetic.curtailable`, on one bus."""

import pytest

from support import CHEAP, run, scenario


def windy(**synthetic):
    """The farms give 60 MW, and the unit cannot go under 50, for a load of 100."""
    units = [CHEAP | {"p_min_mw": 50, "must_run": True}]
    synthetic = {"wind_farms": 2, "wind_share": 0.6} | synthetic
    return scenario(hours=1, units=units, loads=[{"mw": 100}], synthetic=synthetic, uncertainty={"deviation": 0})


@pytest.mark.parametrize(("curtailable", "curtailed_mwh", "surplus_mwh"), [(True, 10, 0), (False, 0, 10)])
def test_farms_that_must_be_taken_are_never_curtailed(curtailable, curtailed_mwh, surplus_mwh):
    summary = run(windy(curtailable=curtailable)).summary
    assert (summary["curtailed_mwh"], summary["surplus_mwh"]) == pytest.approx((curtailed_mwh, surplus_mwh))


def test_the_key_is_warned_of_where_it_has_no_farm():
    assert "synthetic.wind_farms, which is 0" in windy(curtailable=False, wind_farms=0).warnings[0]
