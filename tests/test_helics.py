"""The example federates, with a real broker on the loopback address."""

import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

import cosim
from support import ROOT, THREE_BUS, column, run, same_tables

helics = pytest.importorskip("helics")


def test_the_federate_answers_each_wind_as_a_run_does(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    broker = helics.helicsCreateBroker("zmq", "", f"--federates=2 --local_interface=tcp://127.0.0.1 --port={port}")
    commands = [["helics_federate.py", THREE_BUS, tmp_path / "live"], ["helics_wind.py"]]
    with ExitStack() as stack:
        stack.callback(broker.disconnect)
        federates = []
        for name, *arguments in commands:
            command = [sys.executable, ROOT / "docs" / "examples" / name, *arguments, f"tcp://127.0.0.1:{port}"]
            federates.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True)))
            stack.callback(federates[-1].kill)
        _, heard = (federate.communicate(timeout=120)[0] for federate in federates)
    assert [federate.returncode for federate in federates] == [0, 0]
    replayed = run(cosim.load(THREE_BUS, {"renewables.wind.actual_mw": [55, 80, 62, 45, 38, 70]}))
    assert same_tables(replayed, cosim.open_results(tmp_path / "live"))
    _, coal_mw, prices = np.loadtxt(heard.splitlines()).T
    assert coal_mw == pytest.approx(column(replayed, "units", "coal", "mw"))
    assert prices == pytest.approx(column(replayed, "buses", "town", "price"))
