"""What a check reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A row of violations.csv. `hour` counts from 0."""

    hour: int
    kind: str
    element: str
    amount: float


def unit_of(kind: str) -> str:
    """The unit of a finding's amount."""
    others = {"final_energy": "MWh", "unit_clock": "h", "ac_voltage": "pu", "ac_overload": "MVA"}
    return "h" if kind in ("ac_no_convergence", "flow_check_failed") else others.get(kind, "MW")
