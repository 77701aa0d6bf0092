"""Long lists take a short way into and out of YAML. PyYAML itself says what they must come to."""

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.long_lists import load_yaml
from cosim.readers.yaml_text import parse_yaml
from cosim.scenario.writing import as_yaml
from support import problems

LONG = "[" + ",\n  ".join(["1.50, -2, 3.0e-07"] * 40) + "]"


@given(st.lists(st.floats(allow_nan=False) | st.none() | st.integers(), min_size=1))
def test_what_is_written_is_read_back(values):
    data = {"loads": [{"name": "[1, 2]", "mw": values * 30, "past": {"values": values * 30}}], "units": []}
    assert yaml.safe_load(text := as_yaml(data)) == load_yaml(text) == data


@pytest.mark.parametrize(
    "text",
    [
        f"a: {LONG}",
        f"a: &same {LONG}\nb: *same",
        f"a: '{LONG}'\nb: {LONG}",
        f"a: |\n  {LONG}",
        "# " + LONG.replace("\n", "") + "\na: 1",
        f"a: {LONG[:-1]}, .5, 007, +1,]",
    ],
)
def test_a_list_is_read_as_yaml_reads_it(text):
    assert parse_yaml(text, "file") == yaml.load(text, yaml.BaseLoader)
    assert load_yaml(text) == yaml.safe_load(text)


def test_a_later_line_keeps_its_number(tmp_path):
    (path := tmp_path / "long.yaml").write_text(f"load_profile: {LONG}\nhours: many\n")
    assert "line 41" in problems(lambda: cosim.load(path))
