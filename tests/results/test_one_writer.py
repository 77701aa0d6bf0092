"""A folder holds one piece of work: it has one writer at a time, and is resumed only with what it began."""

from contextlib import suppress

import pytest

import cosim
from support import CHEAP, DEAR, problems, run, same_tables, scenario

FUELS = {"gas": {"price": 3}, "oil": {"price": 3, "co2_t": 0.07}}


def day(**sections):
    units = [CHEAP | {"fuel": "gas", "fuel_per_mwh": 8, "outage_rate": 0.01}, DEAR | {"fuel": "oil", "fuel_per_mwh": 9}]
    given = {"hours": 4, "units": units, "fuels": FUELS, "loads": [{"name": "D", "mw": 90}]}
    return scenario({"replan_every_h": 2}, **given | sections)


def stop_at(words):
    def progress(message):
        if words in message:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"units.A.fuel": "oil", "units.B.fuel": "gas"}, "fuel of 2 units"),
        ({"draw_outages": True}, "draw_outages"),
        ({"units.A.outage_rate": 0.02}, "outage_rate"),
        ({"seed": 2}, "seed from 1 to 2"),
        ({"operator.mean_passes": 9}, "mean_passes"),
        ({"currency": "EUR"}, "currency"),
    ],
)
def test_a_study_is_not_resumed_after_any_change(change, named, tmp_path):
    with suppress(KeyboardInterrupt):
        cosim.validate(day(), 2, out=tmp_path / "v", progress=stop_at("trace 1 of 2"))
    assert named in problems(lambda: cosim.validate(day().changed(change), 2, out=tmp_path / "v", resume=True))
    assert cosim.validate(day(), 2, out=tmp_path / "v", resume=True).summary["traces"] == 2


@pytest.mark.parametrize("resume", [False, True])
def test_a_second_command_is_refused_while_the_first_writes(resume, tmp_path):
    refusals = []

    def start_another(message):
        if "hour 2 of 4" in message:
            with pytest.raises(cosim.OutputError) as refusal:
                cosim.run(day(), out=tmp_path / "run", resume=resume)
            refusals.append(str(refusal.value))

    results = run(day(), out=tmp_path / "run", progress=start_another)
    assert len(refusals) == 1 and "Another" in refusals[0]
    assert same_tables(results, cosim.run(day())) and not list(results.folder.glob(".*"))
