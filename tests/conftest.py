import gc
import os
import sys

import pytest
from hypothesis import HealthCheck, settings
from sharing import share_imports_with_workers, share_pandapower_nets, share_steering

from cosim.cli.main import main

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
    with pytest.MonkeyPatch.context() as patch:
        share_pandapower_nets(patch)
        share_steering(patch)
        patch.setattr(os, "fsync", lambda _: None)  # no test cuts the power, so none need wait for the disk
        yield


@pytest.fixture(autouse=True)
def quick_workers(request, monkeypatch):
    """The tests of the workers themselves start them as a user's run does."""
    if request.path.name != "test_workers.py":
        share_imports_with_workers(monkeypatch)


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
