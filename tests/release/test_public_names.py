"""Every name that a release made public is still there: of Python, of the commands, and of what a run writes."""

import json
import runpy
from pathlib import Path

import pytest

import cosim

HERE = Path(__file__).parent
RUNS = {
    "caeda4a": ["run_radp"],
    "4b7114a": ["run_secure", "run_rolling"],
    "25bfd61": ["run_what_if", "run_steps", "run_segments", "run_circuits"],
}


@pytest.mark.parametrize("release", RUNS)
def test_no_public_name_argument_or_default_has_gone(release):
    stored = HERE.parent / "stored" / release
    then = json.loads((stored / "interface.json").read_text())
    now = runpy.run_path(str(HERE / "store.py"))["interface"]()
    assert set(then["names"]) <= set(now["names"])
    for name, parameters in then["functions"].items():
        positional = [item for item in parameters if item[1] == "POSITIONAL_OR_KEYWORD"]
        assert now["functions"][name][: len(positional)] == positional, name
        assert [item for item in parameters if item not in now["functions"][name]] == [], name
        assert [item for item in now["functions"][name] if "_empty" in item[2] and item not in parameters] == [], name
    for name, options in then["commands"].items():
        assert options.items() <= now["commands"][name].items(), name
    for folder in (stored / name for name in RUNS[release]):
        summary = json.loads((folder / "summary.json").read_text())
        again = cosim.run(cosim.load(folder / "scenario.resolved.yaml"), plan=folder)
        assert set(summary) <= set(again.summary) and set(summary["plan"]) <= set(again.summary["plan"])
        for path in folder.glob("*.csv"):
            columns = path.read_text(encoding="utf-8-sig").partition("\n")[0].split(",")
            assert list(again[path.stem].columns[: len(columns)]) == columns, path
