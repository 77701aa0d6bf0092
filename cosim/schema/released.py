"""What a scenario's hash leaves out, so that a key from a later release does not change an old scenario's hash.

A stored run holds that hash, and resumes only if it is the same.
"""

from typing import Any

from pydantic import BaseModel

# The keys that had a default other than None in scenario format 1. They are hashed at any value. Never add to this.
FIRST_KEYS = {
    "ScenarioFile": "version hours seed grid add synthetic edits scale uncertainty penalties operator events "
    "draw_outages checks",
    "GridSection": "base_mva lines dc_lines bus_details",
    "BusDetails": "v_min_pu v_max_pu load_mvar_per_mw shunt_mvar",
    "UncertaintySection": "set history_days time_correlation site_correlation",
    "PenaltiesSection": "shed_per_mwh surplus_per_mwh overload_per_mwh curtail_per_mwh",
    "OperatorSection": "name replan_on_event narrow_set",
    "Checks": "ac n_minus_1 n_minus_1_rating",
    "Line": "outage_rate repair_h tap shift_deg in_service r_pu b_pu",
    "DcLine": "outage_rate repair_h",
    "Unit": "outage_rate repair_h bus p_min_mw no_load_cost_per_h startup_cost min_up_h min_down_h must_run",
    "Store": "outage_rate repair_h bus min_mwh charge_efficiency discharge_efficiency",
    "Renewable": "outage_rate repair_h bus curtailable kind",
    "Event": "planned",
}
FIRST_OPTIONS = (
    "mip_gap time_limit_s solver plain_milp search start safe_set worst_weight mean_passes value_gap max_iterations "
    "commit reserve_load_share reserve_renewable_share lookahead_h"
)


def _first_keys(model: type[BaseModel]) -> list[str]:
    if "mip_gap" not in model.model_fields:
        return FIRST_KEYS.get(model.__name__, "").split()
    foreign = [base for base in model.__mro__ if base.__module__.partition(".")[0] not in ("cosim", "cosim_operators")]
    return FIRST_OPTIONS.split() + [key for base in foreign for key in vars(base).get("__annotations__", {})]


def later_defaults(value: Any, idle: tuple[str, ...] = ()) -> dict[Any, Any]:
    """The keys of a section, or of an operator's options, that came after format 1 and are at their default.

    The answer is nested as pydantic's `exclude` wants it. The options of a user's own operator are never among them.
    The keys `idle` cannot change this scenario's tables, so they are left out at any value.
    """
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        first = _first_keys(type(value))
        items = {key: getattr(value, key) for key in fields}
        left_out = {
            key: True
            for key, field in fields.items()
            if key in idle or (key not in first and items[key] == field.default)
        }
    elif isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], BaseModel)):
        items, left_out = value if isinstance(value, dict) else dict(enumerate(value)), {}  # type: ignore[arg-type]
    else:
        return {}
    return {key: inner for key, item in items.items() if (inner := later_defaults(item, idle))} | left_out
