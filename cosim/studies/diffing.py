"""`cosim diff`: what changed from one finished run to another. The tables are of the hours that both have."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from cosim.csv_text import DECIMALS, byte_order_mark, to_csv
from cosim.errors import InputError
from cosim.report.limit_figures import LEAST_RENT, at_the_limit
from cosim.report.results import Results
from cosim.resolved_files import stores_as_begun
from cosim.results.store.folder import Folder, locked
from cosim.results.store.input_changes import Inputs, changes_in_words, input_changes, inputs_in
from cosim.results.store.migration import FOLDER_FORMAT
from cosim.results.stored_energy import adjusted_cost, one_price, stores_in_hours
from cosim.results.summary import Summary, count, versions
from cosim.studies.job import Job
from cosim.studies.ranking import mean_gap

NO_FIGURES = ("format_version", "seed", "max_flow_difference_mw")
SIDES = ("first", "second")
OF_LIMITS = ("hour", "limit", "value", "price", "congestion_rent")


@dataclass(frozen=True, eq=False)
class _Side:
    """One run's tables in the hours that are compared, which count from 1 here."""

    summary: Summary
    tables: dict[str, pd.DataFrame]
    hours: int

    @classmethod
    def of(cls, run: Results, skipped: int, hours: int) -> "_Side":
        tables = {}
        for name in ("units", "storage", "renewables", "lines", "buses", "hours", "violations", "limits"):
            whole = run[name] if name in run.tables else pd.DataFrame(columns=OF_LIMITS, dtype=float)
            table = whole.assign(hour=lambda table: table.hour - skipped)
            tables[name] = table[table.hour.between(1, hours)]
        return cls(run.summary, tables, hours)

    def by_hour(self, table: str, column: str) -> pd.Series:
        """The sum over the elements. It is NaN if the run has no such figure."""
        rows = self.tables[table]
        values = rows.get(column, pd.Series(np.nan, rows.index)).astype(float)
        sums = values.groupby(rows.hour).sum().reindex(range(1, self.hours + 1), fill_value=0)
        return sums if values.notna().any() or rows.empty else sums * np.nan


def _hours(side: _Side) -> pd.DataFrame:
    buses = side.tables["buses"]
    load_mw = buses.load_mw.clip(lower=0) + 1e-9  # an hour without load has the plain mean
    columns = {
        "operating_cost": sum(
            side.by_hour(name, "cost").fillna(0) for name in ("units", "storage", "renewables", "lines")
        ),
        "co2_t": side.by_hour("units", "co2_t"),
        "load_mwh": side.by_hour("buses", "load_mw"),
        "curtailed_mwh": side.by_hour("renewables", "available_mw") - side.by_hour("renewables", "used_mw"),
        "price": (buses.price * load_mw).groupby(buses.hour).sum() / load_mw.groupby(buses.hour).sum(),
        "congestion_rent": side.by_hour("lines", "congestion_rent"),
        "shed_mwh": side.by_hour("buses", "shed_mw"),
        "violations": side.tables["violations"].groupby("hour").size().reindex(range(1, side.hours + 1), fill_value=0),
        "hours_guaranteed": side.by_hour("hours", "guaranteed"),
    }
    return pd.DataFrame(columns).rename_axis("hour")


def _figures(side: _Side, are_whole: bool, store_worth: float) -> pd.Series:
    """Penalties are not in the hourly tables, so `total_cost` is there only if both runs are compared whole."""
    hours = _hours(side)
    figures = hours.sum(min_count=1)
    figures["price"] = np.average(hours.price, weights=hours.load_mwh.clip(lower=0) + 1e-9)
    figures["line_hours_at_limit"] = _lines(side).hours_at_limit.sum()
    figures = figures.rename({"price": "mean_price"})
    whole = [
        key for key in ("total_cost", "operating_cost", "fuel_cost", "co2_cost") if key in side.summary and are_whole
    ]
    found = {key: side.summary[key] for key in whole} | figures.drop(whole, errors="ignore").to_dict()
    adjusted = found["total_cost" if are_whole else "operating_cost"] + store_worth
    return pd.Series({"adjusted_cost": adjusted} | found, dtype=float)


def _units(side: _Side) -> pd.DataFrame:
    units = side.tables["units"].rename(columns={"mw": "energy_mwh", "on": "hours_on"})
    columns = [key for key in ("energy_mwh", "hours_on", "cost", "fuel_burnt", "co2_t") if key in units]
    return units.groupby("unit", sort=False)[columns].sum(min_count=1)


def _renewables(side: _Side) -> pd.DataFrame:
    rows = side.tables["renewables"]
    rows = rows.assign(energy_mwh=rows.used_mw, curtailed_mwh=rows.available_mw - rows.used_mw)
    return rows.groupby("renewable", sort=False)[["energy_mwh", "curtailed_mwh", "cost"]].sum()


