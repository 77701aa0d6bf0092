"""The user's limits and the rules that change by the hour, on cases that are worked out on paper."""

import pandas as pd
import pytest

import cosim
from support import CHEAP, DEAR, column, problems, run, scenario, solve, triangle

OPERATORS = ("radp", "rfr", "mar", "deterministic", "foresight")
COAL = CHEAP | {"co2_t_per_mwh": 1}
GAS = DEAR | {"cost_per_mwh": 30, "co2_t_per_mwh": 0.4}
STORE = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 40, "initial_mwh": 30, "final_mwh": 0}
PARALLEL = {
    "buses": [1, 2],
    "lines": [
        {"name": "L1", "from_bus": 1, "to_bus": 2, "x_pu": 0.1},
        {"name": "L2", "from_bus": 2, "to_bus": 1, "x_pu": 0.1},
    ],
}
TIE = {"name": "tie", "flow": {"L1": 1, "L2": -1}, "max": 60}
TWO_AREAS = {"grid": PARALLEL, "units": [CHEAP, DEAR | {"bus": 2}], "loads": [{"bus": 2, "mw": 100}], "hours": 1}
CAPPED = {"units": [COAL, GAS], "loads": [{"mw": 80}]}


def carbon(most_t, period="run", **more):
    return [{"name": "carbon", "co2": "all", "max": most_t, "period": period} | more]


def of_the_limit(results, key, name=None):
    return column(results, "limits", name or results["limits"].limit[0], key)


def logged(results):
    return [tuple(row) for row in results["violations"][["hour", "kind", "element", "amount"]].round(3).to_numpy()]


@pytest.mark.parametrize("every_min", [60, 30])
@pytest.mark.parametrize("operator", OPERATORS)
def test_every_operator_keeps_an_interface_an_inertia_and_a_cap(operator, every_min):
    """Of 200 MWh, the cap leaves A 100. C runs in hour 2 for its inertia, at 10 MW. The rest is B's."""
    spare = {"name": "C", "bus": 2, "p_min_mw": 10, "p_max_mw": 10, "cost_per_mwh": 70}
    limits = [TIE, {"name": "inertia", "running": {"A": 2, "C": 3}, "min": [2, 5]}, carbon(100)[0] | {"co2": ["A"]}]
    sections = TWO_AREAS | {"hours": 2, "units": [COAL, DEAR | {"bus": 2}, spare], "dispatch_every_min": every_min}
    results = run(cosim.build(**sections, limits=limits, operator={"name": operator, "mip_gap": 0}))
    assert logged(results) == []
    assert results.summary["total_cost"] == pytest.approx(100 * 10 + 10 * 70 + 90 * 50, abs=0.5)
    assert max(of_the_limit(results, "value", "tie")) <= 60 + 1e-4
    assert of_the_limit(results, "value", "inertia") == [2, 5]
    assert of_the_limit(results, "value", "carbon")[-1] == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("factor", [1, 0.001, 2500])
def test_the_price_and_the_rent_are_in_the_limits_own_unit(factor):
    tie = TIE | {"flow": {"L1": factor, "L2": -factor}, "max": 60 * factor}
    results = solve(**TWO_AREAS, limits=[tie])
    assert results.summary["total_cost"] == pytest.approx(600 + 40 * 50)
    assert of_the_limit(results, "price") == pytest.approx([40 / factor])
    assert of_the_limit(results, "congestion_rent") == pytest.approx([2400])
    assert results["buses"].price.tolist() == pytest.approx([10, 50])


def test_a_minimum_has_a_price_that_is_not_negative():
    results = solve(**TWO_AREAS, limits=[{"name": "local", "output": {"B": 2}, "min": 50}])
    assert column(results, "units", "B", "mw") == pytest.approx([25])
    assert of_the_limit(results, "price") == pytest.approx([20])


def test_a_tonne_is_priced_at_what_switching_fuel_costs():
    """A MWh that moves from gas to coal saves 20, and gives off 0.6 t more."""
    results = solve(**CAPPED, hours=2, limits=carbon(100))
    assert of_the_limit(results, "price") == pytest.approx([20 / 0.6] * 2, rel=1e-3)


