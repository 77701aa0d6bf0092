"""The thermal units of gen.csv, and their state before the start."""

import math
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.readers.plant import initial_output_mw, state_before, with_orders
from cosim.readers.rts_gmlc.files import read_numbers
from cosim.readers.rts_gmlc.fuels import PRICE, Burner, add_fuels, co2_t_per_mmbtu, heat_curve
from cosim.readers.rts_gmlc.records import Record
from cosim.readers.rts_gmlc.series import Series
from cosim.readers.source import Item, Source, steady_or_list
from cosim.schema.elements import LONG_H

NOTICE_H = {"CT": 0, "CC": 2, "STEAM": 8, "NUCLEAR": 8}  # our assumption: the data has none


def _kinds_of_start(row: Record, must_run: bool) -> dict[int, str]:
    """By the least hours off. A start is hot until the unit's warm time, and cold from its cold time on."""
    states = [
        state
        for state in ("Hot", "Warm", "Cold")
        if None not in (row.get(f"Start Time {state} Hr"), row.get(f"Start Heat {state} MBTU"))
    ]
    kinds = {}
    for place, state in enumerate(["Cold"] if must_run or not states else states):  # the nuclear unit has placeholders
        hours_off = math.ceil(row[f"Start Time {state} Hr"]) if place else 0
        kinds[max(hours_off, math.ceil(row["Min Down Time Hr"]), 1)] = state
    return kinds


def _limits_mw(source: Source, series: Series, row: Record) -> Item:
    name, limits = row["GEN UID"], {}
    for key, parameter in (("p_min_mw", "PMin MW"), ("p_max_mw", "PMax MW")):
        values = series.values(name, parameter, row[parameter])
        if series.ahead(np.abs(values.by_step - values.forecast[:, None]).max(axis=1)).max() > 1e-6:
            what = "A thermal unit's REAL_TIME limit that is not its DAY_AHEAD one"
            source.cannot_model("real_time_limits", [name], what, "the DAY_AHEAD series holds")
        limits[key] = steady_or_list(series.ahead(values.forecast))
    return limits


def _unit(source: Source, series: Series, row: Record, as_prescient: bool) -> tuple[Item, Burner]:
    """With its fuel inside its costs. `add_fuels` has the keys that take it out."""
    limits = _limits_mw(source, series, row)
    least_mw, most_mw = float(np.min(limits["p_min_mw"])), float(np.max(limits["p_max_mw"]))
    must_run = row["Unit Type"] == "NUCLEAR" and not as_prescient
    starts = _kinds_of_start(row, must_run) if source.as_operated or as_prescient else {0: "Cold"}
    burner = Burner(row, *heat_curve(row, least_mw, max(most_mw, least_mw)), starts)
    co2_t = co2_t_per_mmbtu(row)
    unit = {
        "name": row["GEN UID"],
        "bus": row["Bus ID"],
        **limits,
        "fuel": row.get("Fuel"),
        **burner.costs(row[PRICE]),
        "shutdown_cost": row.get("Non Fuel Shutdown Cost $", 0),
        "ramp_up_mw_per_h": 60 * row["Ramp Rate MW/Min"],
        "ramp_down_mw_per_h": 60 * row["Ramp Rate MW/Min"],
        "min_up_h": math.ceil(row["Min Up Time Hr"]),
        "min_down_h": math.ceil(row["Min Down Time Hr"]),
        "must_run": must_run,
        "initial_h": LONG_H,
        "notice_h": NOTICE_H.get(row["Unit Type"]) if source.as_operated else None,
        "co2_t_per_mwh": None if co2_t is None else float(co2_t * burner.mmbtu[-1] / (most_mw or 1)),
        "outage_rate": row.get("FOR", 0),
        "repair_h": row.get("MTTR Hr", 0) or 24,
    }
    if as_prescient:
        unit["startup_limit_mw"] = unit["shutdown_limit_mw"] = max(row["PMin MW"], least_mw)
        unit["initial_mw"] = initial_output_mw(unit, row["PMin MW"])
    return unit, burner


def _with_its_state(unit: Item, row: Record, status_h: float, mw: float, hours: int) -> Item:
    initial_h, owed = state_before(status_h, row["Min Up Time Hr"], row["Min Down Time Hr"])
    initial_mw = initial_output_mw(unit, row["PMin MW"] if math.isnan(mw) else mw) if initial_h > 0 else None
    unit = unit | {"initial_h": initial_h, "initial_mw": initial_mw}
    return with_orders(unit, [None] * hours, owed) if owed and not unit["must_run"] else unit


def _initial_states(path: Path) -> dict[str, tuple[float, float]]:
    """Prescient's table has a column for each unit: its hours on (+) or off (-), and under that its output."""
    table = read_numbers(path).reset_index(drop=True).reindex([0, 1])
    states = {
        name: (float(hours), float(mw)) for name, (hours, mw) in table.items() if not name.startswith("Unnamed: ")
    }
    for name in (name for name, (hours, _) in states.items() if not math.isfinite(hours)):
        raise InputError(f"{path} has no hours on (+) or off (-) for {name} in its second row. Fill them in.")
    return states


def add_units(source: Source, series: Series, rows: list[Record], path: Path, as_prescient: bool) -> None:
    """`path` is that of the initial states."""
    states = _initial_states(path) if path.exists() else {}
    burners = []
    for row in rows:
        unit, burner = _unit(source, series, row, as_prescient)
        state = states.get(unit["name"])
        source.units.append(_with_its_state(unit, row, *state, series.hours_wanted) if state else unit)
        burners.append(burner)
    add_fuels(source, burners)
    if (names := {row["GEN UID"] for row in rows}) - states.keys():  # so another column may be meant for one of them
        others = (name for name in states if name not in names)
        source.cannot_model("initial_status", others, f"A column of {path.name} that is no thermal unit's")
    how = "at their least output" if as_prescient else "free to take any output in hour 1"
    if states:
        source.mention(
            (row["GEN UID"] for row in rows if row["GEN UID"] not in states),
            f"Not in {path.name}, and so long on, {how}",
        )
    else:
        source.notes.append(f"With no {path.name}, all units start long on, {how}, and are free to stop.")
