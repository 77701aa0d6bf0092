"""All that cosim reads of pandapower's private data. Each function takes a net whose power flow has been run.

tests/checks/test_pandapower_internals.py says which of these a new pandapower has changed.
"""

from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats, Ints


class DcMatrices(NamedTuple):
    """The DC model in per unit, over the nodes and the branches that are in service."""

    susceptance: Any  # sparse (nodes, nodes)
    flow_per_angle: Any  # sparse (branches, nodes)
    incidence: Any  # sparse (branches, nodes)
    shift_injection: Floats  # (nodes,) of the phase shifters, as is the next
    shift_flow: Floats  # (branches,)
    slacks: Ints
    in_service: Bools  # for each row of `branch_matrix`


def dc_matrices(net: Any) -> DcMatrices:
    internal = net._ppc["internal"]
    return DcMatrices(*(internal[key] for key in ("Bbus", "Bf", "Cft", "Pbusinj", "Pfinj", "ref", "branch_is")))


def branch_matrix(net: Any) -> Floats:
    """A row for each branch, with its model and its flows in the columns of pandapower.pypower.idx_brch."""
    return np.asarray(np.real(net._ppc["branch"]))


def first_branch_row(net: Any, table: str) -> int:
    """Where this table's branches begin in `branch_matrix`. All first windings of trafo3w come before the second."""
    return int(net._pd2ppc_lookups["branch"][table][0])


def switches_with_impedance(net: Any) -> Bools:
    """For each switch, whether it is a branch."""
    return np.asarray(net._impedance_bb_switches)


def node_of_bus(net: Any) -> Ints:
    """By the bus's index. Buses that closed switches join have one node, and nodes out of service come last."""
    return np.asarray(net._pd2ppc_lookups["bus"])