def _fuels(side: _Side) -> pd.DataFrame:
    fleet = side.summary["fleet"]
    parts = []
    for kind, table in (("unit", _units(side)), ("renewable", _renewables(side))):
        labels = [fleet[f"{kind}_fuels"].get(name, f"{kind}s") for name in table.index]
        parts += [table.assign(fuel=labels)] if labels else []
    sellers = pd.concat(parts) if parts else pd.DataFrame(columns=["fuel", "energy_mwh", "cost"])
    columns = [key for key in ("energy_mwh", "cost", "fuel_burnt", "co2_t") if key in sellers]
    return sellers.groupby("fuel", sort=False)[columns].sum(min_count=1)


def _lines(side: _Side) -> pd.DataFrame:
    rows = side.tables["lines"]
    rows = rows.assign(hours_at_limit=at_the_limit(rows, side.summary) * 1, mean_flow_mw=rows.flow_mw / side.hours)
    rows = rows.assign(mean_shadow_price=rows.shadow_price / side.hours)
    columns = ["hours_at_limit", "congestion_rent", "mean_flow_mw", "mean_shadow_price"]
    return rows.groupby("line", sort=False)[columns].sum(min_count=1)


def _limits(side: _Side) -> pd.DataFrame:
    rows = side.tables["limits"]
    by_limit = rows.assign(has_a_price=rows.price > LEAST_RENT).groupby("limit", sort=False)
    return by_limit.agg(
        hours_with_a_price=("has_a_price", "sum"),
        mean_price=("price", "mean"),
        congestion_rent=("congestion_rent", "sum"),
        least_value=("value", "min"),
        most_value=("value", "max"),
    )


def _buses(side: _Side) -> pd.DataFrame:
    return (
        side.tables["buses"].groupby("bus", sort=False).agg(mean_price=("price", "mean"), shed_mwh=("shed_mw", "sum"))
    )


def _side_by_side(first: pd.DataFrame, second: pd.DataFrame, missing_is_zero: bool) -> pd.DataFrame:
    """Each figure of both runs, and the second's less the first's."""
    rows = first.index.union(second.index, sort=False)
    columns = dict[str, pd.Series]()
    for key in first.columns.union(second.columns, sort=False):
        sides = [table.get(key, pd.Series(np.nan, table.index)).astype(float) for table in (first, second)]
        if any(side.notna().any() for side in sides) or rows.empty:
            one, other = (
                side.reindex(rows, fill_value=0 if missing_is_zero and (side.empty or side.notna().any()) else np.nan)
                for side in sides
            )
            columns |= {f"{key}_first": one, f"{key}_second": other, f"{key}_difference": other - one}
    return pd.DataFrame(columns, index=rows).rename_axis(first.index.name).reset_index()


def _shared_hours(first: Summary, second: Summary) -> tuple[int, int, int, list[str]]:
    """The hours that each run has before those that are compared, their count, and what to say of that."""
    lengths = first["hours"], second["hours"]
    starts = [run["start"] and datetime.fromisoformat(run["start"]) for run in (first, second)]
    later_h = 0.0
    if starts[0] and starts[1] and bool(starts[0].tzinfo) == bool(starts[1].tzinfo):
        later_h = (starts[1] - starts[0]) / timedelta(hours=1)
    overlap = later_h % 1 == 0 and -lengths[1] < later_h < lengths[0]
    skipped = (max(int(later_h), 0), max(-int(later_h), 0)) if overlap else (0, 0)
    hours = min(lengths[0] - skipped[0], lengths[1] - skipped[1])
    notes = [] if overlap else ["The runs are of other times, so their hours are compared by their numbers."]
    if lengths != (hours, hours):
        spans = [f"{before + 1} to {before + hours} of the {side}" for before, side in zip(skipped, SIDES, strict=True)]
        notes.append(
            f"The runs have {lengths[0]:,} and {lengths[1]:,} hours. Hours {spans[0]} are compared with {spans[1]}, "
            "without their penalties. Only `difference` in summary.json is of the whole runs."
        )
    return *skipped, hours, notes


def _unlike_notes(runs: list[Results], tables: dict[str, pd.DataFrame], changes: pd.DataFrame) -> list[str]:
    """What else cannot be compared."""
    notes = []
    for section, name in (("grid.buses", "bus"), ("grid.lines", "line"), ("grid.dc_lines", "DC line")):
        if alone := int(((changes.section == section) & (changes.key == "")).sum()):
            those = f"{alone:,} buses" if name == "bus" and alone > 1 else count(alone, name)
            notes.append(f"The grids differ: {those} that only one run has cannot be compared.")
    currencies = [run.summary["currency"] for run in runs]
    if all(currencies) and currencies[0] != currencies[1]:
        notes.append(
            f"The first run counts money in {currencies[0]}, and the second in {currencies[1]}. Nothing is converted."
        )
    figures = tables["figures"]
    if len(one_sided := figures.figure[figures.difference.isna()]):
        notes.append(f"Only one of the runs has these figures: {', '.join(one_sided)}.")
    return notes


