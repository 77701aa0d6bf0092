"""The scenario file: what it accepts, and what its errors say."""

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim import input_limits
from cosim.readers.yaml_text import parse_yaml
from cosim.scenario.completing.bounds import fit_errors
from support import CHEAP, THREE_BUS, problems, run

SMALL = "hours: 2\nunits:\n  - {name: A, p_max_mw: 100, cost_per_mwh: 10}\nloads:\n  - {mw: 50}\n"


@pytest.fixture
def load(tmp_path):
    def call(text, name="s.yaml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return cosim.load(tmp_path / name)

    return call


def test_all_problems_come_at_once_with_their_lines(load):
    text = """hours: 3
units:
  - {name: A, p_max_mw: 100, cost_per_mwh: 10, min_upp_h: 2}
  - {name: B, p_min_mw: 90, p_max_mw: 80, cost_per_mwh: 10}
  - {name: C, bus: 9, p_max_mw: 80, cost_per_mwh: 10}
loads:
  - {mw: [1, 2]}
renewables:
  - {name: W, forecast_mw: 50, low_mw: 60, high_mw: 70}
"""
    lines = problems(lambda: load(text)).splitlines()
    for number, words in {3: "Did you mean min_up_h?", 4: "90", 5: "9", 7: "2 values", 9: "60"}.items():
        assert any(f"s.yaml, line {number}:" in line and words in line for line in lines), number


def test_a_repeated_key_is_an_error(load):
    assert "line 6: the key hours is repeated" in problems(lambda: load(SMALL + "hours: 3\n"))


def test_names_stay_text_and_exponents_are_numbers(load):
    units = "".join(f"  - {{name: {name}, p_max_mw: 1e3, cost_per_mwh: 1}}\n" for name in ("NO", "on", "007", "1.10"))
    scenario = load(f"hours: 1\nloads: [{{mw: 5}}]\nunits:\n{units}")
    for read in (scenario, load(scenario.to_yaml(), "again.yaml")):
        assert read.system.units.names == ("NO", "on", "007", "1.10")
        assert read.system.units.p_max_mw.tolist() == [1000] * 4


texts = st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1, max_size=8).filter(
    lambda text: text != "<<"
)
trees = st.recursive(
    texts, lambda part: st.lists(part, max_size=3) | st.dictionaries(texts, part, max_size=3), max_leaves=12
)


@given(trees, st.booleans())
def test_our_yaml_reader_returns_what_pyyaml_wrote(tree, flow):
    assert parse_yaml(yaml.safe_dump(tree, default_flow_style=flow, allow_unicode=True), "s.yaml") == tree


def test_extends_merges_mappings_and_refuses_a_loop(load):
    load(SMALL + "penalties: {shed_per_mwh: 700}\n", "base.yaml")
    scenario = load("extends: base.yaml\nhours: 1\npenalties: {surplus_per_mwh: 9}\n")
    assert (scenario.hours, scenario.system.penalties.shed, scenario.system.penalties.surplus) == (1, 700, 9)
    assert "s.yaml" in problems(lambda: load("extends: s.yaml\n"))


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BOMB, "aliases"),
        ("hours: " + "[" * 5000 + "]" * 5000, "nest"),
        ("hours: " + "[" * 40 + "]" * 40, "nested more than 32"),
        (SMALL.replace("hours: 2", "hours: 10000000"), str(input_limits.HOURS)),
        ("hours: !!python/object/apply:os.getcwd []", "not allowed"),
    ],
    ids=["aliases", "deep nesting", "nesting", "hours", "tag"],
)
def test_limits(load, text, words):
    assert words in problems(lambda: load(text))


def test_too_many_traces_are_refused():
    assert f"{input_limits.TRACES:,}" in problems(
        lambda: cosim.validate(cosim.load(THREE_BUS), input_limits.TRACES + 1)
    )


def test_fitted_bounds_have_their_coverage_at_each_forecast_level():
    """Errors are uniform within 30 % of the forecast, so 80 % of them lie within 24 %."""
    random = np.random.default_rng(1)
    past = random.choice([0.0, 10.0, 100.0], 30_000)
    fitted = fit_errors(past, past * random.uniform(0.7, 1.3, len(past)), np.array([0.0, 10.0, 100.0]), 0.8)
    assert fitted == pytest.approx(np.array([[0, 0], [-2.4, 2.4], [-24, 24]]), rel=0.03)


def test_fitted_bounds_use_no_hour_from_the_start_on(tmp_path):
    def bounds(later):
        table = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=98, freq="h"), "forecast": 50.0})
        table.assign(actual=[40, 60] * 48 + [later] * 2).to_csv(path := tmp_path / "wind.csv", index=False)
        wind = {"name": "W"} | {f"{key}_mw": {"file": path, "column": key} for key in ("forecast", "actual")}
        sections = {"units": [CHEAP], "loads": [{"mw": 90}], "renewables": [wind], "uncertainty": {"coverage": 0.9}}
        known = cosim.build(start="2024-01-05", hours=2, **sections).uncertainty
        return known.low[0, 0], known.high[0, 0]

    assert bounds(0) == bounds(500) == (40, 60)


def test_a_scenario_from_data_frames():
    units = pd.DataFrame({"p_max_mw": [60, 60], "cost_per_mwh": [10, 30], "p_min_mw": [np.nan, 5]}, index=["A", "B"])
    load = pd.Series([999, 50, 80], pd.date_range("2024-01-01", periods=3, freq="h"))
    scenario = cosim.build(start="2024-01-01T01:00", hours=2, units=units, loads=[{"mw": load}])
    assert run(scenario).summary["total_cost"] == pytest.approx(500 + 600 + 600)
