"""`cosim init --from`: a first scenario for a user's grid, with example tables."""

import json
import os
from datetime import datetime
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import cosim
from cosim.csv_text import byte_order_mark, to_csv
from cosim.readers.rts_gmlc.files import data_folder
from cosim.results.store.folder import write_new
from cosim.scenario.scenario import Scenario

START = datetime(2024, 4, 1)
RTS_START = "2020-04-26"
PAST_DAYS = 90
COMING_DAYS = 9
WIND_SHARE = 0.2  # of the load, as the example farm's capacity
UNIT_KEYS = "name fuel p_min_mw ramp_up_mw_per_h ramp_down_mw_per_h min_up_h min_down_h startup_cost notice_h"
TEMPLATE = Template("""\
# `cosim check` on this file lists what was read from the grid, and what was assumed.
grid: {file: $grid}
$time
# currency: EUR

# Unit data that the grid's file lacks comes from a size rule, unless a table has it. The table needs a `name` column,
# and any keys of a unit, such as p_min_mw or fuel. With a notice_h of 0, dispatch may start the unit within the day.
$about_units# unit_table: {file: $units}

${about_series}# The file's bus loads hold in every hour, unless a profile multiplies them.
${on}load_profile: {file: $series, column: load_factor}

# Wind farms and batteries join those of the file.
${on}add:
${on}  renewables:
${on}    - name: $farm
${on}      bus: $bus
${on}      capacity_mw: $capacity
${on}      forecast_mw: {file: $series, column: wind_forecast_mw}
${on}      actual_mw: {file: $series, column: wind_actual_mw}
#   storage:
#     - {name: B1, bus: $bus, charge_mw: 20, discharge_mw: 20, capacity_mwh: 80}

# The set is fitted to the forecast errors before each plan. With no history, write {set: box, deviation: 0.3}.
${fitted}uncertainty: {set: history, reliability: 0.99}

operator: {name: radp, mip_gap: 0.01}
""")
ABOUT_UNITS = (
    "# This table starts with the values in use, assumed ones too. Put in yours, and take the # off the next line.\n"
)
ABOUT_SERIES = (
    "# The series in the example table are SYNTHETIC. Replace them with yours, with some weeks before `start`.\n"
)


def _synthetic_series(capacity_mw: float, start: datetime) -> pd.DataFrame:
    hours = np.arange(-24 * PAST_DAYS, 24 * COMING_DAYS)
    noise = np.random.default_rng(1).normal(size=(2, len(hours)))
    weather, error = (
        lfilter([np.sqrt(1 - rho**2)], [1, -rho], row) for rho, row in zip((0.97, 0.85), noise, strict=True)
    )
    forecast, actual = (capacity_mw / (1 + np.exp(0.5 - 1.2 * wind)) for wind in (weather, weather + 0.35 * error))
    return pd.DataFrame(
        {
            "time": (pd.Timestamp(start) + pd.to_timedelta(hours, "h")).strftime("%Y-%m-%d %H:%M"),
            "load_factor": (0.82 - 0.12 * np.cos(2 * np.pi * (hours - 4) / 24)).round(3),
            "wind_forecast_mw": np.floor(1000 * forecast) / 1000,
            "wind_actual_mw": np.floor(1000 * actual) / 1000,
        }
    )


def _unit_table(scenario: Scenario) -> pd.DataFrame:
    """A value that changes by the hour, or with the time off, is left empty, which keeps it."""
    rows = [
        {key: value for key, value in vars(unit).items() if not isinstance(value, list)}
        | ({"startup_cost": None} if unit.startup_costs else {})
        for unit in scenario.spec.units or []
    ]
    return pd.DataFrame(rows, columns=UNIT_KEYS.split())


def start_for_grid(grid: Path, with_tables: bool) -> list[Path]:
    """The files that were written, the scenario first. A grid that has series of its own gets no synthetic ones."""
    own_start = RTS_START if grid.is_dir() and data_folder(grid) else None
    own = {"start": own_start, "uncertainty": {"set": "history"}} if own_start else {}
    scenario = cosim.build(grid={"file": grid}, **own)  # a file that cannot run gets its errors now
    sources, forecast = scenario.system.sources, scenario.uncertainty.forecast
    load = sources.demand @ forecast[0]
    adds = with_tables and not np.ptp(forecast, axis=0).any() and not scenario.system.changes and load.any()
    adds = adds and scenario.spec.start is None and scenario.hours == 24
    capacity = float(f"{WIND_SHARE * load.sum():.2g}") or 100.0
    path, units, series = (Path(grid.resolve().stem + end) for end in (".yaml", "_units.csv", "_series.csv"))
    relative = Path(os.path.relpath(grid)) if grid.resolve().anchor == Path.cwd().anchor else grid.resolve()
    texts = {"grid": relative.as_posix(), "units": str(units), "series": str(series)}
    texts["bus"] = scenario.system.grid.buses[int(load.argmax())]
    start = own_start or f"{START:%Y-%m-%d}"
    text = TEMPLATE.substitute(
        {key: json.dumps(value, ensure_ascii=False) for key, value in texts.items()},
        time=f"{'# ' if not adds and not own_start else ''}start: {start}\n{'# ' if not adds else ''}hours: 24",
        on="# " if not adds else "",
        fitted="# " if not adds and not own_start else "",
        farm="synthetic wind" if adds else "W1",
        capacity=f"{capacity:f}".rstrip("0").rstrip("."),
        about_units=ABOUT_UNITS if with_tables else "",
        about_series=ABOUT_SERIES if with_tables else "",
    )
    files = {path: ("description: Your grid, with a synthetic wind farm and load profile.\n" if adds else "") + text}
    if with_tables:
        for name, table in ((units, _unit_table(scenario)), (series, _synthetic_series(capacity, START))):
            files[name] = byte_order_mark(csv := to_csv(table)) + csv
    write_new(files)
    return list(files)
