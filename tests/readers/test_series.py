"""However a series is saved, it reads as the clean file does, or the message names the row and the setting."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.readers.tables.numbers import parse_number
from support import CHEAP, problems

START = datetime(2024, 2, 28, 22)
STAMPS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
    "%Y/%m/%d %H:%M",
]


def read(path, hours, start=START, column="Süd", **settings):
    load = {"mw": {"file": path, "column": column, **settings}}
    return cosim.build(start=start, hours=hours, units=[CHEAP], loads=[load]).actual[:, 0].tolist()


def written(tmp_path, *rows, header="time,Süd"):
    path = tmp_path / "load.csv"
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


@given(
    values=st.lists(st.integers(0, 999_999).map(lambda cents: cents / 100), min_size=2, max_size=30),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    stamp=st.sampled_from(STAMPS),
    header=st.sampled_from(["Süd", " SÜD ", "süd"]),
    title=st.sampled_from([[], ["Load in MW", ""]]),
    line_end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    backwards=st.booleans(),
)
def test_any_spelling_gives_the_same_values(
    tmp_path, values, encoding, marks, stamp, header, title, line_end, backwards
):
    values = values[:26]  # to the end of the leap day, so that a day past the 12th settles the order
    separator, decimal = marks
    rows = [
        (START + timedelta(hours=hour)).strftime(stamp) + separator + f"{value:.2f}".replace(".", decimal)
        for hour, value in enumerate(values)
    ]
    lines = [*title, f"Time{separator}{header}", *(rows[::-1] if backwards else rows)]
    (path := tmp_path / "load.csv").write_bytes(line_end.join(lines).encode(encoding))
    assert read(path, len(values)) == values


@given(
    st.lists(st.integers(0, 500), min_size=24, max_size=24),
    st.sampled_from([5, 15, 30]),
    st.sampled_from(["start", "end"]),
)
def test_short_steps_become_hourly_means(tmp_path, values, minutes, stamps):
    first = START + timedelta(minutes=minutes * (stamps == "end"))
    rows = [f"{first + timedelta(minutes=minutes * row)},{value}" for row, value in enumerate(values)]
    means = np.reshape(values, (-1, 60 // minutes)).mean(axis=1)
    assert read(written(tmp_path, *rows), len(means), stamps=stamps) == pytest.approx(means)


@given(st.decimals(0, 10**8, places=2), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]))
def test_grouped_numbers(number, marks):
    text = f"{number:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert parse_number(text, None) == float(number)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_excel_and_parquet(tmp_path, suffix):
    table = pd.DataFrame(
        {"time": pd.date_range(START - timedelta(hours=1), periods=4, freq="h"), "Süd": [9, 1.5, 2, 3]}
    )
    path = tmp_path / f"load.{suffix}"
    table.to_excel(path, index=False, startrow=2) if suffix == "xlsx" else table.to_parquet(path)
    assert read(path, 3) == [1.5, 2, 3]


def test_clocks_go_forward_and_back(tmp_path):
    spring = written(tmp_path, "2024-03-31 01:00,1", "2024-03-31 03:00,2", "2024-03-31 04:00,3")
    assert read(spring, 3, "2024-03-31T01:00", timezone="Europe/Berlin") == [1, 2, 3]
    assert "timezone" in problems(lambda: read(spring, 3, "2024-03-31T01:00"))
    autumn = written(tmp_path, "2024-10-27 01:00,1", "2024-10-27 02:00,2", "2024-10-27 02:00,3", "2024-10-27 03:00,4")
    assert read(autumn, 4, "2024-10-27T01:00", timezone="Europe/Berlin") == [1, 2, 3, 4]


def test_offsets_line_up_with_start(tmp_path):
    path = written(tmp_path, "2024-01-01T00:00Z,1", "2024-01-01T01:00Z,2", "2024-01-01T02:00Z,3")
    assert read(path, 2, "2024-01-01T02:00+01:00") == [2, 3]


@pytest.mark.parametrize(
    ("rows", "row", "setting", "settled", "values"),
    [
        (["01/02/2024 00:00;1", "01/02/2024 01:00;2", "01/02/2024 02:00;3"], 2, "day_first", True, [1, 2, 3]),
        (["2024-02-01 00:00;1", "2024-02-01 02:00;5", "2024-02-01 03:00;0"], 3, "gaps", "interpolate", [1, 3, 5]),
        (["2024-02-01 00:00;1", "2024-02-01 01:00;", "2024-02-01 02:00;5"], 3, "gaps", "interpolate", [1, 3, 5]),
        (
            [f"2024-02-01 0{hour}:00;{mw}" for hour, mw in ((0, 1), (1, 2), (1, 4), (2, 5))],
            4,
            "repeats",
            "mean",
            [1, 3, 5],
        ),
        ([f"2024-02-01 0{hour}:00;1,234" for hour in range(3)], 2, "decimal", ",", [1.234] * 3),
    ],
)
def test_an_open_question_names_its_row_and_its_setting(tmp_path, rows, row, setting, settled, values):
    path = written(tmp_path, *rows, header="time;Süd")
    message = problems(lambda: read(path, 3, "2024-02-01"))
    assert f"load.csv, row {row}" in message and setting in message
    assert read(path, 3, "2024-02-01", **{setting: settled}) == values


@given(
    st.binary(max_size=60)
    | st.text('0123456789-:,;." \nTZx', max_size=60).map(lambda text: f"time,Süd\n{text}".encode())
)
def test_rubbish_is_refused_or_read_but_never_crashes(tmp_path, content):
    (path := tmp_path / "load.csv").write_bytes(content)
    try:
        values = read(path, 1, None)
    except cosim.InputError as error:
        assert "load" in str(error)
    else:
        assert np.isfinite(values).all()


@given(
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from([(",", "."), (";", ",")]),
    header=st.sampled_from(["p_min_mw", "P min (MW)", "P-MIN-MW"]),
    p_min=st.integers(0, 999).map(lambda tenths: tenths / 10),
)
def test_a_unit_table_changes_only_its_own_cells(tmp_path, encoding, marks, header, p_min):
    rows = [["Name", header, "min_up_h"], ["007", str(p_min).replace(".", marks[1]), ""], ["Köln", "", "4"]]
    (path := tmp_path / "units.csv").write_bytes("\r\n".join(map(marks[0].join, rows)).encode(encoding))
    units = [CHEAP | {"name": "Köln", "p_min_mw": 7}, CHEAP | {"name": "007", "min_up_h": 2}]
    fleet = cosim.build(hours=1, units=units, loads=[{"mw": 50}], unit_table={"file": path}).system.units
    assert (fleet.p_min_mw.tolist(), fleet.min_up_h.tolist()) == ([7, p_min], [4, 2])


def test_a_unit_table_matches_accents_in_either_form_and_names_its_empty_cells(tmp_path):
    (path := tmp_path / "units.csv").write_text("name,p_min_mw,min_up_h\nKo\u0308ln,5,n/a\n", encoding="utf-8")
    scenario = cosim.build(units=[CHEAP | {"name": "K\u00f6ln"}], loads=[{"mw": 50}], unit_table={"file": path})
    assert scenario.system.units.p_min_mw.tolist() == [5]
    assert any("min_up_h is empty" in line for line in scenario.assumptions)


def test_a_unit_table_keeps_the_spelling_of_a_bus(tmp_path):
    bus = "Ko\u0308ln"
    (path := tmp_path / "units.csv").write_text(f"name,bus\nA,{bus}\n", encoding="utf-8")
    sections = {"grid": {"buses": [1, bus]}, "units": [CHEAP], "loads": [{"bus": bus, "mw": 50}]}
    assert cosim.build(**sections, unit_table={"file": path}).system.units.bus.tolist() == [1]


def test_a_guessed_code_page_is_not_silent(tmp_path, caplog):
    (path := tmp_path / "load.csv").write_bytes("Süd\n7\n".encode("cp1252"))
    assert read(path, 1, encoding="cp1252") == [7] and not caplog.text
    assert read(path, 1) == [7] and "read as Windows-1252" in caplog.text


def test_a_unit_table_names_its_bad_rows(tmp_path):
    (path := tmp_path / "units.csv").write_text("name,startup_cost\nA,-5\nZ,1\n")
    message = problems(lambda: cosim.build(units=[CHEAP], loads=[{"mw": 50}], unit_table={"file": path}))
    assert "row 2: unit A: startup_cost is -5" in message and "row 3: there is no unit Z" in message
