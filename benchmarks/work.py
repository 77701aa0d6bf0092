"""One piece of timed work, through the public API alone, so that an earlier release can do it too.

`python work.py NAME ARGUMENTS` prints its answer and its peak memory in MB, as JSON.
"""

import json
import logging
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import cosim

FIGURES = (
    "certified",
    "commitment_cost",
    "mip_gap",
    "lower_bound",
    "upper_bound",
    "iterations",
    "seconds",
    "timed_out",
)


def timed(work, *arguments, **keywords):
    start = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - start


def _cores(jobs):
    return {"jobs": jobs} if jobs > 1 and "jobs" in cosim.plan.__kwdefaults__ else {}


def plan(file, changes, jobs, extreme_traces=0):
    scenario = cosim.load(file, changes)
    results = cosim.plan(scenario, **_cores(jobs))
    figures = {key: results.summary["plan"][key] for key in FIGURES}
    if extreme_traces:
        tested = cosim.validate(scenario, extreme_traces, kind="extreme", plan=results, jobs=jobs)
        figures["violated"] = tested.summary["traces_with_violation"]
    return figures


def command(file):
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "cosim", "run", file, "--out", f"{folder}/out", "--quiet"]
        return timed(subprocess.run, line, check=True, capture_output=True)[1]


def traces(file, count, *jobs):
    scenario = cosim.load(file)
    made = cosim.plan(scenario)
    runs = [timed(cosim.validate, scenario, count, plan=made, jobs=workers) for workers in jobs]
    assert all(results["traces"].equals(runs[0][0]["traces"]) for results, _ in runs)
    return [seconds for _, seconds in runs]


def days(file, count):
    series = {"loads.town.mw": [120, 130, 170, 220, 230, 160] * 4 * count, "renewables.wind.forecast_mw": 60}
    scenario = cosim.load(file, series | {"hours": 24 * count, "operator.mip_gap": 0.01})
    cosim.run(scenario.changed({"hours": 6, "loads.town.mw": 120}))  # the imports are not timed
    results, seconds = timed(cosim.run, scenario)
    assert cosim.audit(results) == []
    return seconds


def read(file):
    load = cosim.load  # the imports are not timed
    return timed(load, file)[1]


def read_with_pandas(file):
    return timed(pd.read_csv, Path(file).with_suffix(".csv"), parse_dates=["time"])[1]


if __name__ == "__main__":
    logging.getLogger("cosim").setLevel(logging.ERROR)
    answer = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    print(json.dumps([answer, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3]))
