"""Helpers that the tests share."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim

ROOT = Path(__file__).parents[1]
THREE_BUS = ROOT / "scenarios" / "three_bus.yaml"
COMMAND = [sys.executable, "-m", "cosim"]
PENALTIES = {"shed_per_mwh": 1000, "surplus_per_mwh": 1000, "overload_per_mwh": 2000}
QUICK_AND_EXACT = {"mip_gap": 0, "mean_passes": 10}
CHEAP = {"name": "A", "p_max_mw": 100, "cost_per_mwh": 10, "must_run": True}
DEAR = {"name": "B", "p_max_mw": 200, "cost_per_mwh": 50, "must_run": True}
EXACT = {"name": "deterministic", "mip_gap": 0, "reserve_load_share": 0, "reserve_renewable_share": 0}


def triangle(limit_mw=None):
    ends = {"L12": (1, 2), "L23": (2, 3), "L13": (1, 3)}
    lines = [{"name": name, "from_bus": a, "to_bus": b, "x_pu": 0.1} for name, (a, b) in ends.items()]
    lines[2]["limit_mw"] = limit_mw
    return {"buses": [1, 2, 3], "lines": lines}


def scenario(operator=None, **sections):
    return cosim.build(**{"penalties": PENALTIES} | sections, operator=QUICK_AND_EXACT | (operator or {}))


def run(scenario, **options):
    """Every run of the tests is audited."""
    results = cosim.run(scenario, **options)
    assert cosim.audit(results) == []
    return results


def solve(**sections):
    return run(scenario(**sections))


def column(results, table, name, key):
    rows = results[table]
    return rows[rows.iloc[:, 2] == str(name)][key].tolist()


def agree(now, then, corrected=()):
    """Every cell that the stored tables fill has its stored value. No release recorded `missed_by`."""
    for name in then.tables:
        known = then[name].notna().drop(columns=[*corrected, "missed_by"], errors="ignore")
        pd.testing.assert_frame_equal(
            now[name][known.columns].where(known), then[name][known.columns], check_dtype=False, atol=1e-4
        )


def same_tables(one, other):
    """Each table of the first, and its events, byte for byte."""
    files = [f"{name}.csv" for name in one.tables] + ["events.jsonl"]
    return all((one.folder / name).read_bytes() == (other.folder / name).read_bytes() for name in files)


def problems(make):
    with pytest.raises(cosim.InputError) as caught:
        make()
    return str(caught.value)


def data_folder(name):
    folder = Path(os.environ.get("COSIM_TEST_DATA", "nowhere"), name)
    if not folder.is_dir():
        pytest.skip(f"COSIM_TEST_DATA does not name a folder with {name} in it")
    return folder


def rts_folder():
    return data_folder("rts-gmlc")


def program(name):
    """The path of a program. CI must have it; elsewhere the test is skipped without it."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def pypsa_python():
    """PyPSA 1.4 and pandapower want different versions of pandas, so `make test` gives PyPSA its own environment."""
    return program(str(ROOT / ".venv" / "pypsa" / "bin" / "python"))


def tiny_system(seed):
    """The sections of a random system on a triangle: three hours, three units, a store and two sources."""
    random = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return np.round(random.uniform(low, high, size)).tolist()

    ramp = draw(12, 35)
    units = [
        {"name": "slow", "bus": 1, "p_min_mw": 20, "p_max_mw": 100, "ramp_up_mw_per_h": ramp}
        | {"cost_curve": [[20, 200], [60, 600], [100, 600 + 40 * draw(10, 30)]], "ramp_down_mw_per_h": draw(12, 35)}
        | {"initial_mw": draw(40, 70), "min_down_h": 2, "startup_cost": 100},
        {"name": "mid", "bus": 2, "p_min_mw": draw(0, 15), "p_max_mw": 50, "cost_per_mwh": draw(25, 45)}
        | {"ramp_up_mw_per_h": 25, "ramp_down_mw_per_h": 25, "startup_cost": draw(0, 300), "min_up_h": 2},
        {"name": "fast", "bus": 3, "p_min_mw": 5, "p_max_mw": 60, "cost_per_mwh": draw(50, 90)}
        | {"no_load_cost_per_h": draw(0, 300)},
    ]
    store = {"name": "S", "bus": int(draw(1, 3)), "charge_mw": 12, "discharge_mw": 12, "capacity_mwh": draw(10, 30)}
    store |= {"initial_mwh": 8, "final_mwh": draw(0, 10), "charge_efficiency": 0.9, "discharge_efficiency": 0.85}
    wind = {"name": "W", "bus": int(draw(1, 3)), "forecast_mw": draw(15, 45, 3), "curtailable": bool(seed % 2)}
    uncertainty = {"deviation": draw(20, 60) / 100, "load_deviation": 0.05 * (seed % 3 > 0)}
    return {
        "hours": 3,
        "seed": seed,
        "grid": triangle(draw(45, 80)),
        "units": units,
        "storage": [store],
        "renewables": [wind],
        "loads": [{"name": "D", "bus": 3, "mw": draw(80, 140, 3)}],
        "uncertainty": uncertainty | ({"set": "budget", "budget": 1} if seed % 3 == 2 else {}),
        "penalties": {key: 10 * price for key, price in PENALTIES.items()},
    }
