"""The AC power flow, against cases on paper, pandapower's own nets, and pypowsybl."""

import numpy as np
import pandapower
import pandapower.networks
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.converter.matpower import to_mpc
from scipy.io import savemat

import cosim
from cosim.checks.ac.confirming import Confirmation
from cosim.checks.ac.grid import AcGrid
from cosim.schema.sections import GridSection
from support import column, problems, solve

PLAIN = {"name": "deterministic", "mip_gap": 0, "reserve_load_share": 0, "reserve_renewable_share": 0}
A = {"name": "A", "bus": "a", "p_max_mw": 300, "cost_per_mwh": 10, "must_run": True}
B = {"name": "B", "bus": "b", "p_max_mw": 50, "cost_per_mwh": 50, "must_run": True}


def far_end(p, q, r=0.05, x=0.2, sending=1.0):
    """The voltage at a load of p + jq, and the line's loss in MW."""
    square = max(np.roots([1, 2 * (r * p + x * q) - sending**2, (r**2 + x**2) * (p**2 + q**2)]))
    return np.sqrt(square), 100 * r * (p**2 + q**2) / square


def two_buses(units=(A,), a=None, b=None, line=None, **sections):
    line = {"name": "L", "from_bus": "a", "to_bus": "b", "r_pu": 0.05, "x_pu": 0.2} | (line or {})
    details = {"a": a or {}, "b": {"load_mvar_per_mw": 0.5, "v_min_pu": 0.8} | (b or {})}
    grid = {"buses": ["a", "b"], "lines": [line], "bus_details": details}
    usual = {"hours": 1, "checks": {"ac": True}, "loads": [{"bus": "b", "mw": 80}], "operator": PLAIN}
    return solve(**usual | {"grid": grid, "units": list(units), "uncertainty": {"deviation": 0}} | sections)


def test_a_unit_holds_its_voltage_as_far_as_its_mvar_go():
    free = two_buses([A, B])
    assert column(free, "buses", "b", "voltage_pu") == [1] and column(free, "units", "B", "mvar")[0] > 40
    limited = two_buses([A, B | {"q_max_mvar": 15}])
    voltage_pu, loss_mw = far_end(0.8, 0.25)
    assert column(limited, "buses", "b", "voltage_pu") == pytest.approx([voltage_pu], abs=1e-6)
    assert column(limited, "units", "B", "mvar") == [15] and column(limited, "units", "B", "set_point_pu") == [1]
    assert column(limited, "lines", "L", "loss_mw") == pytest.approx([loss_mw], abs=1e-5)
    assert column(limited, "lines", "L", "flow_mva") == pytest.approx([np.hypot(80, 25) / voltage_pu], abs=1e-5)
    assert column(limited, "units", "A", "mvar") == pytest.approx([25 + 4 * loss_mw], abs=1e-5)


@pytest.mark.parametrize(
    "more",
    [
        {"units": [A, B | {"must_run": False, "p_min_mw": 10}]},
        {"units": [A, B], "events": [{"hour": 1, "outage": "B"}]},
        {"units": [A, B | {"in_service": False}]},
        {"units": [A, B | {"q_min_mvar": 0, "q_max_mvar": 0}]},
        {"b": {"v_set_pu": 1, "condenser_mvar": [0, 0]}},
        {"renewables": [{"name": "W", "bus": "b", "forecast_mw": 0, "q_max_mvar": 99, "in_service": False}]},
    ],
)
def test_what_is_off_or_lost_or_has_no_range_holds_no_voltage(more):
    results = two_buses(**{"b": {"v_set_pu": 1} if "units" in more else {}} | more)
    assert column(results, "buses", "b", "voltage_pu") == pytest.approx([far_end(0.8, 0.4)[0]], abs=1e-6)
    assert np.isnan(column(results, "buses", "b", "set_point_pu")).all()


def test_a_set_point_at_a_bus_with_no_plant_is_a_condenser():
    results = two_buses(b={"v_set_pu": 0.98})
    mvar = column(results, "buses", "b", "condenser_mvar")[0]
    assert far_end(0.8, 0.4 - mvar / 100)[0] == pytest.approx(0.98, abs=1e-6)


