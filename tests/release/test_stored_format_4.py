"""A sample of version 4 of the output folder: a run in steps."""

import shutil

import pytest

import cosim
from support import ROOT, run

STORED = ROOT / "tests" / "stored" / "format_4"


def test_it_audits_and_its_plan_still_serves_its_steps(tmp_path):
    stored = cosim.open_results(shutil.copytree(STORED / "run", tmp_path / "run"))
    again = run(cosim.load(STORED / "scenario.yaml"), plan=stored)
    assert stored.summary["format_version"] == 4 and cosim.audit(stored) == []
    assert "Real swing" in stored.write_report().read_text(encoding="utf-8")
    for key in ("input_hash", "steps_guaranteed"):
        assert again.summary[key] == stored.summary[key]
    assert again.summary["total_cost"] == pytest.approx(stored.summary["total_cost"], rel=0.01)
