"""Systems of an ISO's size. COSIM_TEST_DATA names the folder with texas-7k, nrel-118 and rts-gmlc.

Each piece runs in a process of its own, and is saved. Some parts compare with the last release, which git unpacks.
"""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import yaml
from any_grid import OUTCOME, outcome, scenario_of

import cosim
import peers
import rolling_work
from common import PGLIB, SAVED, header, main, peak_memory_mb, row, saved, wind_high
from speed import cell, planned, read_and_plan

RELEASE = "25bfd61"
CORES = 2
DAYS = ("2018-04-15", "2018-05-15", "2018-07-15")
SIX_HOURS = {"hours": 6, "operator.proof_h": 14}
VARIANTS = {
    "`deterministic`": {"operator": {"name": "deterministic", "mip_gap": 0.01, "horizon_h": 24, "replan_every_h": 6}},
    "In steps of 5 minutes": {"dispatch_every_min": 5},
    "With `security.lines: all`": {"security.lines": "all"},
}
WEEKS = {"rts": "2020-04-20", "nrel": "2024-04-15"}
EGRET_LIMIT_S = 900
INSTANCES = {
    "ca": ("2015-03-01_reserves_5", "2015-06-01_reserves_3"),
    "ferc": ("2015-01-01_lw", "2015-04-01_hw", "2015-07-01_hw", "2015-10-01_lw"),
}


def _texas(name):
    return Path(os.environ["COSIM_TEST_DATA"], "texas-7k", f"{name}.yaml").resolve()


def _run(grid, changes, version="this"):
    assert (RELEASE in cosim.__file__) == (version == RELEASE)
    path, needed = scenario_of(grid) if grid in WEEKS else (_texas(grid), {})
    return rolling_work.run(path, needed | changes, jobs=CORES, memory_mb=peak_memory_mb)


def _released(grid, changes):
    """A new process finds its modules where this one would."""
    folder = SAVED / RELEASE
    if not folder.exists():
        files = subprocess.check_output(
            ["git", "archive", RELEASE, "cosim", "operators"], cwd=Path(__file__).parents[1]
        )
        with tarfile.open(fileobj=io.BytesIO(files)) as archive:
            archive.extractall(folder)
        (folder / "operators").rename(folder / "cosim_operators")
    sys.path.insert(0, str(folder))
    try:
        return saved(_run, grid, changes, RELEASE)
    finally:
        sys.path.pop(0)


def _header(first):
    header(first, "Time", "Of that, plans", "Memory", "Cost", "Widest gap", *OUTCOME, "Longest silence")


def _row(label, run, _memory_with_audit):
    times = f"{run['seconds']:.0f} s", f"{sum(run['plan_seconds']):.0f} s"
    costs = f"{run['total_cost']:,.0f}", f"{run['gap']:.2%}"
    row(label, *times, f"{run['memory_mb']:,.0f} MB", *costs, *outcome(run), f"{run['silence_s']:.0f} s")


def days():
    _header("Texas-7k, a day from")
    for day in DAYS:
        _row(day, *saved(_run, "day", {"start": day}))


def six_hours():
    _header("Texas-7k, six hours")
    _row("`radp`", *saved(_run, "day", SIX_HOURS))
    for label, changes in VARIANTS.items():
        _row(label, *saved(_run, "day", SIX_HOURS | changes))
    _row(f"`rated.yaml` on `{RELEASE}`", *_released("rated", SIX_HOURS))


def _with_every(nth):
    """Loads and renewables shrink with the units' capacity. The grid stays, so its lines are less full."""
    units = yaml.load(_texas("system").read_text(), yaml.CSafeLoader)["units"]
    share = sum(unit["p_max_mw"] for unit in units[::nth]) / sum(unit["p_max_mw"] for unit in units)
    return {"units": units[::nth], "scale": dict.fromkeys(("load", "renewables"), round(share, 3))}


def growth():
    _header("Texas-7k, six hours, with")
    for label, nth in (("A tenth of the units", 10), ("A third", 3)):
        _row(label, *saved(_run, "day", SIX_HOURS | _with_every(nth)))
    _row("All", *saved(_run, "day", SIX_HOURS))


def weeks():
    _header("A week")
    for grid, start in WEEKS.items():
        changes = {"start": start, "hours": 168}
        runs = {f"{grid}, {start}": saved(_run, grid, changes), f"The same on `{RELEASE}`": _released(grid, changes)}
        for label, run in runs.items():
            _row(f"{label}, ending with {run[0]['stored_mwh']:,.0f} MWh", *run)


def _budget(budget):
    changes = {"uncertainty.set": "budget", "uncertainty.budget": budget} if budget else {}
    return planned(wind_high({"operator.mip_gap": 0.01} | changes), jobs=CORES)


def budgets():
    header("`wind_high`", "Plan", "Certified", "Times the box's time")
    box = saved(_budget, None)[0]
    for budget in (None, 2, 3, 4):
        plan = saved(_budget, budget)[0]
        row(f"Budget {budget}" if budget else "Box", cell(plan), plan[3]["certified"], f"{plan[0] / box[0]:.1f}")


def _egret(folder, name):
    return peers.egret_instance(PGLIB / "uc" / folder / f"{name}.json", EGRET_LIMIT_S)


def _ours(folder, name):
    return read_and_plan(PGLIB / "uc" / folder / f"{name}.json")


def pglib_uc():
    """Each side has one core."""
    header("Instance", "Egret", "`deterministic`", "Times faster")
    for folder, names in INSTANCES.items():
        for name in names:
            theirs, ours = (saved(work, folder, name)[0] for work in (_egret, _ours))
            row(f"`{folder}/{name}`", cell(theirs), cell(ours), f"{theirs[0] / ours[0]:.1f}")


if __name__ == "__main__":
    main(days, six_hours, growth, weeks, budgets, pglib_uc)
