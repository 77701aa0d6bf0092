"""A resolved scenario as YAML. It is mostly long series, so their numbers take a short way through PyYAML."""

from typing import Any

import yaml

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


def as_yaml(sections: dict[str, Any]) -> str:
    return str(
        yaml.dump(sections, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
    )
