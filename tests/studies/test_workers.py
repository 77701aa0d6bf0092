"""The same tables from one process, several, and a cluster that loses a worker."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import loky
import pytest

import cosim
from cosim.cli.output import cores
from support import CHEAP, DEAR, THREE_BUS, problems, same_tables

BAD = Path(__file__).with_name("bad_operators.py")


def test_one_and_two_local_workers_agree():
    case = cosim.load(THREE_BUS)
    one, two = (cosim.validate(case, 250, kind="wide", jobs=jobs) for jobs in (1, 2))
    assert (one.folder / "traces.csv").read_bytes() == (two.folder / "traces.csv").read_bytes()


def test_a_worker_ends_with_its_parent_even_where_getppid_never_changes():
    """As on Windows. Here the parent is not the one that the system knows at all."""
    waiting = [sys.executable, "-c", "import time; time.sleep(60)"]
    following = "import sys, time, cosim.studies.workers.processes as w; w._follow_parent(int(sys.argv[1]))"
    following += "; print(); time.sleep(60)"
    with subprocess.Popen(waiting) as parent:
        worker = subprocess.Popen([sys.executable, "-uc", following, str(parent.pid)], stdout=subprocess.PIPE)
        worker.stdout.readline()
        was_alive = worker.poll() is None
        parent.kill()
        worker.communicate(timeout=20)
    assert was_alive and worker.returncode == 1


def test_the_default_for_jobs_keeps_to_a_containers_quota(monkeypatch):
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda _: 1)
    assert cores() == 1


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, each in an empty folder."""
    started, info = [], tmp_path / "scheduler.json"

    def start(*arguments):
        folder = tmp_path / f"process-{len(started)}"
        folder.mkdir()
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, env=os.environ))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(info))
        for _ in range(600):
            if info.exists() and info.read_text().strip().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(info.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_agrees_with_a_local_run(cluster, tmp_path):
    address, workers = cluster
    own = shutil.copy(BAD, tmp_path / "own.py")
    case = cosim.load(THREE_BUS, {"operator.name": f"{own}:AllOn"})
    own.unlink()  # the workers cannot read it from the disk

    def kill_midway(message):
        if "trace 100 of" in message:
            workers[0].kill()

    remote = cosim.validate(case, 500, scheduler=address, progress=kill_midway)
    assert workers[0].wait(5) != 0
    assert (remote.folder / "traces.csv").read_bytes() == (cosim.validate(case, 500).folder / "traces.csv").read_bytes()

    case, vary = cosim.load(THREE_BUS), {"scale.storage": [0, 1]}
    assert cosim.sweep(case, vary, scheduler=address)["sweep"].equals(cosim.sweep(case, vary)["sweep"])
    there, here = (cosim.compare(case, ["radp", "rfr"], 5, scheduler=place) for place in (address, None))
    assert there["traces"].equals(here["traces"])


def test_segments_on_a_cluster_that_loses_a_worker_agree_with_a_local_run(cluster):
    address, workers = cluster
    sections = {"hours": 120, "units": [CHEAP, DEAR], "loads": [{"mw": 150}], "uncertainty": {"load_deviation": 0.1}}
    case = cosim.build(**sections, operator={"name": f"{BAD}:AllOn"}, segments={"length_h": 24, "warm_up_h": 6})

    def kill_midway(message):
        if "are finished" in message:
            workers[0].kill()

    remote = cosim.run(case, scheduler=address, progress=kill_midway)
    assert workers[0].wait(5) != 0 and same_tables(remote, cosim.run(case))


@pytest.mark.parametrize(("protocol", "listens"), [("tcp", False), ("tls", False), ("tcp", True)])
def test_a_scheduler_that_cannot_be_reached_gets_a_message(protocol, listens, monkeypatch):
    """The port is closed, or has a program that never answers."""
    monkeypatch.setattr("cosim.studies.workers.processes.CONNECT_SECONDS", 0.3)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"{protocol}://127.0.0.1:{port.getsockname()[1]}"
        said = problems(lambda: cosim.validate(cosim.load(THREE_BUS), 2, scheduler=address))
    assert said.startswith(f"No Dask scheduler answers at {address} (")
