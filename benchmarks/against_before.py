"""Speed against commit caeda4a, which is installed beside. Each piece is saved in benchmarks/saved."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from common import POLISH, SAVED, SCENARIOS, header, main, python_of, row, saved, yes

BEFORE, JOBS, TRACES = "caeda4a", 2, 1000
WIND_HIGH = str(SCENARIOS / "wind_high.yaml")
MUST_TAKE = {f"renewables.W{farm}.curtailable": False for farm in range(1, 11)}
HARD_SETS = {f"Budget {budget}": {"uncertainty.set": "budget", "uncertainty.budget": budget} for budget in (2, 3, 4)}
HARD_SETS["Must-take wind, and load"] = MUST_TAKE | {"uncertainty.deviation": 0.1, "uncertainty.load_deviation": 0.03}


def _work(release, name, arguments):
    python = sys.executable if release == "now" else python_of(BEFORE)
    line = [
        python,
        Path(__file__).with_name("work.py"),
        name,
        json.dumps(arguments).replace("<scenarios>", str(SCENARIOS)),
    ]
    environment = {key: value for key, value in os.environ.items() if release == "now" or key != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE, env=environment, cwd=folder).stdout)


def work(release, name, *arguments):
    """The answer, and the peak memory in MB."""
    return saved(_work, release, name, json.loads(json.dumps(arguments).replace(str(SCENARIOS), "<scenarios>")))[0]


def cell(plan):
    gap = "no bound" if plan["mip_gap"] is None else f"{plan['mip_gap']:.2%}"
    return f"{plan['seconds']:.1f} s, {plan['commitment_cost']:,.0f}, {gap}"


def sets():
    box = work("before", "plan", WIND_HIGH, {}, 1)[0]
    header(
        "`wind_high`",
        "Time, cost, gap",
        "Inner gap",
        "Certified",
        "Over the box's time before",
        "Extreme traces violated",
    )
    row("Box, before", cell(box), "", yes(box["certified"]), 1, "")
    many = {"Budget 4, 90 farms": HARD_SETS["Budget 4"] | {"synthetic.wind_farms": 90, "operator.time_limit_s": 200}}
    for label, changes in ({"Box": {}} | HARD_SETS | many).items():
        plan = work("now", "plan", WIND_HIGH, changes, JOBS, TRACES)[0]
        inner, ratio = plan["upper_bound"] / plan["lower_bound"] - 1, plan["seconds"] / box["seconds"]
        row(label, cell(plan), f"{inner:.3%}", yes(plan["certified"]), f"{ratio:.2f}", plan["violated"])


def time_limits():
    header("`wind_high`", "Limit", "Time, cost, gap", "Certified")
    for label, changes, limit_s in (
        ("Budget 4", HARD_SETS["Budget 4"], 10),
        ("Budget 4", HARD_SETS["Budget 4"], 30),
        ("Must-take wind within 40 %", MUST_TAKE, 30),
    ):
        plan = work("now", "plan", WIND_HIGH, changes | {"operator.time_limit_s": limit_s}, JOBS)[0]
        row(label, f"{limit_s} s", cell(plan), yes(plan["certified"]))


def polish():
    header("`case2383wp_k`, 30 farms", "Time, cost, gap", "Certified", "Memory")
    for label, release, changes in (
        ("Box", "now", {}),
        ("Box, before", "before", {}),
        ("Budget 4, limit 400 s", "now", HARD_SETS["Budget 4"] | {"operator.time_limit_s": 400}),
    ):
        plan, memory = work(release, "plan", WIND_HIGH, POLISH | changes, JOBS)
        row(label, cell(plan), yes(plan["certified"]), f"{memory:,.0f} MB")


def _series_file():
    SAVED.mkdir(exist_ok=True)
    stamps, path = pd.date_range("2020-01-01", periods=960_000, freq="5min"), SAVED / "series.yaml"
    pd.DataFrame({"time": stamps, "mw": np.arange(len(stamps)) % 97}).to_csv(path.with_suffix(".csv"), index=False)
    path.write_text(
        "hours: 80000\nloads: [{mw: {file: series.csv, column: mw}}]\nunits: "
        "[{name: G, p_max_mw: 100, cost_per_mwh: 10}]"
    )
    return str(path)


def _three_buses():
    """The example less its `fuel` keys, which the earlier commit does not know."""
    sections, path = yaml.safe_load((SCENARIOS / "three_bus.yaml").read_text()), SAVED / "three_bus.yaml"
    sections["units"] = [{key: unit[key] for key in unit if key != "fuel"} for unit in sections["units"]]
    path.write_text(yaml.safe_dump(sections))
    return str(path)


def the_rest():
    header("Work", "Before", "Now", "Times faster")

    def compare(label, before, now):
        row(label, f"{before:.1f} s", f"{now:.1f} s", f"{before / now:.1f}")

    compare("`cosim run wind_high.yaml`", *(work(release, "command", WIND_HIGH)[0] for release in ("before", "now")))
    (before,), (one, two) = (
        work("before", "traces", WIND_HIGH, TRACES, 2)[0],
        work("now", "traces", WIND_HIGH, TRACES, 1, 2)[0],
    )
    compare("1,000 traces, two workers", before, two)
    compare("The same, against one worker now", one, two)
    compare(
        "Four rolling days of three buses",
        *(work(release, "days", _three_buses(), 4)[0] for release in ("before", "now")),
    )
    file = _series_file()
    (before, then_mb), (now, now_mb) = (work(release, "read", file) for release in ("before", "now"))
    compare(f"Reading 960,000 rows: {then_mb:,.0f} MB, now {now_mb:,.0f} MB", before, now)
    compare("The same, against `pandas.read_csv`", work("now", "read_with_pandas", file)[0], now)


if __name__ == "__main__":
    main(sets, time_limits, the_rest, polish)
