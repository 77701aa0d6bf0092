"""The positions of the columns in MATPOWER's tables, from 0, under the names of its manual (appendix B)."""

from enum import IntEnum


class Bus(IntEnum):
    BUS_I = 0
    BUS_TYPE = 1
    PD = 2
    QD = 3
    GS = 4
    BS = 5
    BASE_KV = 9
    VMAX = 11
    VMIN = 12


class Gen(IntEnum):
    GEN_BUS = 0
    QG = 2
    QMAX = 3
    QMIN = 4
    VG = 5
    GEN_STATUS = 7
    PMAX = 8
    PMIN = 9
    RAMP_AGC = 16
    RAMP_10 = 17
    RAMP_30 = 18


class Branch(IntEnum):
    F_BUS = 0
    T_BUS = 1
    BR_R = 2
    BR_X = 3
    BR_B = 4
    RATE_A = 5
    RATE_B = 6
    RATE_C = 7
    TAP = 8
    SHIFT = 9
    BR_STATUS = 10
    ANGMIN = 11
    ANGMAX = 12


class Cost(IntEnum):
    MODEL = 0
    STARTUP = 1
    SHUTDOWN = 2
    NCOST = 3
    COST = 4  # the first of the points or the coefficients


class DcLine(IntEnum):
    F_BUS = 0
    T_BUS = 1
    BR_STATUS = 2
    VF = 7
    VT = 8
    PMIN = 9
    PMAX = 10
    QMINF = 11
    QMINT = 13
    LOSS0 = 15
    LOSS1 = 16


PQ = 1  # a BUS_TYPE, as are the next two
REFERENCE = 3
ISOLATED = 4
PIECEWISE_LINEAR = 1  # a cost's MODEL
POLYNOMIAL = 2
LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 11, "dclinecost": 4}
LABELS = ("version", "areas", "bus_name", "gen_name", "gentype", "genfuel", "branch_name")
