"""A window as rows of the run's tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.scenario.scenario import Scenario
from cosim.simulation.accounts import Account
from cosim.simulation.window import Window


def window_tables(scenario: Scenario, window: Window, account: Account) -> dict[str, pd.DataFrame]:
    system, decision = scenario.system, window.decision
    grid, units, storage, sources = system.grid, system.units, system.storage, system.sources
    hours, price = window.first + np.arange(window.hours), decision.price
    times = [scenario.time_of(hour) for hour in hours.tolist()]

    def table(label: str, names: Sequence[str], **columns: Any) -> pd.DataFrame:
        keys = {"hour": np.repeat(hours + 1, len(names)), "time": np.repeat(times, len(names))}
        values = {label: np.array(names, dtype=object), **columns}
        shape = (window.hours, len(names))
        return pd.DataFrame(keys | {name: np.broadcast_to(value, shape).ravel() for name, value in values.items()})

    renewable, load = slice(sources.renewables), slice(sources.renewables, None)
    known = window.problem.uncertainty.window(0, window.hours)
    forecast, cover, kept = scenario.uncertainty.forecast[hours], window.guarantee.cover, slice(window.hours)
    unknown = np.full((window.hours, len(units) + len(storage)), np.nan)
    safe = [window.plan.arrays.get(end, unknown)[kept, len(units) :] for end in ("safe_low", "safe_high")]
    safe = [cover.low_mwh[kept], cover.high_mwh[kept]] if cover else safe
    starts, ends = np.append(grid.from_bus, grid.links.from_bus), np.append(grid.to_bus, grid.links.to_bus)
    flows, buses = np.hstack([window.flows.line_mw, decision.dc_mw]), np.array(grid.buses, dtype=object)
    violations = [
        (row.hour + 1, scenario.time_of(row.hour), row.kind, row.element, row.amount) for row in account.violations
    ]
    real, arriving = slice(int(storage.real.sum())), np.append(np.ones(len(grid.lines)), grid.links.efficiency)
    stores = {
        "charge_mw": decision.charge_mw,
        "discharge_mw": decision.discharge_mw,
        "energy_mwh": window.energy_mwh,
        "safe_low_mwh": safe[0],
        "safe_high_mwh": safe[1],
        "value_per_mwh": decision.storage_value,
        "revenue": (decision.discharge_mw - decision.charge_mw) * price[:, storage.bus],
        "spill_mw": decision.spill_mw,
        "cost": account.costs["storage"],
    }
    return {
        "units": table(
            "unit",
            units.names,
            on=window.on.astype(int),
            mw=decision.unit_mw,
            cost=account.costs["units"],
            revenue=decision.unit_mw * price[:, units.bus],
            co2_t=decision.unit_mw * units.co2_t_per_mwh,
            planned_on=window.plan.on[kept].astype(int),
            box_low_mw=cover.low_mw[kept] if cover else np.nan,
            box_high_mw=cover.high_mw[kept] if cover else np.nan,
        ),
        "storage": table(
            "storage",
            storage.names[real],
            **{name: np.asarray(values)[:, real] for name, values in stores.items()},
        ),
        "renewables": table(
            "renewable",
            sources.names[renewable],
            forecast_mw=(forecast if window.problem.fitted else known.forecast)[:, renewable],
            available_mw=window.realisation[:, renewable],
            used_mw=decision.used_mw,
            low_mw=known.low[:, renewable],
            high_mw=known.high[:, renewable],
            revenue=decision.used_mw * price[:, sources.renewable_bus],
            expected_mw=known.forecast[:, renewable],
            cost=account.costs["renewables"],
        ),
        "lines": table(
            "line",
            grid.lines + grid.dc_lines,
            from_bus=buses[starts],
            to_bus=buses[ends],
            flow_mw=flows,
            limit_mw=np.append(grid.limit_mw, grid.links.limit_mw),
            congestion_rent=flows * (arriving * price[:, ends] - price[:, starts]),
            cost=np.hstack([np.zeros(window.flows.line_mw.shape), account.costs["links"]]),
        ),
        "buses": table(
            "bus",
            grid.buses,
            load_mw=-(sources.injection[:, load] @ window.realisation[:, load].T).T,
            shed_mw=decision.shed_mw,
            surplus_mw=decision.surplus_mw,
            price=price,
        ),
        "hours": pd.DataFrame(
            {
                "hour": hours + 1,
                "time": times,
                "plan_first_hour": window.first + 1,
                "plan_last_hour": window.first + window.problem.hours,
                "in_set": window.flags("in_set").astype(int),
                "as_planned": window.flags("as_planned").astype(int),
                "flow_difference_mw": [reading.flow_difference_mw for reading in window.readings],
                "ac_losses_mw": [reading.ac_losses_mw for reading in window.readings],
                "shortfall_mw": (forecast - window.realisation) @ sources.net_injection,
                "covered_shortfall_mw": window.guarantee.covered_shortfall_mw(forecast),
                "covered_share": window.guarantee.shares[kept],
                **{name: window.flags(name).astype(int) for name in ("began_safe", "covered", "guaranteed")},
            }
        ),
        "violations": pd.DataFrame(violations, columns=["hour", "time", "kind", "element", "amount"]),
    }
