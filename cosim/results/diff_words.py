"""The summary of `cosim diff` in plain words."""

from typing import Any

MOST_INPUTS = 8
MOST_FUELS = 5
FIGURES = {
    "co2_t": ("CO2", " t"),
    "curtailed_mwh": ("Curtailment", " MWh"),
    "mean_price": ("The mean price", ""),
    "congestion_rent": ("Congestion rent", ""),
    "shed_mwh": ("Shed load", " MWh"),
    "violations": ("The count of violations", ""),
    "hours_guaranteed": ("The count of guaranteed hours", ""),
}


def amount(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{round(value, 3):z.4g}"


def _moved(name: str, unit: str, figure: dict[str, float | None]) -> str | None:
    first, second = figure["first"], figure["second"]
    if first is None or second is None or abs(second - first) < 0.001:
        return None
    share = f", or {(second - first) / abs(first):+.2%}" if abs(first) >= 0.001 else ""
    way = "rose" if second > first else "fell"
    return f"{name} {way} by {amount(abs(second - first))}{unit}{share}: from {amount(first)} to {amount(second)}."


def _cost_words(summary: dict[str, Any]) -> list[str]:
    """The runs are ranked by the first of their figures. The cost that was paid follows if it says anything else."""
    figures = summary["figures"]
    paid = "total_cost" if "total_cost" in figures else "operating_cost"
    if (ranked := next(iter(figures))) != paid and figures[ranked] != figures[paid]:
        also = _moved(f"Without the change in stored energy, the {paid.replace('_', ' ')}", "", figures[paid])
        return [*_ranking_words(summary, ranked), *filter(None, [also])]
    return _ranking_words(summary, paid)


def _ranking_words(summary: dict[str, Any], key: str) -> list[str]:
    name, figure = f"The {key.replace('_', ' ')}", summary["figures"][key]
    currency = f" {summary['currency']}" if summary["currency"] else ""
    if not (moved := _moved(name, currency, figure)):
        return [f"{name} is the same: {amount(figure['first'])}{currency}."]
    if summary["cost_within_gaps"] is None:
        return [moved, "A plan gave no gap, so part of that may be the solver's."]
    first, second = summary["gaps"]
    gaps = f"{first:z.2%} and {second:z.2%}, which are worth {amount(summary['gap_cost'])} together"
    if summary["cost_within_gaps"]:
        return [moved, f"That is within the plans' gaps of {gaps}. Lower operator.mip_gap to tell the runs apart."]
    return [moved, f"That is more than the plans' gaps of {gaps}."]


def diff_words(summary: dict[str, Any]) -> list[str]:
    inputs = summary["inputs"]
    more = f"; and {len(inputs) - MOST_INPUTS} more, in inputs.csv" if len(inputs) > MOST_INPUTS else ""
    lines = _cost_words(summary)
    lines.append(f"The inputs that differ: {'; '.join(inputs[:MOST_INPUTS])}{more}." if inputs else "No input differs.")
    fuels = sorted(summary["fuel_mwh"].items(), key=lambda fuel: -abs(fuel[1]))[:MOST_FUELS]
    if moved := [f"{name} {'+' if mwh > 0 else ''}{amount(mwh)}" for name, mwh in fuels if abs(mwh) >= 0.001]:
        lines.append(f"Generation, in MWh: {', '.join(moved)}.")
    found = (_moved(*words, summary["figures"][key]) for key, words in FIGURES.items() if key in summary["figures"])
    return [*lines, *filter(None, found), *summary["notes"]]
