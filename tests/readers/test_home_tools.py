"""Seeded random networks, against the optimum or the flows of the tool whose file they are in."""

import logging
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from random_systems import Dice
from support import column, problems, run

EXACT = {"name": "deterministic", "mip_gap": 0, "reserve_load_share": 0, "reserve_renewable_share": 0}
HOURS = 4


def pypsa_network(seed):
    pypsa, dice = pytest.importorskip("pypsa"), Dice(seed)
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    net = pypsa.Network(snapshots=pd.date_range("2025-05-05", periods=HOURS, freq="h"))

    def hourly(low, high, scale=1):
        return pd.Series(dice(low, high, HOURS), net.snapshots) / scale

    net.add("Bus", ["a", "b", "c", "7"], v_nom=380)
    net.add(
        "Line",
        "ab",
        bus0="a",
        bus1="b",
        type="Al/St 240/40 4-bundle 380.0",
        length=dice(30, 90),
        s_nom=dice(30, 80),
        num_parallel=dice(1, 2),
    )
    net.add("Line", "bc", bus0="b", bus1="c", x=dice(5, 30), s_nom=dice(40, 90), s_max_pu=0.8)
    kind = {"type": "100 MVA 220/110 kV", "tap_position": dice(-3, 3)} if dice.chance(0.5) else {"x": 0.01, "s_nom": 60}
    net.add("Transformer", "ac", bus0="a", bus1="c", **kind)
    link = dice.some(0.6, efficiency=0.9, marginal_cost=2, p_max_pu=hourly(5, 10, 10)) | dice.some(
        0.3, p_set=hourly(0, 10)
    )
    net.add("Link", "cable", bus0="a", bus1="7", p_nom=40, **link)
    for bus in net.buses.index:
        net.add("Load", f"load {bus}", bus=bus, p_set=hourly(20, 60))
        net.add("Generator", f"dear {bus}", bus=bus, p_nom=150, marginal_cost=dice(80, 120))
    plant = dice.some(
        0.6,
        start_up_cost=dice(0, 400),
        shut_down_cost=dice(0, 400),
        stand_by_cost=hourly(0, 900),
        min_up_time=2,
        min_down_time=2,
        up_time_before=dice(0, 2),
        e_sum_max=dice(150, 300),
    )
    net.add(
        "Generator",
        "coal",
        bus="a",
        p_nom=100,
        committable=True,
        p_min_pu=0.3,
        p_max_pu=hourly(5, 10, 10),
        marginal_cost=hourly(10, 90),
        **plant,
    )
    net.add(
        "Generator",
        "gas",
        bus="b",
        p_nom=80,
        marginal_cost=dice(20, 60),
        ramp_limit_up=0.3,
        ramp_limit_down=0.3,
        p_min_pu=hourly(0, 2, 10),
        **dice.some(0.6, p_init=30, e_sum_max=200),
    )
    net.add(
        "Generator", "wind", bus="c", p_nom=90, carrier="onwind", p_max_pu=hourly(0, 10, 10), marginal_cost=dice(0, 30)
    )
    net.add("Generator", "border", bus="c", p_nom=30, p_min_pu=-1, marginal_cost=hourly(20, 100))
    net.add("Generator", "smelter", bus="b", p_nom=20, sign=-1, marginal_cost=-dice(30, 90))
    net.add("Generator", "chp", bus="7", p_nom=10, marginal_cost=70, p_set=hourly(0, 10).where(hourly(0, 1) > 0))
    lake = dice.some(
        0.6, standing_loss=0.1, inflow=hourly(0, 40), marginal_cost=5, efficiency_store=0.9, state_of_charge_initial=20
    )
    net.add("StorageUnit", "lake", bus="b", p_nom=20, max_hours=2, **lake)
    net.add("Store", "tank", bus="7", e_nom=30, **dice.some(0.6, e_initial=15, standing_loss=0.05, marginal_cost=3))
    return net


@pytest.mark.parametrize("seed", range(4))
def test_pypsa_networks_cost_what_optimize_says(tmp_path, seed):
    net, path = pypsa_network(seed), tmp_path / ("net.nc" if seed % 2 else "net")
    (net.export_to_netcdf if seed % 2 else net.export_to_csv_folder)(path)
    assert (
        net.optimize(solver_options={"mip_rel_gap": 0, "output_flag": False}, include_objective_constant=False)[0]
        == "ok"
    )
    scenario = cosim.build(grid={"file": path}, operator=EXACT)
    assert run(scenario).summary["total_cost"] == pytest.approx(net.objective, rel=1e-6)
    assert scenario.warnings == []


