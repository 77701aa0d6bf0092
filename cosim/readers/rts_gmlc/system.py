"""The tables of RTS-GMLC or of Prescient in the inline form."""

import math
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.input_limits import LEAST_HISTORY_H
from cosim.readers import reactive
from cosim.readers.columns import Columns
from cosim.readers.rts_gmlc.records import KEY_COLUMNS, Record, records
from cosim.readers.rts_gmlc.reserves import add_reserves
from cosim.readers.rts_gmlc.series import Series, Values
from cosim.readers.rts_gmlc.units import add_units
from cosim.readers.source import Item, Source, emergency_rating
from cosim.readers.tables.series import Span

DEFAULT_COVERAGE = 0.6  # one step above the narrowest that shed nothing in the week from 2020-03-09
START_MIN = 10  # of a combustion turbine, in steps. That too is our assumption
THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
KINDS = {"WIND": "wind", "PV": "solar", "CSP": "solar", "RTPV": "rooftop solar", "HYDRO": "hydro", "ROR": "hydro"}
INFLOW = "Natural_Inflow"
HOURS_PER_YEAR = 8760
COLUMNS = {  # a dot stands for a space, and (?i) for any letter case
    "gen": Columns(
        "(?i)GEN.UID Bus.ID Unit.Type PM(ax|in).MW Min.(Down|Up).Time.Hr Ramp.Rate.* Start.(Time|Heat).* Non.Fuel.* "
        "FOR MTTR.Hr Fuel.* Output_pct_.* HR_.* VOM Emissions.* Pump.Load.MW Storage.Roundtrip.*",
        "Gen.ID Unit.Group Category (MW|MVAR).Inj V.Setpoint.* QM.* MTTF.Hr "
        "Scheduled.* Damping.* Inertia.* Base.MVA .*X.p.u.",
    ),
    "branch": Columns("(?i)UID (From|To).Bus [RXB] .*Rating Perm.OutRate Duration Tr.Ratio", "Tran.OutRate Length"),
    "bus": Columns(
        "(?i)Bus.ID MW.Load MW.Shunt.G Area lat lng MVAR.*", "Bus.(Name|Type) BaseKV V.(Mag|Angle) Sub.Area Zone"
    ),
}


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


def _grid(tables: Path, buses: list[Record]) -> Item:
    lines = [_line(row) for row in records(tables / "branch.csv")]
    details = {row["Bus ID"]: {"x": row.get("lng"), "y": row.get("lat")} for row in buses}
    dc_lines = [_ends(row) | {"limit_mw": row["MW Load"]} for row in records(tables / "dc_branch.csv", optional=True)]
    return {"buses": list(details), "lines": lines, "dc_lines": dc_lines, "bus_details": details}


def _add_reactive_power(source: Source, buses: list[Record], generators: list[Record]) -> None:
    """The first generator at a bus that has a reactive range sets its voltage. At a PQ bus, each gives its MVAR Inj."""
    kinds = {row["Bus ID"]: str(row.get("Bus Type")).lower() for row in buses}
    for row in buses:
        bus = row["Bus ID"]
        reactive.describe_bus(source, bus, row.get("BaseKV"), kinds[bus] == "ref", None, None)
        reactive.add_reactive_loads(source, {bus: row["MW Load"]}, {bus: row.get("MVAR Load", 0)})
        reactive.add_at_bus(source, bus, "shunt_mw", row.get("MW Shunt G", 0))
        reactive.add_at_bus(source, bus, "shunt_mvar", row.get("MVAR Shunt B", 0))
    plant = {item["name"]: item for item in source.units + source.renewables + source.storage}
    for row in (row for row in reversed(generators) if row["Bus ID"] in kinds and row.get("QMax MVAR") is not None):
        bus, ends = row["Bus ID"], (row.get("QMin MVAR"), row["QMax MVAR"])
        mvar = reactive.mvar_keys(*([row.get("MVAR Inj", 0)] * 2 if kinds[bus] == "pq" else ends))
        if mvar["q_min_mvar"] < mvar["q_max_mvar"]:
            reactive.set_voltage(source, bus, row.get("V Setpoint p.u."))
        if row["GEN UID"] in plant:
            plant[row["GEN UID"]] |= mvar
        else:
            reactive.add_condenser(source, bus, mvar)


