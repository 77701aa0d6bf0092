"""What a downloaded series means: the span of each row, its unit, and its gaps."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from support import DEAR, problems

HOURS = ["2025-01-31 23:00", "2025-02-01 00:00"]


@pytest.fixture
def read(tmp_path):
    def values(header, stamps, cells, of="load", hours=2, start=HOURS[0], **settings):
        rows = (f'{stamp},"{cell}"' for stamp, cell in zip(stamps, cells, strict=True))
        (tmp_path / "s.csv").write_text("\n".join([f"time,{header}", *rows]), encoding="utf-8")
        series = {"file": tmp_path / "s.csv", "column": header} | settings
        unit, load = (DEAR, series) if of == "load" else (DEAR | {"cost_per_mwh": series}, 5)
        spec = cosim.build(start=start, hours=hours, units=[unit], loads=[{"mw": load}]).spec
        return (spec.loads[0].mw if of == "load" else spec.units[0].cost_per_mwh)[:hours]

    return values


@pytest.mark.parametrize(
    "stamps",
    [
        ["2025-01-30", "2025-01-31", "2025-02-01"],
        ["2024-12", "2025-01", "2025-02"],
        ["Dec 2024", "Jan 2025", "Feb 2025"],
        ["2024-12-01", "2025-01-01", "2025-02-01"],
        ["2024-12-15", "2025-01-15", "2025-02-15"],
        ["2024-12-31", "2025-01-31", "2025-02-28"],
    ],
)
def test_a_row_holds_for_its_day_or_month(stamps, read):
    assert read("price", stamps, [1, 2, 3], of="price") == [2, 3]


@pytest.mark.parametrize(
    ("header", "of", "factor"),
    [
        ("load (kW)", "load", 0.001),
        ("load_GW", "load", 1000),
        ("load [kWh]", "load", 0.001),
        ("Load GWh", "load", 1000),
        ("load (MW)", "load", 1),
        ("KW1", "load", 1),
        ("price (EUR/kWh)", "price", 1000),
        ("price ct/kWh", "price", 10),
        ("$/MWh", "price", 1),
    ],
)
def test_a_unit_in_the_header_is_converted_unless_a_factor_is_given(header, of, factor, read):
    assert read(header, HOURS, [2, 3], of) == pytest.approx([2 * factor, 3 * factor])
    assert read(header, HOURS, [2, 3], of, factor=2) == [4, 6]


@pytest.mark.parametrize("cell", ["n/e", "keine Daten", "#N/A", "--", "-999", "-9999.0", "-999.9", "7777"])
def test_a_gap_is_never_a_value(cell, read):
    stamps, cells = [*HOURS, "2025-02-01 01:00"], [40_000, cell, 60_000]
    assert "row 3" in problems(lambda: read("load", stamps, cells, missing=[7777]))
    assert read("load", stamps, cells, missing=[7777], gaps="interpolate") == [40_000, 50_000]


def test_a_price_may_be_under_zero_and_have_its_currency(read):
    assert read("price", HOURS, ["$3.25", "-$1.50"], of="price") == [3.25, -1.5]


@given(st.lists(st.integers(1, 900), min_size=12, max_size=12), st.sampled_from([15, 30]), st.booleans())
def test_a_file_may_turn_from_hours_to_shorter_rows(tmp_path_factory, values, minutes, is_energy):
    per_hour, path = 60 // minutes, tmp_path_factory.mktemp("turn") / "s.csv"
    offsets = [0, 60, 120, 180, *range(240, 360, minutes)]
    rows = [f"{datetime(2025, 9, 30) + timedelta(minutes=at)},{mw}" for at, mw in zip(offsets, values, strict=False)]
    header = "load MWh" if is_energy else "load MW"
    path.write_text("\n".join([f"time,{header}", *rows]))
    spec = cosim.build(hours=6, units=[DEAR], loads=[{"mw": {"file": path, "column": header}}]).spec
    short = np.reshape(values[4 : 4 + 2 * per_hour], (2, -1))
    assert spec.loads[0].mw == pytest.approx([*values[:4], *(short.sum(axis=1) if is_energy else short.mean(axis=1))])


def test_a_bad_cell_in_the_history_is_the_only_error(tmp_path):
    stamps = np.datetime64("2025-01-01T00:00") + np.arange(100) * np.timedelta64(1, "h")
    rows = [f"{stamp},10,{'1x2' if row == 5 else 12}" for row, stamp in enumerate(stamps)]
    (path := tmp_path / "w.csv").write_text("\n".join(["time,forecast,actual", *rows]))
    wind = {"name": "W", **{f"{key}_mw": {"file": path, "column": key} for key in ("forecast", "actual")}}
    sections = {"units": [DEAR], "loads": [{"mw": 50}], "renewables": [wind], "uncertainty": {"coverage": 0.9}}
    (said,) = problems(lambda: cosim.build(start="2025-01-05", hours=2, **sections)).splitlines()
    assert "row 7" in said and "1x2" in said


def test_a_price_that_cannot_be_read_is_the_only_error(read):
    (said,) = problems(lambda: read("price", HOURS, [1, "1x2"], of="price")).splitlines()
    assert "1x2" in said
