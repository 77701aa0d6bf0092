"""A window as rows of the run's tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim import tolerances
from cosim.results.payments import Payments
from cosim.scenario.scenario import Scenario
from cosim.simulation.accounts import Account
from cosim.simulation.causes import causes
from cosim.simulation.window import Window


def window_tables(scenario: Scenario, window: Window, account: Account) -> dict[str, pd.DataFrame]:
    system, decision = scenario.system, window.decision
    grid, units, storage, sources = system.grid, system.units, system.storage, system.sources
    hours = window.first + np.arange(window.hours)
    price = decision.price
    times = [scenario.time_of(hour) for hour in hours.tolist()]

    def table(label: str, names: Sequence[str], **columns: Any) -> pd.DataFrame:
        keys = {"hour": np.repeat(hours + 1, len(names)), "time": np.repeat(times, len(names))}
        values = {label: np.array(names, dtype=object), **columns}
        shape = (window.hours, len(names))
        return pd.DataFrame(keys | {name: np.broadcast_to(value, shape).ravel() for name, value in values.items()})

    renewable = slice(sources.renewables)
    load = slice(sources.renewables, None)
    known = window.problem.uncertainty.window(0, window.hours)
    forecast = scenario.uncertainty.forecast[hours]
    cover = window.guarantee.coverage
    kept = slice(window.hours)
    unknown = np.full((window.hours, len(units) + len(storage)), np.nan)
    safe = [window.plan.arrays.get(end, unknown)[kept, len(units) :] for end in ("safe_low", "safe_high")]
    safe = [cover.low_mwh[kept], cover.high_mwh[kept]] if cover else safe
    starts = np.append(grid.from_bus, grid.links.from_bus)
    ends = np.append(grid.to_bus, grid.links.to_bus)
    flows = np.hstack([window.flows.line_mw, decision.dc_mw])
    buses = np.array(grid.buses, dtype=object)
    violations = [
        (row.hour + 1, scenario.time_of(row.hour), row.kind, row.element, row.amount, cause)
        for row, cause in zip(account.violations, causes(window, account.violations), strict=True)
    ]
    real = slice(int(storage.on_grid.sum()))
    paid = Payments(window)
    stores = {
        "charge_mw": decision.charge_mw,
        "discharge_mw": decision.discharge_mw,
        "energy_mwh": window.energy_mwh,
        "safe_low_mwh": safe[0],
        "safe_high_mwh": safe[1],
        "value_per_mwh": decision.storage_value,
        "revenue": paid["storage"],
        "spill_mw": decision.spill_mw,
        "cost": account.costs["storage"],
    } | paid.columns("storage")
    at_buses = {"day_ahead_price": paid.ahead["buses"].price, "payment": paid["buses"]} if paid.ahead else {}
    tables = {
        "units": table(
            "unit",
            units.names,
            on=window.on.astype(int),
            mw=decision.unit_mw,
            cost=account.costs["units"],
            revenue=paid["units"],
            co2_t=decision.unit_mw * units.co2_t_per_mwh,
            planned_on=window.plan.on[kept].astype(int),
            box_low_mw=cover.low_mw[kept] if cover else np.nan,
            box_high_mw=cover.high_mw[kept] if cover else np.nan,
            **paid.columns("units"),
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
            revenue=paid["renewables"],
            expected_mw=known.forecast[:, renewable],
            cost=account.costs["renewables"],
            **paid.columns("renewables"),
        ),
        "lines": table(
            "line",
            grid.lines + grid.dc_lines,
            from_bus=buses[starts],
            to_bus=buses[ends],
            flow_mw=flows,
            limit_mw=np.append(grid.limit_mw, grid.links.limit_mw),
            congestion_rent=paid["lines"],
            cost=np.hstack([np.zeros(window.flows.line_mw.shape), account.costs["links"]]),
            **paid.columns("lines"),
        ),
        "buses": table(
            "bus",
            grid.buses,
            load_mw=-(sources.injection[:, load] @ window.realisation[:, load].T).T,
            shed_mw=decision.shed_mw,
            surplus_mw=decision.surplus_mw,
            price=price,
            **paid.columns("buses") | at_buses,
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
        "violations": pd.DataFrame(violations, columns=["hour", "time", "kind", "element", "amount", "cause"]),
    }
    if scenario.spec.security:
        rows = [(row.hour + 1, scenario.time_of(row.hour), *row[1:]) for row in window.after_losses]
        tables["security"] = pd.DataFrame(rows, columns=["hour", "time", "line", "lost_line", "flow_mw", "limit_mw"])
    if len(reserves := system.reserves):
        tables["reserves"] = table(
            "reserve",
            reserves.names,
            required_mw=window.required_mw,
            held_mw=reserves.held_mw(np.asarray(decision.reserve_mw)),
            shortfall_mw=window.reserve_shortfall_mw,
            price=decision.reserve_price,
            **{"day_ahead_price": paid.ahead["reserves"].price[..., 0]} if paid.ahead else {},
        )
        tables["reserve_awards"] = _awards(window, paid, times)
    return tables


def _awards(window: Window, paid: Payments, times: list[str]) -> pd.DataFrame:
    """A row for each provider that holds anything of a product, or has sold anything of it."""
    system = window.problem.system
    columns = {"mw": np.asarray(window.decision.reserve_mw), "revenue": paid["reserves"]} | paid.columns("reserves")
    hour, product, provider = found = np.nonzero(
        columns["mw"] + columns.get("day_ahead_mw", 0) > tolerances.ROUND_OFF_MW
    )
    keys = {
        "hour": window.first + hour + 1,
        "time": np.array(times, dtype=object)[hour],
        "reserve": np.array(system.reserves.names, dtype=object)[product],
        "kind": np.where(provider < len(system.units), "unit", "storage").astype(object),
        "element": np.array(system.units.names + system.storage.names, dtype=object)[provider],
    }
    return pd.DataFrame(keys | {name: values[found] for name, values in columns.items()})
