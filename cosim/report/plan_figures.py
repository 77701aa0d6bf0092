"""The report of a plan. A figure is None, and an answer empty, if the plan has nothing for it."""

import pandas as pd
from plotly.graph_objects import Figure

from cosim.report import style
from cosim.report.cost_figures import OFF, ON, ON_CALL, unit_states
from cosim.report.fuels import colours
from cosim.report.style import number, text
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored
from cosim.results.summary import count

STATUSES = {"off": OFF, "on_call": ON_CALL, "on": ON}


def _has_units(results: Stored) -> bool:
    return "schedule" in results.tables and not results["schedule"].empty


def _spells(hours: pd.Series) -> str:
    """Such as 1-6, 18."""
    spells = hours.groupby(hours.diff().ne(1).cumsum()).agg(["min", "max"]).itertuples(index=False)
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spells)


def who_runs(results: Stored) -> list[str]:
    if not _has_units(results):
        return []
    table, hours = results["schedule"], len(results["schedule_hours"])
    running, on_call = (set(table.unit[table.status == status]) for status in ("on", "on_call"))
    sentences = [f"{count(len(running), 'unit')}, and {len(on_call - running):,} more on call"]
    if hours < results.summary["hours"]:
        sentences.append(f"That is for the first {count(hours, 'hour')}. Later plans commit the others.")
    if shed_mwh := results["schedule_hours"].shed_mw.sum():
        sentences.append(f"Even at the forecast, {number(float(shed_mwh))} MWh of load is shed.")
    return sentences


def unit_table(results: Stored) -> pd.DataFrame:
    """The units that run or are on call, from the most energy down."""
    if not _has_units(results):
        return pd.DataFrame()
    table = results["schedule"]
    rows = [
        {"unit": name, "on_in_hours": _spells(own.hour[own.status == "on"])}
        | {"on_call_in_hours": _spells(own.hour[own.status == "on_call"]), "expected_mwh": own.expected_mw.sum()}
        | {"lowest_mw": own.low_mw.min(), "highest_mw": own.high_mw.max()}
        for name, own in table[table.status != "off"].groupby("unit", sort=False)
    ]
    return pd.DataFrame(rows).sort_values("expected_mwh", ascending=False, kind="stable") if rows else pd.DataFrame()


def schedule(results: Stored) -> Figure | None:
    if not _has_units(results):
        return None
    table = results["schedule"]
    states = table.assign(state=table.status.map(STATUSES)).pivot(index="hour", columns="unit", values="state")
    return unit_states(Timeline(results), states, "Units that run or are on call", len(STATUSES))


def expected_dispatch(results: Stored) -> Figure | None:
    if not _has_units(results):
        return None
    time, units, hours = Timeline(results), results["schedule"], results["schedule_hours"].set_index("hour")
    fuels = units.unit.map(results.summary["fleet"]["unit_fuels"]).fillna("units")
    stores = time.total(results["schedule_storage"])
    layers = [
        (text(fuel), time.total(units[fuels == fuel]).expected_mw, colour)
        for fuel, colour in colours(fuels.unique().tolist()).items()
    ]
    layers += [
        ("Renewables", hours.renewable_used_mw, style.GREEN),
        ("Discharge", stores.get("discharge_mw"), style.PURPLE),
        ("Shed", hours.shed_mw, "#FF0000"),
        ("Charge", -stores.get("charge_mw", 0), "#E6BCD3"),
    ]
    figure = time.figure("Expected generation by fuel", "Power (MW)", 430)
    time.add_stack(figure, layers, hours.load_mw)
    return figure


def may_be_lost(results: Stored) -> list[str]:
    if "schedule_hours" not in results.tables:
        return []
    hours = results["schedule_hours"].set_index("hour")
    covered_mw = hours.covered_shortfall_mw.dropna()
    if covered_mw.empty:
        return ["Nothing is proved"]
    least, most = number(float(covered_mw.min())), number(float(covered_mw.max()))
    sentences = [f"{least} to {most} MW" if least != most else f"{least} MW"]
    sentences.append("By so much, renewables may fall short of their forecast and load exceed its own, together.")
    if len(smaller := hours.index[~(hours.covered_share == 1)]):
        sentences.append(f"Less than the whole set is proved in hours {_spells(smaller.to_series())}.")
    return sentences


def cover(results: Stored) -> Figure | None:
    if "schedule_hours" not in results.tables:
        return None
    time, hours = Timeline(results), results["schedule_hours"].set_index("hour")
    if hours.covered_shortfall_mw.isna().all():
        return None
    figure = time.figure("The shortfall that the plan is proved for", "Power (MW)")
    time.add_bars(figure, hours.covered_shortfall_mw, "Covered shortfall", style.SKY)
    time.add_line(figure, hours.renewable_forecast_mw, "Forecast of the renewables", style.BLUE, "dash")
    return figure


def expected_energy(results: Stored) -> Figure | None:
    if "schedule_storage" not in results.tables or (table := results["schedule_storage"]).empty:
        return None
    time = Timeline(results)
    total = time.total(table)
    figure = time.figure("Energy in all stores at the end of each hour", "Energy (MWh)")
    if table.safe_low_mwh.notna().all():
        time.add_band(figure, total.safe_low_mwh, total.safe_high_mwh, "Safe")
    time.add_line(figure, total.energy_mwh, "Expected", style.BLACK)
    return figure.update_layout(showlegend=True)
