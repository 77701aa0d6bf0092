"""Series at their own resolution."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.system.smoothing import joined, resampled
from support import CHEAP, ROOT, rts_folder, run, scenario


@pytest.mark.parametrize("seed", range(5))
def test_a_joined_series_keeps_its_means_and_its_limits(seed):
    random = np.random.default_rng(seed)
    hourly = np.clip(random.normal(50, 40, (24, 3)), 0, 100)
    steps = joined(hourly, 12)
    assert steps.reshape(24, 12, 3).mean(axis=1) == pytest.approx(hourly)
    padded = np.vstack([hourly[:1], hourly, hourly[-1:]])
    around = np.array([padded[:-2], hourly, padded[2:]])
    by_hour = steps.reshape(24, 12, 3)
    assert (by_hour.min(axis=1) >= around.min(axis=0) - 1e-9).all()
    assert (by_hour.max(axis=1) <= around.max(axis=0) + 1e-9).all()
    assert resampled(hourly[:, 0], 6, 4).reshape(4, 4).mean(axis=1) == pytest.approx(
        hourly[:, 0].reshape(4, 6).mean(axis=1)
    )


def test_a_straight_line_is_joined_as_one():
    assert joined(np.array([60.0, 100, 140, 180, 220]), 4)[8:12] == pytest.approx([125, 135, 145, 155])


@pytest.mark.parametrize(("minutes", "mw"), [(15, [10, 20, 30, 60]), (30, [15, 45]), (60, [30])])
def test_a_files_rows_are_kept_or_averaged(minutes, mw, tmp_path):
    rows = (f"2025-01-06 00:{15 * row:02},{value}" for row, value in enumerate((5, 10, 15, 30)))
    (tmp_path / "load.csv").write_text("\n".join(["time,mw", *rows]))
    load = {"mw": 30, "actual_mw": {"file": tmp_path / "load.csv", "column": "mw"}}
    built = scenario(hours=1, dispatch_every_min=minutes, units=[CHEAP], loads=[load], scale={"load": 2})
    assert built.actual[:, 0].tolist() == mw
    assert not [line for line in built.assumptions if "joined" in line]


def test_hourly_actuals_are_joined_and_stay_in_their_set():
    built = scenario(hours=3, dispatch_every_min=15, units=[CHEAP], loads=[{"name": "D", "mw": [20, 60, 100]}])
    results = run(built.changed({"units.A.p_max_mw": 200}))
    assert results["steps"].load_mw[4:8].tolist() == pytest.approx([30, 50, 70, 90])
    assert results["buses"].load_mw.tolist() == pytest.approx([20, 60, 100])
    assert results.summary["steps_guaranteed"] == 12
    assert built.changed({"loads.D.mw": [20.1, 60.7, 33.3]}).planning.first_problem.is_certain
    assert [line for line in built.assumptions if "joined smoothly" in line and line.endswith(": D.")]


def test_a_limit_that_changes_within_the_hour_is_named():
    unit = CHEAP | {"p_max_mw": {"every_min": 30, "values": [80, 100]}}
    built = scenario(hours=1, dispatch_every_min=30, units=[unit], loads=[{"mw": 50}])
    assert built.warnings == [
        "unit A: p_max_mw changes within the hour, but each hour's mean holds in all of its steps."
    ]


def test_pypsa_snapshots_of_a_quarter_hour(tmp_path):
    """The unit ramps 10 MW in a snapshot, so it must rise from the first for the 40 MW of the last."""
    stamps = pd.date_range("2025-01-06", periods=4, freq="15min")
    files = {
        "buses": "name\na",
        "snapshots": "\n".join([",snapshot,objective", *(f"{row},{stamp},0.25" for row, stamp in enumerate(stamps))]),
        "generators": "name,bus,p_nom,marginal_cost,ramp_limit_up,carrier\nG,a,100,10,0.1,gas\nW,a,40,0,,wind",
        "generators-p_max_pu": ",W\n0,1\n1,1\n2,1\n3,0.25",
        "loads": "name,bus\nD,a",
        "loads-p_set": ",D\n0,40\n1,45\n2,50\n3,50",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    built = cosim.build(grid={"file": tmp_path}, operator={"mip_gap": 0})
    assert (built.hours, built.spec.dispatch_every_min, built.spec.units[0].ramp_up_mw_per_h) == (1, 15, 40)
    results = run(built)
    assert results["steps"].load_mw.tolist() == [40, 45, 50, 50]
    assert results["unit_steps"].mw.tolist() == pytest.approx([10, 20, 30, 40])
    assert built.changed({"dispatch_every_min": 60}).actual.tolist() == [[32.5, 46.25]]


def test_rts_gmlc_keeps_its_five_minutes():
    changes = {"grid.file": rts_folder(), "start": "2020-02-05", "hours": 1, "uncertainty": {"set": "box"}}
    built = cosim.load(ROOT / "scenarios" / "rts_steps.yaml", changes)
    file = next((rts_folder() / "timeseries_data_files" / "WIND").glob("REAL_TIME*"))
    real = pd.read_csv(file).query("Month == 2 and Day == 5 and Period <= 12")["309_WIND_1"]
    assert built.actual[:, built.system.sources.names.index("309_WIND_1")].tolist() == real.tolist()
    assert {unit.start_min for unit in built.spec.units if "_CT_" in unit.name} == {10}
    assert "That a combustion turbine starts 10 minutes after its call is our assumption." in built.assumptions
