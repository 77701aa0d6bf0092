"""A MATPOWER case in the inline form. Buses keep their numbers, and generator n is the unit Gn."""

import re
from pathlib import Path

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers import reactive
from cosim.readers.costs import piecewise_cost, polynomial_cost
from cosim.readers.matpower.columns import (
    ISOLATED,
    LABELS,
    LEAST_COLUMNS,
    PIECEWISE_LINEAR,
    POLYNOMIAL,
    PQ,
    REFERENCE,
    Branch,
    Bus,
    Cost,
    DcLine,
    Gen,
)
from cosim.readers.matpower.files import Case
from cosim.readers.source import Item, Source, emergency_rating, label, number_repeated_names

EXTENSIONS = ("if", "reserves", "softlims", "userfcn", "A", "l", "u", "N", "fparm", "H", "Cw")  # that its OPF reads
RAMP_COLUMNS = ((Gen.RAMP_30, 30), (Gen.RAMP_10, 10), (Gen.RAMP_AGC, 1))  # each with its minutes


def read_matpower(path: Path) -> Source:
    case = Case(path)
    bus = case.table("bus", required=True)
    is_isolated = bus[:, Bus.BUS_TYPE] == ISOLATED
    isolated = set(bus[is_isolated, Bus.BUS_I].tolist())
    connected = {_name(row[Bus.BUS_I]): row for row in bus[~is_isolated].tolist()}
    lines = [_line(row, isolated) for row in case.table("branch").tolist()]
    number_repeated_names(lines)
    grid = {
        "base_mva": float(case.table("baseMVA", required=True)[0, 0]),
        "buses": [_name(number) for number in bus[:, Bus.BUS_I]],
        "lines": lines,
        "dc_lines": [],
    }
    source = Source(grid)
    source.add_bus_loads("bus loads", {name: row[Bus.PD] for name, row in connected.items()})
    source.add_bus_loads("shunts", {name: row[Bus.GS] for name, row in connected.items()}, draws_mvar=False)
    _add_bus_details(source, connected)
    source.mention(map(_name, sorted(isolated)), "Buses marked as isolated are left without their loads and branches")
    _add_units(source, case, isolated, pq_buses=set(bus[bus[:, Bus.BUS_TYPE] == PQ, Bus.BUS_I].tolist()))
    _add_links(source, case, isolated)
    for name in (name for name in case.fields if name not in (*LEAST_COLUMNS, *LABELS)):
        if (extension := name.partition(".")[0]) in EXTENSIONS:
            source.cannot_model(f"mpc.{extension}", [f"mpc.{name}"], "An extension of MATPOWER's standard case")
        else:
            source.name_unread([f"mpc.{name}"], "A field beyond MATPOWER's standard case")
    return source


def _name(bus_number: float) -> str:
    return f"{bus_number:.15g}"


def _add_bus_details(source: Source, buses: dict[str, list[float]]) -> None:
    for name, row in buses.items():
        limits_pu = (row[Bus.VMIN], row[Bus.VMAX]) if row[Bus.VMIN] < row[Bus.VMAX] else (None, None)
        reactive.describe_bus(source, name, row[Bus.BASE_KV], row[Bus.BUS_TYPE] == REFERENCE, *limits_pu)
        reactive.add_reactive_loads(source, {name: row[Bus.PD]}, {name: row[Bus.QD]})
        reactive.add_at_bus(source, name, "shunt_mw", row[Bus.GS])
        reactive.add_at_bus(source, name, "shunt_mvar", row[Bus.BS])


def _mvar(row: Floats, pq_buses: set[float]) -> Item:
    """At a PQ bus, a generator gives its QG."""
    ends = (Gen.QG, Gen.QG) if row[Gen.GEN_BUS] in pq_buses else (Gen.QMIN, Gen.QMAX)
    return reactive.mvar_keys(*row[list(ends)])


