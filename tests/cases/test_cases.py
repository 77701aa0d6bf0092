"""Small scenarios whose right answers are worked out in each folder's expected.yml."""

import math
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import pytest
import yaml

import cosim
from support import column

CASES = {
    f"{file.parent.name}/{name}": expected
    for file in sorted(Path(__file__).parent.glob("*/expected.yml"))
    for name, expected in yaml.safe_load(file.read_text(encoding="utf-8")).items()
}


@dataclass
class Between:
    least: float
    most: float

    def __eq__(self, value):
        return self.least <= value <= self.most


def near(wanted):
    if isinstance(wanted, dict):
        return Between(wanted.get("at_least", -math.inf) - 0.01, wanted.get("at_most", math.inf) + 0.01)
    return pytest.approx(wanted, rel=2e-4, abs=0.01)


@pytest.mark.parametrize("name", CASES)
def test_case(name, cli):
    expected = CASES[name]
    code, _, errors = cli("run", Path(__file__).parent / f"{name}.yaml", "--out", "out")
    assert code == expected.get("exit", 0), errors
    for words in expected.get("says", []):
        assert words in errors
    if code:
        assert not Path("out").exists()
        return
    results = cosim.open_results("out")
    assert cosim.audit(results) == []
    for key, wanted in expected.get("summary", {}).items():
        assert reduce(dict.get, key.split("."), results.summary) == near(wanted), key
    for table in ("units", "storage", "renewables", "lines", "buses", "reserves", "limits"):
        for element, columns in expected.get(table, {}).items():
            for key, values in columns.items():
                for got, wanted in zip(column(results, table, element, key), values, strict=True):
                    assert wanted is None or got == near(wanted), (element, key)
    for unit, columns in expected.get("unit_steps", {}).items():
        rows = results["unit_steps"].query("unit == @unit")
        assert {key: rows[key].tolist() for key in columns} == {key: near(values) for key, values in columns.items()}, (
            unit
        )
    for table in ("hours", "steps"):
        for key, values in expected.get(table, {}).items():
            assert results[table][key].tolist() == [near(wanted) for wanted in values], key
    lines = results["lines"]
    for ends, wanted in expected.get("flows", {}).items():
        assert lines[lines.from_bus + ">" + lines.to_bus == ends].flow_mw.tolist() == near(wanted)
