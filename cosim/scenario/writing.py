"""A resolved scenario as YAML. PyYAML is slow with long series, so those join its text afterwards."""

import re
from typing import Any
from uuid import uuid4

import yaml

NUMBERS_IN_A_LINE = 12
LONG_SERIES = 20
BARE_EXPONENT = re.compile(r"(?<![.\d])(\d)e")  # YAML takes 1e-05 for a text
DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def _dumped(data: Any) -> str:
    return str(yaml.dump(data, Dumper=DUMPER, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120))


def _numbers(values: list[float | None]) -> str:
    """As YAML writes a list, with a line for each few."""
    firsts = range(0, len(values), NUMBERS_IN_A_LINE)
    text = ",\n      ".join(repr(values[first : first + NUMBERS_IN_A_LINE])[1:-1] for first in firsts)
    text = text.replace("None", "null").replace("inf", ".inf").replace("nan", ".nan")
    return "[" + (BARE_EXPONENT.sub(r"\1.0e", text) if "e" in text else text) + "]"


def as_yaml(sections: dict[str, Any]) -> str:
    mark = f"series-{uuid4().hex}-"  # no user's text is the same
    series: list[list[float | None]] = []

    def without_series(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_series(item) for key, item in value.items()}
        if not isinstance(value, list):
            return value
        if len(value) < LONG_SERIES or not set(map(type, value)) <= {float, int, type(None)}:
            return list(map(without_series, value))
        series.append(value)
        return [f"{mark}{len(series) - 1}"]

    text = _dumped(without_series(sections))
    return re.sub(rf"\[{mark}(\d+)\]", lambda found: _numbers(series[int(found[1])]), text)
