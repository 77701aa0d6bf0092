"""A link loses and costs as much backwards as forwards."""

import numpy as np
import pytest

from cosim.dispatch.ranges import DispatchRanges
from cosim.safety.certificate import prove
from cosim.solver.deadline import Deadline
from support import CHEAP, DEAR, column, problems, scenario, solve

LINK = {"name": "K", "from_bus": "town", "to_bus": "dam", "limit_mw": 50}
OPERATORS = ["radp", "rfr", "mar", "deterministic", "foresight"]


def two_buses(link, **sections):
    """The cheap power is at the link's far end."""
    grid = {"buses": ["town", "dam"], "dc_lines": [LINK | link]}
    units = [CHEAP | {"bus": "dam"}, DEAR | {"bus": "town"}]
    return {"hours": 2, "grid": grid, "units": units, "loads": [{"bus": "town", "mw": 60}]} | sections


@pytest.mark.parametrize("name", OPERATORS)
def test_a_link_that_runs_backwards_loses_and_costs(name):
    """50 MW are sent at 10 + 2, 40 arrive, and B gives the other 20."""
    results = solve(**two_buses({"efficiency": 0.8, "cost_per_mwh": 2}), operator={"name": name})
    assert results.summary["total_cost"] == pytest.approx(2 * (50 * 12 + 20 * 50))
    assert column(results, "lines", "K (reverse)", "flow_mw") == pytest.approx([50, 50])
    assert column(results, "lines", "K", "flow_mw") == [0, 0]


def test_an_outage_takes_both_ways():
    results = solve(**two_buses({"efficiency": 0.8}, events=[{"hour": 2, "outage": "K"}]))
    assert column(results, "lines", "K (reverse)", "flow_mw") == pytest.approx([50, 0])


@pytest.mark.parametrize("minutes", [60, 30])
def test_a_link_does_not_run_both_ways_to_burn_a_surplus(minutes):
    """A must give 70 MW for a load of 60. Sending power round a lossy link would hide the other 10."""
    day = two_buses({"efficiency": 0.8}, dispatch_every_min=minutes, units=[CHEAP | {"bus": "town", "p_min_mw": 70}])
    results = solve(**day)
    assert results.summary["surplus_mwh"] == pytest.approx(20) and not results["lines"].flow_mw.any()


def test_a_free_link_keeps_its_one_row():
    assert column(solve(**two_buses({})), "lines", "K", "flow_mw") == pytest.approx([-50, -50])


@pytest.mark.parametrize("link", [{"efficiency": 1.05}, {"cost_per_mwh": -1}])
def test_a_link_that_would_gain_both_ways_is_refused(link):
    assert "Set min_mw: 0" in problems(lambda: scenario(**two_buses(link)))


def test_no_proof_counts_on_both_ways():
    """Twelve farms that must be taken can pass the load by 6 MW, which only a link that ran both ways could burn."""
    farms = [{"name": f"W{n}", "bus": "town", "forecast_mw": 5, "curtailable": False} for n in range(12)]
    day = two_buses({"efficiency": 0.8}, hours=1, renewables=farms, uncertainty={"deviation": 0.1})
    problem = scenario(**day).planning.first_problem
    ranges = DispatchRanges.up_to(np.zeros(2), np.array([100.0, 200.0]), np.zeros(0), np.zeros(0))
    assert prove(problem, 0, ranges, np.zeros(0, dtype=int), Deadline(None)).proof is None
