"""What import-linter cannot see."""

import ast
import subprocess
import sys

import pytest

from support import ROOT

HEAVY_OR_OPTIONAL = (
    "pandapower",
    "openpyxl",
    "arro3",
    "rich",
    "filelock",
    "scipy.io",
    "xarray",
    "pyomo.common",
    "pyomo.environ",
    "loky",
    "distributed",
)
LOADS_ONE = (
    "cosim.readers.pandapower.net",
    "cosim.cli.starter",
    "cosim.report.study_figures",
    "cosim.scenario.loading",
    "cosim.commitment.cyclic",
)


def imports(node):
    for found in ast.walk(node):
        if isinstance(found, ast.Import | ast.ImportFrom):
            yield getattr(found, "module", None) or found.names[0].name


def trees(*folders):
    return [ast.parse(path.read_text(encoding="utf-8")) for name in folders for path in (ROOT / name).rglob("*.py")]


def test_an_import_is_inside_a_function_only_to_keep_a_package_from_loading():
    nodes = [node for tree in trees("cosim", "operators") for node in ast.walk(tree)]
    inside = {name for node in nodes if isinstance(node, ast.FunctionDef) for name in imports(node)}
    assert inside and not [name for name in inside if not name.startswith(HEAVY_OR_OPTIONAL + LOADS_ONE)]


def test_the_checks_share_no_code_with_the_optimiser():
    ours = {name for tree in trees("cosim/checks") for name in imports(tree) if name.startswith("cosim.")}
    others = {name for name in ours if not name.startswith("cosim.checks")}
    assert others == {
        "cosim.arrays",
        "cosim.resolved_files",
        "cosim.schema.elements",
        "cosim.schema.sections",
        "cosim.tolerances",
    }


@pytest.mark.parametrize(
    ("fields", "homes"),
    [
        ({"ramp_up_mw", "ramp_down_mw", "ramp_rates_mw_per_h"}, {"system/fleet.py", "commitment/units.py"}),
        ({"standing_loss"}, {"system/energy.py"}),
    ],
)
def test_a_physical_rule_has_one_home(fields, homes):
    """The MILP has ramps of its own."""
    source = ROOT / "cosim"
    readers = {
        path.relative_to(source).as_posix()
        for path in source.rglob("*.py")
        if any(getattr(node, "attr", None) in fields for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    }
    assert readers == homes


def test_the_help_loads_nothing_heavy():
    code = "import sys, cosim.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "typer" in loaded and not {"numpy", "pandas", "pydantic", "plotly", "highspy"} & set(loaded)
