import gc
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from cosim.checks import network
from cosim.checks.audit import lines as audit
from cosim.cli.main import main
from cosim.simulation import monitor

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries are loaded now. Without this, the garbage collector would search their objects again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def shared_between_tests():
    """Hundreds of runs have one of a few grids, so each gets its pandapower net once. Nothing changes those nets."""
    nets = {}

    def net_of(grid):
        key = grid.model_dump_json()
        if key not in nets:
            nets[key] = network.build_network(grid)
        return nets[key]

    checkers, new_checker = {}, audit.FlowChecker
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(monitor, "build_network", net_of)
        patch.setattr(audit, "build_network", net_of)
        patch.setattr(audit, "FlowChecker", lambda net, slacks: checkers.setdefault(id(net), new_checker(net, slacks)))
        patch.setattr(os, "fsync", lambda _: None)  # no test cuts the power, so none need wait for the disk
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder. Gives the exit code, the standard output and the standard error."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["cosim", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call
