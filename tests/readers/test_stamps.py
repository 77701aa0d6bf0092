"""Time stamps as markets publish them. In each file, the value of a row is its hour's place in time, from 0."""

import pandas as pd
import pytest

import cosim
from cosim.scenario.describing import time_of
from support import CHEAP, problems

CHICAGO, BERLIN = {"timezone": "America/Chicago"}, {"timezone": "Europe/Berlin"}


def scenario(tmp_path, header, labels, start, hours, values=None, **settings):
    rows = [f"{label},{value}" for label, value in zip(labels, values or range(len(labels)), strict=True)]
    (path := tmp_path / "load.csv").write_text("\n".join([f"{header},Load", *rows]), encoding="utf-8")
    load = {"mw": {"file": path, "column": "load", **settings}}
    return cosim.build(start=start, hours=hours, units=[CHEAP], loads=[load])


def read(*arguments, **settings):
    return scenario(*arguments, **settings).actual[:, 0].tolist()


def two_days(form):
    return [
        form.format(day=day, hour=hour, end=hour + 1, wrapped=(hour + 1) % 24) for day in (14, 15) for hour in range(24)
    ]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,Hour Ending", "07/{day}/2025,{end:02}:00"),
        ("DeliveryDate,HourEnding", "07/{day}/2025,{end}:00"),
        ("Date,Hour ending", "2025-07-{day},{wrapped:02}:00"),
        ("Date,HE", "2025-07-{day},{end}"),
        ("Date,Hour", "2025-07-{day},HE{end:02}"),
        ("OPR_DT,OPR_HR", "2025-07-{day},{end}"),
        ("Date,Hr_End", "202507{day},{end}"),
        ("Date,HB", "2025-07-{day},{hour}"),
        ("Year,Month,Day,Period", "2025,7,{day},{end}"),
        ("Hour Ending", "07/{day}/2025 {end:02}:00"),
        ("SETTLEMENTDATE", "2025/07/{day} {end:02}:00:00"),
        ("MTU (CET/CEST)", "{day}.07.2025 {hour:02}:00 - {day}.07.2025 {end:02}:00"),
        ("Period", "{day}.07.2025 {hour:02}:00-{wrapped:02}:00"),
        ("Period", "2025-07-{day}T{hour:02}:00/2025-07-{day}T{end:02}:00"),
        ("Date,Hours", "{day}-07-2025,{hour:02} - {wrapped:02}"),
        ("Date,Time", "{day}.07.2025,{hour:02}:00\u2013{end:02}:00"),
        ("Datum,Ende,Anfang", "{day}.07.2025,{wrapped:02}:00,{hour:02}:00"),
        ("Date,One,Other", "{day}.07.2025,{wrapped:02}:00,{hour:02}:00"),
        (
            "Trade date,Interval End,Interval Start",
            "2025-07-{day},2025-07-{day} {end:02}:00,2025-07-{day} {hour:02}:00",
        ),
    ],
)
def test_each_form_gives_the_hour_that_it_means(tmp_path, header, form):
    assert read(tmp_path, header, two_days(form), "2025-07-14T02:00", 30) == list(range(2, 32))


@pytest.mark.parametrize("per_hour", [2, 4, 12])
def test_numbered_parts_of_an_hour(tmp_path, per_hour):
    parts = range(24 * per_hour)
    forms = {
        "Date,Settlement Period": [f"2025-07-14,{part + 1}" for part in parts],
        "Date,Delivery Hour,Delivery Interval": [
            f"2025-07-14,{part // per_hour + 1},{part % per_hour + 1}" for part in parts
        ],
        "Date,Hour,Minute": [f"2025-07-14,{part // per_hour},{part % per_hour * 60 // per_hour}" for part in parts],
    }
    for header, labels in forms.items():
        assert read(tmp_path, header, labels, "2025-07-14T05:00", 2, [part // per_hour for part in parts]) == [5, 6]


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Date,Time", two_days("2025-07-{day},{end:02}:00")),
        ("Time", two_days("2025-07-{day} {end:02}:00")),
        ("Time", pd.date_range("2025-07-14 01:00", periods=48, freq="h")),
        ("Date,Hour", [f"2025-07-14,{hour}" for hour in range(1, 9)]),
    ],
)
def test_where_only_the_data_suggests_an_end_the_setting_is_named(tmp_path, header, labels):
    assert "`stamps`" in problems(lambda: read(tmp_path, header, labels, "2025-07-14T02:00", 2))
    assert read(tmp_path, header, labels, "2025-07-14T02:00", 2, stamps="end") == [2, 3]
    assert read(tmp_path, header, labels, "2025-07-14T02:00", 2, stamps="start") == [1, 2]


REST = list(range(3, 25))


