"""A sample of version 3 of the output folder and the plan: parallel circuits, and reserve within a start-up limit."""

import shutil

import pytest

import cosim
from support import ROOT, run

STORED = ROOT / "tests" / "stored" / "format_3"


def test_it_audits_and_its_plan_still_gives_it(tmp_path):
    stored = cosim.open_results(shutil.copytree(STORED / "run", tmp_path / "run"))
    again = run(cosim.load(STORED / "scenario.yaml"), plan=stored)
    assert stored.summary["format_version"] == 3 and cosim.audit(stored) == []
    assert again.summary["input_hash"] == stored.summary["input_hash"]
    assert again["units"].mw.tolist() == pytest.approx(stored["units"].mw.tolist(), abs=1e-3)
