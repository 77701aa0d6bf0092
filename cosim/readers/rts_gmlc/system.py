"""RTS-GMLC's tables in the inline form."""

import math
from datetime import datetime
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.readers.columns import Columns
from cosim.readers.instances.parts import whole_hours
from cosim.readers.rts_gmlc.files import Series, read_numbers
from cosim.readers.rts_gmlc.fuels import PRICE, add_fuels, co2_t_per_mmbtu, heat_curve, start_cost
from cosim.readers.rts_gmlc.records import KEY_COLUMNS, Record, records
from cosim.readers.source import Item, Source, emergency_rating
from cosim.readers.tables.series import Span

DEFAULT_COVERAGE = 0.6  # one step above the narrowest that shed nothing in the week from 2020-03-09
NOTICE_H = {"CT": 0, "CC": 2, "STEAM": 8, "NUCLEAR": 8}  # our assumption: the data has none
START_MIN = 10  # of a combustion turbine, in steps. That too is our assumption
THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
KINDS = {"WIND": "wind", "PV": "solar", "CSP": "solar", "RTPV": "rooftop solar", "HYDRO": "hydro", "ROR": "hydro"}
CURTAILABLE = ("WIND", "PV", "CSP")
HOURS_PER_YEAR = 8760
COLUMNS = {  # a dot stands for a space, and (?i) for any letter case
    "gen": Columns(
        "(?i)GEN.UID Bus.ID Unit.Type PM(ax|in).MW Min.(Down|Up).Time.Hr Ramp.Rate.* Start.(Time|Heat).* Non.Fuel.* "
        "FOR MTTR.Hr Fuel.* Output_pct_. HR_.* VOM Emissions.* Pump.Load.MW Storage.Roundtrip.*",
        "Gen.ID Unit.Group Category (MW|MVAR).Inj V.Setpoint.* QM.* MTTF.Hr "
        "Scheduled.* Damping.* Inertia.* Base.MVA .*X.p.u.",
    ),
    "branch": Columns("(?i)UID (From|To).Bus [RXB] .*Rating Perm.OutRate Duration Tr.Ratio", "Tran.OutRate Length"),
    "bus": Columns("(?i)Bus.ID MW.Load Area lat lng MVAR.*", "Bus.(Name|Type) BaseKV V.(Mag|Angle) Sub.Area Zone"),
}


def _unit(row: Record) -> Item:
    """With its fuel inside its costs. `add_fuels` has the keys that take it out."""
    p_max = row["PMax MW"]
    fuel_price = row[PRICE]
    mw, mmbtu = heat_curve(row)
    co2_t = co2_t_per_mmbtu(row)
    ramp = 60 * row["Ramp Rate MW/Min"]
    return {
        "name": row["GEN UID"],
        "bus": row["Bus ID"],
        "p_min_mw": row["PMin MW"],
        "p_max_mw": p_max,
        "fuel": row.get("Fuel"),
        "cost_curve": np.column_stack([mw, mmbtu * fuel_price + mw * row.get("VOM", 0)]).tolist(),
        "startup_cost": start_cost(row, "Cold", fuel_price),
        "shutdown_cost": row.get("Non Fuel Shutdown Cost $", 0),
        "ramp_up_mw_per_h": ramp,
        "ramp_down_mw_per_h": ramp,
        "min_up_h": math.ceil(row["Min Up Time Hr"]),
        "min_down_h": math.ceil(row["Min Down Time Hr"]),
        "must_run": row["Unit Type"] == "NUCLEAR",
        "initial_h": 1000,
        "co2_t_per_mwh": None if co2_t is None else float(co2_t * mmbtu[-1] / p_max),
        "outage_rate": row.get("FOR", 0),
        "repair_h": row.get("MTTR Hr", 0) or 24,
    }


def _kinds_of_start(row: Record) -> dict[int, str]:
    """By the least hours off. A start is hot until the unit's warm time, and cold from its cold time on."""
    states = ("Cold",) if row["Unit Type"] == "NUCLEAR" else ("Hot", "Warm", "Cold")  # the others are placeholders
    kinds = {}
    for state in states:
        hours_off = 0 if state == states[0] else math.ceil(row[f"Start Time {state} Hr"])
        kinds[max(hours_off, math.ceil(row["Min Down Time Hr"]), 1)] = state
    return kinds


def _as_operated(row: Record, unit: Item) -> Item:
    tiers = [[hours_off, start_cost(row, state, row[PRICE])] for hours_off, state in _kinds_of_start(row).items()]
    del unit["startup_cost"]
    return unit | {"startup_costs": tiers, "notice_h": NOTICE_H.get(row["Unit Type"])}


