"""Grid files, against the flows of the tool that wrote them."""

import json
import shutil

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower import networks
from scipy.io import savemat

import cosim
from support import ROOT, column, problems, rts_folder, run

QUICK = {"hours": 1, "operator": {"name": "deterministic", "reserve_load_share": 0, "reserve_renewable_share": 0}}
FLOW_COLUMNS = {"line": "p_from_mw", "trafo": "p_hv_mw", "impedance": "p_from_mw"}


def assert_flows_of_pandapower(net, scenario):
    """The net's own power flow, with its own generators and loads, against our shift factors."""
    pp.rundcpp(net, trafo_model="pi")
    grid, own = scenario.system.grid, scenario.network
    node = net._pd2ppc_lookups["bus"]
    taken = net.res_bus.p_mw.fillna(0).groupby(node[net.bus.index]).sum()
    flows = grid.network().flows(np.array([0 if bus is None else -taken[node[bus]] for bus in own.buses]))
    wanted = [
        net[f"res_{branch.table}"].at[branch.index, FLOW_COLUMNS[branch.table]]
        if branch.table in FLOW_COLUMNS
        else net.res_trafo3w.at[branch.index, ("p_hv_mw", "p_mv_mw", "p_lv_mw")[branch.side]]
        * (-1) ** (branch.side > 0)
        for branch in own.branches
    ]
    assert flows == pytest.approx(np.nan_to_num(wanted), abs=1e-3)
    assert np.abs(flows).max() > 0.1


@pytest.mark.parametrize("name", ["case5", "case14", "case24_ieee_rts", "case39", "case89pegase", "case118", "case300"])
def test_built_in_cases(name):
    assert_flows_of_pandapower(getattr(networks, name)(), cosim.build(grid={"builtin": name}))


def awkward_net():
    """Taps, a phase shifter, three windings, parallel lines, switches, a shunt, an island and an isolated bus."""
    net = pp.create_empty_network()
    for index, kv in {70: 110, 3: 110, 41: 110, 42: 110, 8: 20, 9: 10, 100: 110, 101: 110, 55: 110}.items():
        pp.create_bus(net, kv, index=index)
    for ends in ((70, 3), (70, 3), (3, 41), (42, 70), (3, 42), (100, 101)):
        pp.create_line_from_parameters(net, *ends, 10, 0.1, 0.4, 0, 1.0, parallel=1 + (ends == (3, 41)))
    pp.create_switch(net, 41, 42, "b")
    pp.create_switch(net, 42, 4, "l", closed=False)
    pp.create_transformer_from_parameters(net, 70, 41, 100, 110, 110, 0, 10, 0, 0, shift_degree=2)
    pp.create_transformer3w(net, 3, 8, 9, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    for bus, price in ((70, 10), (100, 20)):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=200), "ext_grid", price)
    gen = pp.create_gen(net, 41, 10, min_p_mw=0, max_p_mw=40)
    pp.create_pwl_cost(net, gen, "gen", [[0, 20, 5], [20, 40, 30]])
    pp.create_loads(net, [8, 9, 42, 101, 3], [15, 10, 50, 7, -4])
    pp.create_sgen(net, 8, 3)
    pp.create_shunt(net, 3, q_mvar=1, p_mw=2)
    return net


def test_an_awkward_net_has_pandapowers_flows():
    assert_flows_of_pandapower(awkward_net(), cosim.build(net=awkward_net()))


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_pandapower_files_run(tmp_path, suffix):
    """The main island needs 70 MW: 20 at 5 and 50 at 10. The other needs 7 at 20."""
    (pp.to_json if suffix == "json" else pp.to_excel)(awkward_net(), str(path := tmp_path / f"net.{suffix}"))
    results = run(cosim.build(grid={"file": path}, **QUICK))
    assert results.summary["total_cost"] == pytest.approx(740)
    assert results.summary["max_flow_difference_mw"] < 1e-6


def test_loading_runs_no_code(tmp_path):
    marker, document = tmp_path / "ran", json.loads(pp.to_json(networks.case5()))
    call = {"_module": "pathlib", "_class": "Path.touch", "_object": str(marker)}
    document["_object"]["name"] = call
    (path := tmp_path / "net.json").write_text(json.dumps(document))
    assert "runs no code" in problems(lambda: cosim.build(grid={"file": path}))
    (path := tmp_path / "net.p").write_bytes(b"anything")
    assert "never loaded" in problems(lambda: cosim.build(grid={"file": path}))
    (path := tmp_path / "case.m").write_text("function mpc = case\nsystem('touch ran');\n")
    assert "line 2" in problems(lambda: cosim.build(grid={"file": path}))
    assert not marker.exists()


