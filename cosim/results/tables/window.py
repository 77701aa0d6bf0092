"""A window as rows of the run's tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim import tolerances
from cosim.results.tables.ac import ac_columns
from cosim.results.tables.fuels import FUEL_COLUMNS, fuel_columns
from cosim.results.tables.limits import limit_columns
from cosim.results.tables.payments import Payments
from cosim.results.tables.rows import Hourly, Rows
from cosim.results.tables.trips import replacement_table, tripped_column
from cosim.scenario.scenario import Scenario
from cosim.simulation.accounts import Account
from cosim.simulation.causes import Causes
from cosim.simulation.window import Window

OF_THE_HOURS_ALONE = (
    *FUEL_COLUMNS,
    "value_per_mwh",
    "from_bus",
    "to_bus",
    "congestion_rent",
    "payment",
    "shadow_price",
)
PROOF_FLAGS = ("began_safe", "covered", "guaranteed")


class _Elements(NamedTuple):
    """The columns of one table."""

    label: str
    names: Sequence[str]
    columns: dict[str, Any]


def _units(scenario: Scenario, window: Window, account: Account, paid: Payments) -> _Elements:
    units, cover, kept = window.problem.system.units, window.guarantee.coverage, slice(window.hours)
    fuel = fuel_columns(scenario, window)
    columns = {
        "on": window.on.astype(int),
        "mw": window.decision.unit_mw,
        "cost": account.costs["units"],
        "revenue": paid["units"],
        "co2_t": fuel["co2_t"],
        "planned_on": Hourly(window.plan.on[kept].astype(int)),
        "box_low_mw": Hourly(cover.low_mw[kept] if cover else np.nan),
        "box_high_mw": Hourly(cover.high_mw[kept] if cover else np.nan),
    }
    return _Elements("unit", units.names, columns | paid.columns("units") | fuel)


def _stores(window: Window, account: Account, paid: Payments) -> _Elements:
    """Without the quotas, which come last."""
    system, decision, cover, kept = (
        window.problem.system,
        window.decision,
        window.guarantee.coverage,
        slice(window.hours),
    )
    real = slice(int(system.storage.on_grid.sum()))
    unknown = np.full((window.hours, len(system.units) + len(system.storage)), np.nan)
    safe = [window.plan.arrays.get(end, unknown)[kept, len(system.units) :] for end in ("safe_low", "safe_high")]
    safe = [cover.low_mwh[kept], cover.high_mwh[kept]] if cover else safe
    columns = {
        "charge_mw": decision.charge_mw[:, real],
        "discharge_mw": decision.discharge_mw[:, real],
        "energy_mwh": window.energy_mwh[:, real],
        "safe_low_mwh": Hourly(safe[0][:, real]),
        "safe_high_mwh": Hourly(safe[1][:, real]),
        "value_per_mwh": decision.storage_value[:, real],
        "revenue": paid["storage"][:, real],
        "spill_mw": np.asarray(decision.spill_mw)[:, real],
        "cost": account.costs["storage"][:, real],
    }
    ahead = {name: values[:, real] for name, values in paid.columns("storage").items()}
    return _Elements("storage", system.storage.names[real], columns | ahead)


def _renewables(window: Window, account: Account, paid: Payments) -> _Elements:
    sources = window.problem.system.sources
    renewable = slice(sources.renewables)
    known = window.problem.uncertainty.window(0, window.hours)
    columns = {
        "forecast_mw": Hourly((window.given if window.problem.fitted else known).forecast[:, renewable]),
        "available_mw": window.realisation[:, renewable],
        "used_mw": window.decision.used_mw,
        "low_mw": Hourly(known.low[:, renewable]),
        "high_mw": Hourly(known.high[:, renewable]),
        "revenue": paid["renewables"],
        "expected_mw": Hourly(known.forecast[:, renewable]),
        "cost": account.costs["renewables"][:, renewable],
    }
    return _Elements("renewable", sources.names[renewable], columns | paid.columns("renewables"))


def _lines(window: Window, account: Account, paid: Payments) -> _Elements:
    grid = window.problem.system.grid
    buses = np.array(grid.buses, dtype=object)
    columns = {
        "from_bus": buses[np.append(grid.from_bus, grid.links.from_bus)],
        "to_bus": buses[np.append(grid.to_bus, grid.links.to_bus)],
        "flow_mw": np.hstack([window.flows.line_mw, window.decision.dc_mw]),
        "limit_mw": window.hourly(lambda now: np.append(now.grid.limit_mw, grid.links.limit_mw)),
        "congestion_rent": paid["lines"],
        "cost": np.hstack([np.zeros(window.flows.line_mw.shape), account.costs["dc_lines"]]),
    }
    of_room = np.delete(np.asarray(window.decision.shadow_price), len(grid.lines) + np.arange(len(grid.limits)), axis=1)
    return _Elements("line", grid.lines + grid.dc_lines, columns | paid.columns("lines") | {"shadow_price": of_room})


def _buses(window: Window, paid: Payments) -> _Elements:
    system, decision = window.problem.system, window.decision
    load = slice(system.sources.renewables, None)
    columns = {
        "load_mw": -(system.sources.injection[:, load] @ window.realisation[:, load].T).T,
        "shed_mw": decision.shed_mw,
        "surplus_mw": decision.surplus_mw,
        "price": decision.price,
        **paid.columns("buses"),
    }
    if paid.ahead:
        columns["day_ahead_price"] = paid.ahead["buses"].price
    if paid.ahead or not window.time.is_hourly:  # it is then not the hour's load at the hour's price
        columns["payment"] = paid["buses"]
    return _Elements("bus", system.grid.buses, columns)


def _reserves(window: Window, paid: Payments) -> _Elements:
    reserves = window.problem.system.reserves
    columns = {
        "required_mw": window.required_mw,
        "held_mw": reserves.held_mw(np.asarray(window.decision.reserve_mw)),
        "shortfall_mw": window.reserve_shortfall_mw,
        "price": window.decision.reserve_price,
    }
    if paid.ahead:
        columns["day_ahead_price"] = paid.ahead["reserves"].price[..., 0]
    return _Elements("reserve", reserves.names, columns)


def _awards(window: Window, keys: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    """A row for each provider that holds anything of a product, or has sold anything of it."""
    system = window.problem.system
    row, product, provider = found = np.nonzero(
        columns["mw"] + columns.get("day_ahead_mw", 0) > tolerances.ROUND_OFF_MW
    )
    who = {
        "reserve": np.array(system.reserves.names, dtype=object)[product],
        "kind": np.where(provider < len(system.units), "unit", "storage").astype(object),
        "element": np.array(system.units.names + system.storage.names, dtype=object)[provider],
    }
    when = {name: values[row] for name, values in keys.items()}
    return pd.DataFrame(when | who | {name: values[found] for name, values in columns.items()})


def _hours(scenario: Scenario, window: Window, rows: Rows) -> pd.DataFrame:
    forecast = window.given.forecast
    differences = np.array([reading.flow_difference_mw for reading in window.readings])
    losses_mw = np.array([reading.ac_losses_mw for reading in window.readings])
    columns = {
        "plan_first_hour": window.first + 1,
        "plan_last_hour": window.first + window.problem.hours,
        "in_set": window.all_hour("in_set").astype(int),
        "as_planned": window.all_hour("as_planned").astype(int),
        "flow_difference_mw": window.time.by_hour(differences).max(axis=1),
        "ac_losses_mw": rows.of_the_hours("mw", losses_mw),
        "shortfall_mw": (forecast - rows.of_the_hours("mw", window.realisation))
        @ scenario.system.sources.net_injection,
        "covered_shortfall_mw": window.guarantee.covered_shortfall_mw(forecast),
        "covered_share": window.guarantee.shares[: window.hours],
        **{name: window.all_hour(name).astype(int) for name in PROOF_FLAGS},
        **({"within_allowance": window.all_hour("within_allowance").astype(int)} if window.is_ac else {}),
        **tripped_column(window, every=window.time.per_hour),
        "missed_by": [next(filter(None, hour), "") for hour in window.time.by_hour(window.flags("missed_by")).tolist()],
    }
    return pd.DataFrame(rows.hour_keys | columns)


def _steps(window: Window, rows: Rows, causes: Causes) -> pd.DataFrame:
    sources, decision = window.problem.system.sources, window.decision
    load = slice(sources.renewables, None)
    overload_mw = window.overload_mw
    violated = {"shed_mw": decision.shed_mw, "surplus_mw": decision.surplus_mw, "overload_mw": overload_mw}
    totals = {name: np.where(mw > tolerances.POWER_MW, mw, 0).sum(axis=1) for name, mw in violated.items()}
    covered = np.array([step.proof.covered.limits_mw(sources) if step.proof else (np.nan,) * 2 for step in window.done])
    columns = {
        "load_mw": -window.realisation[:, load] @ sources.net_injection[load],
        **totals,
        "guaranteed": window.flags("guaranteed").astype(int),
        **{name: window.flags(name).astype(int) for name in ("in_set", "as_planned", "began_safe", "covered")},
        "net_load_mw": -window.realisation @ sources.net_injection,
        "covered_net_load_mw": covered[:, 0],
        "firm_load_mw": -window.realisation @ np.where(sources.curtailable, 0, sources.net_injection),
        "covered_firm_load_mw": covered[:, 1],
        "calls": window.calls.sum(axis=1),
        "cause": [causes.of_shedding(step) if mw else "" for step, mw in enumerate(totals["shed_mw"].tolist())],
        **({"within_allowance": window.flags("within_allowance").astype(int)} if window.is_ac else {}),
        **tripped_column(window, every=1),
        "missed_by": window.flags("missed_by").tolist(),
    }
    return pd.DataFrame(rows.step_keys | columns)


def _listed(window: Window, rows: Rows, found: Sequence[Sequence[Any]], columns: list[str]) -> pd.DataFrame:
    """Rows that begin with their step. In steps, that is their last column."""
    keys = rows.step_keys
    places = [row[0] - window.first_step for row in found]
    table = [(keys["hour"][place], keys["time"][place], *row[1:]) for place, row in zip(places, found, strict=True)]
    listed = pd.DataFrame(table, columns=["hour", "time", *columns])
    return listed if window.time.is_hourly else listed.assign(step=keys["step"][places])


def window_tables(scenario: Scenario, window: Window, account: Account) -> dict[str, pd.DataFrame]:
    rows, paid, causes = Rows(scenario, window), Payments(window), Causes(window)
    has_reserves = len(window.problem.system.reserves) > 0
    elements = {
        "units": _units(scenario, window, account, paid),
        "storage": _stores(window, account, paid),
        "renewables": _renewables(window, account, paid),
        "lines": _lines(window, account, paid),
        "buses": _buses(window, paid),
    } | ({"reserves": _reserves(window, paid)} if has_reserves else {})
    for name, columns in ac_columns(window).items():
        elements[name].columns.update(columns)
    if limits := window.problem.system.grid.limits.names:
        elements["limits"] = _Elements("limit", limits, limit_columns(scenario, window))
    tables = {name: rows.by_hour(*table) for name, table in elements.items()}
    tables["hours"] = _hours(scenario, window, rows)
    violations = [(*found, causes.of(found)) for found in account.violations]
    tables["violations"] = _listed(window, rows, violations, ["kind", "element", "amount", "cause"])
    if scenario.spec.security:
        tables["security"] = _listed(window, rows, window.after_losses, ["line", "lost_line", "flow_mw", "limit_mw"])
    if window.problem.system.trips:
        tables["replacements"] = replacement_table(window, rows, account.replaced)
    awards = {"mw": np.asarray(window.decision.reserve_mw), "revenue": paid["reserves"]} | paid.columns("reserves")
    if has_reserves:
        hourly = {name: rows.of_the_hours(name, values) for name, values in awards.items()}
        tables["reserve_awards"] = _awards(window, rows.hour_keys, hourly)
    if window.time.is_hourly:
        return tables

    elements["units"].columns["called"] = window.calls.astype(int)
    for label, names, columns in elements.values():
        kept = {
            name: values
            for name, values in columns.items()
            if name not in OF_THE_HOURS_ALONE and not isinstance(values, Hourly)
        }
        tables[f"{label}_steps"] = rows.by_step(label, names, kept)
    if has_reserves:
        tables["reserve_award_steps"] = _awards(window, rows.step_keys, awards)
    return tables | {"steps": _steps(window, rows, causes)}
