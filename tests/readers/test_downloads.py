"""Series files as their publishers save them, beyond the cases of tests/cases/downloads."""

import numpy as np
import pytest

import cosim
from support import DEAR, problems


@pytest.fixture
def read(tmp_path):
    def scenario(lines, hours=2, **settings):
        (tmp_path / "s.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        series = {"file": tmp_path / "s.csv", "column": "load"} | settings
        return cosim.build(start="2025-01-06", hours=hours, units=[DEAR], loads=[{"mw": series}])

    return scenario


def load_mw(scenario):
    return scenario.spec.loads[0].mw[: scenario.hours]


def at(clock):
    return f"2025-01-06 {clock}"


FIRST, SECOND = at("00:00"), at("01:00")
SAVED_FORMS = {
    "a short cell has two tabs": ["hour\ta long header\tload", "1\t5\t\t10", "2\t6\t\t20"],
    "a short header has two tabs": ["time\t\t\tother\tload", f"{FIRST}\t5\t10", f"{SECOND}\t6\t20"],
    "an empty cell between tabs": ["time\tother\tload", f"{FIRST}\t\t10", f"{SECOND}\t\t20"],
    "a column with no header": ["time\t\tload", f"{FIRST}\tx\t10", f"{SECOND}\ty\t20"],
    "spaces": ["time               other zone   load", f"{FIRST}   5            10", f"{SECOND}   6            20"],
    "quotes, and the spreadsheet's own separators": ['"time,load";;', f'"{FIRST},10";;', f'"{SECOND},20";;'],
    "quotes around semicolons": ['"time;load"', f'"{FIRST};10,0"', f'"{SECOND};20,0"'],
    "quotes around some rows": ["time,note,load", f'"{FIRST},""a, b"",10"', f"{SECOND},c,20"],
    "quoted decimals in one column": ["load", '"10,0"', '"20,0"'],
    "units of dashes": ["time,other,load", "-,-,-", f"{FIRST},5,10", f"{SECOND},6,20"],
    "units beside dashes": ["time,other,load", "--,[-],MW", f"{FIRST},5,10", f"{SECOND},6,20"],
    "a rule under the header": ["other,load", "-----,----", "5,10", "6,20"],
    "a remark at the end": ["time,load", f"{FIRST},10", f"{SECOND},20", "Source: the operator"],
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms(form, read):
    assert load_mw(read(SAVED_FORMS[form])) == [10, 20]


def test_what_is_in_doubt_is_refused(read):
    lacks_one = ["hour\t\tother\tload", "1\t5\t\t\t10", "2\t6\t\t\t20", "3\t\t\t\t30"]
    assert "row 4" in problems(lambda: read(lacks_one))
    assert "row 2: load is empty" in problems(lambda: read(["other,load", "-,-", "5,10", "6,20"]))


@pytest.mark.parametrize("word", ["MISSING", "n/e", "No data", "--", "\u2013"])
def test_a_word_for_a_gap(word, read):
    lines = ["time,load", f"{FIRST},10", f"{SECOND},{word}", f"{at('02:00')},30"]
    assert load_mw(read(lines, gaps="interpolate")) == [10, 20]
    assert "gaps: interpolate" in problems(lambda: read(lines))


def test_a_gap_ends_outside_the_run_and_text_beyond_that_is_not_read(read):
    lines = ["time,load", "2025-01-05 20:00,oops", "2025-01-05 22:00,10", f"{FIRST},", f"{SECOND},40"]
    assert load_mw(read(lines, gaps="interpolate")) == [30, 40]


@pytest.mark.parametrize(
    ("stamps", "rows"),
    [
        ("start", {"00:00": 10, "00:30": 10, "00:45": 50, "01:00": 0, "01:30": 0, "02:00": 0, "02:30": 0}),
        ("end", {"00:30": 10, "00:45": 50, "01:00": 10, "01:30": 0, "02:00": 0, "02:30": 0, "03:00": 0}),
    ],
)
def test_an_extra_reading_counts_for_the_time_that_it_held(stamps, rows, read):
    scenario = read(["time,load", *(f"{at(clock)},{mw}" for clock, mw in rows.items())], stamps=stamps)
    assert load_mw(scenario) == [20, 0]
    assert any("readings between its steps" in note for note in scenario.assumptions)


QUARTERS = [at(f"0{hour}:{minute:02}") for hour in (0, 1) for minute in (0, 15, 30, 45)]


@pytest.mark.parametrize(
    ("header", "settings", "mw"),
    [
        ("load (kWh)", {}, 2),
        ("load_mwh", {}, 2000),
        ("load [MWh]", {"factor": 1}, 500),
        ("load [MWh/h]", {}, 500),
        ("load [MW]", {}, 500),
    ],
)
def test_energy_in_short_rows(header, settings, mw, read):
    scenario = read([f"time,{header}", *(f"{stamp},500" for stamp in QUARTERS)], column=header, **settings)
    assert load_mw(scenario) == [mw, mw]
    assert any("is multiplied by" in line for line in scenario.warnings) == (mw != 500)
    assert load_mw(scenario.changed({"loads.1.mw.gaps": "interpolate"})) == [mw, mw]


def test_a_price_for_each_mwh_is_no_energy(tmp_path):
    (tmp_path / "s.csv").write_text("\n".join(["time,price_MWh", *(f"{stamp},30" for stamp in QUARTERS)]))
    unit = DEAR | {"cost_per_mwh": {"file": tmp_path / "s.csv", "column": "price_MWh"}}
    assert cosim.build(hours=2, units=[unit], loads=[{"mw": 1}]).spec.units[0].cost_per_mwh == [30, 30]


def test_only_a_plants_reading_just_under_zero_is_taken_as_zero(read, tmp_path):
    assert "-2, below 0" in problems(lambda: read(["time,load", f"{FIRST},-2", f"{SECOND},100"]))
    wind = {"name": "W", "forecast_mw": {"file": tmp_path / "s.csv", "column": "load"}}
    scenario = cosim.build(start="2025-01-06", hours=2, units=[DEAR], loads=[{"mw": 5}], renewables=[wind])
    assert scenario.spec.renewables[0].forecast_mw == [0, 100] and "is taken as 0, in row 2" in scenario.warnings[0]


def test_one_row_for_each_zone(read):
    lines = ["time,zone,id,load", f"{FIRST},North,7,10", f"{FIRST},N.Y.C.,8,1", f"{SECOND},North,7,20"]
    lines.append(f"{SECOND},N.Y.C.,8,2")
    assert load_mw(read(lines, where={"Zone": "north"})) == [10, 20]
    assert load_mw(read(lines, where={"id": 8})) == [1, 2]
    assert "`where: {zone: North}`" in problems(lambda: read(lines))
    assert "Did you mean North?" in problems(lambda: read(lines, where={"zone": "Nord"}))


@pytest.mark.parametrize("uncertainty", [{"set": "history", "reliability": 0.9}, {"coverage": 0.9}])
@pytest.mark.parametrize("key", ["actual_mw", "past_actual_mw"])
def test_no_plan_depends_on_a_later_actual(uncertainty, key, tmp_path):
    """The last 40 readings before the start are missing."""

    def known(first_actual_mw):
        actuals = [*np.random.default_rng(0).uniform(45, 55, 200), *[""] * 40, first_actual_mw, 50]
        stamps = np.datetime64("2025-01-01T00:00") + np.arange(242) * np.timedelta64(1, "h")
        rows = (f"{stamp},50,{mw}" for stamp, mw in zip(stamps, actuals, strict=True))
        (tmp_path / "s.csv").write_text("\n".join(["time,forecast,actual", *rows]))
        series = {"file": tmp_path / "s.csv", "gaps": "interpolate"}
        wind = {"name": "W", "forecast_mw": series | {"column": "forecast"}, key: series | {"column": "actual"}}
        sections = {"units": [DEAR], "loads": [{"mw": 100}], "renewables": [wind], "uncertainty": uncertainty}
        bounds = cosim.build(start="2025-01-11", hours=2, **sections).planning.first_problem.uncertainty
        return [bounds.forecast.tolist(), bounds.low.tolist(), bounds.high.tolist()]

    assert known(0) == known(100)
