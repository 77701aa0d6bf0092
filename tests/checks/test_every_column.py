"""The audit notices a change in each column of each table, and in each figure of the summary.

A new column fails here until the audit checks it, or until CLAIMS says why no file can contradict it.
"""

import csv
import json
import shutil

import pytest

import cosim
from support import ROOT, run, scenario, triangle

CLAIMS = {
    ("storage", "value_per_mwh"): "a dual of the dispatch",
    ("violations", "cause"): "words, which further solves have found",
    ("steps", "covered_firm_load_mw"): "the proof's own answer, which is held only to the step's load",
    ("steps", "covered_net_load_mw"): "the proof's own answer, which is held only between the load and the plant",
    ("seam_states", "clock_after_h"): "from a warm-up that was thrown away, and held only to the unit's limits",
    ("seam_states", "after_mw"): "likewise",
}
CLAIMS_IN_STEPS = {("hours", "covered_shortfall_mw"): "the plan's proof is for the hour's peak step"}
UNITS = [
    {"name": "coal", "bus": 1, "p_min_mw": 10, "p_max_mw": 150, "fuel": "coal", "fuel_per_mwh": 10, "must_run": True},
    {"name": "gas", "bus": 2, "p_min_mw": 5, "p_max_mw": 40, "cost_per_mwh": 45, "startup_cost": 30},
    {"name": "oil", "bus": 3, "p_min_mw": 5, "p_max_mw": 60, "cost_per_mwh": 90, "notice_h": 0, "start_min": 30},
]
EVERYTHING = {
    "start": "2024-03-01T00:00",
    "hours": 3,
    "market": "two_settlement",
    "grid": triangle(70) | {"dc_lines": [{"name": "K", "from_bus": 1, "to_bus": 3, "limit_mw": 8, "cost_per_mwh": 1}]},
    "units": UNITS,
    "fuels": {"coal": {"price": 2, "co2_t": 0.1}},
    "co2_price_per_t": 5,
    "storage": [{"name": "S", "bus": 3, "charge_mw": 5, "discharge_mw": 5, "capacity_mwh": 20, "final_mwh": 5}],
    "renewables": [{"name": "W", "bus": 2, "forecast_mw": 20, "actual_mw": [18, 22, 2], "cost_per_mwh": 1}],
    "loads": [{"name": "D", "bus": 3, "mw": [90, 110, 100], "actual_mw": [90, 110, 290]}],
    "uncertainty": {"deviation": 0.2},
    "reserves": [{"name": "spin", "mw": [5, 5, 150], "within_min": 60}],
    "security": {"lines": ["L12"], "units": ["gas"]},
    "limits": [
        {"name": "tie", "flow": {"L23": 1, "K": 1}, "running": {"oil": -2}, "min": -80, "max": [30, 70, 70]},
        {"name": "carbon", "co2": ["coal"], "max": 500, "period": "day"},
    ],
}
WITH_LOSSES = EVERYTHING["grid"] | {"lines": [line | {"r_pu": 0.02} for line in EVERYTHING["grid"]["lines"]]}
RUNS = {
    "hours": lambda: scenario(**EVERYTHING, checks={"ac": True}),
    "steps": lambda: scenario(**EVERYTHING, dispatch_every_min=30, checks={"ac": True}),
    "in AC": lambda: scenario(**EVERYTHING | {"grid": WITH_LOSSES}, physics="ac", dispatch_every_min=30),
    "segments": lambda: cosim.load(ROOT / "tests" / "stored" / "25bfd61" / "segments.yaml", {"start": "2024-03-01"}),
}


@pytest.fixture(scope="module", params=RUNS)
def sound(request):
    return run(RUNS[request.param]())


def changed(cell, column):
    """Another value of the same kind."""
    if set(column) <= {"0", "1"}:
        return "0" if cell == "1" else "1"
    try:
        return str(int(cell) + 1) if cell.isdigit() else str(float(cell) - 1.5)
    except ValueError:
        return next((other for other in column if other and other != cell), "1")


def test_a_change_in_any_column_is_caught(sound, tmp_path):
    """In some cell of it, since a price that is paid for nothing leaves no trace.

    Of the run in segments, the tables that the others lack.
    """
    folder = shutil.copytree(sound.folder, tmp_path / "run", ignore=shutil.ignore_patterns("*.html"))
    missed = set()
    for table in (name for name in sound.tables if "segments" not in sound.summary or name.startswith("seam")):
        path = folder / f"{table}.csv"
        text = path.read_text(encoding="utf-8")
        header, *rows = csv.reader(text.splitlines())
        assert rows, f"the run must have a row of {table}"
        for place, name in enumerate(header):
            column = [row[place] for row in rows]
            filled = [number for number, cell in enumerate(column) if cell] or [0]
            for number in filled:
                wrong = [list(row) for row in rows]
                wrong[number][place] = changed(column[number], column)
                with path.open("w", encoding="utf-8", newline="") as file:
                    csv.writer(file).writerows([header, *wrong])
                if cosim.audit(folder):
                    break
            else:
                missed.add((table, name))
        path.write_text(text, encoding="utf-8")
    assert missed - CLAIMS.keys() - set(CLAIMS_IN_STEPS if "steps" in sound.tables else ()) == set()


def numbers(summary, keys=()):
    """The keys that lead to each. The plans are the solver's claims."""
    for key, value in summary.items():
        if isinstance(value, dict) and key not in ("plan", "job", "fleet"):
            yield from numbers(value, (*keys, key))
        elif isinstance(value, int | float) and key != "format_version":
            yield *keys, key


def test_a_change_in_any_figure_of_the_summary_is_caught(sound, tmp_path):
    folder = shutil.copytree(sound.folder, tmp_path / "run", ignore=shutil.ignore_patterns("*.html"))
    text, missed = (folder / "summary.json").read_text(encoding="utf-8"), []
    for *keys, last in numbers(json.loads(text)):
        summary = place = json.loads(text)
        for key in keys:
            place = place[key]
        place[last] = not place[last] if isinstance(place[last], bool) else place[last] + 1
        (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
        if not cosim.audit(folder):
            missed.append((*keys, last))
    assert missed == []