def test_the_plant_at_a_bus_shares_its_mvar_by_its_room():
    store = {"name": "S", "bus": "b", "charge_mw": 0, "discharge_mw": 0, "capacity_mwh": 1, "q_max_mvar": 100}
    wind = {"name": "W", "bus": "b", "forecast_mw": 0, "q_min_mvar": 5, "q_max_mvar": 5}
    results = two_buses([A, B | {"q_max_mvar": 50}], storage=[store], renewables=[wind])
    assert column(results, "storage", "S", "mvar") == pytest.approx([2 * column(results, "units", "B", "mvar")[0]])
    assert column(results, "renewables", "W", "mvar") == [5]


def test_where_the_limits_leave_no_solution_the_lacking_mvar_are_given():
    results = two_buses([A | {"q_max_mvar": 30}])
    lacking = 40 + 4 * far_end(0.8, 0.4)[1] - 30
    assert column(results, "buses", "a", "missing_mvar") == pytest.approx([lacking], abs=1e-5)
    assert results["violations"][["kind", "element"]].values.tolist() == [["ac_missing_mvar", "a"]]
    assert column(results, "units", "A", "mvar") == [30]


def test_the_losses_come_from_the_reference_while_a_unit_runs_there():
    small, large = A | {"p_max_mw": 100}, B | {"p_max_mw": 500}
    from_a = two_buses([small, large], a={"reference": True})
    from_b = two_buses([small, large])
    assert column(from_a, "buses", "a", "angle_deg") == column(from_b, "buses", "b", "angle_deg") == [0]
    assert from_a.summary["ac_losses_mwh"] > 1.05 * from_b.summary["ac_losses_mwh"]
    lost = two_buses([small, large], a={"reference": True}, events=[{"hour": 1, "outage": "A", "planned": True}])
    assert lost.summary["ac_losses_mwh"] == 0 and column(lost, "units", "B", "mvar") == [40]


def test_reactive_load_follows_the_profile_the_scale_and_the_shedding():
    loads = [{"bus": "b", "mw": 40}, {"bus": "b", "mw": 10, "draws_mvar": False}]
    b = {"load_mvar": [4, 6]}
    results = two_buses([A | {"p_max_mw": 50}], b=b, hours=2, loads=loads, load_profile=[0.5, 1], scale={"load": 2})
    assert column(results, "buses", "b", "shed_mw") == [0, 50]
    assert column(results, "buses", "b", "load_mvar") == pytest.approx([20 + 4, (40 + 12) / 2])


def test_an_island_that_nothing_feeds_has_no_voltage():
    results = two_buses(line={"b_pu": 0.1}, events=[{"hour": 1, "outage": "L"}])
    assert np.isnan(column(results, "buses", "b", "voltage_pu")).all()
    assert results["violations"].kind.tolist() == ["shed"]


def test_a_step_without_a_solution_has_empty_columns():
    actual = {"every_min": 30, "values": [80, 250]}
    results = two_buses(dispatch_every_min=30, loads=[{"bus": "b", "mw": 165, "actual_mw": actual}])
    assert results["violations"].query("kind == 'ac_no_convergence'").step.tolist() == [2]
    assert results["bus_steps"].voltage_pu.isna().tolist() == [False, False, True, True]
    assert results["buses"].voltage_pu.isna().all()


def test_ranges_that_are_upside_down_are_refused():
    text = problems(lambda: two_buses([A | {"q_min_mvar": 5, "q_max_mvar": -5}], b={"condenser_mvar": [1, 0]}))
    assert "unit A has a q_min_mvar of 5" in text and "bus b has a condenser_mvar" in text


def test_pandapower_is_asked_in_each_hour(monkeypatch):
    solve_ac = AcGrid.solve

    def with_a_wrong_flow(grid, case):
        flow = solve_ac(grid, case)
        flow.ends_mva[0, 0] += 1
        return flow

    monkeypatch.setattr(AcGrid, "solve", with_a_wrong_flow)
    monkeypatch.setattr(cosim, "audit", lambda _: [])
    assert two_buses()["violations"][["kind", "element"]].values.tolist() == [["flow_mismatch", "L"]]


