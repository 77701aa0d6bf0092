"""The fitted set, on a synthetic history whose errors are known."""

import numpy as np
import pandas as pd
import pytest

import cosim
from support import CHEAP, DEAR, problems, rts_folder, run, triangle

START = pd.Timestamp("2024-03-01")


def history(path, days=40, ahead=24 * 30, sigma=10.0, memory=0.8):
    """Two farms, whose errors are autoregressions with this standard deviation."""
    random, count = np.random.default_rng(1), 24 * days + ahead
    errors = random.normal(0, sigma, (count, 2))
    for hour in range(1, count):
        errors[hour] = memory * errors[hour - 1] + np.sqrt(1 - memory**2) * errors[hour]
    forecast = 60 + 10 * np.sin(np.arange(count)[:, None] / [9, 13])
    table = pd.DataFrame(np.hstack([forecast, np.maximum(forecast + errors, 0)]), columns=["f1", "f2", "a1", "a2"])
    table.index = pd.date_range(START - pd.Timedelta(days=days), periods=count, freq="h", name="time")
    table.round(2).to_csv(path)
    return table.round(2)


def sections(path, hours=8, **uncertainty):
    farms = [
        {"name": f"W{number}", "bus": number, "capacity_mw": 130}
        | {"forecast_mw": {"file": path, "column": f"f{number}"}, "actual_mw": {"file": path, "column": f"a{number}"}}
        for number in (1, 2)
    ]
    peaker = DEAR | {"bus": 3, "must_run": False, "p_min_mw": 10, "no_load_cost_per_h": 200, "notice_h": 0}
    return {
        "start": START.isoformat(),
        "hours": hours,
        "grid": triangle(120),
        "units": [CHEAP | {"bus": 1, "ramp_up_mw_per_h": 40, "ramp_down_mw_per_h": 40}, peaker],
        "storage": [{"name": "S", "bus": 3, "charge_mw": 10, "discharge_mw": 10, "capacity_mwh": 20}],
        "renewables": farms,
        "loads": [{"bus": 3, "mw": 200}],
        "uncertainty": {"set": "history", "reliability": 0.95} | uncertainty,
        "operator": {"horizon_h": 6, "replan_every_h": 4, "mean_passes": 3},
    }


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    history(path := tmp_path_factory.mktemp("history") / "wind.csv")
    return path


@pytest.fixture(scope="module")
def day(path):
    return run(cosim.build(**sections(path)))


@pytest.mark.parametrize(("on_miss", "share"), [(False, 0.8), (True, 0.82)])
def test_the_set_holds_the_share_of_hours_that_was_asked(path, on_miss, share):
    """Plans that follow each miss aim a little higher."""
    operator = {"horizon_h": 6, "replan_every_h": 6, "replan_on_miss": on_miss}
    scenario, held = cosim.build(**sections(path, 24 * 16, reliability=0.8) | {"operator": operator}), []
    while (first := len(held)) < scenario.hours:
        problem = scenario.planning.problem(scenario.actual[:first], scenario.initial_state)
        for hour in range(6 - first % 6):
            held.append(problem.holds(hour, scenario.actual[first + hour]))
            if on_miss and not held[-1]:
                break
    assert np.mean(held) == pytest.approx(share, abs=0.04)


def test_the_total_is_the_normal_quantile_and_is_narrower_an_hour_ahead(path):
    """Far ahead the total's deviation is 14.1 MW, and an hour ahead 0.6 times that. 95 % is 1.64 of them."""
    most = cosim.build(**sections(path) | {"operator": {}}).planning.first_problem.uncertainty.shortfall_mw
    assert most[-1] == pytest.approx(1.64 * 14.1, rel=0.3)
    assert most[0] / most[-1] == pytest.approx(0.6, abs=0.15)


def test_hours_beyond_the_longest_lead_owe_nothing_to_the_last_error(path):
    scenario = cosim.build(**sections(path, 40) | {"operator": {"horizon_h": 36}})
    calm, windy = (
        scenario.planning.problem(np.array([[mw, mw, 200]]), scenario.initial_state).uncertainty for mw in (20, 100)
    )
    assert calm.forecast[0, 0] < windy.forecast[0, 0] - 40
    assert calm.forecast[24:, 0] == pytest.approx(windy.forecast[24:, 0], abs=2)


