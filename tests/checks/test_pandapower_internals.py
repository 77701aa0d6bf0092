"""What cosim assumes of pandapower's private data. A failure here says what a new version has changed."""

import numpy as np
import pandapower
import pytest
from pandapower.pypower.idx_brch import BR_X, F_BUS, PF, T_BUS

from cosim.checks import pandapower_internals as internals
from cosim.checks.network import run_dc
from support import ROOT


@pytest.fixture(scope="module")
def net():
    """Bus 10 feeds 50 MW to bus 13 through a line, a closed switch and a switch of 2 ohms. Bus 14 is out."""
    net = pandapower.create_empty_network(sn_mva=100, add_stdtypes=False)
    for index in (14, 10, 11, 12, 13):
        pandapower.create_bus(net, 100, index=index, in_service=index != 14)
    for in_service in (False, True):
        pandapower.create_line_from_parameters(net, 10, 11, 1, 0, 10, 0, 1, in_service=in_service)
    pandapower.create_switch(net, 11, 12, "b")
    pandapower.create_switch(net, 12, 13, "b", z_ohm=2)
    pandapower.create_ext_grid(net, 10)
    pandapower.create_load(net, 13, 50)
    run_dc(net)
    return net


def test_buses_have_nodes(net):
    node = internals.node_of_bus(net)
    assert node[11] == node[12] != node[13], "a closed switch no longer joins two buses in one node"
    assert node[14] >= internals.dc_matrices(net).susceptance.shape[0], "nodes out of service no longer come last"


def test_branches_have_rows(net):
    assert internals.switches_with_impedance(net).tolist() == [False, True], "the switches that are branches changed"
    assert [internals.first_branch_row(net, table) for table in ("line", "switch")] == [0, 2], "the order changed"
    line = internals.branch_matrix(net)[1]
    assert line[[F_BUS, T_BUS]].tolist() == internals.node_of_bus(net)[[10, 11]].tolist(), "the ends are not nodes"
    assert line[BR_X] == pytest.approx(0.1), "the reactance is no longer in per unit on sn_mva"
    assert line[PF] == pytest.approx(50), "the flow is no longer in MW"


def test_the_matrices_give_the_flows(net):
    matrices, node = internals.dc_matrices(net), internals.node_of_bus(net)
    assert matrices.in_service.tolist() == [False, True, True], "the mask no longer has a place for each branch"
    assert matrices.slacks.tolist() == [node[10]], "the slacks are no longer given by their nodes"
    angles = np.zeros(3)
    angles[node[[10, 11, 13]]] = np.radians(net.res_bus.va_degree.loc[[10, 11, 13]])
    flows = matrices.flow_per_angle @ angles + matrices.shift_flow
    assert flows == pytest.approx([0.5, 0.5]), "Bf and Pfinj no longer give per-unit flows of the branches in service"
    injections = matrices.susceptance @ angles + matrices.shift_injection
    assert injections == pytest.approx(matrices.incidence.T @ flows), "Bbus, Pbusinj and Cft no longer agree"


def test_no_other_file_reads_them():
    files = [path for path in (ROOT / "cosim").rglob("*.py") if path.name != "pandapower_internals.py"]
    private = ("._ppc", "._pd2ppc", "._impedance_bb")
    assert [path.name for path in files if any(name in path.read_text(encoding="utf-8") for name in private)] == []
