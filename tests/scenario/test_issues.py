"""Forecasts with a time of issue."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.system.sets.forecasts import Forecasts
from support import CHEAP, DEAR, column, problems, run, same_tables, scenario

START = pd.Timestamp("2025-03-01")
STARTED = {"name": "B", "p_min_mw": 20, "p_max_mw": 60, "cost_per_mwh": 50, "startup_cost": 100}
LULL = {-12: [60] * 16, 1: [60, 10, 10]}


def table(issues, start=START, freq="h"):
    """`issues` maps the hours from the start to an issue to its values, which begin with that hour."""
    parts = []
    for hour, mw in issues.items():
        issued = start + pd.Timedelta(hours=hour)
        times = pd.date_range(issued.floor("h"), periods=len(mw), freq=freq)
        parts.append(pd.DataFrame({"issued": issued, "time": times, "wind": mw}))
    return pd.concat(parts)


@pytest.fixture
def with_issues(tmp_path):
    def make(rows, file=None, wind=None, operator=None, **sections):
        path = tmp_path / f"issues {len(list(tmp_path.iterdir()))}.csv"
        (table(rows) if isinstance(rows, dict) else rows).to_csv(path, index=False)
        series = {"file": path, "column": "wind", "issued": "issued"} | (file or {})
        farm = {"name": "W", "forecast_mw": series, "actual_mw": [60, 60, 10, 10]} | (wind(series) if wind else {})
        usual = {"start": str(START), "hours": 4, "units": [CHEAP | {"p_max_mw": 50}, STARTED], "loads": [{"mw": 100}]}
        usual |= {"renewables": [farm], "uncertainty": {"deviation": 0.1}}
        return scenario({"horizon_h": 4, "replan_every_h": 2} | (operator or {}), **usual | sections)

    return make


def seen(made, hour, key="forecast"):
    problem = made.planning.problem(np.zeros((hour * made.time.per_hour, 2)), made.initial_state)
    return getattr(problem.uncertainty, key)[:, 0].tolist()


def test_a_plan_sees_the_newest_issue_and_its_bounds_follow(with_issues):
    results = run(with_issues(LULL))
    assert results.summary["total_cost"] == pytest.approx(2 * 400 + 100 + 2 * (500 + 40 * 50))
    assert column(results, "renewables", "W", "forecast_mw") == [60, 60, 10, 10]
    assert column(results, "renewables", "W", "low_mw") == [54, 54, 9, 9]
    assert same_tables(results, cosim.run(cosim.load(results.folder / "scenario.resolved.yaml")))


@pytest.mark.parametrize(("minutes", "mw"), [(119, 10), (120, 10), (121, 60)])
def test_an_issue_counts_from_its_own_minute(with_issues, minutes, mw):
    assert seen(with_issues({-12: [60] * 16, minutes / 60: [10] * 3}), 2)[:2] == [mw, mw]


def test_a_plan_after_an_outage_sees_an_issue_that_the_regular_one_did_not(with_issues):
    events = [{"hour": 2, "outage": "B", "duration_h": 1}]
    results = run(with_issues({-12: [60] * 16, 1: [58, 10, 10]}, events=events))
    assert column(results, "renewables", "W", "forecast_mw") == [60, 58, 10, 10]


def test_an_hour_that_an_issue_leaves_out_keeps_the_one_before(with_issues):
    assert seen(with_issues({-12: [60] * 18, 2: [10, None, 30]}), 2) == [10, 60, 30, 60]


def test_a_plan_ends_where_its_forecast_does(with_issues):
    made = with_issues({0: [60] * 3, 2: [10] * 4})
    assert (seen(made, 0), seen(made, 2)) == ([60] * 3, [10] * 4)


def test_the_order_of_the_rows_and_the_columns_does_not_matter(with_issues):
    shuffled = table(LULL).sample(frac=1, random_state=1)[["wind", "issued", "time"]]
    assert with_issues(shuffled).to_yaml() == with_issues(LULL).to_yaml()


def test_bounds_may_be_issued_too(with_issues):
    rows = table(LULL).assign(p10=lambda rows: rows.wind - 5)
    made = with_issues(rows, wind=lambda series: {"low_mw": series | {"column": "p10"}}, scale={"wind": 2})
    assert (seen(made, 0, "low"), seen(made, 2, "low"), seen(made, 2, "high")) == ([110] * 4, [10, 10], [22, 22])


def test_an_issue_in_quarter_hours_keeps_its_steps(with_issues):
    rows = table({0: [60] * 16, 2: [4, 8, 12, 16] * 2}, freq="15min")
    made = with_issues(rows, dispatch_every_min=30)
    assert made.steps.seen(2, 2).forecast[:, 0].tolist() == [6, 14, 6, 14]
    assert made.steps.seen(0, 4).forecast[:, 0].tolist() == [60] * 8
    run(made)


def test_each_issue_passes_the_night_in_which_the_clocks_go_back(with_issues):
    rows = table({0: range(8), 1: range(11, 18)}, pd.Timestamp("2025-10-25 22:00", tz="UTC"))
    for key in ("issued", "time"):
        rows[key] = rows[key].dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
    made = with_issues(rows, {"timezone": "Europe/Berlin"}, start="2025-10-26")
    assert (seen(made, 0), seen(made, 2)) == ([0, 1, 2, 3], [12, 13, 14, 15])


def test_a_time_of_issue_in_utc_is_not_read_on_the_local_clock(with_issues):
    rows = table({-12: [60] * 16, 2.5: [10, 10]})
    rows["issued"] = (rows.issued - pd.Timedelta(hours=1)).dt.strftime("%Y-%m-%dT%H:%MZ")
    assert "issued and the stamps may be on different clocks" in problems(lambda: with_issues(rows))
    assert seen(with_issues(rows, {"timezone": "Europe/Berlin"}), 2) == [60, 60]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rows": {0.5: [60] * 4}}, "no forecast for 2025-03-01T00:00 that was issued by 2025-03-01T00:00"),
        ({"rows": {-30: [60] * 4}}, "has no wind for the run"),
        ({"rows": pd.concat([table(LULL), table({1: [5]})])}, "row 21: its stamp repeats row 18"),
        ({"rows": table(LULL).assign(issued="soon")}, "issued is 'soon'"),
        ({"file": {"issued": None}}, "set `issued: issued` beside `file`"),
        ({"file": {"issued": "issue"}}, "has no column issue. Did you mean issued?"),
        ({"wind": lambda series: {"actual_mw": series}}, "actual_mw has `issued: issued`, which it cannot take"),
        ({"wind": lambda _: {"low_mw": 5}, "rows": LULL | {3: [4]}}, "has low_mw 5 for 2025-03-01T03:00, as of"),
        ({"wind": lambda _: {"capacity_mw": 70}, "rows": LULL | {3: [80]}}, "80 for 2025-03-01T03:00, as of"),
    ],
)
def test_a_fault_is_named(with_issues, changes, message):
    assert message in problems(lambda: with_issues(**{"rows": LULL} | changes))


def forecasting(seed, hours, step=3):
    """Synthetic wind, and an issue every few hours whose error grows by 1 MW with each hour of its lead."""
    random = np.random.default_rng(seed)
    actual = random.uniform(100, 400, 270 + hours)
    issues = {
        hour: actual[hour + 240 :][:24] + random.normal() * (1 + np.arange(24)) for hour in range(-240, hours, step)
    }
    return issues, {"past_actual_mw": actual[:240], "actual_mw": actual[240:][:hours]}


@pytest.mark.parametrize("rule", [{"set": "history", "reliability": 0.95}, {"coverage": 0.9}])
def test_a_fitted_set_widens_with_the_lead_as_the_errors_do(with_issues, rule):
    """Both hold 95 % of the shortfalls, which is 1.64 standard deviations."""
    issues, wind = forecasting(1, 6, step=1)
    operator = {"horizon_h": 18, "replan_every_h": 6, "replan_on_miss": False}
    made = with_issues(issues, wind=lambda _: wind, operator=operator, hours=6, uncertainty=rule | {"history_days": 10})
    known = made.planning.first_problem.uncertainty
    covered_mw = known.shortfall_mw if made.fitter else (known.forecast - known.low)[:, 0]
    for hours in (slice(3, 6), slice(9, 12), slice(15, 18)):
        assert covered_mw[hours].mean() == pytest.approx(1.64 * (1 + np.arange(18))[hours].mean(), rel=0.3)


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize("rule", [{"set": "history", "reliability": 0.95, "history_days": 10}, {"deviation": 0.2}])
@pytest.mark.parametrize("name", ["radp", "deterministic"])
def test_a_later_issue_changes_no_earlier_decision(with_issues, name, rule, minutes):
    issues, wind = forecasting(2, 6)
    store = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 60}
    sections = {
        "hours": 6,
        "uncertainty": rule,
        "dispatch_every_min": minutes,
        "loads": [{"mw": 400}],
        "storage": [store],
    }
    sections["units"] = [CHEAP | {"energy_limit_mwh": 500, "ramp_up_mw_per_h": 20}, DEAR]
    sections["operator"] = {"name": name, "horizon_h": 5, "replan_every_h": 1}
    one, twin = (
        run(with_issues(rows, wind=lambda _: wind, **sections))
        for rows in ({**issues, 3: issues[3][:3]}, {**issues, 3: issues[3] / 2})
    )
    for name in ("units", "storage", "renewables", "hours"):
        assert one[name].query("hour <= 3").to_csv() == twin[name].query("hour <= 3").to_csv()
    assert not one["renewables"].equals(twin["renewables"])


def test_validation_finds_a_plan_that_sees_a_later_issue(with_issues, monkeypatch):
    store = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 40, "initial_mwh": 0}
    rows = {0: [60] * 8, 2: [60] * 4, 3: [20] * 3}
    made = with_issues(rows, storage=[store], units=[CHEAP | {"p_max_mw": 70}, DEAR], operator={"replan_every_h": 1})
    assert cosim.validate(made, 4).summary["nonanticipative"]
    honest = Forecasts.seen_at
    monkeypatch.setattr(Forecasts, "seen_at", lambda self, hour: honest(self, hour + 2))
    assert not cosim.validate(made, 4).summary["nonanticipative"]


def test_the_audit_holds_the_tables_to_what_was_issued(with_issues, tmp_path):
    folder = run(with_issues(LULL), out=tmp_path / "run", report=False).folder
    text = (folder / "scenario.resolved.yaml").read_text()
    (folder / "scenario.resolved.yaml").write_text(text.replace("-11, 2, 2, 2]", "-11, 2, 4, 4]"))
    assert "renewable W, hour 3: forecast_mw is 10.0, but should be 60" in cosim.audit(folder)