def test_a_run_is_guaranteed_and_its_resolved_scenario_gives_it_again(day):
    assert day.summary["hours_guaranteed"] >= 7 and day.summary["violations_when_guaranteed"] == 0
    again = cosim.run(cosim.load(day.folder / "scenario.resolved.yaml"))
    assert all(again[name].equals(day[name]) for name in day.tables)


def test_changing_the_actuals_after_an_hour_changes_nothing_before_it(day, tmp_path):
    table = history(path := tmp_path / "wind.csv")
    table.loc[START + pd.Timedelta(hours=5) :, ["a1", "a2"]] = 3.0
    table.to_csv(path)
    other = run(cosim.build(**sections(path)))
    for name in ("units", "storage", "renewables", "buses", "hours"):
        assert other[name].query("hour <= 5").to_csv() == day[name].query("hour <= 5").to_csv(), name
    assert other["hours"].guaranteed[5] == 0 and not other["units"].equals(day["units"])


@pytest.mark.parametrize("kind", ["sampled", "extreme", "wide"])
def test_traces_of_each_kind(path, kind):
    scenario = cosim.build(**sections(path, 4))
    tested = cosim.validate(scenario, 12, kind=kind, factor=4)
    traces = tested["traces"]
    assert traces.in_set.all() == (kind != "wide") and tested.summary["nonanticipative"]
    assert not traces.violations_when_guaranteed.any() and traces.total_cost.nunique() > 3


def test_drawn_actuals_look_like_the_history(path):
    given = sections(path, 24 * 20, reliability=0.99) | {"operator": {"horizon_h": 24}}
    for farm in given["renewables"]:
        farm["past_actual_mw"] = farm.pop("actual_mw")
    scenario = cosim.build(**given)
    errors = (scenario.actual - scenario.uncertainty.forecast[: scenario.hours])[:, 0]
    assert errors.std() == pytest.approx(10, rel=0.3)
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize(
    "operator",
    [{"name": name} for name in ("rfr", "mar", "rddp", "radp_paper", "deterministic", "foresight")]
    + [{"commit_for": "worst"}],
    ids=str,
)
def test_every_operator_runs_on_it(path, operator):
    given = sections(path, 5)
    summary = run(cosim.build(**given | {"operator": given["operator"] | operator})).summary
    assert summary["shed_mwh"] == 0 or operator["name"] in ("radp_paper", "deterministic")
    proves = operator.get("name") in (None, "rfr", "rddp") or summary["plan"]["certified"]
    assert (summary["hours_guaranteed"] > 0) == proves


def test_workers_give_the_same_traces(path):
    scenario = cosim.build(**sections(path, 5))
    one, two = (cosim.validate(scenario, 2, jobs=jobs)["traces"] for jobs in (1, 2))
    assert one.equals(two)


def test_too_little_history_says_how_much_is_needed(tmp_path):
    history(path := tmp_path / "wind.csv", days=5)
    message = problems(lambda: cosim.build(**sections(path, reliability=0.99)))
    assert "needs 300 hours" in message and "W1 there are 120" in message


def test_rts_gmlc_has_its_notices_and_starts_only_on_request():
    def unit(**sections):
        grid = {"file": rts_folder()} | sections.pop("grid", {})
        scenario = cosim.build(grid=grid, start="2020-04-26", hours=1, **sections)
        return next(unit for unit in scenario.spec.units if unit.name == "101_STEAM_3")

    assert (unit().notice_h, unit().startup_costs) == (None, None)
    for operated in (unit(grid={"as_operated": True}), unit(uncertainty={"set": "history"})):
        assert operated.notice_h == 8  # the heats of a hot, a warm and a cold start
        assert operated.startup_fuels == [(4, 3379.4), (10, 4861.4), (12, 5284.8)]