def _is_thermal(row: Record) -> bool:
    """Users' own tables have more types than RTS-GMLC."""
    kind = row["Unit Type"]
    is_other = kind not in KINDS and kind != "STORAGE"
    return kind in THERMAL or (is_other and row.get("PMax MW", 0) > 0 and row.get("HR_avg_0") is not None)


def _add_renewable(source: Source, series: Series, row: Record, reservoir: str | None, as_prescient: bool) -> None:
    """What its least output asks for must be taken. If that is only a part, the part is a source of its own."""
    name, p_max = row["GEN UID"], row.get("PMax MW", 0)
    pointer = reservoir if reservoir and any(series.files(reservoir, INFLOW)) else name
    parameter = INFLOW if any(series.files(pointer, INFLOW)) else "PMax MW"
    files = series.files(pointer, parameter)
    if not any(files) and as_prescient:
        source.mention([name], "With no series, these can give their PMax MW in every hour")
    most = series.values(pointer, parameter, p_max if as_prescient else None, column=name)
    most = most if as_prescient else most.combined(np.minimum, series.steady(row["PMax MW"]))
    if any(files) and series.files(name, "PMin MW") == files:
        parts = {name: (most, False)}
    else:
        least_mw = 0 if row["Unit Type"] == "CSP" else row.get("PMin MW", 0)
        least = series.values(name, "PMin MW", least_mw).combined(np.minimum, most)
        rest = most.combined(np.subtract, least)
        if least.highest() <= 0 or rest.highest() <= 0:
            parts = {name: (most, least.highest() <= 0)}
        else:
            parts = {name: (rest, True), f"{name} (must take)": (least, False)}
    for own_name, (values, curtailable) in parts.items():
        forecast, actual = series.hand_over(own_name, values)
        renewable = {
            "name": own_name,
            "bus": row["Bus ID"],
            "capacity_mw": p_max if most.highest() <= p_max else None,
            "kind": KINDS[row["Unit Type"]],
            "forecast_mw": forecast,
            "actual_mw": actual,
            "curtailable": curtailable,
        }
        source.renewables.append(renewable)


def _add_other_plant(
    source: Source, series: Series, rows: list[Record], volumes: list[Record], as_prescient: bool
) -> None:
    reservoirs = {item["GEN UID"]: item["Storage"] for item in volumes}
    for row in rows:
        name = row["GEN UID"]
        if row["Unit Type"] == "STORAGE" and name in reservoirs:
            source.storage.append(_store(row, volumes))
        elif row["Unit Type"] in KINDS:
            _add_renewable(source, series, row, reservoirs.get(name), as_prescient)
        elif row.get("PMax MW", 0) > 0:
            source.cannot_model("generators", [name], "A generator with no heat rates, and no row in storage.csv,")
        else:
            source.mention([name], "Not dispatched, with no MW")


def _add_loads(source: Source, series: Series, buses: list[Record], as_prescient: bool) -> None:
    """Each area, or each zone, has one series, which its buses share as they do its peak."""

    def add(name: str, mw_by_bus: dict[str, float], values: Values, total_mw: float) -> None:
        forecast, actual = series.hand_over(name, values)
        shares = {bus: mw / total_mw for bus, mw in mw_by_bus.items()}
        source.loads.append({"name": name, "shares": shares, "mw": forecast, "actual_mw": actual})

    by = series.loads_are_by
    for part in dict.fromkeys(row[by] for row in buses if row["MW Load"]):
        name = f"{by.lower()} {part}"
        peak = {row["Bus ID"]: row["MW Load"] for row in buses if row[by] == part and row["MW Load"]}
        total_mw = sum(peak.values())
        source.warn(
            [] if any(series.files(part, "MW Load")) else [name], "With no series, these have their buses' MW Load"
        )
        add(name, peak, series.values(part, "MW Load", total_mw if as_prescient else None), total_mw)
    if shunts := {row["Bus ID"]: row["MW Shunt G"] for row in buses if row.get("MW Shunt G")}:
        total_mw = sum(map(abs, shunts.values()))
        add("shunts", shunts, series.steady(total_mw), total_mw)
        source.loads[-1]["draws_mvar"] = False


