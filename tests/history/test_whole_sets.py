"""A set that can be served is served, and what stands in the way of one that cannot is named."""

import pytest

import cosim
from cosim.solver.master import Master
from support import CHEAP, DEAR, ROOT, data_folder, run, solve, triangle

CASES = ROOT / "tests" / "cases" / "defaults"


@pytest.mark.parametrize(
    "changes",
    [
        {"security.lines": "all"},
        {"grid.lines.ab.angle_max_deg": 60, "grid.lines.ab.angle_min_deg": -60},
        {"grid.lines.ab.limit_mw": 1e9, "security.lines": "all"},
        {"dispatch_every_min": 30},
    ],
)
def test_a_line_with_no_rating_takes_nothing_from_a_fitted_set(changes):
    summary = run(cosim.load(CASES / "line_with_no_rating_in_a_fitted_set.yaml", changes | {"hours": 2})).summary
    assert summary["certified"] and summary["plan"]["smaller_sets"] == {}


@pytest.mark.parametrize(
    "changes",
    [{"units.B.startup_cost": 1e6}, {"operator.mip_gap": 0.05}, {"operator.name": "rfr"}, {"units.A.p_max_mw": 99.99}],
)
def test_no_part_of_a_set_is_given_up_to_save_a_start(changes):
    summary = run(cosim.load(CASES / "fitted_set_is_not_given_up_for_a_start.yaml", changes)).summary
    assert summary["certified"] and summary["shed_mwh"] == 0


def test_a_large_model_gets_its_start_without_a_tree_in_the_trial(monkeypatch):
    """On NREL-118 with three times its wind, such a tree takes over ten minutes. With B on, the hour costs 4,800."""
    trees, branch = [], Master.branch

    def noting(master, *arguments, **options):
        trees.append(master.settings.label)
        return branch(master, *arguments, **options)

    monkeypatch.setattr("cosim.solver.search.THOROUGH_ROWS", 0)
    monkeypatch.setattr(Master, "branch", noting)
    summary = run(cosim.load(CASES / "fitted_set_is_not_given_up_for_a_start.yaml")).summary
    assert summary["certified"] and summary["total_cost"] == pytest.approx(4800)
    assert "trial" not in trees


def test_the_round_off_of_a_dive_costs_no_certificate():
    """The dive's ranges for hour 6 are 1.2e-6 MW short."""
    day = cosim.load(data_folder("nrel-118") / "week.yaml", {"start": "2024-08-15", "hours": 24})
    plan = cosim.plan(day).summary["plan"]
    assert plan["certified"] and plan["exposures"] == []


def causes(**sections):
    wind = {"name": "W", "bus": 3, "forecast_mw": 40, "low_mw": 0, "high_mw": 40, "actual_mw": 40}
    results = solve(hours=1, renewables=[wind], loads=[{"bus": 3, "mw": 90}], **sections)
    (cause,) = results.summary["plan"]["smaller_set_causes"].values()
    assert cause in str(results)
    return cause


def test_the_line_that_makes_a_set_smaller_is_named():
    """L13 brings 60 MW at most."""
    assert causes(grid=triangle(40), units=[CHEAP]) == "with W 40 MW under its forecast, line L13 is full"


def test_the_loss_that_makes_a_set_smaller_is_named():
    """Without L12, L13 carries all of the 90 MW. It has room for 70."""
    cause = causes(grid=triangle(70), units=[CHEAP], security={"lines": ["L12"]})
    assert cause == "with W 40 MW under its forecast, line L13 after losing L12 is full"


def test_the_unit_that_makes_a_set_smaller_is_named():
    slow = CHEAP | {"initial_mw": 50, "ramp_up_mw_per_h": 10}
    assert causes(grid=triangle(), units=[slow]).endswith("unit A cannot move far enough")


@pytest.mark.parametrize("minutes", [60, 30])
def test_the_source_that_misses_the_set_is_named(minutes):
    farms = [
        {"name": "W1", "forecast_mw": 40, "actual_mw": [40, 10, 40]},
        {"name": "W2", "forecast_mw": 40, "actual_mw": 40},
    ]
    load = {"name": "D", "mw": 100, "actual_mw": [100, 100, 130]}
    day = {"hours": 3, "units": [DEAR], "renewables": farms, "loads": [load], "dispatch_every_min": minutes}
    results = solve(**day, uncertainty={"deviation": 0.2, "load_deviation": 0.05})
    assert results["hours"].missed_by.fillna("").tolist() == ["", "renewable W1", "load D"]
    assert "The set was missed through" in str(results) and set(results.summary["misses"]) == {"renewable W1", "load D"}
