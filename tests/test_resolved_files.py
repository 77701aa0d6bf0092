"""The long series of a resolved scenario are kept in a table beside its YAML."""

import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim import resolved_files
from cosim.errors import InputError


def stored(folder, sections):
    for name, content in resolved_files.files_of(copy.deepcopy(sections)).items():
        (folder / name).write_bytes(content)
    return folder


@given(st.lists(st.floats(allow_nan=False) | st.none(), min_size=1), st.sampled_from([1, 201]))
def test_what_is_written_is_read_back(tmp_path_factory, values, times):
    sections = {
        "loads": [{"name": "[1, 2]", "mw": values * times, "past": {"values": values[::-1] * times}}],
        "units": [],
    }
    assert resolved_files.read_values(stored(tmp_path_factory.mktemp("run"), sections)) == sections


def test_a_short_run_is_one_file():
    assert list(resolved_files.files_of({"mw": [1.5] * 200, "on": [True] * 500})) == ["scenario.resolved.yaml"]
    assert list(resolved_files.files_of({"mw": [1.5] * 201})) == ["scenario.series.parquet", "scenario.resolved.yaml"]


@pytest.mark.parametrize("harm", ["removed", "cut short", "of another run"])
def test_a_table_that_does_not_serve_is_named(tmp_path, harm):
    table = stored(tmp_path, {"mw": [1.5] * 300}) / "scenario.series.parquet"
    if harm == "removed":
        table.unlink()
    else:
        other = resolved_files.files_of({"mw": [1.5] * 250})[table.name]
        table.write_bytes(table.read_bytes()[:50] if harm == "cut short" else other)
    with pytest.raises(InputError, match=r"scenario\.series\.parquet is missing or damaged"):
        resolved_files.read_values(tmp_path)
