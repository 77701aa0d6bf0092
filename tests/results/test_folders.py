"""Nothing is overwritten and nothing is lost."""

import errno
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.solver.lp import Lp, Status
from support import COMMAND, THREE_BUS, problems, run

ROLLING = {"operator.replan_every_h": 2, "operator.narrow_set": True, "operator.name": "rfr"}


def tables(folder):
    paths = [*Path(folder).glob("*.csv"), *Path(folder).glob("*.jsonl")]
    assert paths
    return {path.name: path.read_bytes() for path in paths}


def test_a_folder_with_files_is_never_overwritten(cli):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    for more in ([], ["--resume"]):
        code, _, said = cli("run", THREE_BUS, "--out", "out", *more)
        assert (code, "already holds files" in said) == (2, True)
    assert [path.name for path in Path("out").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("command", ["run", "validate", "sweep", "compare"])
def test_a_stop_at_any_write_resumes_to_the_same_tables(command, tmp_path, monkeypatch):
    case = cosim.load(THREE_BUS, ROLLING if command == "run" else {"operator.name": "rfr"})
    more = {"run": [], "validate": [101], "sweep": [{"scale.load": [1, 0.9]}], "compare": [["rfr"], 3]}[command]
    monkeypatch.setattr(cosim.Results, "write_report", lambda _: None)
    real, writes, stop_at = os.fsync, [], [0]

    def fsync(descriptor):
        writes.append(descriptor)
        if len(writes) == stop_at[0]:
            raise KeyboardInterrupt
        real(descriptor)

    def start(folder):
        writes.clear()
        return getattr(cosim, command)(case, *more, out=tmp_path / folder, resume=True)

    monkeypatch.setattr(os, "fsync", fsync)
    unbroken = start("whole")
    for stop in range(1, len(writes) + 1, {"sweep": 5, "run": 2}.get(command, 1)):
        stop_at[0] = stop
        with pytest.raises(KeyboardInterrupt):
            start(str(stop))
        stop_at[0] = 0
        resumed = start(str(stop))
        for name in unbroken.tables:
            assert (
                resumed[name]
                .drop(columns="plan_seconds", errors="ignore")
                .equals(unbroken[name].drop(columns="plan_seconds", errors="ignore"))
            )
        assert not (resumed.folder / ".progress").exists()


@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_process_resumes_and_a_changed_scenario_is_refused(how, tmp_path, cli):
    days = {"hours": 24, "loads.town.mw": [120, 170, 220, 160] * 6, "renewables.wind.forecast_mw": 60}
    case = cosim.load(THREE_BUS, ROLLING | days | {"operator.horizon_h": 4})
    (tmp_path / "s.yaml").write_text(case.to_yaml())
    command = [*COMMAND, "run", "s.yaml", "--out", "out"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        next(line for line in process.stderr if "hour 4 of 24" in line)
        process.send_signal(getattr(signal, how))
        said = process.stderr.read()
    assert process.returncode != 0
    assert "Traceback" not in said
    assert "not finished" in problems(lambda: cosim.open_results("out"))
    code, _, said = cli("run", "s.yaml", "--out", "out", "--resume", "--set", "scale.load=0.9")
    assert (code, "this changed after it was begun: loads.town" in said) == (2, True)
    code, _, said = cli("run", "s.yaml", "--out", "out", "--resume")
    assert (code, "hour 2 of 24" in said) == (0, False)
    unbroken = run(case)
    assert tables("out") == tables(unbroken.folder)


def test_a_full_disk_is_a_clear_error_and_can_be_resumed(cli, monkeypatch):
    def full(_):
        if Path("out/plan.npz").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        code, _, said = cli("run", THREE_BUS, "--out", "out")
    assert (code, "the disk is full" in said) == (2, True)
    assert cli("run", THREE_BUS, "--out", "out", "--resume")[0] == 0
    assert cosim.audit("out") == []


def test_a_failed_solve_exits_3_and_saves_the_model(cli, monkeypatch):
    real = Lp.run
    monkeypatch.setattr(Lp, "run", lambda lp: real(lp) and Status.kSolveError)
    code, _, said = cli("run", THREE_BUS, "--out", "out")
    assert (code, "failed_subproblem.mps" in said, "Nothing in the scenario explains" in said) == (3, True, True)
    assert "ENDATA" in Path("out/failed_subproblem.mps").read_text()
    assert not Path("out/summary.json").exists()


@pytest.mark.parametrize("operator", ["radp", "rfr", "mar", "deterministic", "foresight"])
def test_a_saved_plan_and_the_resolved_scenario_give_the_same_run(operator):
    case = cosim.load(THREE_BUS, {"operator.name": operator})
    first = run(case)
    again = run(cosim.load(first.folder / "scenario.resolved.yaml"))
    from_plan = run(cosim.load(THREE_BUS), plan=cosim.plan(case))
    crossed = run(cosim.load(first.folder / "scenario.resolved.yaml"), plan=first)
    assert tables(first.folder) == tables(again.folder) == tables(from_plan.folder) == tables(crossed.folder)
    assert first.summary["input_hash"] == again.summary["input_hash"] == from_plan.summary["input_hash"]


def test_a_plan_for_another_system_is_refused_with_the_reason(tmp_path):
    case = cosim.load(THREE_BUS)
    plan = cosim.plan(case)
    for key, value, words in (
        ("units.gas.p_max_mw", 81, "differs in its units"),
        ("uncertainty.deviation", 0.5, "differs in its uncertainty set"),
        ("scale.line_limits", 2, "differs in its grid"),
        ("operator.name", "rfr", "made by radp"),
    ):
        assert words in problems(lambda: cosim.run(case.changed({key: value}), plan=plan))  # noqa: B023
    assert run(case.changed({"seed": 9}), plan=plan).summary["plan"] == plan.summary["plan"]
    np.savez(tmp_path / "plan.npz", header=np.array('{"format_version": 99}'))
    assert "newer cosim" in problems(lambda: cosim.run(case, plan=tmp_path))
    np.savez(tmp_path / "plan.npz", header=np.array([{"pickled": True}]))
    assert "damaged" in problems(lambda: cosim.run(case, plan=tmp_path))


def test_results_do_not_depend_on_the_hash_seed(tmp_path):
    for seed in "12":
        command = [*COMMAND, "run", THREE_BUS, "--out", tmp_path / seed, "--quiet"]
        done = subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, capture_output=True, check=True)
        assert done.stderr == b""
    assert tables(tmp_path / "1") == tables(tmp_path / "2")
