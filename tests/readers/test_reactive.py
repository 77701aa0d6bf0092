"""One synthetic grid in each format, against its AC power flow on paper.

Bus 1 is the reference. Bus 2 draws 80 MW and 40 Mvar. It has a shunt of 10 Mvar, and a condenser of 15 Mvar.
"""

import json

import numpy as np
import pandapower
import pytest
from scipy.optimize import brentq

import cosim
from support import problems, run

PLAIN = {"name": "deterministic", "mip_gap": 0, "reserve_load_share": 0, "reserve_renewable_share": 0}
MATPOWER = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 80 40 0 10 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 Inf -Inf 1.03 100 1 300 0; 2 0 0 15 -15 1.02 100 1 0 0];
mpc.branch = [1 2 0.05 0.2 0.08 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 0 0];
"""
SWITCHED_SHUNT = "2, 0, 0, 1, 1.05, 0.95, 0, 100, '', 6"
PSSE = "\n".join(
    [
        *("0, 100, 33", "synthetic", ""),
        *("1, 'a', 230, 3", "2, 'b', 230, 2", "0"),
        *("2, '1', 1, 1, 1, 80, 40", "0"),
        *("2, '1', 1, 0, 3", "0"),
        "1, '1', 0, 0, 999, -999, 1.03, 0, 100, 0, 1, 0, 0, 1, 1, 100, 300, 0",
        *("2, '1', 0, 0, 15, -15, 1.02, 0, 100, 0, 1, 0, 0, 1, 1, 100, 0, 0", "0"),
        *("1, 2, '1', 0.05, 0.2, 0.08, 0, 0, 0, 0, 0, 0, 0.01, 1", "0"),
        *["0"] * 11,
        *(SWITCHED_SHUNT, "0", "Q"),
    ]
)
OHMS = 230**2 / 100
PYPSA = {
    "snapshots": ",snapshot\n0,2030-01-01 00:00",
    "buses": "name,v_nom,v_mag_pu_set\n1,230,1.03\n2,230,1.02",
    "lines": f"name,bus0,bus1,r,x,b,s_nom\nL,1,2,{0.05 * OHMS},{0.2 * OHMS},{0.08 / OHMS},500",
    "generators": "name,bus,p_nom,marginal_cost,q_set\nA,1,300,10,0\nC,2,0,0,15",
    "loads": "name,bus,p_set\nD,2,80",
    "loads-q_set": ",D\n0,40",
    "shunt_impedances": f"name,bus,b\nS,2,{0.1 / OHMS}",
}
RTS = {
    "bus": "Bus ID,Bus Type,BaseKV,MW Load,MVAR Load,MVAR Shunt B,Area\n1,Ref,230,0,0,0,1\n2,PV,230,80,40,10,1",
    "branch": "UID,From Bus,To Bus,R,X,B,Cont Rating\nL,1,2,0.05,0.2,0.08,500",
    "gen": "GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,QMax MVAR,QMin MVAR,V Setpoint p.u.,Fuel,Min Down Time Hr,"
    "Min Up Time Hr,Ramp Rate MW/Min,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1\n"
    "A,1,CT,300,30,999,-999,1.03,NG,1,1,50,1,0.1,1,10000,10000\nC,2,SYNC_COND,0,0,15,-15,1.02,,,,,,,,,",
    "timeseries_pointers": "Simulation,Category,Object,Parameter,Data File",
    "simulation_objects": "Simulation_Parameters,DAY_AHEAD\nPeriod_Resolution,3600\nDate_From,2020-01-01",
}


def unit_commitment_jl():
    def thermal(bus, mw, **more):
        curve = {"Production cost curve (MW)": [0, mw], "Production cost curve ($)": [0, 10 * mw]}
        return {"Bus": bus, "Initial status (h)": 5, "Initial power (MW)": 0} | curve | more

    impedance = {"Resistance (p.u.)": 0.1, "Reactance (p.u.)": 0.4, "Shunt susceptance (p.u.)": 0.04}
    mvar = {"Minimum reactive power (MVAr)": -15, "Maximum reactive power (MVAr)": 15}
    return {
        "Parameters": {"Version": "0.5", "Base MVA": 200, "Time horizon (h)": 1},
        "Buses": {"1": {"Load (MW)": 0, "Bus type": "Slack"}, "2": {"Load (MW)": 80, "Load (MVAr)": [40]}},
        "Generators": {"A": thermal("1", 300), "C": thermal("2", 0, **mvar)},
        "Branches": {"L": {"Source bus": "1", "Target bus": "2"} | impedance},
    }


def egret():
    def thermal(bus, mw, mvar, pu):
        cost = {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": [[0, 0], [mw, 10 * mw]]}
        state = {"initial_status": 5, "initial_p_output": 0}
        return {"bus": bus, "p_min": 0, "p_max": mw, "p_cost": cost, "q_min": -mvar, "q_max": mvar, "vg": pu} | state

    line = {"from_bus": "1", "to_bus": "2", "resistance": 0.05, "reactance": 0.2, "charging_susceptance": 0.08}
    elements = {
        "bus": {"1": {"base_kv": 230}, "2": {"base_kv": 230, "matpower_bustype": "PV"}},
        "generator": {"A": thermal("1", 300, 999, 1.03), "C": thermal("2", 0, 15, 1.02)},
        "load": {"D": {"bus": "2", "p_load": 80, "q_load": 40}},
        "shunt": {"S": {"bus": "2", "bs": 10}},
        "branch": {"L": line},
    }
    return {"system": {"baseMVA": 100, "reference_bus": "1"}, "elements": elements}


def pandapower_net():
    net = pandapower.create_empty_network(sn_mva=100)
    one, two = pandapower.create_buses(net, 2, 230)
    nanofarads = 0.08 / OHMS / (2 * np.pi * 50) * 1e9
    pandapower.create_line_from_parameters(net, one, two, 1, 0.05 * OHMS, 0.2 * OHMS, nanofarads, 2)
    pandapower.create_poly_cost(net, pandapower.create_ext_grid(net, one, 1.03), "ext_grid", 10)
    pandapower.create_gen(net, two, 0, 1.02, min_q_mvar=-15, max_q_mvar=15, min_p_mw=0, max_p_mw=0)
    pandapower.create_load(net, two, 80, 40)
    pandapower.create_shunt(net, two, -10)
    return net


FORMATS = {
    "case.m": MATPOWER,
    "case.raw": PSSE,
    "pypsa": PYPSA,
    "prescient": RTS,
    "jl.json": json.dumps(unit_commitment_jl()),
    "egret.json": json.dumps(egret()),
    "net.json": pandapower.to_json(pandapower_net()),
}


def scenario_of(path, content, ac=True, ignore=(), **grid):
    if isinstance(content, dict):
        path.mkdir(exist_ok=True)
        for name, text in content.items():
            (path / f"{name}.csv").write_text(text)
    else:
        path.write_text(content)
    costs = {"units.G1.cost_per_mwh": 10} if path.suffix == ".raw" else {}
    start = {"start": "2020-01-01"} if content is RTS else {}
    grid |= {"file": path, "ignore": list(ignore)}
    return cosim.build(grid=grid, hours=1, checks={"ac": ac}, operator=PLAIN, edits=costs, **start)


def far_end_pu(sending, shunt):
    def mismatch(voltage):
        drawn = 0.8 + 1j * (0.4 - 0.15 - (shunt + 0.04) * voltage**2)
        return abs(voltage + (0.05 + 0.2j) * np.conj(drawn / voltage)) - sending

    return brentq(mismatch, 0.7, 1.1)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_has_the_voltages_that_are_worked_out(name, tmp_path):
    """UnitCommitment.jl has no set-points, and its shunts stop a run."""
    sending, shunt, kv = (1, 0, 100) if name == "jl.json" else (1.03, 0.1, 230)
    results = run(scenario_of(tmp_path / name, FORMATS[name]))
    assert results["buses"].voltage_pu.tolist() == pytest.approx([sending, far_end_pu(sending, shunt)], abs=1e-6)
    assert results["buses"].condenser_mvar.tolist() == [0, 15]
    assert results.network(1).bus.vn_kv.tolist() == [kv, kv]


def test_a_users_details_change_only_the_keys_that_they_have(tmp_path):
    results = run(scenario_of(tmp_path / "case.m", MATPOWER, bus_details={2: {"shunt_mvar": 0}}))
    assert results["buses"].voltage_pu[1] == pytest.approx(far_end_pu(1.03, 0), abs=1e-6)


def following_the_voltage():
    net = pandapower_net()
    net.load["const_z_p_percent"] = 50.0
    return pandapower.to_json(net)


@pytest.mark.parametrize(
    ("name", "content", "key"),
    [
        ("case.raw", PSSE.replace(SWITCHED_SHUNT, SWITCHED_SHUNT.replace("2, 0", "2, 1", 1)), "voltage_controls"),
        ("case.raw", PSSE.replace("1.03, 0,", "1.03, 2,"), "remote_voltages"),
        ("case.raw", PSSE.replace("80, 40", "70, 40, 10"), "voltage_dependence"),
        ("net.json", following_the_voltage(), "voltage_dependence"),
        ("pypsa", PYPSA | {"shunt_impedances": "name,bus,g\nS,2,0.001"}, "shunt_impedances.g"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_the_ac_power_flow_cannot_model_stops_only_a_run_that_has_one(name, content, key, tmp_path):
    assert f"grid.ignore: [{key}]" in problems(lambda: scenario_of(tmp_path / name, content))
    assert not any("not modelled" in text for text in scenario_of(tmp_path / name, content, ac=False).warnings)
    assert any("not modelled" in text for text in scenario_of(tmp_path / name, content, ignore=[key]).warnings)