@given(st.integers(0, 10**6))
def test_random_grids_agree_with_pandapower_and_keep_their_limits(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 8))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, count)] + [(0, count - 1)]
    lines = [
        {"name": f"L{number}", "from_bus": start, "to_bus": end, "x_pu": rng.uniform(0.02, 0.1)}
        | {"r_pu": rng.uniform(0, 0.02), "b_pu": rng.uniform(-0.05, 0.2), "g_pu": rng.choice([0, 0.002])}
        | {"tap": rng.choice([1, 1, 0.97, 1.04]), "shift_deg": rng.choice([0, 0, 3])}
        for number, (start, end) in enumerate(ends)
    ]
    details = {
        str(bus): {"base_kv": rng.choice([110, 220]), "v_set_pu": rng.uniform(0.98, 1.04), "condenser_mvar": (0, 0)}
        | {"load_mvar_per_mw": rng.uniform(0, 0.5), "shunt_mvar": rng.uniform(-5, 5), "shunt_mw": rng.choice([0, 2])}
        for bus in range(count)
    }
    units = [
        {"bus": str(bus), "p_max_mw": 1, "q_min_mvar": -rng.uniform(0, 60), "q_max_mvar": rng.uniform(0, 60)}
        for bus in rng.integers(count, size=count)
    ]
    loads_mw, lines_out = rng.uniform(2, 40, count), tuple(np.flatnonzero(rng.random(len(lines)) < 0.1).tolist())
    sections = {"units": units, "renewables": [], "storage": [], "loads": [{"bus": str(bus)} for bus in range(count)]}
    grid = AcGrid(GridSection(buses=list(range(count)), lines=lines, bus_details=details), sections, per_hour=1)
    case = grid.case(0, lines_out, np.ones(count, dtype=bool), loads_mw, np.zeros(count), -loads_mw)
    flow = grid.solve(case)
    theirs = Confirmation(grid).of(flow)
    assert theirs.ends_mva == pytest.approx(flow.ends_mva, abs=1e-4)
    assert theirs.slack_mw == pytest.approx(flow.slack_mw, abs=1e-4)
    assert theirs.missing_mvar == pytest.approx(flow.missing_mvar, abs=1e-4)
    least, most = (grid.plant.by_bus(mvar) for mvar in case.range_mvar)
    given_mvar, under_pu = grid.plant.by_bus(flow.device_mvar), case.set_point_pu - np.abs(flow.voltage_pu)
    assert given_mvar[under_pu > 1e-6] == pytest.approx(most[under_pu > 1e-6], abs=1e-4)
    assert given_mvar[under_pu < -1e-6] == pytest.approx(least[under_pu < -1e-6], abs=1e-4)


def run_of(grid=None, net=None, **sections):
    return cosim.run(
        cosim.build(net=net, hours=1, checks={"ac": True}, operator=PLAIN, **{"grid": grid or {}} | sections)
    )