def _store(row: Record, volumes: list[Record]) -> Item:
    head = {item["GEN UID"]: item for item in volumes if item["position"] == "head"}[row["GEN UID"]]
    one_way = math.sqrt(row["Storage Roundtrip Efficiency"] / 100)
    return {
        "name": row["GEN UID"],
        "bus": row["Bus ID"],
        "charge_mw": row["Pump Load MW"],
        "discharge_mw": row["PMax MW"],
        "capacity_mwh": 1000 * head["Max Volume GWh"],
        "initial_mwh": 1000 * head["Initial Volume GWh"],
        "charge_efficiency": one_way,
        "discharge_efficiency": one_way,
    }


def _ends(row: Record) -> Item:
    return {"name": row["UID"], "from_bus": row["From Bus"], "to_bus": row["To Bus"]}


def _line(row: Record) -> Item:
    return {
        **_ends(row),
        "x_pu": row["X"],
        "r_pu": row.get("R", 0),
        "b_pu": row.get("B", 0),
        "limit_mw": row["Cont Rating"] or None,
        "tap": row.get("Tr Ratio", 0) or 1,
        "repair_h": row.get("Duration", 0) or 24,
        **emergency_rating(row["Cont Rating"], row.get("STE Rating"), row.get("LTE Rating")),
        "outage_rate": row.get("Perm OutRate", 0) * row.get("Duration", 0) / HOURS_PER_YEAR,
    }


def _grid(tables: Path, buses: list[Record], generators: list[Record]) -> Item:
    """The first generator at a bus that has reactive power sets its voltage."""
    lines = [_line(row) for row in records(tables / "branch.csv")]
    v_set_pu = {
        row["Bus ID"]: row.get("V Setpoint p.u.") for row in reversed(generators) if row.get("QMax MVAR", 0) > 0
    }
    details = {
        row["Bus ID"]: {
            "x": row.get("lng"),
            "y": row.get("lat"),
            "shunt_mvar": row.get("MVAR Shunt B", 0),
            "load_mvar_per_mw": row.get("MVAR Load", 0) / row["MW Load"] if row["MW Load"] else 0.0,
            "v_set_pu": v_set_pu.get(row["Bus ID"]),
        }
        for row in buses
    }
    dc_lines = [_ends(row) | {"limit_mw": row["MW Load"]} for row in records(tables / "dc_branch.csv", optional=True)]
    return {"buses": list(details), "lines": lines, "dc_lines": dc_lines, "bus_details": details}


def _is_thermal(row: Record) -> bool:
    """Users' own tables have more types than RTS-GMLC."""
    kind = row["Unit Type"]
    is_other = kind not in KINDS and kind != "STORAGE"
    return kind in THERMAL or (is_other and row.get("PMax MW", 0) > 0 and row.get("HR_avg_0") is not None)


def _add_generators(source: Source, series: Series, generators: list[Record], volumes: list[Record]) -> None:
    reservoirs = {item["GEN UID"]: item["Storage"] for item in volumes}
    for row in generators:
        name = row["GEN UID"]
        kind = row["Unit Type"]
        if _is_thermal(row):
            source.units.append(_as_operated(row, _unit(row)) if source.as_operated else _unit(row))
        elif kind == "STORAGE" and name in reservoirs:
            source.storage.append(_store(row, volumes))
        elif kind in KINDS:
            pointer = reservoirs.get(name, name) if kind == "CSP" else name
            forecast, actual = series.read(source, name, name, pointer, cap=row["PMax MW"])
            renewable = {
                "name": name,
                "bus": row["Bus ID"],
                "capacity_mw": row["PMax MW"],
                "kind": KINDS[kind],
                "forecast_mw": forecast,
                "actual_mw": actual,
                "curtailable": kind in CURTAILABLE,
            }
            source.renewables.append(renewable)
        elif row.get("PMax MW", 0) > 0:
            source.leave_out([name], "A generator with no heat rates, no series and no row in storage.csv")
        else:
            source.mention([name], "Left out, with no MW")


def _set_initial_state(source: Source, path: Path) -> None:
    """Prescient's table has a column for each unit: its hours on (+) or off (-), and under that its output."""
    hours, *outputs = read_numbers(path).to_dict("records")
    units = {unit["name"]: unit for unit in source.units}
    for name in filter(hours.__contains__, units):
        units[name]["initial_h"] = whole_hours(hours[name])
        if outputs and hours[name] > 0:
            units[name]["initial_mw"] = outputs[0][name]
    source.mention((name for name in units if name not in hours), f"Not in {path.name}, and so long on")


