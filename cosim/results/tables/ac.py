"""The columns that an AC power flow adds to the tables."""

from typing import Any

import numpy as np

from cosim.simulation.window import Window


def ac_columns(window: Window) -> dict[str, dict[str, Any]]:
    """By table. They are empty in a step whose power flow did not converge."""
    flows = [reading.ac for reading in window.readings if reading.ac]
    if window.ac is None or not flows:
        return {}
    part, links = window.ac.plant.part, window.decision.dc_mw
    voltage_pu = np.array([flow.voltage_pu for flow in flows])
    mvar = np.array([flow.device_mvar for flow in flows])
    set_point_pu = np.array([flow.case.set_point_pu for flow in flows])
    holds = np.array([np.less(*flow.case.range_mvar) for flow in flows])
    of_units = np.where(holds, set_point_pu[:, window.ac.plant.bus], np.nan)[:, part["units"]]
    is_held = np.array([window.ac.plant.by_bus(own + 0.0) > 0 for own in holds])
    efficiency = np.array([now.grid.links.efficiency for now in window.systems])
    parts = np.array([step.ac.price_parts for step in window.done if step.ac]).swapaxes(0, 1) if window.is_ac else ()
    return {
        "units": {"mvar": mvar[:, part["units"]], "set_point_pu": of_units},
        "renewables": {"mvar": mvar[:, part["renewables"]]},
        "storage": {"mvar": mvar[:, part["storage"]]},
        "lines": {
            "flow_mva": np.hstack([[flow.flow_mva for flow in flows], np.abs(links) * np.maximum(efficiency, 1)]),
            "loss_mw": np.hstack([[flow.loss_mw for flow in flows], links * (1 - efficiency)]),
        },
        "buses": {
            "voltage_pu": np.abs(voltage_pu),
            "angle_deg": np.angle(voltage_pu, deg=True),
            "set_point_pu": np.where(is_held, set_point_pu, np.nan),
            "load_mvar": np.array([flow.case.load_mvar for flow in flows]),
            "condenser_mvar": mvar[:, part["buses"]],
            "missing_mvar": np.array([flow.missing_mvar for flow in flows]),
            **dict(zip(("price_energy", "price_congestion", "price_losses"), parts, strict=False)),
        },
    }
