"""How a folder of tests/stored was written, with its release installed: `python store.py FOLDER`.

For a later format, run it on a new folder that holds a scenario.yaml. It overwrites nothing.
"""

import inspect
import json
import os
import sys
from contextlib import suppress
from pathlib import Path

import typer

import cosim
from cosim.cli.main import app

OPERATORS = ("radp", "radp_paper", "rddp", "rfr", "mar", "deterministic", "foresight")
ROLLING = {"operator.horizon_h": 3, "operator.replan_every_h": 1, "operator.narrow_set": True}
VARY = {"scale.load": [1, 0.9]}


def interface():
    """Each public function's parameters, and each command's, with their kinds and defaults."""
    calls = {name: getattr(cosim, name) for name in cosim.__all__}
    calls = {name: item for name, item in calls.items() if inspect.isfunction(item) or name in ("Plan", "Decision")}
    commands = typer.main.get_command(app).commands
    return {
        "names": cosim.__all__,
        "functions": {
            name: [
                [item.name, item.kind.name, repr(item.default)] for item in inspect.signature(call).parameters.values()
            ]
            for name, call in calls.items()
        },
        "commands": {
            name: {item.opts[0]: repr(item.default) for item in command.params} for name, command in commands.items()
        },
    }


def stop_at(words):
    def progress(message):
        if words in message:
            raise KeyboardInterrupt

    return progress


def store():
    scenario = cosim.load("scenario.yaml")
    with Path("interface.json").open("x") as file:
        json.dump(interface(), file)
    for name in OPERATORS:
        cosim.run(scenario.changed({"operator.name": name}), out=f"run_{name}")
    cosim.plan(scenario, out="plan")
    cosim.validate(scenario, 4, kind="extreme", out="validation")
    cosim.compare(scenario, ["radp", "deterministic"], 3, out="comparison")
    cosim.sweep(scenario, VARY, traces=2, out="sweep")
    cosim.run(scenario.changed(ROLLING), out="rolling")
    with suppress(KeyboardInterrupt):
        cosim.run(scenario.changed(ROLLING), out="stopped_run", progress=stop_at("hour 2 of 4"))
    with suppress(KeyboardInterrupt):
        cosim.validate(scenario.changed(ROLLING), 2, out="stopped_validation", progress=stop_at("trace 1 of 2"))
    for report in Path().rglob("report.html"):  # 5 MB each, and `cosim report` writes them again
        report.unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    store()
