"""What a check reports."""

from typing import NamedTuple

ADVISORY = ("ac_", "n1_")  # findings of the optional checks: no plan promises to avoid them
CHARGED_AS = {  # each kind of violation, and the penalty that prices it
    "shed": "shed",
    "surplus": "surplus",
    "overload": "overload",
    "final_energy": "final_energy",
    "min_energy": "final_energy",
    "max_energy": "final_energy",
    "angle": "overload",
    "link_schedule": "overload",
    "energy_limit": "shed",
    "energy_min": "final_energy",
    "imbalance": "shed",
    "insecure": "security",
    "unreplaced": "security",
}
AFTER = " after losing "  # between the two lines of an insecure element
LIMIT = "limit"  # one of the user's own, which has its own unit and penalty
IN_MWH = ("energy_limit", "energy_min", "final_energy", "min_energy", "max_energy")  # the others last a step
NOT_IN_MW = {
    **dict.fromkeys(IN_MWH, "MWh"),
    LIMIT: "in its own unit",
    "unit_clock": "h",
    "unit_notice": "h",
    "ac_voltage": "pu",
    "ac_missing_mvar": "Mvar",
    "ac_overload": "MVA",
    "ac_no_convergence": "h",
    "flow_check_failed": "h",
}


class Finding(NamedTuple):
    """A row of violations.csv. `step` counts from 0, and is the hour unless dispatch is in steps."""

    step: int
    kind: str
    element: str
    amount: float


def unit_of(kind: str) -> str:
    """The unit of a finding's amount."""
    return NOT_IN_MW.get(kind, "MW")
