"""Rolling plans on real grids, against commit 4b7114a, which is installed beside.

COSIM_TEST_DATA names the folder with nrel-118, rts-gmlc and histories. The two releases take turns, each piece in a
process of its own, and each piece is saved in benchmarks/saved.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml

from common import SCENARIOS, WEEKS, header, main, python_of, row, saved

BEFORE = "4b7114a"
DAYS = [f"2024-{month:02}-15" for month in range(3, 13)]
SEASON_H = 16 * 168
SEASONS = {"rts": "2020-09-01", "nrel": "2024-09-01", "bpa": "2016-11-07", "nyiso": "2019-04-29T00:00Z"}
KINDS = {
    "As it is": ({}, None),
    "Five times the storage": ({"scale.storage": 5}, None),
    "Three times the wind": ({"scale.wind": 3}, None),
    "No fast-start units": ({}, "no quick units"),
    "Costs times 1,000": ({}, "small currency"),
}


def _scenario(grid):
    """Its file, and the changes that it needs."""
    data = Path(os.environ["COSIM_TEST_DATA"]).resolve()
    if grid == "rts":
        return SCENARIOS / "rts_gmlc.yaml", {"grid.file": str(data / "rts-gmlc")}
    if grid == "nrel":
        return data / "nrel-118" / "week.yaml", {}
    path, changes = data / "histories" / f"{grid}.yaml", {}
    for farm in yaml.safe_load(path.read_text()).get("renewables", []):  # BPA's files have a few empty cells
        for key in ("forecast_mw", "actual_mw"):
            series = farm[key] | {"file": str(path.parent / farm[key]["file"]), "gaps": "interpolate"}
            changes.setdefault("renewables", {}).setdefault(farm["name"], dict(farm))[key] = series
    return path, {key: list(farms.values()) for key, farms in changes.items()}


def _work(release, name, grid, changes, *rest):
    path, needed = _scenario(grid)
    python = sys.executable if release == "now" else python_of(release)
    line = [python, Path(__file__).with_name("rolling_work.py"), name, json.dumps([str(path), needed | changes, *rest])]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE).stdout)


def work(*arguments):
    return saved(_work, *arguments)[0]


def outcome(run):
    return (
        f"{run['certified']} of {len(run['plan_seconds'])}",
        f"{run['hours_guaranteed']} of {run['hours']}",
        f"{run['violations']} ({run['violations_when_guaranteed']})",
        len(run["faults"]),
    )


OUTCOME = "Plans certified", "Hours guaranteed", "Violations (guaranteed)", "Audit's faults"


def nrel_days():
    header("NREL-118", "`deterministic` before", "`radp`", "Ratio", "Slowest plan", *OUTCOME, "Cost over it")
    pairs = []
    for day in DAYS:
        changes = {"start": day, "hours": 24}
        before, now = (
            work(BEFORE, "run", "nrel", changes | {"operator.name": "deterministic"}),
            work("now", "run", "nrel", changes),
        )
        pairs.append((before, now))
        times = f"{before['seconds']:.0f} s", f"{now['seconds']:.0f} s", f"{now['seconds'] / before['seconds']:.1f}"
        row(
            day,
            *times,
            f"{max(now['plan_seconds']):.0f} s",
            *outcome(now),
            f"{now['total_cost'] / before['total_cost'] - 1:+.1%}",
        )
    before_s, now_s = (sum(run["seconds"] for run in runs) for runs in zip(*pairs, strict=True))
    plans = np.concatenate([now["plan_seconds"] for _, now in pairs])
    print(f"\nIn all, {now_s:.0f} s against {before_s:.0f} s, or {now_s / before_s:.2f} times.")
    print(f"The slowest plan takes {plans.max() / np.median(plans):.1f} times the median of {np.median(plans):.1f} s.")
    print(f"The longest silence is {max(now['silence_s'] for _, now in pairs):.1f} s.")


def rts_weeks():
    header("RTS-GMLC", "Before", "Now", "Times faster", "Cost before", "Cost now", "Dearer by", *OUTCOME)

    def show(label, before, now):
        times = f"{before['seconds']:.0f} s", f"{now['seconds']:.0f} s", f"{before['seconds'] / now['seconds']:.2f}"
        costs = f"{before['total_cost']:,.0f}", f"{now['total_cost']:,.0f}"
        row(label, *times, *costs, f"{now['total_cost'] / before['total_cost'] - 1:+.2%}", *outcome(now))

    pairs = []
    for start in WEEKS:
        pairs.append([work(release, "run", "rts", {"start": start, "hours": 168}) for release in (BEFORE, "now")])
        show(start, *pairs[-1])
    totals = [
        {key: sum((run[key] for run in runs[1:]), runs[0][key]) for key in runs[0]} for runs in zip(*pairs, strict=True)
    ]
    show("All", *totals)


def sets():
    header("16 weeks from", "Held before", "Held now", "Total shortfall", "Over before", "Width over before")
    for grid, start in SEASONS.items():
        changes = {"start": start, "hours": SEASON_H, "operator.horizon_h": 6}
        before, now = (np.mean(work(release, "sets", grid, changes), axis=0) for release in (BEFORE, "now"))
        sizes = (f"{ratio - 1:+.1%}" for ratio in now[1:] / before[1:])
        row(f"{grid}, {start[:10]}", f"{before[0]:.2%}", f"{now[0]:.2%}", f"{now[1]:,.0f} MW", *sizes)


def kinds():
    header("A day", "Time", "Cost", *OUTCOME)
    for grid, start in (("rts", "2020-09-15"), ("nrel", "2024-09-15")):
        for label, (changes, rewrite) in KINDS.items():
            run = work("now", "run", grid, changes | {"start": start, "hours": 24}, rewrite)
            row(f"{grid}: {label}", f"{sum(run['plan_seconds']):.0f} s", f"{run['total_cost']:,.0f}", *outcome(run))


if __name__ == "__main__":
    main(nrel_days, rts_weeks, sets, kinds)
