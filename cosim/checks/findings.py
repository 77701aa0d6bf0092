"""What a check reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A row of violations.csv. `hour` counts from 0."""

    hour: int
    kind: str
    element: str
    amount: float
