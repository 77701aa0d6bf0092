"""How tests/stored/25bfd61 was written, with that commit installed: `python store_25bfd61.py FOLDER`.

The folder held its scenarios already. This overwrites nothing.
"""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from store import interface, stop_at

import cosim

RUNS = ("circuits", "fitted", "segments", "steps", "study", "what_if")
OPERATORS = ["radp", "deterministic"]
VARY = {"scale.storage": [1, 2]}


def store():
    with Path("interface.json").open("x") as file:
        json.dump(interface(), file)
    for name in RUNS:
        cosim.run(cosim.load(f"{name}.yaml"), out=f"run_{name}")
    study = cosim.load("study.yaml")
    cosim.plan(study, out="plan_study")
    cosim.run(study.changed({"operator.name": "deterministic"}), out="run_deterministic")
    cosim.diff("run_study", "run_deterministic", out="diff")
    cosim.validate(cosim.load("what_if.yaml", {"draw_outages": True}), 4, out="validation")
    cosim.compare(study, OPERATORS, 2, out="comparison")
    cosim.sweep(study, VARY, traces=2, out="sweep")
    with suppress(KeyboardInterrupt):
        cosim.run(cosim.load("fitted.yaml"), out="stopped_run", progress=stop_at("hour 3 of 9"))
    with suppress(KeyboardInterrupt):
        cosim.run(cosim.load("segments.yaml"), out="stopped_segments", progress=stop_at("hours 5 to 8 are finished"))
    with suppress(KeyboardInterrupt):
        cosim.validate(study, 2, out="stopped_validation", progress=stop_at("trace 1 of 2"))
    with suppress(KeyboardInterrupt):
        cosim.compare(study, OPERATORS, 2, out="stopped_comparison", progress=stop_at("deterministic: trace 1"))
    with suppress(KeyboardInterrupt):
        cosim.sweep(study, VARY, traces=2, out="stopped_sweep", progress=stop_at("case 1: ok"))
    for report in Path().rglob("report.html"):  # 5 MB each, and `cosim report` writes them again
        report.unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    store()