def _add_loads(source: Source, series: Series, buses: list[Record]) -> None:
    """Each area, or each zone, has one series, which its buses share as they do its peak."""
    by = series.loads_are_by
    for part in dict.fromkeys(row[by] for row in buses if row["MW Load"]):
        name = f"{by.lower()} {part}"
        peak = {row["Bus ID"]: row["MW Load"] for row in buses if row[by] == part and row["MW Load"]}
        forecast, actual = series.read(source, name, part, part, cap=math.inf)
        shares = {bus: mw / sum(peak.values()) for bus, mw in peak.items()}
        source.loads.append({"name": name, "shares": shares, "mw": forecast, "actual_mw": actual})


def _listed(cell: object) -> list[str]:
    """The items of a cell such as (1,2,3)."""
    return str(cell).strip("()").split(",")


def _add_reserves(source: Source, path: Path, series: Series, buses: list[Record], generators: list[Record]) -> None:
    if not path.is_file():
        raise InputError(
            f"grid.reserves needs {path}, which is not there. The extra `rts` lacks it, "
            "so download RTS-GMLC, and name it in grid.file."
        )
    providers = {item["name"] for item in source.units + source.storage}
    other_kinds = []
    for row in records(path):
        areas = _listed(row["Eligible Regions"])
        kinds = _listed(row["Eligible Device SubCategories"])
        eligible = {item["GEN UID"]: item["Category"] for item in generators if item["Category"] in kinds}
        product = {
            "name": row["Reserve Product"],
            "direction": row["Direction"].lower(),
            "within_min": row["Timeframe (sec)"] / 60,
            "mw": series.forecast(row["Reserve Product"]),
            "providers": [name for name in eligible if name in providers],
            "buses": [bus["Bus ID"] for bus in buses if bus["Area"] in areas],
        }
        source.reserves.append(product)
        other_kinds += [kind for name, kind in eligible.items() if name not in providers]
    effect = "units hold all of it, though the data also allows these"
    source.warn(dict.fromkeys(other_kinds), "Reserve from renewables", effect)


def _assumptions(as_operated: bool, reserves: bool) -> list[str]:
    if as_operated:
        starts = (
            "The notices are our assumption: 0 h for combustion turbines, 2 h for combined cycles and 8 h for steam "
            "units. Starts are hot, warm or cold by the data's times. Times are rounded up, and the nuclear unit must "
            "run."
        )
    else:
        starts = "Every start costs as a cold start, up and down times are rounded up, and the nuclear unit must run."
    unread = "" if reserves else " The reserve products are read only with grid.reserves."
    return [
        starts,
        "Series are capped at PMax. The CSP plant is curtailable solar: its heat store is not modelled.",
        f"Hydro and rooftop solar are must-take.{unread}",
    ]


def read_rts_gmlc(folder: Path, span: Span, as_operated: bool, reserves: bool) -> Source:
    if span.start is None or span.start.tzinfo or span.start.minute or span.start.second:
        raise InputError(f"{folder}: RTS-GMLC needs a `start` on the hour with no offset, such as 2020-04-26.")
    try:
        return _read(folder, span, span.start, as_operated, reserves)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder} has tables that do not fit together, at {error}. Compare with RTS-GMLC.") from None


def _read(tables: Path, span: Span, start: datetime, as_operated: bool, reserves: bool) -> Source:
    buses = records(tables / "bus.csv")
    generators = records(tables / "gen.csv")
    volumes = records(tables / "storage.csv", optional=True)
    series = Series(tables, span, start)
    source = Source(_grid(tables, buses, generators), has_commitment_data=True, as_operated=as_operated)
    source.defaults["uncertainty.coverage"] = DEFAULT_COVERAGE
    _add_generators(source, series, generators, volumes)
    add_fuels(source, [(row, _kinds_of_start(row) if as_operated else None) for row in generators if _is_thermal(row)])
    _add_loads(source, series, buses)
    for table, columns in COLUMNS.items():
        rows = records(tables / f"{table}.csv")
        columns.check(source, table, ((row[KEY_COLUMNS[table]], row.cells()) for row in rows))
    if reserves:
        _add_reserves(source, tables / "reserves.csv", series, buses, generators)
    source.leave_out(series.unread(), "A series of a thermal unit, or of something that is not there")
    if (initial_status := tables / "initial_status.csv").exists():
        _set_initial_state(source, initial_status)
    else:
        source.notes.append(
            "RTS-GMLC has no initial state: every unit starts long on, free to stop or to take any output in hour 1."
        )
    source.notes += _assumptions(as_operated, reserves)
    if as_operated and span.per_hour > 1:
        for unit in (unit for unit in source.units if unit["notice_h"] == 0):
            unit["start_min"] = START_MIN
        source.notes.append(f"That a combustion turbine starts {START_MIN} minutes after its call is our assumption.")
    return source
