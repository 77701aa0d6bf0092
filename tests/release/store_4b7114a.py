"""How tests/stored/4b7114a was written, with that commit installed: `python store_4b7114a.py FOLDER`.

The folder held its scenarios already. This overwrites nothing.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from store import interface, stop_at

import cosim

PAST_DAYS, COMING_DAYS = 12, 2


def synthetic_series():
    """Two farms whose errors persist. In the run's fifth hour, both fall far short."""
    hours = np.arange(-24 * PAST_DAYS, 24 * COMING_DAYS)
    errors = np.random.default_rng(1).normal(0, 8, (len(hours), 2))
    for row in range(1, len(hours)):
        errors[row] = 0.8 * errors[row - 1] + 0.6 * errors[row]
    errors[hours == 4] = -35
    forecast = 50 + 10 * np.sin(hours[:, None] / [9, 13])
    columns = ["cape", "ridge", "cape_actual", "ridge_actual"]
    table = pd.DataFrame(np.hstack([forecast, np.maximum(forecast + errors, 0)]), columns=columns)
    table["town"] = 220 + 30 * np.sin(2 * np.pi * hours / 24)
    table.index = pd.Index(pd.Timestamp("2024-03-01") + pd.to_timedelta(hours, "h"), name="time")
    return table.round(1)


def store():
    synthetic_series().to_csv("series.csv", mode="x")
    with Path("interface.json").open("x") as file:
        json.dump(interface(), file)
    for name in ("fitted", "budget", "secure", "rolling"):
        scenario = cosim.load(f"{name}.yaml")
        cosim.plan(scenario, out=f"plan_{name}")
        cosim.run(scenario, out=f"run_{name}")
    cosim.validate(scenario, 2, kind="extreme", out="validation")
    with suppress(KeyboardInterrupt):
        cosim.run(scenario, out="stopped_run", progress=stop_at("hour 3 of 9"))
    with suppress(KeyboardInterrupt):
        cosim.validate(scenario, 2, kind="extreme", out="stopped_validation", progress=stop_at("trace 1 of 2"))
    for report in Path().rglob("report.html"):  # 5 MB each, and `cosim report` writes them again
        report.unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    store()
