"""`physics: ac`, against two-bus cases on paper and against pandapower's AC OPF."""

import numpy as np
import pandapower
import pandapower.networks
import pytest
from scipy.optimize import brentq, minimize_scalar

import cosim
from random_systems import broken_promises, faults_of_a_room, random_ac_system
from support import column, data_folder, problems, run, scenario, solve

A = {"name": "A", "bus": "a", "p_max_mw": 300, "cost_per_mwh": 10, "must_run": True}
B = {"name": "B", "bus": "b", "p_max_mw": 100, "cost_per_mwh": 50, "must_run": True, "q_min_mvar": 0, "q_max_mvar": 0}
OPERATORS = ["radp", "radp_paper", "rddp", "rfr", "rfr_paper", "mar", "deterministic", "foresight"]


def loss_mw(mw, mvar=0.0, r=0.05, x=0.1):
    """Of the line, when so much arrives."""
    p, q = mw / 100, mvar / 100
    return 100 * r * (p**2 + q**2) / max(np.roots([1, 2 * (r * p + x * q) - 1, (r**2 + x**2) * (p**2 + q**2)]))


def two_buses(units=(A,), line=None, b=None, **sections):
    line = {"name": "L", "from_bus": "a", "to_bus": "b", "r_pu": 0.05, "x_pu": 0.1} | (line or {})
    details = {"a": {"reference": True}, "b": {"v_min_pu": 0.7} | (b or {})}
    grid = {"buses": ["a", "b"], "lines": [line], "bus_details": details}
    return {
        "hours": 1,
        "physics": "ac",
        "loads": [{"bus": "b", "mw": 80}],
        "grid": grid,
        "units": list(units),
    } | sections


@pytest.mark.parametrize("name", OPERATORS)
def test_every_operator_supplies_the_losses_and_keeps_the_rating(name):
    wind = {"name": "W", "bus": "b", "forecast_mw": 20, "actual_mw": [16, 22]}
    loads = [{"bus": "b", "mw": [70, 130]}]
    sections = two_buses([A, B], {"limit_mw": 90}, {"load_mvar_per_mw": 0.2}, hours=2, loads=loads, renewables=[wind])
    results = solve(**sections, uncertainty={"deviation": 0.3}, operator={"name": name})
    from_a, from_b = (np.array(column(results, "units", unit, "mw")) for unit in "AB")
    arrived = np.array([70, 130]) - from_b - column(results, "renewables", "W", "used_mw")
    assert from_a - arrived == pytest.approx([loss_mw(arrived[0], 14), loss_mw(arrived[1], 26)], abs=0.1)
    assert results.summary["violations"] == 0 and max(column(results, "lines", "L", "flow_mva")) <= 90.1
    if name in ("radp", "deterministic", "foresight"):  # the others keep to ranges, or to a rule
        assert column(results, "lines", "L", "flow_mva")[1] > 89.4 and from_b[0] == 0


@pytest.mark.parametrize("money", [1, 1000])
def test_a_price_is_the_cost_of_one_more_mw_with_its_losses(money):
    penalties = {"shed_per_mwh": 5000 * money}
    results = solve(**two_buses([A | {"cost_per_mwh": 10 * money}], penalties=penalties))
    for_losses = 10 * money * (loss_mw(80.01) - loss_mw(79.99)) / 0.02
    row = results["buses"].iloc[1]
    parts = [row.price_energy, row.price_congestion, row.price_losses]
    assert parts == pytest.approx([10 * money, 0, for_losses], abs=0.01 * money) and row.price == pytest.approx(
        sum(parts)
    )
    summary = results.summary
    assert summary["load_payment"] == pytest.approx(summary["revenue"] + summary["congestion_rent"], abs=1e-4)
    assert summary["congestion_rent"] == pytest.approx(80 * for_losses - 10 * money * loss_mw(80), abs=money)


def test_a_full_line_has_a_price_of_congestion():
    row = solve(**two_buses([A, B], {"limit_mw": 60}))["buses"].iloc[1]
    assert row.price == pytest.approx(50) and row.price_energy == pytest.approx(10)
    assert row.price_losses > 0 and row.price_congestion > 30


def test_dispatch_finds_an_optimum_that_lies_between_the_lps_corners():
    """B costs 10.6, which A's next MW does too once the line carries about 55."""
    best = minimize_scalar(lambda mw: 10 * (mw + loss_mw(mw)) + 10.6 * (100 - mw), bounds=(0, 100))
    results = solve(**two_buses([A, B | {"cost_per_mwh": 10.6}], loads=[{"bus": "b", "mw": 100}]))
    assert 40 < best.x < 70 and results.summary["total_cost"] == pytest.approx(best.fun, rel=0.003)


def test_load_is_shed_to_keep_a_rating_and_the_losses_are_not():
    results = solve(**two_buses(line={"limit_mw": 60}, b={"load_mvar_per_mw": 1}))
    served = brentq(lambda mw: np.hypot(mw + loss_mw(mw, mw), mw + 2 * loss_mw(mw, mw)) - 60, 1, 60)
    assert column(results, "buses", "b", "shed_mw") == pytest.approx([80 - served], abs=0.5)
    assert results["violations"].kind.tolist() == ["shed"] and results.summary["hours_guaranteed"] == 0