def test_a_shared_connection_counts_a_stores_charge_against_the_wind():
    """Of 70 MW of wind, 50 pass and 20 are stored for the hour without any."""
    farm = {"name": "W", "forecast_mw": [70, 0]}
    limits = [{"name": "connection", "output": {"W": 1, "S": 1}, "max": 50}]
    store = STORE | {"initial_mwh": 0}
    results = solve(hours=2, units=[DEAR], renewables=[farm], storage=[store], loads=[{"mw": 100}], limits=limits)
    assert results.summary["total_cost"] == pytest.approx(50 * (200 - 70))
    assert of_the_limit(results, "value") == pytest.approx([50, 20])


def test_a_link_counts_in_an_interface_both_ways():
    link = {"name": "K", "from_bus": 2, "to_bus": 1, "limit_mw": 90, "efficiency": 0.8}
    sections = TWO_AREAS | {"grid": {"buses": [1, 2], "dc_lines": [link]}}
    results = solve(**sections, limits=[{"name": "import", "flow": {"K": 1}, "min": -50}])
    assert results.summary["total_cost"] == pytest.approx(50 * 10 + 60 * 50)


def test_a_unit_on_call_does_not_run_and_is_started_for_the_inertia():
    fast = {"name": "F", "p_min_mw": 10, "p_max_mw": 50, "cost_per_mwh": 80, "notice_h": 0}
    limits = [{"name": "inertia", "running": {"A": 1, "F": 1}, "min": [1, 2, 1]}]
    results = solve(hours=3, units=[CHEAP, fast], loads=[{"mw": 50}], limits=limits)
    assert column(results, "units", "F", "on") == [0, 1, 0]
    assert (results.summary["hours_guaranteed"], results.summary["total_cost"]) == (3, pytest.approx(1400 + 800))


def test_the_fuel_of_a_start_counts_toward_the_day():
    """After its start, the gas lasts for 50 MWh on each day. The second day needs no start."""
    unit = {"name": "G", "p_max_mw": 100, "cost_per_mwh": 10, "fuel": "gas", "fuel_per_mwh": 10, "startup_fuel": 100}
    results = solve(
        start="2024-03-01T22:00",
        hours=4,
        units=[unit, DEAR],
        fuels={"gas": {"price": 0}},
        loads=[{"mw": 80}],
        limits=[{"name": "pipeline", "fuel": "gas", "max": 600, "period": "day"}],
    )
    assert of_the_limit(results, "value")[1::2] == pytest.approx([600, 600])
    assert results.summary["total_cost"] == pytest.approx(110 * 10 + 210 * 50)


def test_each_period_may_have_its_own_cap():
    results = solve(**CAPPED, start="2024-03-01T23:00", hours=2, limits=carbon([38, 62], "day"))
    assert column(results, "units", "A", "mw") == pytest.approx([10, 50])


def test_a_minimum_over_a_period_is_met_when_it_is_cheapest():
    units = [CHEAP | {"cost_per_mwh": [10, 40]}, DEAR]
    limits = [{"name": "contract", "output": {"B": 1}, "min": 70, "period": "run"}]
    results = solve(hours=2, units=units, loads=[{"mw": 80}], limits=limits)
    assert column(results, "units", "B", "mw") == pytest.approx([0, 70])


@pytest.mark.parametrize("operator", ["radp", "deterministic"])
@pytest.mark.parametrize("segments", [None, {"length_h": 4, "warm_up_h": 2}])
def test_a_rolling_plan_leaves_the_later_hours_their_part_of_a_cap(operator, segments):
    """The last two hours need 60 MW of coal each. A plan that burnt what it could would have none left for them."""
    load_mw = [80] * 6 + [160] * 2
    sections = {"units": [COAL, GAS | {"p_max_mw": 100, "co2_t_per_mwh": 0}], "loads": [{"mw": load_mw}], "hours": 8}
    cadence = {"name": operator, "mip_gap": 0, "horizon_h": 3, "replan_every_h": 2}
    results = run(cosim.build(**sections, limits=carbon(200), operator=cadence, segments=segments))
    assert logged(results) == []
    assert results.summary["total_cost"] == pytest.approx(200 * 10 + 600 * 30, abs=1)


