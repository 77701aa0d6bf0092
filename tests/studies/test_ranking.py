"""Runs are ranked with their stored energy, and only as far as their gaps and traces can tell them apart."""

import numpy as np
import pytest

import cosim
from cosim.studies.ranking import Costs, as_cheap
from support import CHEAP, DEAR, run, scenario

STORE = {"name": "S", "charge_mw": 10, "discharge_mw": 10, "capacity_mwh": 20, "initial_mwh": 20, "final_mwh": 0}


def two_hours(**store):
    return scenario(hours=2, units=[CHEAP], storage=[STORE | store], loads=[{"mw": 50}])


def test_stored_energy_is_worth_what_it_gives_back():
    """The store gives 16 MWh for its 20, and the price is 10."""
    summary = run(two_hours(discharge_efficiency=0.8)).summary
    assert (summary["total_cost"], summary["adjusted_cost"]) == pytest.approx((840, 1000))


def test_a_store_that_ends_fuller_is_a_credit():
    summary = run(two_hours(initial_mwh=0, final_mwh=20)).summary
    assert (summary["total_cost"], summary["adjusted_cost"]) == pytest.approx((1200, 1000))


def test_emptying_a_store_wins_no_sweep_and_no_diff():
    """The store that gives its 20 MWh at a cost of 1 each pays 180 less, and is 20 worse off."""
    swept = cosim.sweep(two_hours(cost_per_mwh=1), {"storage.S.final_mwh": [0, 20]})
    table = swept["sweep"]
    assert (table.total_cost.tolist(), table.adjusted_cost.tolist()) == ([820, 1000], [1020, 1000])
    assert swept.summary["cheapest_case"] == 2
    found = cosim.diff(swept.folder / "cases" / "1", swept.folder / "cases" / "2")
    assert str(found).startswith("The adjusted cost fell by 20")


def test_all_runs_of_a_sweep_value_a_store_at_one_price():
    """The prices are 10 and 30, so each of the 20 MWh is worth 20 in both."""
    table = cosim.sweep(two_hours(), {"units.A.cost_per_mwh": [10, 30]})["sweep"]
    assert (table.adjusted_cost - table.total_cost).tolist() == pytest.approx([400, 400])


def test_equal_operators_have_no_winner():
    compared = cosim.compare(two_hours(), ["radp", "rfr"], 0)
    assert compared.summary["cheapest_safe"] is None and set(compared.summary["as_cheap"]) == {"radp", "rfr"}
    assert "cannot be told apart" in str(compared)


def costs(total, gap=0.0, shed=None, most_shed=0.0):
    total = np.array(total, dtype=float)
    return Costs(total, [{}] * len(total), gap, np.zeros(len(total)) if shed is None else shed, most_shed)


@pytest.mark.parametrize(("gap", "tied"), [(0.004, ["low"]), (0.006, ["low", "high"])])
def test_a_difference_within_both_gaps_names_no_winner(gap, tied):
    assert as_cheap({"high": costs([1010], gap), "low": costs([1000], gap)}) == tied


def test_the_interval_of_a_difference_holds_a_rare_loss_of_load():
    """One pays 1,600 more on every trace. The other sheds for 800,000 on one trace in 50, so the mean is -14,400."""
    random, held = np.random.default_rng(0), 0
    for _ in range(200):
        shed = 800_000.0 * (random.random(30) < 0.02)
        found = costs(np.full(30, 1600)).over(costs(shed, shed=shed, most_shed=800_000))
        held += found["difference_low"] <= -14_400 <= found["difference_high"]
    assert held >= 190


def test_a_comparison_allows_for_an_outage_that_no_trace_had():
    """The reserve of `deterministic` keeps B on, for 400 an hour. Without B, a trip of A sheds 80 MW."""
    units = [CHEAP | {"outage_rate": 0.001}, DEAR | {"must_run": False, "p_min_mw": 10, "notice_h": 2}]
    operator = {"reserve_load_share": 0.5}
    case = scenario(operator, hours=2, units=units, loads=[{"mw": 80}], draw_outages=True)
    row = cosim.compare(case, ["radp", "deterministic"], 4)["compare"].iloc[1]
    assert row.difference == pytest.approx(800) and row.difference_low < 0 < row.difference_high