def test_a_cable_that_its_charging_fills_gets_lower_set_points():
    """At 1 pu it gives off 101 Mvar beside 20 MW, and each 0.01 pu less takes 2 % off that. So 0.99 leaves 101 MVA."""
    cable = {"r_pu": 0.005, "x_pu": 0.05, "b_pu": 1.0, "limit_mw": 100}
    results = solve(**two_buses([A, B], cable, loads=[{"bus": "b", "mw": 20}]))
    assert column(results, "units", "A", "set_point_pu") == [0.98] and column(results, "units", "B", "mw") == [0]
    assert results.summary["violations"] == 0
    assert '"event": "lower_set_points", "by_pu": 0.02' in (results.folder / "events.jsonl").read_text()


def test_an_hour_whose_losses_pass_the_allowance_is_not_guaranteed():
    """The plan expects 80 MW over the line. A ramp holds the near unit back, so the line brings 105."""
    near = B | {"cost_per_mwh": 1, "p_max_mw": 60, "ramp_up_mw_per_h": 5, "initial_h": 9, "initial_mw": 30}
    sections = two_buses([A, near], loads=[{"bus": "b", "mw": 140}])
    tight, wide = (solve(**sections, ac_allowance={"losses": share}) for share in (0.05, 1))
    assert loss_mw(105) - loss_mw(80) == pytest.approx(0.8 * loss_mw(80), rel=0.1)
    for results, within in ((tight, 0), (wide, 1)):
        assert results["hours"][["covered", "within_allowance", "guaranteed"]].values.tolist() == [[1, within, within]]
        assert column(results, "units", "A", "mw") == pytest.approx([105 + loss_mw(105)], abs=0.1)


def test_an_hour_whose_full_line_has_less_room_than_allowed_is_not_guaranteed():
    """The load's Mvar come at the top of its set, where the plan had them at the forecast."""
    loads = [{"bus": "b", "mw": 80, "low_mw": 60, "high_mw": 110, "actual_mw": 110}]
    sections = two_buses([A, B], {"limit_mw": 70, "r_pu": 0.01}, {"load_mvar_per_mw": 0.4}, loads=loads)
    for share, within in ((0.02, 0), (0.25, 1)):
        results = solve(**sections, ac_allowance={"ratings": share, "losses": 1})
        assert results["hours"].guaranteed.tolist() == [within] and results.summary["violations"] == 0


def test_a_power_flow_without_a_solution_is_a_violation():
    results = solve(**two_buses(hours=2, loads=[{"bus": "b", "mw": [80, 290]}], line={"x_pu": 0.3}))
    assert results["violations"][["hour", "kind"]].values.tolist() == [[2, "ac_no_convergence"]]
    assert results["hours"].guaranteed.tolist() == [1, 0]


def test_an_interface_holds_on_the_ac_flow():
    results = solve(**two_buses([A, B], limits=[{"name": "tie", "flow": {"L": 1}, "max": 50}]))
    assert column(results, "units", "A", "mw") == pytest.approx([50], abs=0.1)
    assert results["limits"].value.tolist() == pytest.approx([50]) == results["lines"].flow_mw.tolist()


def test_what_ac_needs_is_named():
    assert "Give the lines r_pu" in problems(lambda: scenario(**two_buses(line={"r_pu": 0})))


def test_a_dc_plan_is_not_taken_for_an_ac_run():
    plan = cosim.plan(scenario(**two_buses(physics="dc")))
    assert "physics" in problems(lambda: cosim.run(scenario(**two_buses()), plan=plan))
    own = cosim.plan(scenario(**two_buses()))
    assert own["schedule_hours"].losses_mw.tolist() == pytest.approx([loss_mw(80)], abs=0.1)
    assert run(scenario(**two_buses()), plan=own).summary["hours_guaranteed"] == 1


@pytest.mark.parametrize("name", ["case9", "case30"])
def test_an_hour_costs_what_pandapowers_ac_opf_finds(name):
    """That one moves the voltages too, so it is a little cheaper."""
    net = getattr(pandapower.networks, name)()
    net.line["max_loading_percent"] *= 1.5
    running = {f"units.{unit.name}.must_run": True for unit in cosim.build(net=net, hours=1).spec.units}
    results = run(cosim.build(net=net, hours=1, physics="ac", edits=running))
    pandapower.runopp(net, numba=False)
    assert 1 <= results.summary["total_cost"] / net.res_cost < 1.015
    assert {"losses", "voltages"} <= set(
        results.figures
    ) and "Dispatch supplied it" in results.write_report().read_text()


@pytest.mark.parametrize("seed", [0, 3, 5, 12, 29, 31])
def test_random_systems_keep_every_promise(seed):
    assert broken_promises(random_ac_system(seed), traces=2)[0] == []


def test_a_fitted_set_with_losses_is_proved_at_noon():
    """The net load's coordinate then begins at 0, and three cables are nearly full of their charging."""
    day = {"grid": {"file": data_folder("rts-gmlc")}, "start": "2020-03-25T10:00", "hours": 2, "physics": "ac"}
    results = run(cosim.build(**day, uncertainty={"set": "history"}, operator={"horizon_h": 2, "mip_gap": 0.02}))
    assert (
        results.summary["hours_guaranteed"] == 2
        and 0.01 < results.summary["ac_losses_mwh"] / results["buses"].load_mw.sum() < 0.05
    )


def test_a_room_is_a_run(tmp_path):
    assert faults_of_a_room(random_ac_system(11), tmp_path) == []