@pytest.mark.parametrize("operator", ["radp", "rfr", "deterministic"])
def test_no_load_is_shed_to_keep_a_share_for_later(operator):
    """A line makes the first hours burn coal, which a merit order does not see. The cap is enough for that."""
    grid = PARALLEL | {"lines": [PARALLEL["lines"][0] | {"limit_mw": [10, 10] + [200] * 6}]}
    sections = {"units": [COAL, GAS | {"bus": 2, "co2_t_per_mwh": 0}], "loads": [{"bus": 1, "mw": 80}], "hours": 8}
    cadence = {"name": operator, "mip_gap": 0, "horizon_h": 3, "replan_every_h": 2}
    results = run(cosim.build(**sections, grid=grid, limits=carbon(160), operator=cadence))
    assert logged(results) == []
    assert results.summary["hours_guaranteed"] == (0 if operator == "deterministic" else 8)
    assert results.summary["total_cost"] == pytest.approx(160 * 10 + 480 * 30, abs=1)


def test_a_rolling_plan_keeps_a_cap_for_the_hours_in_which_it_saves_most():
    """A tonne saves 20 at first, and 60 in the last two hours, which can take all 160."""
    dearer = {"name": "peak", "p_max_mw": 200, "cost_per_mwh": 70, "must_run": True, "co2_t_per_mwh": 0}
    units = [COAL, GAS | {"co2_t_per_mwh": 0, "p_max_mw": 100}, dearer]
    rolling = {"horizon_h": 3, "replan_every_h": 2}
    results = solve(hours=8, units=units, loads=[{"mw": [80] * 6 + [190] * 2}], limits=carbon(160), operator=rolling)
    assert column(results, "units", "A", "mw")[:6] == pytest.approx([0] * 6, abs=1e-3)
    assert results.summary["total_cost"] == pytest.approx(160 * 10 + 680 * 30 + 20 * 70, abs=1)


def test_a_guaranteed_cap_holds_if_the_wind_fails_in_every_hour():
    farm = {"name": "W", "forecast_mw": 30, "low_mw": 0, "high_mw": 30, "actual_mw": [30, 30, 0]}
    sections = CAPPED | {"hours": 3, "renewables": [farm], "limits": carbon(110)}
    results = solve(**sections)
    assert results.summary["hours_guaranteed"] == 3 and logged(results) == []
    assert of_the_limit(results, "value")[1] <= 110 - 0.4 * 80 + 1e-4
    traces = cosim.validate(scenario(**sections), 8, kind="extreme", plan=results)["traces"]
    assert not traces.violations.any()


def test_a_limit_that_cannot_be_kept_is_passed_at_its_penalty():
    limits = [{"name": "quiet", "output": {"A": 2}, "max": 100, "penalty": 300}]
    results = solve(hours=1, units=[CHEAP], loads=[{"mw": 80}], limits=limits)
    assert logged(results) == [(1, "limit", "quiet", 60)]
    assert results.summary["total_cost"] == pytest.approx(800 + 60 * 300)
    assert results.summary["hours_guaranteed"] == 0
    assert "a limit (quiet)" in results["violations"].cause[0]
    assert not results.summary["plan"]["certified"]


def test_a_cheap_penalty_does_not_buy_room_that_can_be_had():
    results = solve(**TWO_AREAS, limits=[TIE | {"penalty": 1}])
    assert logged(results) == [] and results.summary["total_cost"] == pytest.approx(2600)


def test_a_limit_is_the_cause_of_the_load_that_it_sheds():
    results = solve(**TWO_AREAS | {"units": [CHEAP]}, limits=[TIE])
    assert logged(results) == [(1, "shed", "2", 40)]
    assert "a limit (tie)" in results["violations"].cause[0]


def test_a_cap_that_is_too_low_is_passed_once():
    results = solve(hours=2, units=[COAL], loads=[{"mw": 80}], limits=carbon(100, penalty=200))
    assert sum(amount for *_, amount in logged(results)) == pytest.approx(60)
    assert results.summary["total_cost"] == pytest.approx(1600 + 60 * 200)


def test_a_limit_out_of_service_is_only_reported():
    results = solve(**TWO_AREAS, limits=[TIE | {"in_service": False}])
    assert of_the_limit(results, "value") == pytest.approx([100])