def test_pypsa_brings_its_emissions_and_its_minimum_energy(tmp_path):
    """PyPSA has no price of CO2, so its users add that to marginal_cost."""
    net = pypsa_network(1)
    net.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    net.generators.loc[["coal", "gas"], ["carrier", "efficiency"]] = [["coal", 0.4], ["gas", 0.5]]
    net.generators.loc["dear c", "e_sum_min"] = 130.0
    net.export_to_netcdf(path := tmp_path / "net.nc")
    results = run(cosim.build(grid={"file": path}, operator=EXACT, co2_price_per_t=30))
    net.generators_t.marginal_cost["coal"] += 30 * 0.34 / 0.4
    net.generators.loc["gas", "marginal_cost"] += 30 * 0.2 / 0.5
    net.optimize(solver_options={"mip_rel_gap": 0, "output_flag": False}, include_objective_constant=False)
    burnt = net.generators_t.p[["coal", "gas"]].sum() / [0.4, 0.5]
    assert results.summary["total_cost"] == pytest.approx(net.objective, rel=1e-6)
    assert results.summary["co2_t"] == pytest.approx(burnt @ [0.34, 0.2]) and burnt.sum() > 0
    assert sum(column(results, "units", "dear c", "mw")) == pytest.approx(130)
    assert cosim.build(grid={"file": path}, hours=1).spec.units[2].energy_min_mwh == 130 / HOURS


def test_what_pypsa_has_beyond_the_model_is_named_or_refused(tmp_path, cli):
    net = pypsa_network(0)
    net.generators.loc["border", ["e_sum_min", "p_nom_extendable"]] = 50.0, True
    net.generators["water_use"] = [0] * 9 + [3]
    net.lines_t.s_max_pu["bc"] = [0.5, 0.9, 0.9, 0.9]
    net.storage_units_t.state_of_charge_set["lake"] = [np.nan, 5, np.nan, np.nan]
    net.export_to_netcdf(path := tmp_path / "net.nc")
    Path("s.yaml").write_text(f"grid: {{file: {path}}}\noperator: {{name: deterministic}}")
    said = [
        cli("check", "s.yaml")[2],
        cli("run", "s.yaml", "--out", "o", "--quiet")[2],
        Path("o/report.html").read_text(),
    ]
    for words in (
        "e_sum_min beside negative output is not modelled, so the energy has no minimum: border",
        "p_nom_extendable",
        "water_use",
        "s_max_pu",
        "state_of_charge_set",
    ):
        assert all(words in text for text in said), words
    net.snapshot_weightings["objective"] = 3
    net.export_to_netcdf(path)
    assert "weighting 3" in problems(lambda: cosim.build(grid={"file": path}))


def pandapower_net(seed):
    net, dice = pp.create_empty_network(), Dice(seed)
    a, b, c, d, e = (pp.create_bus(net, kv) for kv in (110, 110, 110, 20, 10))

    def priced(table, index, low, high):
        pp.create_poly_cost(net, index, table, dice(low, high))

    pp.create_line_from_parameters(
        net, a, b, 10, 0, 0.4, 0, 0.2, max_loading_percent=dice(60, 100), df=0.9, parallel=dice(1, 2)
    )
    pp.create_line_from_parameters(net, b, c, 20, 0, 0.4, 0, 0.3, max_loading_percent=100)
    pp.create_impedance(net, a, c, 0, 0.01, dice(10, 40))
    pp.create_transformer3w(net, c, d, e, "63/25/38 MVA 110/20/10 kV", max_loading_percent=dice(30, 90))
    priced("ext_grid", pp.create_ext_grid(net, a, min_p_mw=-dice(0, 80), max_p_mw=100), 10, 60)
    priced("gen", pp.create_gen(net, b, 15, min_p_mw=0, max_p_mw=90, controllable=dice.chance(0.5)), 10, 60)
    priced("dcline", pp.create_dcline(net, a, b, 5, dice(0, 5), 0, 1, 1, max_p_mw=20), 0, 3)
    priced("load", pp.create_load(net, c, 10, controllable=True, min_p_mw=2, max_p_mw=25), -90, -10)
    for bus in (b, c, d, e):
        pp.create_load(net, bus, dice(10, 30), scaling=0.9, controllable=False)
        priced(
            "sgen", pp.create_sgen(net, bus, 0, controllable=True, min_p_mw=0, max_p_mw=60), 5 if bus == d else 70, 99
        )
    pp.create_sgen(net, c, 4, controllable=False)
    pp.create_storage(net, b, dice(-5, 5), 20, controllable=False)
    return net


