"""A fitted set that is wider than the units can serve. The load's errors are synthetic: normal, with 10 MW."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.solver import master
from support import run

START, LOAD_MW = pd.Timestamp("2024-03-01"), 200
SMALLER = "some hours' sets cannot be served whole; planning for smaller ones"


@pytest.fixture(scope="module")
def with_units(tmp_path_factory):
    path, times = tmp_path_factory.mktemp("load") / "load.csv", pd.date_range(end=START, periods=24 * 30, freq="h")
    times = times.append(pd.date_range(START, periods=5, freq="h")[1:]).rename("time")
    actual = LOAD_MW + np.random.default_rng(3).normal(0, 10, len(times)) * (times < START)
    pd.DataFrame({"forecast": LOAD_MW, "actual": actual.round(2)}, times).to_csv(path)
    load = {"mw": {"file": path, "column": "forecast"}, "actual_mw": {"file": path, "column": "actual"}}
    sections = {"start": START.isoformat(), "hours": 2, "loads": [load], "uncertainty": {"set": "history"}}
    return lambda *units: cosim.build(**sections, units=list(units), operator={"mean_passes": 1})


def unit(name, least, most, must_run=True):
    return {"name": name, "p_min_mw": least, "p_max_mw": most, "cost_per_mwh": 10, "must_run": must_run}


def has_no_violation_when_guaranteed(case, results):
    traces = cosim.validate(case, 40, kind="extreme", plan=results)["traces"]
    return not traces.violations_when_guaranteed.any()


def test_a_low_load_that_cannot_be_served_costs_the_high_side_no_more_than_its_own_share(with_units):
    """The unit goes no more than 15 MW under the forecast. The bounds keep that, less the tenth that is backed off."""
    case = with_units(unit("A", LOAD_MW - 15, 400))
    results = run(case)
    known = case.planning.first_problem.uncertainty
    shares = np.array(list(results.summary["plan"]["smaller_sets"].values()))
    servable = (known.forecast[:, 0] - (LOAD_MW - 15)) / (known.forecast - known.low)[:, 0]
    assert (servable < 0.7).all() and (shares <= servable).all() and (shares >= 0.8 * servable).all()
    assert results.summary["hours_guaranteed"] == 2 and has_no_violation_when_guaranteed(case, results)


def test_a_set_whose_two_sides_need_different_units_is_made_smaller_before_the_search(with_units):
    """With B on, the least is 243 MW. So B stays off, and no proof can reach past A's 215 MW."""
    case, heard = with_units(unit("A", 175, 215), unit("B", 68, 70, must_run=False)), []
    results = run(case, progress=heard.append)
    assert 1 <= heard.count(SMALLER) <= 2
    assert results["hours"].covered_shortfall_mw.between(10, 15).all() and results.summary["hours_guaranteed"] == 2
    assert has_no_violation_when_guaranteed(case, results)


def test_a_set_that_can_be_served_is_kept_whole(with_units):
    heard = []
    assert run(with_units(unit("A", 100, 300)), progress=heard.append).summary["plan"]["certified"]
    assert SMALLER not in heard


def test_a_relaxation_that_has_settled_still_gets_the_cuts_of_all_corners(with_units, monkeypatch):
    """A alone would serve the middle case, for 10 a MWh. The low load allows only part of it, and B costs 50."""
    case = with_units(unit("A", 195, 200, must_run=False), unit("B", 0, 400) | {"cost_per_mwh": 50})
    monkeypatch.setattr(master.Master, "_has_settled", lambda *_: True)
    bounds = []
    for last_looks in (0, 2):
        monkeypatch.setattr(master, "MOST_LAST_LOOKS", last_looks)
        heard = []
        cosim.plan(case, progress=heard.append)
        first = next(line for line in heard if line.startswith("commitment (relaxation): at least"))
        bounds.append(float(first.split()[-1].replace(",", "")))
    assert bounds[0] < 2 * 2300 and bounds[1] > bounds[0] + 2 * 10 * (50 - 10)