def test_what_cannot_be_modelled_is_named():
    net = networks.case5()
    pp.create_svc(net, 1, 1, -10, 1.0, 145, name="big SVC")
    assert cosim.build(net=net).warnings == [
        "The table svc is not modelled, so it has no effect on the dispatch: big SVC."
    ]
    pp.create_tcsc(net, 0, 1, 1, -10, 5, 145, name="series device")
    assert "series device" in problems(lambda: cosim.build(net=net))


def triangle_case(numbers, reactance, tap, shift):
    a, b, c = numbers
    return {
        "baseMVA": 100,
        "bus": [[bus, 3 if bus == a else 1, 90 * (bus == c), 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9] for bus in numbers],
        "gen": [[a, 0, 0, 0, 0, 1, 100, 1, 200, 0]],
        "branch": [
            [a, b, 0, 0.1, 0, 0, 0, 0, 0, 0, 1],
            [b, c, 0, reactance, 0, 0, 0, 0, 0, 0, 1],
            [a, c, 0, 0.1, 0, 0, 0, 0, tap, shift, 1],
            [a, c, 0, 0.1, 0, 0, 0, 0, 0, 0, 0],
        ],
        "gencost": [[2, 0, 0, 2, 12, 100]],
    }


@given(
    numbers=st.lists(st.integers(1, 99999), min_size=3, max_size=3, unique=True),
    reactance=st.sampled_from([0.1, 0.3, -0.05]),
    tap=st.sampled_from([0, 0.9, 1.1]),
    shift=st.integers(-5, 5),
    separator=st.sampled_from(["\t", " ", ", "]),
    row_end=st.sampled_from([";\n", "\n", "; % a note\r\n", ";"]),
    as_mat=st.booleans(),
)
def test_matpower_flows_follow_the_loop_law(tmp_path, numbers, reactance, tap, shift, separator, row_end, as_mat):
    case, path = triangle_case(numbers, reactance, tap, shift), tmp_path / ("case.mat" if as_mat else "case.m")
    if as_mat:
        savemat(path, {"mpc": case})
    else:
        text = "function mpc = case\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        for name in ("bus", "gen", "branch", "gencost"):
            text += f"mpc.{name} = [\n{''.join(separator.join(map(str, row)) + row_end for row in case[name])}];\n"
        path.write_text(text)
    around, direct = 0.1 + reactance, 0.1 * (tap or 1)
    straight = (90 * around - 100 * np.radians(shift)) / (around + direct)
    flows = cosim.build(grid={"file": path}).system.grid.network().flows(np.array([90.0, 0, -90]))
    assert flows == pytest.approx([90 - straight, 90 - straight, straight, 0], abs=1e-9)


