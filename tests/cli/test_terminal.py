"""The commands as a process of their own, on a terminal."""

import os
import pty
import signal
import subprocess
import sys

from cosim.agents.progress import Count
from cosim.cli.progress import Lines
from support import COMMAND, THREE_BUS

DEAF = """
import signal, threading
from cosim_operators.rfr import Rfr

class Deaf(Rfr):
    def plan(self, problem, progress):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # as in a solver's own code
        progress("solving [/b]")
        threading.Event().wait()
"""


def on_a_terminal(arguments, folder, stop_at=None):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        cwd=folder,
        stderr=theirs,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    shown = b""
    try:
        while chunk := os.read(ours, 4096):
            shown += chunk
            if stop_at and stop_at.encode() in shown:
                stop_at = process.send_signal(signal.SIGINT)
    except OSError:  # the terminal has closed
        pass
    return process.wait(), shown.decode()


def test_a_bar_counts_the_traces(tmp_path):
    code, shown = on_a_terminal(["validate", THREE_BUS, "--traces", 300, "--jobs", 1], tmp_path)
    assert code == 0 and "200/300 traces, 0:" in shown and " left" in shown and "━" in shown


def test_ctrl_c_ends_a_solver_that_does_not_listen(tmp_path):
    (tmp_path / "deaf.py").write_text(DEAF)
    arguments = ["plan", THREE_BUS, "--operator", "deaf.py:Deaf", "--out", "my plan"]
    code, shown = on_a_terminal(arguments, tmp_path, stop_at="solving [/b]")
    assert code == 130 and shown.count("--out 'my plan' --resume") == 1 and "Traceback" not in shown
    assert "\x1b[?25h" in shown  # the cursor is back


def test_a_pipe_gets_each_tenth(capsys):
    lines = Lines()
    for done in range(1, 101):
        lines.show(Count(f"trace {done}", "traces", done, 100))
    assert [int(line.split()[3]) for line in capsys.readouterr().err.splitlines()] == [1, *range(10, 101, 10)]


def test_a_pipe_gets_the_time_left_without_the_work_that_was_resumed(capsys, monkeypatch):
    lines = Lines()
    for now_s, done in ((0, 500), (60, 510), (120, 2000)):
        monkeypatch.setattr("time.perf_counter", lambda now_s=now_s: now_s)
        lines.show(Count("news", "hours", done, 2000))
    assert [line.partition("news")[2] for line in capsys.readouterr().err.splitlines()] == ["", " (2:29:00 left)", ""]


def test_a_pandas_that_pandapower_cannot_use_gets_one_line(tmp_path):
    (tmp_path / "pandas-9.0.dist-info").mkdir()
    (tmp_path / "pandas-9.0.dist-info" / "METADATA").write_text("Name: pandas\nVersion: 9.0\n")
    done = subprocess.run(
        [sys.executable, "-m", "cosim", "run", THREE_BUS], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and 'pip install "pandas' in done.stderr