@pytest.mark.parametrize(
    ("day", "header", "hours"),
    [
        ("11-02", "Hour", list(range(1, 26))),
        ("11-02", "HE", [1, 2, 2, *REST]),
        ("11-02", "HE", [1, 2, "02X", *REST]),
        ("11-02", "HE", [1, 2, "2*", *REST]),
        ("11-02", "HE", [1, "2A", "2B", *REST]),
        ("11-02", "HE", [1, 2, 25, *REST]),
        ("11-02", "Hour Ending", [f"{hour:02}:00" for hour in (1, 2, 2, *REST)]),
        ("11-02", "Hour Ending", [f"{hour:02}:00" for hour in (1, 1, 2, *REST)]),
        ("11-02", "Hour Ending", [f"{hour:02}:00" for hour in range(1, 26)]),
        ("11-02", "Hour Ending", ["01:00", "02:00", "02:00 DST", *(f"{hour:02}:00" for hour in REST)]),
        ("11-02", "Time", ["00:00 CDT", "01:00 CDT", *(f"{hour:02}:00 CST" for hour in range(1, 24))]),
        ("03-09", "Hour", list(range(1, 24))),
        ("03-09", "HE", [1, 2, *REST[1:]]),
        ("03-09", "HE", [1, *REST]),
        ("03-09", "Hour Ending", [f"{hour:02}:00" for hour in (1, 2, *REST[1:])]),
        ("03-09", "Hour Ending", [f"{hour:02}:00" for hour in (1, *REST)]),
    ],
)
def test_days_of_23_and_25_hours(tmp_path, day, header, hours):
    start, clocks = pd.Timestamp(f"2025-{day}"), ":" in str(hours[0])
    after = [f"{hour - (header == 'Time'):02}:00" if clocks else hour for hour in range(1, 25)]
    labels = [f"{start:%F},{hour}" for hour in hours] + [f"{start + pd.Timedelta(days=1):%F},{hour}" for hour in after]
    assert read(tmp_path, f"Date,{header}", labels, start, len(labels), **CHICAGO) == list(range(len(labels)))
    assert "`timezone`" in problems(lambda: read(tmp_path, f"Date,{header}", labels, start, 30))


def test_a_flag_tells_the_repeated_hour_in_any_order(tmp_path):
    labels = [f"11/02/2025,{hour:02}:00,{flag}" for hour, flag in ((1, "N"), (2, "Y"), (2, "N"), (3, "N"))]
    header = "DeliveryDate,HourEnding,DSTFlag"
    assert read(tmp_path, header, labels, "2025-11-02", 4, [0, 2, 1, 3], day_first=False, **CHICAGO) == [0, 1, 2, 3]


def test_an_empty_row_for_the_skipped_hour_is_passed_over(tmp_path):
    labels = [f"30.03.2025 {hour:02}:00 - 30.03.2025 {hour + 1:02}:00" for hour in range(5)]
    assert read(tmp_path, "MTU", labels, "2025-03-30", 4, [0, 1, "", 2, 3], **BERLIN) == [0, 1, 2, 3]
    assert "skip" in problems(lambda: read(tmp_path, "MTU", labels, "2025-03-30", 4, **BERLIN))


def test_stamps_in_utc_by_their_header_or_an_offset(tmp_path):
    assert read(tmp_path, "datetime_utc", two_days("2025-07-{day} {hour:02}:00"), "2025-07-14T04:00", 1, **BERLIN) == [
        2
    ]
    assert read(tmp_path, "time", two_days("2025-07-{day} {hour:02}:00:00-05:00"), "2025-07-14T07:00Z", 6) == list(
        range(2, 8)
    )
    assert read(tmp_path, "time", two_days("2025-07-{day} {hour:02}:00-05:00"), "2025-07-14T07:00Z", 6) == list(
        range(2, 8)
    )


@pytest.mark.parametrize("start", ["14.07.2025 02:00", "07/14/2025 2:00 AM", "14 Jul 2025 02:00", "2025/07/14 02:00"])
def test_start_is_spelt_as_a_series_may_be(tmp_path, start):
    assert read(tmp_path, "time", two_days("2025-07-{day} {hour:02}:00"), start, 1) == [2]


def test_an_open_start_follows_day_first(tmp_path):
    labels = ["01/02/2025 00:00", "01/02/2025 01:00"]
    assert time_of(scenario(tmp_path, "time", labels, labels[1], 1, day_first=True).spec, 0) == "2025-02-01T01:00"
    assert "year first" in problems(lambda: cosim.build(start=labels[0], units=[CHEAP], loads=[{"mw": 5}]))


def test_units_and_totals_are_skipped_with_a_note(tmp_path):
    labels = ["", "2025-07-14 00:00", "2025-07-14 01:00", "Total"]
    found = scenario(tmp_path, "time", labels, None, 2, ["[MW]", 4, 6, 10])
    assert found.actual[:, 0].tolist() == [4, 6]
    assert "row 2 holds units" in found.assumptions[0] and "row 5, Total" in found.assumptions[1]
    assert scenario(tmp_path, "time", labels, None, 2, ["kW", 4, 6, 10]).actual[:, 0].tolist() == [0.004, 0.006]
