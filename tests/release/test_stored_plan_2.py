"""A sample of plan format 2: a rolling run with a sketch, valued quick units and costs in a small currency."""

import shutil

import cosim
from support import ROOT, run

STORED = ROOT / "tests" / "stored" / "plan_2"


def test_its_plan_still_gives_the_hour_that_it_was_kept_for(tmp_path):
    stored = cosim.open_results(shutil.copytree(STORED / "run", tmp_path / "run"))
    again = run(cosim.load(STORED / "scenario.yaml"), plan=stored)
    assert cosim.audit(stored) == [] and again.summary["input_hash"] == stored.summary["input_hash"]
    assert again.summary["plan"] == stored.summary["plan"] and stored.summary["plan"]["proof_h"] == 7
    for name, column in (("units", "mw"), ("buses", "price"), ("hours", "covered_shortfall_mw")):
        now, then = (results[name].query("hour == 1") for results in (again, stored))
        assert (now[column] - then[column]).abs().max() < 1e-3, name