def test_a_pypsa_folder(tmp_path):
    """Hour 1: wind gives 50, and the line lets the cheap unit add 10. Hour 2: no wind, and it gives 60."""
    files = {
        "snapshots": ",snapshot\n0,2024-01-01 00:00:00\n1,2024-01-01 01:00:00",
        "buses": "name,v_nom\nN,380\nS,380",
        "lines": "name,bus0,bus1,x,s_nom\nNS,N,S,20,60",
        "generators": "name,bus,p_nom,marginal_cost\ncheap,N,100,10\ndear,S,100,50\nwind,N,100,0",
        "generators-p_max_pu": ",wind\n0,0.5\n1,0.0",
        "loads": "name,bus\ntown,S",
        "loads-p_set": ",town\n0,80\n1,90",
        "processes": "name,bus0\nhydrogen,S",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert "set grid.ignore: [processes]" in problems(lambda: cosim.build(grid={"file": tmp_path}))
    scenario = cosim.build(grid={"file": tmp_path, "ignore": ["processes"]})
    assert run(scenario).summary["total_cost"] == pytest.approx(100 + 1000 + 600 + 1500)
    assert any("hydrogen" in line for line in scenario.assumptions)


def test_a_psse_file(tmp_path):
    winding = "1,0,0,{},60,70,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0"
    three_windings = ["3,5,6,'1',1,1,1,0,0,2,'T3',1,1,1", "0,0.2,100," * 3 + "1,0", *map(winding.format, (31, 32, 33))]
    sections = [
        [f"{n},'B{n}',{kv},{3 if n == 1 else 1},1,1,1,1,0" for n, kv in enumerate((138, 138, 138, 20, 20, 10), 1)],
        ["3,'1',1,1,1,90,0,0,0,0,0,1,1"],
        [],
        ["1,'1',90,0,99,-99,1,0,100,0,1,0,0,1,1,100,200,0,1,1"],
        [f"{ends},'1',0,0.1,0,100,100,100,0,0,0,0,1,1,0,1,1" for ends in ("1,2", "2,3", "1,3")],
        ["2,4,0,'1',1,1,1,0,0,2,'T',1,1,1", "0,0.2,100", winding.format(50), "1,0", *three_windings],
        *[[]] * 13,
    ]
    lines = ["0,100,33,0,0,60", "", "", *(line for rows in sections for line in [*rows, "0 / end"]), "Q", ""]
    (path := tmp_path / "case.raw").write_text("\n".join(lines))
    results = run(cosim.build(grid={"file": path}, **QUICK))
    assert column(results, "lines", "1-3", "flow_mw") == pytest.approx([60])
    assert results["lines"].limit_mw.tolist() == [100, 100, 100, 50, 31, 32, 33]


def test_a_pglib_uc_file(tmp_path):
    """B must be on for the reserve in hour 2, after 3 h off, which is its cold start."""
    unit = {"must_run": 0, "power_output_minimum": 10, "power_output_maximum": 100, "time_up_minimum": 1}
    unit |= dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 100)
    unit |= {"time_down_minimum": 1, "startup": [{"lag": 1, "cost": 50}, {"lag": 3, "cost": 200}]}
    on = {"unit_on_t0": 1, "power_output_t0": 50, "time_up_t0": 5, "time_down_t0": 0}
    off = {"unit_on_t0": 0, "power_output_t0": 0, "time_up_t0": 0, "time_down_t0": 2}
    curves = [[{"mw": 10, "cost": 10 * price}, {"mw": 100, "cost": 100 * price}] for price in (10, 40)]
    units = {
        "A": unit | on | {"piecewise_production": curves[0]},
        "B": unit | off | {"piecewise_production": curves[1]},
    }
    wind = {"W": {"power_output_minimum": [0, 0], "power_output_maximum": [20, 10]}}
    instance = {"time_periods": 2, "demand": [70, 100], "reserves": [0, 30], "thermal_generators": units}
    (path := tmp_path / "uc.json").write_text(json.dumps(instance | {"renewable_generators": wind}))
    results = run(cosim.build(grid={"file": path}, operator={"name": "deterministic", "mip_gap": 0}))
    assert results.summary["plan"]["upper_bound"] == pytest.approx(500 + 800 + 400 + 200)


def test_rts_gmlc_has_the_published_totals():
    scenario = cosim.build(grid={"file": rts_folder()}, start="2020-04-26")
    system, wind = scenario.system, [source.kind == "wind" for source in scenario.spec.renewables]
    assert (len(system.grid.buses), len(system.grid.lines), len(system.units)) == (73, 120, 73)
    assert (system.units.p_max_mw.sum(), system.storage.capacity_mwh.tolist()) == (8076, [150])
    short = (scenario.uncertainty.forecast[:24] - scenario.actual)[:, np.flatnonzero(wind)].sum(axis=1)
    assert short.max() == pytest.approx(2216, abs=1)


def test_fuels_come_from_the_grids_file(tmp_path):
    cases = ROOT / "tests" / "cases" / "readers"
    (tmp_path / "case.m").write_text((cases / "matpower_no_upper_limit.m").read_text() + "mpc.genfuel = {\n'ng';\n};\n")
    folder = shutil.copytree(cases / "pypsa_hourly_cost", tmp_path / "pypsa")
    (folder / "generators.csv").write_text("name,bus,p_nom,marginal_cost,carrier\ndear,a,200,50,oil\ncheap,a,100,0,\n")
    net = networks.case9()
    net.gen["type"] = ["lignite", "sync"]
    pp.to_json(net, str(tmp_path / "net.json"))
    for name, fuels in (("case.m", ["ng"]), ("pypsa", ["oil", None]), ("net.json", [None, "lignite", None])):
        assert [unit.fuel for unit in cosim.build(grid={"file": tmp_path / name}).spec.units] == fuels