def _line(row: list[float], isolated: set[float]) -> Item:
    start = row[Branch.F_BUS]
    end = row[Branch.T_BUS]
    rating = row[Branch.RATE_A]
    return {
        "name": f"{_name(start)}-{_name(end)}",
        "from_bus": _name(start),
        "to_bus": _name(end),
        "r_pu": row[Branch.BR_R],
        "x_pu": row[Branch.BR_X],
        "b_pu": row[Branch.BR_B],
        "limit_mw": None if rating in (0, np.inf) else rating,
        "tap": row[Branch.TAP] or 1,
        "shift_deg": row[Branch.SHIFT],
        "in_service": row[Branch.BR_STATUS] > 0 and isolated.isdisjoint((start, end)),
        **_angle_limits(row),
        **emergency_rating(rating, row[Branch.RATE_C], row[Branch.RATE_B]),
    }


def _angle_limits(row: list[float]) -> Item:
    """Two zeros, and 360 degrees or more, mean no limit."""
    angles = row[Branch.ANGMIN : Branch.ANGMAX + 1]
    if not any(angles):
        return {}
    limits = zip(("angle_min_deg", "angle_max_deg"), angles, strict=False)
    return {key: angle for key, angle in limits if abs(angle) < 360}


def _add_units(source: Source, case: Case, isolated: set[float], pq_buses: set[float]) -> None:
    gen = case.table("gen")
    gencost = case.table("gencost")
    _check_costs(gencost, len(gen), case.path)
    names = np.array([f"G{number}" for number in range(1, len(gen) + 1)])
    fuels = _fuels(case)
    limits = gen[:, [Gen.PMIN, Gen.PMAX]]
    in_service = (gen[:, Gen.GEN_STATUS] > 0) & ~np.isin(gen[:, Gen.GEN_BUS], list(isolated))
    kept = in_service & (limits != 0).any(axis=1)
    least_mw = gen[kept, Gen.PMIN]
    consumed_mw = -float(least_mw[(least_mw < 0) & np.isfinite(least_mw)].sum())
    unlimited_mw = source.unlimited_mw(consumed_mw)
    for index in np.flatnonzero(kept):
        name = str(names[index])
        p_min, p_max = np.nan_to_num(limits[index], posinf=unlimited_mw, neginf=-unlimited_mw).tolist()
        unit = {"name": name, "bus": _name(gen[index, Gen.GEN_BUS]), "p_min_mw": p_min, "p_max_mw": p_max}
        unit |= _ramps(gen[index]) | _mvar(gen[index], pq_buses)
        if len(gencost):
            unit |= _unit_cost(source, name, gencost[index], p_min, p_max)
        if len(fuels) == len(gen):
            unit["fuel"] = label(fuels[index])
        source.units.append(unit)
    known = set(source.grid["buses"])
    for row, is_a_unit in zip(gen[in_service], kept[in_service], strict=True):
        if (bus := _name(row[Gen.GEN_BUS])) in known:
            reactive.set_voltage(source, bus, None if row[Gen.GEN_BUS] in pq_buses else row[Gen.VG])
            reactive.add_condenser(source, bus, reactive.mvar_keys(0, 0) if is_a_unit else _mvar(row, pq_buses))
    source.mention(names[~in_service], "Generators that are out of service are left out")
    source.mention(names[in_service & ~kept], "Generators that can give no MW are not dispatched")
    source.mention(
        names[kept & np.isinf(limits).any(axis=1)], f"An infinite Pmax or Pmin counts as {unlimited_mw:g} MW"
    )


def _check_costs(gencost: Floats, generators: int, path: Path) -> None:
    if 0 < len(gencost) < generators:
        raise InputError(f"{path}: mpc.gencost has {len(gencost)} rows for {generators} generators. Add the rest.")
    for number, row in enumerate(gencost[:generators], 1):
        needed = row[Cost.NCOST] * (2 if row[Cost.MODEL] == PIECEWISE_LINEAR else 1)
        given = np.isfinite(row[Cost.COST :]).sum()
        if row[Cost.MODEL] not in (PIECEWISE_LINEAR, POLYNOMIAL) or given < needed:
            raise InputError(f"{path}: row {number} of mpc.gencost has an unknown model or too few values. Mend it.")


def _fuels(case: Case) -> list[str]:
    genfuel = case.fields.get("genfuel", ())
    return re.findall(r"'([^']*)'", genfuel) if isinstance(genfuel, str) else np.ravel(genfuel).tolist()


