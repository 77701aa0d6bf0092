"""A resolved scenario as YAML. It is mostly long series, so their numbers take a short way through PyYAML."""

import re
from typing import Any
from uuid import uuid4

import yaml

NUMBERS_IN_A_LINE = 12
FLOAT = "tag:yaml.org,2002:float"
Base: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class _Dumper(Base):  # type: ignore[misc]
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._decimals: set[str] = set()

    def represent_series(self, items: list[Any]) -> Any:
        """Python writes a plain decimal as YAML does. Only exponents and infinities differ."""
        texts = [repr(item) for item in items if type(item) is float]
        if not items or len(texts) < len(items) or any("e" in text or "n" in text for text in texts):
            return self.represent_list(items)
        self._decimals.update(texts)
        return yaml.SequenceNode(
            "tag:yaml.org,2002:seq", [yaml.ScalarNode(FLOAT, text) for text in texts], flow_style=True
        )

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and implicit[0] and value in self._decimals:
            return FLOAT
        return super().resolve(kind, value, implicit)


_Dumper.add_representer(list, _Dumper.represent_series)


def _dumped(data: Any) -> str:
    return str(yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120))


def _numbers(values: list[float | None]) -> str:
    """As YAML writes a list, with a line for each few."""
    texts = ["null" if value is None else repr(value) for value in values]
    texts = [text.replace("e", ".0e") if "e" in text and "." not in text else text for text in texts]
    lines = (", ".join(texts[first : first + NUMBERS_IN_A_LINE]) for first in range(0, len(texts), NUMBERS_IN_A_LINE))
    return "[" + ",\n      ".join(lines) + "]"


def as_yaml(sections: dict[str, Any]) -> str:
    """The series by the step are too long even for that way, so they join the text afterwards."""
    mark = f"series-{uuid4().hex}-"  # no user's text is the same
    numbers: list[str] = []
    for source in (*sections["loads"], *sections["renewables"]):
        for key, series in source.items():
            if key.endswith("mw") and isinstance(series, dict):
                source[key] = series | {"values": f"{mark}{len(numbers)}"}
                numbers.append(_numbers(series["values"]))
    return re.sub(rf"{mark}(\d+)", lambda found: numbers[int(found[1])], _dumped(sections))
