"""YAML with every scalar left as text, so that the schema alone decides what is a name and what is a number."""

from collections.abc import Iterator
from typing import Any

import yaml

from cosim import input_limits
from cosim.errors import InputError
from cosim.schema.origins import Located, Origin

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
NOTHING = ("", "~", "null", "Null", "NULL")


class _Builder:
    def __init__(self, events: Iterator[Any], file: str, numbered: bool) -> None:
        self._events = events
        self._file = file
        self._numbered = numbered
        self._anchors: dict[str, tuple[Any, int]] = {}  # each one's value, and how many values are in it
        self._values = 0  # so far, with those that aliases stand for
        self._aliased = 0
        self.problems: list[str] = []

    def origin(self, event: Any) -> Origin:
        return Origin(self._file, event.start_mark.line + 1 if self._numbered else None)

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > input_limits.NESTING:
            raise InputError(f"{self.origin(event)}: nested more than {input_limits.NESTING} levels deep. Flatten it.")
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":bool", ":null", ":seq", ":map", "!")):
            raise InputError(f"{self.origin(event)}: the tag {event.tag} is not allowed. Write a plain value.")
        before = self._values
        self._values += 1
        built: Any
        if isinstance(event, yaml.ScalarEvent):
            built = None if not event.style and event.value in NOTHING else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            built = [self.value(item, depth + 1) for item in self._until(yaml.SequenceEndEvent)]
        else:
            built = self._mapping(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = built, self._values - before
        return built

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise InputError(f"{self.origin(event)}: *{event.anchor} names no finished anchor. Define it first.")
        built, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > input_limits.ALIAS_VALUES:
            raise InputError(
                f"{self.origin(event)}: aliases stand for more than the limit of {input_limits.ALIAS_VALUES:,} values. "
                "Put long series in a file."
            )
        return built

    def _mapping(self, start: Any, depth: int) -> Located:
        mapping = Located(self.origin(start))
        merged = []
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(f"{self.origin(event)}: a key must be plain text.")
            key = event.value
            value = self.value(next(self._events), depth + 1)
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
            elif key in mapping:
                self.problems.append(
                    f"{self.origin(event)}: the key {key} is repeated; it is also at {mapping.origins[key]}. Keep one."
                )
            else:
                mapping[key] = value
                mapping.origins[key] = self.origin(event)
        for other in merged:
            if not isinstance(other, Located):
                raise InputError(f"{mapping.origin}: << must be followed by a mapping, or an alias of one.")
            for key in (key for key in other if key not in mapping):
                mapping[key] = other[key]
                mapping.origins[key] = other.origins[key]
        return mapping


def parse_yaml(text: str, file: str, numbered: bool = True) -> Any:
    """Lists, Located mappings, text and None."""
    events = iter(yaml.parse(text, Loader=LOADER))
    builder = _Builder(events, file, numbered)
    documents = []
    try:
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                documents.append(builder.value(event, 0))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        where = Origin(file, mark.line + 1 if mark and numbered else None)
        hint = "Indent with spaces, not tabs." if "\t" in text else "Check the indentation, brackets and quotes."
        raise InputError(f"{where}: this is not valid YAML: {error.problem}. {hint}") from None
    except yaml.YAMLError:
        raise InputError(f"{file} holds control characters, so it is not a YAML file. Save it as plain text.") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        builder.problems.append(f"{file} holds {len(documents)} YAML documents. Remove the `---` between them.")
    if builder.problems:
        raise InputError(*builder.problems)
    return documents[0] if documents else None
