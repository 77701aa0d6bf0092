import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandapower
from pandapower import networks

import cosim
from support import COMMAND, THREE_BUS


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "validate" in done.stdout and "--install-completion" in done.stdout and "typer" in done.stderr
    assert not any(name in done.stderr for name in ("pandapower", "pyomo", "numpy"))


def test_version(cli):
    assert cli("--version")[:2] == (0, f"cosim {version('grid-cosim')}\n")


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(cosim, name).__doc__ for name in cosim.__all__)


def test_init_brings_what_an_example_extends_and_overwrites_nothing(cli):
    assert cli("init", "storage_sweep")[0] == 0
    assert cli("check", "storage_sweep.yaml")[0] == 0
    Path("three_bus.yaml").write_text("mine")
    code, _, errors = cli("init", "three_bus")
    assert code == 2 and "exists already" in errors and Path("three_bus.yaml").read_text() == "mine"


def test_init_writes_a_scenario_that_runs_for_a_grid(cli):
    pandapower.to_json(networks.case9(), "nine.json")
    assert cli("init", "--grid", "nine.json")[0] == 0
    assert "size rule" in cli("check", "nine.yaml")[1]
    code, output, _ = cli("run", "nine.yaml", "--set", "hours=3", "--out", "out")
    assert code == 0 and "Nothing was violated" in output and cosim.audit("out") == []


def test_init_from_a_grid_leads_to_a_guaranteed_day(cli):
    pandapower.to_json(networks.case9(), "nine.json")
    assert cli("init", "--from", "nine.json")[0] == 0
    assert (
        cli("run", "nine.yaml", "--out", "day", "--set", "unit_table={file: nine_units.csv}", "--set", "hours=4")[0]
        == 0
    )
    summary = cosim.open_results("day").summary
    assert (summary["hours_guaranteed"], summary["violations"]) == (4, 0) and "synthetic" in summary["description"]
    assert cli("export", "day", "--format", "parquet")[0] == 0 and Path("day/parquet/units.parquet").exists()
    Path("nine.yaml").unlink()
    assert cli("init", "--from", "nine.json")[0] == 2 and not Path("nine.yaml").exists()


def test_results_and_progress_go_to_their_own_streams(cli):
    code, output, errors = cli("run", THREE_BUS)
    assert code == 0 and "certified" in output and "iteration 1" in errors and "iteration 1" not in output
    assert cli("run", THREE_BUS, "--quiet")[2] == ""
    first, second = sorted(Path("runs").iterdir())
    assert (first / "units.csv").read_bytes() == (second / "units.csv").read_bytes()


def test_no_bound_is_printed_beside_a_cost_that_it_does_not_cap(cli):
    """Dispatch aims at the ordinary day, so an extreme trace costs more than the best worst case of 19,102."""
    assert "worst-case cost that a dispatch of the proved hours can have is 19,102" in cli("plan", THREE_BUS)[1]
    output = cli("validate", THREE_BUS, "--traces", 30, "--kind", "extreme", "--jobs", 1, "--out", "out")[1]
    assert cosim.open_results("out").summary["max_cost"] > 19_103 and "19,102" not in output