def test_an_emergency_rating_by_the_hour_has_its_shadow_price():
    """After the loss of one line, the other carries all."""
    lines = [line | {"limit_mw": 100, "emergency_mw": [70, 30]} for line in PARALLEL["lines"][:1]]
    grid = PARALLEL | {"lines": lines + PARALLEL["lines"][1:]}
    results = solve(**TWO_AREAS | {"grid": grid, "hours": 2}, security={"lines": ["L2"]})
    assert column(results, "units", "A", "mw") == pytest.approx([70, 30])
    assert column(results, "lines", "L1", "shadow_price") == pytest.approx([40, 40])


def test_a_shadow_price_is_what_one_more_mw_saves():
    def with_rating(limit_mw):
        return solve(hours=1, grid=triangle(limit_mw), units=[CHEAP, DEAR | {"bus": 2}], loads=[{"bus": 3, "mw": 100}])

    tight, wider = with_rating(50), with_rating(51)
    saved = tight.summary["total_cost"] - wider.summary["total_cost"]
    assert column(tight, "lines", "L13", "shadow_price") == pytest.approx([saved]) and saved == pytest.approx(120)


@pytest.mark.parametrize("every_min", [60, 30])
def test_prices_follow_the_true_penalties_when_reserve_is_given_up_for_load(every_min):
    """L13 lets 60 MW of A reach bus 3, and the rest is shed. The reserve would have held 10 MW of that back."""
    reserves = [{"name": "R", "mw": 50, "shortfall_per_mwh": 1500}]
    sections = {"hours": 1, "grid": triangle(40), "units": [CHEAP], "loads": [{"bus": 3, "mw": 100}]}
    results = solve(**sections, reserves=reserves, dispatch_every_min=every_min)
    assert results.summary["shed_mwh"] == pytest.approx(40)
    assert results["buses"].price.between(0, 1000).all()
    assert 0 <= column(results, "lines", "L13", "shadow_price")[0] <= 1.5 * 1000


@pytest.mark.parametrize("every_min", [60, 20])
def test_a_store_keeps_its_floor_in_the_hour_that_has_one(every_min):
    """It would rather empty itself in the two dear hours."""
    unit = DEAR | {"cost_per_mwh": [50, 50, 10]}
    store = STORE | {"min_mwh": [0, 25, 0]}
    results = solve(hours=3, units=[unit], storage=[store], loads=[{"mw": 50}], dispatch_every_min=every_min)
    assert column(results, "storage", "S", "energy_mwh")[1] == pytest.approx(25, abs=1e-3)
    assert results.summary["total_cost"] == pytest.approx(95 * 50 + 30 * 10, abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"notice_h": 0}, {"notice_h": 2}])
def test_a_unit_is_not_stopped_if_it_could_not_be_back_for_its_must_run_hour(keys):
    unit = {"name": "U", "p_min_mw": 10, "p_max_mw": 50, "cost_per_mwh": 80, "min_down_h": 3, "initial_h": 9} | keys
    rolling = {"horizon_h": 2 + keys.get("notice_h", 0), "replan_every_h": 1}
    results = solve(hours=4, units=[CHEAP, unit | {"must_run": [0, 0, 1, 0]}], loads=[{"mw": 50}], operator=rolling)
    assert column(results, "units", "U", "on") == [1, 1, 1, 0]


@pytest.mark.parametrize("switches", [[0, 1], [False, True], ["NO", "yes"]])
def test_the_series_come_from_files(tmp_path, switches):
    table = pd.DataFrame({"most": [60, 30], "must": switches, "rating": [90, 80], "floor": [30, 10]})
    table.to_csv(tmp_path / "rules.csv", index=False)
    most, must, rating, floor = ({"file": str(tmp_path / "rules.csv"), "column": name} for name in table)
    grid = PARALLEL | {"lines": [line | {"limit_mw": rating} for line in PARALLEL["lines"]]}
    unit = {"name": "U", "bus": 2, "p_min_mw": 5, "p_max_mw": 5, "cost_per_mwh": 90, "must_run": must}
    sections = TWO_AREAS | {"hours": 2, "grid": grid, "units": [*TWO_AREAS["units"], unit]}
    results = solve(**sections, storage=[STORE | {"bus": 2, "min_mwh": floor}], limits=[TIE | {"max": most}])
    assert results.summary["total_cost"] == pytest.approx(90 * 10 + 5 * 90 + 85 * 50)
    assert column(results, "lines", "L1", "limit_mw") == [90, 80]
    assert (
        run(cosim.load(results.folder / "scenario.resolved.yaml")).summary["total_cost"]
        == results.summary["total_cost"]
    )