def _assumptions(as_operated: bool, as_prescient: bool, reserves: bool) -> list[str]:
    notices = (
        "The notices are our assumption: 0 h for combustion turbines, 2 h for combined cycles and 8 h for steam units."
    )
    if as_prescient:
        notes = [
            "As in Prescient, starts are hot, warm or cold by the data's times, a unit starts and stops at its least "
            "output, and up and down times are rounded up."
        ]
    else:
        starts = (
            "Starts are hot, warm or cold by the data's times" if as_operated else "Every start costs as a cold start"
        )
        notes = [
            f"{starts}, up and down times are rounded up, and the nuclear unit must run.",
            "Series are capped at PMax. The CSP plant is curtailable solar: its heat store is not modelled.",
        ]
    return notes + [notices] * as_operated + ["The reserve products are read only with grid.reserves."] * (not reserves)


def _fit_the_bounds_by_default(source: Source) -> None:
    hours = min((int(np.isfinite(forecast + actual).sum()) for forecast, actual in source.history.values()), default=0)
    if hours >= LEAST_HISTORY_H:
        source.defaults["uncertainty.coverage"] = DEFAULT_COVERAGE
    else:
        source.notes.append(f"The data has {hours} h before the start, too few to fit the bounds to by default.")


def read_rts_gmlc(folder: Path, span: Span, as_operated: bool, reserves: bool | None) -> Source:
    if span.start and (span.start.tzinfo or span.start.minute or span.start.second):
        raise InputError(f"{folder}: RTS-GMLC needs a `start` on the hour with no offset, such as 2020-04-26.")
    try:
        return _read(folder, span, as_operated, reserves)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder} has tables that do not fit together, at {error}. Compare with RTS-GMLC.") from None


def _read(tables: Path, span: Span, as_operated: bool, reserves: bool | None) -> Source:
    """RTS-GMLC itself is known by its folder's name, or by a column that Prescient does not read."""
    buses = records(tables / "bus.csv")
    generators = records(tables / "gen.csv")
    as_prescient = tables.name != "SourceData" and not any(row.values.has("Unit Group") for row in generators)
    reserves = as_prescient if reserves is None else reserves
    source = Source(_grid(tables, buses), has_commitment_data=True, as_operated=as_operated)
    series = Series(tables, span, source)
    add_units(source, series, list(filter(_is_thermal, generators)), tables / "initial_status.csv", as_prescient)
    others = [row for row in generators if not _is_thermal(row)]
    _add_other_plant(source, series, others, records(tables / "storage.csv", optional=True), as_prescient)
    _add_loads(source, series, buses, as_prescient)
    _add_reactive_power(source, buses, generators)
    for table, columns in COLUMNS.items():
        rows = records(tables / f"{table}.csv")
        columns.check(source, table, ((row[KEY_COLUMNS[table]], row.cells()) for row in rows))
    if reserves:
        add_reserves(source, tables, series, buses, generators, needs_a_file=not as_prescient)
    source.cannot_model("series", series.unread(), "A series of another parameter, or of something that is not there,")
    _fit_the_bounds_by_default(source)
    source.notes += _assumptions(as_operated, as_prescient, reserves)
    if as_operated and span.per_hour > 1:
        for unit in (unit for unit in source.units if unit["notice_h"] == 0):
            unit["start_min"] = START_MIN
        source.notes.append(f"That a combustion turbine starts {START_MIN} minutes after its call is our assumption.")
    return source
