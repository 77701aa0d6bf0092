"""Instances of the pglib-uc library: one bus, with reserves, start-up costs by time off and piecewise costs."""

from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.readers.columns import Columns
from cosim.readers.instances.parts import NO_SLACK, add_profiled, add_reserve, as_far_as_the_ramp
from cosim.readers.source import Item, Source

KEYS = {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"}
UNIT = Columns(
    "must_run power_output_.* ramp_.*_limit time_(up|down)_.* unit_on_t0 startup piecewise_production", "name"
)
RENEWABLE = Columns("power_output_m(in|ax)imum", "name")


def _unit(name: str, data: Item) -> Item:
    p_min = data["power_output_minimum"]
    on = bool(data["unit_on_t0"])
    return {
        "name": name,
        "p_min_mw": p_min,
        "p_max_mw": data["power_output_maximum"],
        "cost_curve": [[point["mw"], point["cost"]] for point in data["piecewise_production"]],
        "startup_costs": [[tier["lag"], tier["cost"]] for tier in data["startup"]],
        "ramp_up_mw_per_h": data["ramp_up_limit"],
        "ramp_down_mw_per_h": data["ramp_down_limit"],
        # The library's ramps count from the minimum output in the first and the last hour, too.
        "startup_limit_mw": min(data["ramp_startup_limit"], p_min + data["ramp_up_limit"]),
        "shutdown_limit_mw": min(data["ramp_shutdown_limit"], p_min + data["ramp_down_limit"]),
        "min_up_h": data["time_up_minimum"],
        "min_down_h": data["time_down_minimum"],
        "must_run": bool(data["must_run"]),
        "initial_h": max(data["time_up_t0"], 1) if on else -max(data["time_down_t0"], 1),
        "initial_mw": data["power_output_t0"] if on else None,
    }


def _ramp_binds_before_a_stop(data: Item) -> bool:
    shutdown_limit = min(data["ramp_shutdown_limit"], data["power_output_maximum"])
    return bool(shutdown_limit > data["power_output_minimum"] + data["ramp_down_limit"])


def read_pglib_uc(path: Path, data: Item) -> Source:
    try:
        source = Source({"buses": ["1"]}, has_commitment_data=True, loads=[{"name": "demand", "mw": data["demand"]}])
        source.units = [_unit(name, unit) for name, unit in data["thermal_generators"].items()]
        for name, renewable in data.get("renewable_generators", {}).items():
            least, most = (np.array(renewable[f"power_output_{end}"], dtype=float) for end in ("minimum", "maximum"))
            add_profiled(source, {"name": name}, least, most, cost=np.zeros(1))
        source.defaults = {"hours": data["time_periods"], "operator.horizon_h": data["time_periods"]}
        source.defaults |= {"reserve_mw": 0.0}
        reserve_mw = np.array(data["reserves"], dtype=float)
        add_reserve(source, "reserve", reserve_mw, list(source.units), NO_SLACK / 2, **as_far_as_the_ramp(per_hour=1))
        held = [name for name, unit in data["thermal_generators"].items() if _ramp_binds_before_a_stop(unit)]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is not a whole pglib-uc instance: {error!r}. Compare it with the library's."
        ) from None
    source.defaults |= {f"penalties.{kind}_per_mwh": NO_SLACK for kind in ("shed", "surplus")}
    source.name_unread(sorted(data.keys() - KEYS), "A key beyond pglib-uc's own")
    UNIT.check(source, "thermal_generators", data["thermal_generators"].items())
    RENEWABLE.check(source, "renewable_generators", data.get("renewable_generators", {}).items())
    source.tell_names_apart()
    source.mention(held, "In the hour before a stop, these units' reserve is held to one ramp above their minimum")
    return source