@pytest.mark.parametrize("seed", range(8))
def test_pandapower_nets_cost_what_rundcopp_says(tmp_path, seed):
    net = pandapower_net(seed)
    pp.to_json(net, str(path := tmp_path / "net.json"))
    pp.rundcopp(net, trafo_model="pi")
    scenario = cosim.build(grid={"file": path}, hours=1, operator=EXACT)
    assert run(scenario).summary["total_cost"] == pytest.approx(net.res_cost, abs=0.01)
    assert scenario.warnings == []


def test_a_file_of_pandapower_2():
    """The line is full at 0.2 kA, so the grid gives 38.1 MW at 10, and the plant the rest of 50 at 30."""
    results = run(cosim.build(grid={"file": Path(__file__).with_name("pandapower_2.json")}, hours=1, operator=EXACT))
    assert results.summary["total_cost"] == pytest.approx(1500 - 20 * 0.2 * 110 * 3**0.5)


def raw_case(path, seed, status=1, links=()):
    """A mesh of a line, a transformer and a three-winding transformer, in a random one of PSS/E's units."""
    dice, kv = Dice(seed), {11: 230, 205: 230, 3007: 115, 48: 20}
    units, base = dice(1, 3), dice(1, 2)

    def winding(bus, angle=0):
        ratio = dice(95, 105) / 100 * {1: 1, 2: kv[bus], 3: 1 / 1.02}[units]
        return f"{ratio},{kv[bus] * 1.02 * (units == 3)},{angle},900,950,990,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0"

    transformers = [
        f"11,3007,0,'1',{units},{base},1,0,0,2,'T',1,1,1",
        "0,0.2,80",
        winding(11, dice(-3, 3)),
        winding(3007),
    ]
    transformers += [
        f"205,3007,48,'1',{units},{base},1,0,0,2,'T3',{status},1,1",
        "0,0.2,90,0,0.25,70,0,0.3,60,1,0",
        *map(winding, (205, 3007, 48)),
    ]
    sections = [
        [f"{bus},'B, {bus}',{volts},{3 if bus == 11 else 1},1,1,1,1,0" for bus, volts in kv.items()],
        ["3007,'1',1,1,1,90,0,0,0,0,0,1,1", f"48,'1',{int(status == 1)},1,1,20,0,0,0,0,0,1,1"],
        [],
        ["11,'1',110,0,99,-99,1,0,100,0,1,0,0,1,1,100,200,0,1,1 / a comment"],
        ["11,205,'1',0,0.1,0,900,900,900,0,0,0,0,1,1,0,1,1"],
        transformers,
        [],
        links,
        *[[]] * 11,
    ]
    path.write_text(
        "\n".join(["0,100,33,0,0,60", "", "", *(line for rows in sections for line in [*rows, "0 / end"]), "Q", ""])
    )
    return path


@pytest.mark.parametrize("seed", range(6))
def test_psse_cases_have_powsybls_flows(tmp_path, seed):
    powsybl = pytest.importorskip("pypowsybl")
    network = powsybl.network.load(path := raw_case(tmp_path / "case.raw", seed))
    powsybl.loadflow.run_dc(network)
    results = run(cosim.build(grid={"file": path}, hours=1, operator=EXACT))
    assert column(results, "lines", "11-205", "flow_mw") == pytest.approx(network.get_lines().p1.tolist(), rel=1e-4)


@pytest.mark.parametrize(("status", "out"), [(2, [1]), (3, [2]), (4, [0]), (0, [0, 1, 2])])
def test_psse_windings_have_their_own_status(tmp_path, status, out):
    grid = cosim.build(grid={"file": raw_case(tmp_path / "case.raw", 0, status)}).system.grid
    assert np.flatnonzero(~grid.in_service[2:]).tolist() == out


def test_a_psse_dc_line_carries_its_order_and_loses_on_its_resistance(tmp_path):
    """40 MW arrive at 200 kV, so 0.2 kA lose 0.4 MW on 10 ohms."""
    path = raw_case(tmp_path / "case.raw", 0, links=["'HVDC',1,10,-40,200", "11,1,90,5", "3007,1,90,5"])
    results = run(cosim.build(grid={"file": path}, hours=1, operator=EXACT))
    assert column(results, "lines", "HVDC", "flow_mw") == pytest.approx([40.4])
    assert column(results, "units", "G1", "mw") == pytest.approx([110.4])
