"""PyPSA's sums over all snapshots: its global constraints, and each generator's e_sum_min and e_sum_max."""

import math

import numpy as np

from cosim.readers.pypsa.rows import Rows
from cosim.readers.source import Item

OF_EXPANSION = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


def _is_of_primary_energy(constraint: Item) -> bool:
    return bool(constraint.get("type", "primary_energy") == "primary_energy")


def counted_carriers(rows: Rows, constraint: Item) -> dict[str, float]:
    """What a MWh of each adds to the constraint's sum: of heat for primary energy, and else of output."""
    attribute = constraint.get("carrier_attribute", "co2_emissions")
    if _is_of_primary_energy(constraint):
        return {
            name: float(row[attribute]) for name, row in rows.without_series("carriers").items() if row.get(attribute)
        }
    return {attribute: 1.0} if constraint["type"] == "operational_limit" else {}


def _add_global_constraint(rows: Rows, name: str, constraint: Item, generators: dict[str, Item]) -> None:
    source, carriers = rows.source, counted_carriers(rows, constraint)
    sense, bound = constraint.get("sense", "=="), constraint.get("constant", 0) * rows.snapshots.share_that_is_run
    terms = []
    for unit in source.units:
        if (row := generators[unit["name"]]).get("carrier") in carriers:
            per_mwh = row.get("sign", 1) * (row.get("efficiency", 1) if _is_of_primary_energy(constraint) else 1)
            terms.append((unit, np.atleast_1d(carriers[row["carrier"]] / per_mwh)))
    is_a_cap_on_co2 = _is_of_primary_energy(constraint) and sense == "<="
    is_a_cap_on_co2 &= constraint.get("carrier_attribute", "co2_emissions") == "co2_emissions"
    stores = [*rows.without_series("storage_units").values(), *rows.without_series("stores").values()]
    obstacles = {
        "that counts what a store loses": any(
            row.get("carrier") in carriers and row.get("active", True)
            for row in stores
            if not row.get("cyclic_state_of_charge", row.get("e_cyclic"))
        ),
        "whose sum can fall": any(np.min(unit["p_min_mw"]) < 0 or factor.min() < 0 for unit, factor in terms),
        "on an efficiency that changes": not is_a_cap_on_co2 and any(np.ptp(factor) for _, factor in terms),
    }
    if obstacle := next((what for what, is_there in obstacles.items() if is_there), None):
        source.cannot_model("global_constraints", [name], f"A global constraint {obstacle}")
        return
    bounds = {"min": bound if sense != "<=" and bound > 0 else None, "max": bound if sense != ">=" else None}
    bounds = {key: value if value is not None and math.isfinite(value) else None for key, value in bounds.items()}
    factors = [(unit, float(factor[0])) for unit, factor in terms]
    source.add_limit(name, "co2" if is_a_cap_on_co2 else "output", factors, period="run", **bounds)


def _add_energy_sums(rows: Rows, unit: Item, row: Item) -> None:
    share = rows.snapshots.share_that_is_run
    for theirs, ours in (("e_sum_max", "energy_limit_mwh"), ("e_sum_min", "energy_min_mwh")):
        if not math.isfinite(mwh := row.get(theirs, math.inf)):
            continue
        if np.min(unit["p_min_mw"]) < 0:
            what = f"{theirs} beside negative output"
            rows.source.cannot_model(f"generators.{theirs}", [unit["name"]], what, "the energy is free")
        elif mwh > 0 or theirs == "e_sum_max":
            unit[ours] = row.get("sign", 1) * mwh * share


def add_sums(rows: Rows, constraints: dict[str, Item], generators: dict[str, Item]) -> None:
    """A run of some of the snapshots has their share, by their hours, of each bound."""
    source, share = rows.source, rows.snapshots.share_that_is_run
    for unit in source.units:
        _add_energy_sums(rows, unit, generators[unit["name"]])
    for name, constraint in constraints.items():
        if constraint.get("type") in OF_EXPANSION:
            source.mention([name], "These global constraints are on sizes, which are given here")
        elif constraint.get("type", "primary_energy") in ("primary_energy", "operational_limit"):
            _add_global_constraint(rows, name, constraint, generators)
        else:
            source.warn([name], "PyPSA's optimize knows no such type of global constraint, so these have no effect")
    shared = [unit for unit in source.units if {"energy_limit_mwh", "energy_min_mwh"} & unit.keys()]
    shared += [limit for limit in source.limits if limit.get("period") == "run"]
    if not math.isclose(share, 1):
        what = f"The run has {share:.2%} of the snapshots' hours, and so of each bound on the sums of these"
        source.mention((item["name"] for item in shared), what)
    if shared and source.committable_units:
        rows.snapshots.cannot_hold_steady(shared[0]["name"], "A bound on energy beside committable units")
