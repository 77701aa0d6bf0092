"""Rolling plans on real grids.

COSIM_TEST_DATA names the folder with nrel-118, rts-gmlc and histories. Each piece runs in a process of its own, and is
saved in benchmarks/saved.
"""

import os
from pathlib import Path

import numpy as np
import yaml

import rolling_work
from common import SCENARIOS, WEEKS, header, main, row, saved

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


def scenario_of(grid):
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


def _work(name, grid, changes, *rest):
    path, needed = scenario_of(grid)
    return getattr(rolling_work, name)(path, needed | changes, *rest)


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
    header("NREL-118", "Time", "Slowest plan", *OUTCOME)
    runs = [work("run", "nrel", {"start": day, "hours": 24}) for day in DAYS]
    for day, run in zip(DAYS, runs, strict=True):
        row(day, f"{run['seconds']:.0f} s", f"{max(run['plan_seconds']):.0f} s", *outcome(run))
    print(f"\nThe median plan takes {np.median(np.concatenate([run['plan_seconds'] for run in runs])):.1f} s.")
    print(f"The longest silence is {max(run['silence_s'] for run in runs):.1f} s.")


def rts_weeks():
    header("RTS-GMLC", "Time", "Cost", *OUTCOME)
    for start in WEEKS:
        run = work("run", "rts", {"start": start, "hours": 168})
        row(start, f"{run['seconds']:.0f} s", f"{run['total_cost']:,.0f}", *outcome(run))


def sets():
    header("16 weeks from", "Hours held", "Total shortfall", "Hours held without `replan_on_miss`")
    for grid, start in SEASONS.items():
        changes = {"start": start, "hours": SEASON_H, "operator.horizon_h": 6}
        held, size_mw = np.mean(work("sets", grid, changes), axis=0)
        held_without, _ = np.mean(work("sets", grid, changes | {"operator.replan_on_miss": False}), axis=0)
        row(f"{grid}, {start[:10]}", f"{held:.2%}", f"{size_mw:,.0f} MW", f"{held_without:.2%}")


def kinds():
    header("A day", "Time", "Cost", *OUTCOME)
    for grid, start in (("rts", "2020-09-15"), ("nrel", "2024-09-15")):
        for label, (changes, rewrite) in KINDS.items():
            run = work("run", grid, changes | {"start": start, "hours": 24}, rewrite)
            row(f"{grid}: {label}", f"{sum(run['plan_seconds']):.0f} s", f"{run['total_cost']:,.0f}", *outcome(run))


if __name__ == "__main__":
    main(nrel_days, rts_weeks, sets, kinds)