@pytest.mark.parametrize("name", ["case14", "case39", "case57", "case118"])
def test_public_cases_agree_with_pypowsybl(name, tmp_path):
    """Both read the same MATPOWER file. pypowsybl gets our dispatch, and solves it with its reactive limits."""
    pypowsybl = pytest.importorskip("pypowsybl")
    mpc = to_mpc(getattr(pandapower.networks, name)(), init="flat", trafo_model="pi", mode="opf")["mpc"]
    mpc = {key: mpc[key] for key in ("version", "baseMVA", "bus", "gen", "branch", "gencost")}
    mpc["bus"], mpc["branch"], mpc["gen"] = mpc["bus"][:, :13], np.real(mpc["branch"][:, :13]), mpc["gen"][:, :21]
    mpc["gen"][:, 6], mpc["gen"][:, 9] = 100, np.maximum(mpc["gen"][:, 9], 1)
    mpc["branch"][:, 5:8] = 0
    savemat(tmp_path / "case.mat", {"mpc": mpc})
    results = run_of(
        {"file": tmp_path / "case.mat"}, edits={f"units.G{n + 1}.must_run": True for n in range(len(mpc["gen"]))}
    )
    mpc["gen"][:, 1] = results["units"].mw
    savemat(tmp_path / "dispatched.mat", {"mpc": mpc})
    network = pypowsybl.network.load(tmp_path / "dispatched.mat")
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "plausibleActivePowerLimit": "1e9"}
    options = {"distributed_slack": False, "use_reactive_limits": True, "read_slack_bus": True}
    options |= {"voltage_init_mode": pypowsybl.loadflow.VoltageInitMode.DC_VALUES, "provider_parameters": exact}
    assert pypowsybl.loadflow.run_ac(network, pypowsybl.loadflow.Parameters(**options))[0].status.name == "CONVERGED"
    network.per_unit = True
    buses = network.get_bus_breaker_view_buses()
    voltage_pu = [buses.v_mag[f"BUS-{bus}"] for bus in results["buses"].bus]
    assert results["buses"].voltage_pu.tolist() == pytest.approx(voltage_pu, abs=1e-5)
    branches = network.get_branches()
    assert results.summary["ac_losses_mwh"] == pytest.approx(100 * (branches.p1 + branches.p2).sum(), abs=1e-3)
    assert cosim.audit(results) == []


def with_every_kind():
    net = pandapower.networks.example_multivoltage()
    net.xward["in_service"] = False
    pandapower.create_ward(net, net.load.bus[0], 1, 2, 3, 4)
    pandapower.create_motor(net, net.load.bus[1], 2, 0.8)
    pandapower.create_storage(net, net.load.bus[2], 1, 5, q_mvar=0.5, controllable=False)
    net.gen["controllable"] = False
    net.trafo3w["max_loading_percent"] = 1000
    return net


@pytest.mark.parametrize("make", [with_every_kind, pandapower.networks.create_cigre_network_mv])
def test_a_pandapower_net_has_the_voltages_of_its_own_runpp(make):
    net = make()
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 1000
    pandapower.create_poly_cost(net, 0, "ext_grid", 1)
    for index in net.gen.index:
        pandapower.create_poly_cost(net, index, "gen", 1)
    results = run_of(net=net, uncertainty={"deviation": 0})
    pandapower.runpp(net, trafo_model="pi", numba=False, calculate_voltage_angles=True)
    theirs = net.res_bus.vm_pu.set_axis(net.bus.name)
    ours = results["buses"].set_index("bus").voltage_pu
    ours = ours[ours.index.isin(theirs.index)]
    assert len(ours) > 10 and ours.tolist() == pytest.approx(theirs[ours.index].tolist(), abs=1e-5)
    assert cosim.audit(results) == []


@pytest.mark.parametrize("name", ["case39", "case118"])
def test_a_user_can_go_on_in_pandapower(name):
    results = run_of({"builtin": name})
    net, original = results.network(1), getattr(pandapower.networks, name)()
    assert net.bus.vn_kv.tolist() == original.bus.vn_kv.tolist()
    assert net.res_gen.q_mvar[: len(results["units"])].tolist() == pytest.approx(
        results["units"].mvar.tolist(), abs=1e-4
    )
    for margin in (1e-6, 2e-3):  # pandapower never frees a gen that it has put at a limit
        assert net.res_bus.vm_pu.tolist() == pytest.approx(results["buses"].voltage_pu.tolist(), abs=margin)
        assert net.res_ext_grid.p_mw.sum() == pytest.approx(results.summary["ac_losses_mwh"], abs=100 * margin)
        pandapower.runpp(net, numba=False)


def test_the_net_of_a_dc_run_is_ready_for_an_ac_power_flow():
    line = {"tap": 1.02, "b_pu": 0.1}
    units = [A, B | {"q_max_mvar": 15}]
    net = two_buses(units, line=line, checks={"ac": False}).network(1)
    pandapower.runpp(net, numba=False)
    assert net.res_bus.vm_pu.tolist() == pytest.approx(
        two_buses(units, line=line)["buses"].voltage_pu.tolist(), abs=1e-6
    )
