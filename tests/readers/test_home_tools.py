"""Seeded random networks, against the optimum or the flows of the tool whose file they are in."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import cosim
from random_systems import Dice
from support import EXACT, column, run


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
