"""Samples of version 5 of the output folder: a run in segments, and one that was stopped in its second segment."""

import shutil

import pytest

import cosim
from support import ROOT, agree, run


@pytest.fixture
def old(tmp_path):
    """A copy, since some commands write."""
    return shutil.copytree(ROOT / "tests" / "stored" / "format_5", tmp_path / "stored")


def test_it_audits_and_reports_its_seams(old):
    stored = cosim.open_results(old / "run")
    assert stored.summary["format_version"] == 5 and cosim.audit(stored) == []
    assert "6.2 MWh was made" in stored.write_report().read_text(encoding="utf-8")


def test_its_plan_still_gives_it(old):
    stored = cosim.open_results(old / "run")
    again = run(cosim.load(old / "run" / "scenario.resolved.yaml"), plan=stored)
    agree(again, stored)
    assert again.summary["input_hash"] == stored.summary["input_hash"]


def test_an_interrupted_run_goes_on_after_its_warm_up(old):
    heard = []
    resumed = run(cosim.load(old / "scenario.yaml"), out=old / "stopped_run", resume=True, progress=heard.append)
    assert next(line.done for line in heard if hasattr(line, "done")) == 4 + 2
    agree(resumed, cosim.open_results(old / "run"))