def test_set_sweep_and_diff_reach_a_limit_by_its_name():
    base = scenario(**TWO_AREAS, limits=[TIE])
    first, second = run(base), run(base.changed({"limits.tie.max": 70}))
    assert run(base.changed({"limits.tie.flow.L2": 0})).summary["total_cost"] == pytest.approx(1000)
    assert cosim.sweep(base, {"limits.tie.max": [50, 70]})["sweep"].total_cost.tolist() == pytest.approx([3000, 2200])
    changes = cosim.diff(first, second)
    assert changes["inputs"][["section", "element", "key"]].to_numpy().tolist() == [["limits", "tie", "max"]]
    assert changes["limits"].set_index("limit").congestion_rent_difference["tie"] == pytest.approx(400)
    assert cosim.diff(run(scenario(**TWO_AREAS)), first)["limits"].congestion_rent_second.tolist() == pytest.approx(
        [2400]
    )


def test_a_saved_plan_is_refused_for_another_limit():
    base = scenario(**TWO_AREAS, limits=[TIE])
    assert "limits.tie.max" in problems(lambda: cosim.run(base.changed({"limits.tie.max": 50}), plan=cosim.plan(base)))


def test_the_report_ranks_lines_and_limits_by_their_cost():
    """In hour 1 the tie binds at 60 MW, and in hour 2 a line at 10 MW, where one more MW lets 2 MW pass."""
    grid = PARALLEL | {"lines": [PARALLEL["lines"][0] | {"limit_mw": [90, 10]}, PARALLEL["lines"][1]]}
    results = solve(**TWO_AREAS | {"grid": grid, "hours": 2}, limits=[TIE | {"name": "<b>tie"}])
    (bars,) = results.figure("limit_costs").data
    assert dict(zip(bars.y, bars.x, strict=True)) == pytest.approx({"line L1": 800, "limit &lt;b&gt;tie": 2400})
    assert "costliest rule was limit &lt;b&gt;tie" in results.write_report().read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"flow": {"L3": 1}, "max": 5}, "L3 in flow, which is not a line or a DC line"),
        ({"running": {"S": 1}, "min": 1}, "S in running, which is not a unit"),
        ({"output": {"a": 1}, "max": 5}, "Did you mean A?"),
        ({"output": {"A": 1}, "min": [1, 9], "max": 5}, "min 9, above max 5 in hour 2"),
        ({"output": {"A": 1}, "max": [5]}, "has 1 value"),
        ({"output": {"A": 1}}, "neither min nor max"),
        ({"max": 5}, "nothing to add up"),
        ({"co2": ["B"], "max": 5}, "no emission rate: B"),
        ({"fuel": "gas", "max": 5}, "no unit's fuel"),
        ({"flow": {"L1": 1}, "max": 5, "period": "day"}, "only units can stand"),
        ({"output": {"A": -1}, "max": 5, "period": "day"}, "can lower its sum: A"),
        ({"output": {"A": 1}, "max": [5, 6], "period": "run"}, "changes within hours 1 to 2"),
        ({"output": {"A": 1}, "min": 300, "period": "run"}, "can give 200 at most"),
        ({"co2": "all", "max": 5, "period": "month"}, "no calendar"),
    ],
)
def test_a_wrong_limit_is_named_before_any_solve(limit, words):
    sections = TWO_AREAS | {"hours": 2, "units": [COAL, DEAR | {"bus": 2}], "storage": [STORE]}
    message = problems(lambda: scenario(**sections, limits=[{"name": "rule"} | limit]))
    assert words in message and "rule" in message


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"storage": [STORE | {"min_mwh": [0, 50]}]}, "min_mwh 50 in hour 2, above capacity_mwh 40"),
        ({"storage": [STORE | {"initial_mwh": 0, "min_mwh": [30, 0]}]}, "cannot reach min_mwh 30 in hour 1"),
        ({"units": [CHEAP | {"must_run": [0, 1], "initial_h": -1, "min_down_h": 3}]}, "must run in hour 2"),
        ({"limits": [TIE, TIE]}, "tie"),
    ],
)
def test_a_wrong_series_is_named(sections, words):
    assert words in problems(lambda: scenario(**TWO_AREAS | {"hours": 2} | sections))