def _ramps(row: Floats) -> Item:
    """From the longest of the times for which the file gives a ramp."""
    for column, minutes in RAMP_COLUMNS:
        if len(row) > column and row[column] > 0:
            mw_per_h = float(row[column] * (60 / minutes)) if np.isfinite(row[column]) else None
            return {"ramp_up_mw_per_h": mw_per_h, "ramp_down_mw_per_h": mw_per_h}
    return {}


def _coefficients(row: Floats) -> list[float]:
    """Those of a polynomial cost, with the constant first."""
    return list(row[Cost.COST :][: int(row[Cost.NCOST])][::-1].tolist())


def _unit_cost(source: Source, name: str, row: Floats, p_min: float, p_max: float) -> Item:
    if row[Cost.MODEL] == PIECEWISE_LINEAR:
        points = row[Cost.COST :][: 2 * int(row[Cost.NCOST])].reshape(-1, 2)
        cost = piecewise_cost(source, name, points.tolist(), p_min, p_max)
    else:
        cost = polynomial_cost(source, name, _coefficients(row), p_min, p_max)
    if row[Cost.STARTUP]:
        cost["startup_cost"] = float(row[Cost.STARTUP])
    if row[Cost.SHUTDOWN]:
        cost["shutdown_cost"] = float(row[Cost.SHUTDOWN])
    return cost


def _add_links(source: Source, case: Case, isolated: set[float]) -> None:
    """A link's fixed loss is a load at the bus that receives."""
    dcline = case.table("dcline")
    costs = case.table("dclinecost")
    unlimited_mw = source.unlimited_mw()
    fixed_losses_mw = dict[str, float]()
    for index, row in enumerate(dcline.tolist()):
        name = f"DC{index + 1}"
        start = row[DcLine.F_BUS]
        end = row[DcLine.T_BUS]
        low, high = np.nan_to_num([row[DcLine.PMIN], row[DcLine.PMAX]], neginf=-unlimited_mw, posinf=unlimited_mw)
        fixed_loss_mw = row[DcLine.LOSS0] if len(row) > DcLine.LOSS0 else 0
        loss_share = row[DcLine.LOSS1] if len(row) > DcLine.LOSS1 else 0
        if row[DcLine.BR_STATUS] <= 0 or isolated & {start, end} or low == high == 0:
            source.mention([name], "DC lines that are out of service, or can carry nothing, are left out")
            continue
        link: Item = {
            "name": name,
            "from_bus": _name(start),
            "to_bus": _name(end),
            "limit_mw": max(-low, high),
            "efficiency": 1 - loss_share,
        }
        if index < len(costs):
            link["cost_per_mwh"] = _link_cost(source, name, costs[index])
        if low != -high or loss_share or link.get("cost_per_mwh"):
            link |= {"min_mw": low, "max_mw": high}
        source.grid["dc_lines"].append(link)
        fixed_losses_mw[_name(end)] = fixed_losses_mw.get(_name(end), 0) + fixed_loss_mw
        _add_converters(source, row)
    source.add_bus_loads("DC losses", fixed_losses_mw, draws_mvar=False)


def _add_converters(source: Source, row: list[float]) -> None:
    """Each end holds its voltage, within its own range."""
    for bus, voltage, least in ((DcLine.F_BUS, DcLine.VF, DcLine.QMINF), (DcLine.T_BUS, DcLine.VT, DcLine.QMINT)):
        if len(row) > least + 1 and (name := _name(row[bus])) in source.grid["buses"]:
            reactive.add_condenser(source, name, reactive.mvar_keys(*row[least : least + 2]))
            reactive.set_voltage(source, name, reactive.details_of(source, name).get("v_set_pu", row[voltage]))


def _link_cost(source: Source, name: str, row: Floats) -> float:
    constant, linear, *higher = [*_coefficients(row), 0.0, 0.0]
    is_polynomial = row[Cost.MODEL] == POLYNOMIAL
    if not is_polynomial or constant or any(higher):
        source.cannot_model(
            "link_costs", [name], "Any part of mpc.dclinecost but the linear term of a polynomial", "it is left out"
        )
    return linear if is_polynomial else 0.0
