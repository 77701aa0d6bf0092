"""Where a value was written, for messages."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Origin:
    """Where a value was written."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file


class Located(dict[str, Any]):
    """A mapping that knows where it, and each of its keys, was written."""

    def __init__(self, origin: Origin, values: dict[str, Any] | None = None) -> None:
        super().__init__(values or {})
        self.origin = origin
        self.origins: dict[str, Origin] = dict(getattr(values, "origins", {}))

    def __reduce__(self) -> tuple[Any, ...]:
        return Located, (self.origin, dict(self)), {"origins": self.origins}