def _against_the_gaps(runs: list[Results], figures: pd.DataFrame) -> Summary:
    """Each run may cost about its gap more than its best plans would, so a difference within both proves nothing."""
    cost = figures.iloc[0]
    gaps = [mean_gap(run.summary["plans"], run.summary["hours"]) for run in runs]
    if gaps[0] is None or gaps[1] is None:
        return {"gaps": gaps, "cost_within_gaps": None, "gap_cost": None}
    gap_cost = gaps[0] * abs(cost["first"]) + gaps[1] * abs(cost["second"])
    return {
        "gaps": gaps,
        "cost_within_gaps": bool(abs(cost["difference"]) <= gap_cost),
        "gap_cost": round(gap_cost, DECIMALS),
    }


def _difference(first: Summary, second: Summary) -> dict[str, float]:
    shared = [
        key
        for key in second
        if key not in NO_FIGURES and all(type(run.get(key)) in (int, float) for run in (first, second))
    ]
    prices = one_price(run["stores"] for run in (first, second))
    first, second = (
        run | {"adjusted_cost": adjusted_cost(run["total_cost"], run["stores"], prices)} for run in (first, second)
    )
    return {key: round(second[key] - first[key], DECIMALS) for key in shared}


def _worth_of_the_stores(runs: list[Results], inputs: list[Inputs], hours: list[range]) -> list[float]:
    """For each run: of what its stores gave up in its hours, at one price for both."""
    stores = [
        stores_in_hours(stores_as_begun(given), run["storage"], run["buses"], its_hours) if given["storage"] else {}
        for run, given, its_hours in zip(runs, inputs, hours, strict=True)
    ]
    return [adjusted_cost(0, own, one_price(stores)) for own in stores]


def _tables(sides: list[_Side], are_whole: bool, store_worths: list[float]) -> dict[str, pd.DataFrame]:
    """A plant that a run lacks gave nothing in it. A bus or a line that it lacks has no figures."""
    first, second = (_figures(side, are_whole, worth) for side, worth in zip(sides, store_worths, strict=True))
    names = first.index.union(second.index, sort=False)
    figures = pd.DataFrame({"first": first, "second": second}).reindex(names).dropna(how="all")
    figures = figures.assign(difference=figures["second"] - figures["first"])
    figures["difference_share"] = figures["difference"] / figures["first"].abs().replace(0, np.nan)
    tables = {"figures": figures.rename_axis("figure").reset_index()}
    for name, of in (("fuels", _fuels), ("units", _units), ("renewables", _renewables)):
        tables[name] = _side_by_side(of(sides[0]), of(sides[1]), missing_is_zero=True)
    of_limits = [("limits", _limits)] if any(len(side.tables["limits"]) for side in sides) else []
    for name, of in (("buses", _buses), ("lines", _lines), ("hours", _hours), *of_limits):
        tables[name] = _side_by_side(of(sides[0]), of(sides[1]), missing_is_zero=False)
    return tables


def diff(first: Results, second: Results, job: Job) -> Results:
    runs = [first, second]
    for run in (run for run in runs if run.summary["command"] != "run"):
        case = " A sweep has a run for each case under cases/." if run.summary["command"] == "sweep" else ""
        raise InputError(
            f"{run.folder} holds the results of {run.summary['command']}. Name a folder of `cosim run`.{case}"
        )
    *skipped, hours, notes = _shared_hours(first.summary, second.summary)
    inputs = [inputs_in(run.folder) for run in runs]
    changes = input_changes(*inputs)
    are_whole = first.summary["hours"] == second.summary["hours"] == hours
    sides = [_Side.of(run, before, hours) for run, before in zip(runs, skipped, strict=True)]
    shared = [range(before + 1, before + hours + 1) for before in skipped]
    tables = _tables(sides, are_whole, _worth_of_the_stores(runs, inputs, shared))
    figures = tables["figures"].set_index("figure")[list(SIDES)].round(DECIMALS).astype(object)
    currencies = {run.summary["currency"] for run in runs} - {None}
    summary = {
        "format_version": FOLDER_FORMAT,
        "command": "diff",
        "scenario": " and ".join(dict.fromkeys(run.summary["scenario"] for run in runs)),
        "description": f"From {first.folder} to {second.folder}",
        **{
            side: {
                "folder": str(run.folder),
                "scenario": run.summary["scenario"],
                "input_hash": run.summary["input_hash"],
            }
            for side, run in zip(SIDES, runs, strict=True)
        },
        "hours": hours,
        "currency": currencies.pop() if len(currencies) == 1 else None,
        "versions": versions(),
        "inputs": changes_in_words(changes),
        "notes": notes + _unlike_notes(runs, tables, changes),
        "figures": figures.where(figures.notna(), None).to_dict("index"),
        "fuel_mwh": dict(zip(tables["fuels"].fuel, tables["fuels"].energy_mwh_difference.round(DECIMALS), strict=True)),
        "difference": _difference(first.summary, second.summary),
        **_against_the_gaps(runs, tables["figures"]),
    }
    with locked(job.out):
        folder = Folder(job.out, {"format_version": FOLDER_FORMAT, "command": "diff"}, resume=False)
        for name, table in (tables | {"inputs": changes}).items():
            text = to_csv(table)
            folder.write(f"{name}.csv", byte_order_mark(text) + text)
        job.finish(folder, summary)
    return Results(job.out)
