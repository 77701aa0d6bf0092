"""A long run's months, duration curves, worst days and seams. A short run has none of these."""

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from cosim.report import style
from cosim.report.cost_figures import weighted_price
from cosim.report.fuels import colours, with_fuels
from cosim.report.style import money, new_figure, text
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored
from cosim.schema.messages import first_few

LONG_H = 7 * 24
WORST_DAYS = 10
CURVE_POINTS = 1000


def _is_long(results: Stored) -> bool:
    return bool(results.summary["hours"] >= LONG_H or "segments" in results.summary)


def _by_hour(results: Stored) -> pd.DataFrame:
    time = Timeline(results)

    def total(table: str, column: str) -> pd.Series:
        rows = results[table]
        return time.total(rows[["hour"]].assign(value=pd.to_numeric(rows.get(column, 0)))).value

    return pd.DataFrame(
        {
            "load_mwh": total("buses", "load_mw"),
            "renewable_mwh": total("renewables", "available_mw"),
            "curtailed_mwh": total("renewables", "available_mw") - total("renewables", "used_mw"),
            "shed_mwh": total("buses", "shed_mw"),
            "cost": sum(total(table, "cost") for table in ("units", "storage", "renewables", "lines")),
            "violations": time.total(results["violations"][["hour"]].assign(one=1)).one,
            "guaranteed": _guaranteed_share(results),
        }
    )


def _guaranteed_share(results: Stored) -> pd.Series:
    """Of each hour's steps."""
    rows = results["steps" if "steps" in results.tables else "hours"]
    return rows.groupby("hour").guaranteed.mean()


def _sums(results: Stored, label: str, period_of_hour: pd.Series) -> pd.DataFrame:
    periods = _by_hour(results).groupby(period_of_hour, sort=False)
    sums = periods.sum()
    currency = results.summary.get("currency") or "currency units"
    columns = {
        "hours": periods.size(),
        "guaranteed (%)": np.floor((1000 * periods.guaranteed.mean()).round(6)) / 10,  # so that 100 means all
        "violations": sums.violations,
        "shed (MWh)": sums.shed_mwh.round(3),
        "curtailed (MWh)": sums.curtailed_mwh.round(3),
        "load (MWh)": sums.load_mwh,
        f"operating cost ({currency})": sums.cost,
        "cost for each MWh": sums.cost / sums.load_mwh.where(sums.load_mwh > 0),
    }
    return pd.DataFrame(columns).rename_axis(label).reset_index()


def month_table(results: Stored) -> pd.DataFrame:
    return _sums(results, "month", Timeline(results).months()) if _is_long(results) else pd.DataFrame()


def worst_days(results: Stored) -> pd.DataFrame:
    if not _is_long(results):
        return pd.DataFrame()
    order = {"shed (MWh)": False, "violations": False, "guaranteed (%)": True, "cost for each MWh": False}
    days = _sums(results, "day", Timeline(results).days())
    return days.sort_values(list(order), ascending=list(order.values()), kind="stable").head(WORST_DAYS)


def months(results: Stored) -> Figure | None:
    if not _is_long(results):
        return None
    table, month_of_hour = with_fuels(results), Timeline(results).months()
    by_hour = table.groupby(["hour", "fuel"]).mw.sum().unstack(fill_value=0)
    by_month = by_hour.groupby(month_of_hour, sort=False).sum()
    figure = new_figure("Generation by fuel, in each month", "Month (name)", "Energy (MWh)", 400)
    for fuel, colour in colours(list(by_month.columns)).items():
        figure.add_bar(x=by_month.index, y=by_month[fuel], name=text(fuel), marker_color=colour)
    return figure.update_layout(barmode="relative", legend_traceorder="reversed", xaxis_type="category")


def _duration_curves(title: str, y_title: str, curves: dict[str, pd.Series]) -> Figure:
    """Both ends keep every hour, since the peaks are there."""
    figure = new_figure(title, "Time at or over the value (h)", y_title, 340)
    for (name, hourly), colour in zip(curves.items(), (style.BLACK, style.BLUE), strict=False):
        falling = np.sort(hourly.to_numpy())[::-1]
        rank = np.arange(len(falling))
        is_at_an_end = np.minimum(rank, rank[::-1]) < CURVE_POINTS // 10
        shown = is_at_an_end | (rank % (1 + len(rank) // CURVE_POINTS) == 0)
        figure.add_scatter(x=rank[shown] + 1, y=falling[shown], name=name, mode="lines", line={"color": colour})
    return figure


def load_duration(results: Stored) -> Figure | None:
    if not _is_long(results):
        return None
    hours = _by_hour(results)
    curves = {"Load": hours.load_mwh, "Less available renewables": hours.load_mwh - hours.renewable_mwh}
    return _duration_curves("Duration curves of the load", "Power (MW)", curves)


def price_duration(results: Stored) -> Figure | None:
    if not _is_long(results):
        return None
    curves = {"Real time": weighted_price(results["buses"], "price")}
    return _duration_curves(
        "Duration curve of the price, weighted by load", f"Price ({money(results)} per MWh)", curves
    )


def seam_table(results: Stored) -> pd.DataFrame:
    if "seams" not in results.tables:
        return pd.DataFrame()
    seams, states = results["seams"], results["seam_states"]
    differing = states[(states.clock_before_h > 0) != (states.clock_after_h > 0)]
    names = differing.groupby("hour").element.agg(first_few)
    columns = {
        "before hour": seams.hour.map(Timeline(results).label),
        "units that differ": seams.units_differing,
        "which": seams.hour.map(names).fillna(""),
        "energy made (MWh)": seams.made_mwh,
        "energy lost (MWh)": seams.lost_mwh,
        "charged": seams.cost,
        "segment played again": seams.played_again.map({0: "no", 1: "yes"}),
    }
    return pd.DataFrame(columns)
