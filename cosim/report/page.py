"""report.html: one file that needs no network."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from cosim.report import ac_figures, answers, cost_figures, limit_figures, long_run, safety_figures, step_figures
from cosim.report import diff_figures as diff
from cosim.report import plan_figures as plan
from cosim.report import study_figures as study
from cosim.report.network_figure import network
from cosim.report.style import number, without_round_off
from cosim.results.store.finished import Stored
from cosim.results.summary import in_words

Maker = Callable[[Stored], Figure | None]


class Part(NamedTuple):
    """A heading of the report, with what stands under it."""

    title: str
    figures: list[Maker]
    table: Callable[[Stored], pd.DataFrame] | None = None
    answer: Callable[[Stored], list[str]] | None = None


PARTS = {
    "plan": [
        Part("Who runs?", [plan.schedule, plan.expected_dispatch], plan.unit_table, plan.who_runs),
        Part("How much may be lost?", [plan.cover], answer=plan.may_be_lost),
        Part("The stores", [plan.expected_energy]),
        Part("The bounds", [cost_figures.bounds]),
    ],
    "run": [
        Part(
            "Was it safe?",
            [
                step_figures.swing,
                step_figures.shed_steps,
                step_figures.calls,
                safety_figures.shortfall,
                safety_figures.violations,
                safety_figures.wind,
            ],
            answers.largest_violations,
            answers.safe,
        ),
        Part(
            "What did it cost?",
            [cost_figures.dispatch, cost_figures.prices, cost_figures.commitment],
            answers.costs_by_fuel,
            answers.cost,
        ),
        Part(
            "Where was it tight?",
            [
                limit_figures.limit_costs,
                limit_figures.line_loading,
                limit_figures.line_losses,
                limit_figures.reserves,
                limit_figures.reserve_prices,
                limit_figures.stored_energy,
                limit_figures.storage_value,
                network,
            ],
            limit_figures.costliest,
            answers.tight,
        ),
        Part(
            "Losses and voltages", [ac_figures.losses, ac_figures.voltages], ac_figures.weak_buses, ac_figures.in_words
        ),
        Part("Month by month", [long_run.months], long_run.month_table),
        Part("Duration curves", [long_run.load_duration, long_run.price_duration]),
        Part("The worst days, by shedding, violations, lost guarantee and cost", [], long_run.worst_days),
        Part("What the seams between segments leave", [], long_run.seam_table),
    ],
    "validate": [Part("Results", [study.cost_histogram])],
    "compare": [
        Part(
            "Results", [study.cost_distributions, study.paired_differences, study.cost_against_risk], study.main_columns
        )
    ],
    "sweep": [
        Part(
            "Results",
            [study.sweep_guarantee, study.sweep_risk, study.sweep_cost, study.sweep_shedding, study.sweep_curtailment],
            study.main_columns,
        )
    ],
    "diff": [
        Part("What changed?", [diff.cost_by_hour], diff.figures),
        Part(
            "Generation and emissions",
            [diff.generation_change, diff.unit_change, diff.emission_change, diff.curtailment_by_hour],
        ),
        Part("Prices and congestion", [diff.price_by_hour, diff.price_change, diff.congestion_change]),
        Part("Safety", [diff.guarantee_by_hour, diff.shedding_by_hour]),
        Part("The inputs that differ", [], diff.inputs),
    ],
}
FIGURES = {
    command: {maker.__name__: maker for part in parts for maker in part.figures} for command, parts in PARTS.items()
}
# The bounds are of another dispatch than the one that ran, so no page has them beside its costs.
for command in ("run", "validate"):
    FIGURES[command]["bounds"] = cost_figures.bounds
MOST_ROWS = 100
CHART = {"full_html": False, "include_plotlyjs": False, "auto_play": False, "config": {"displaylogo": False}}
TEMPLATES = Environment(loader=PackageLoader("cosim.report", "."), autoescape=True, trim_blocks=True)


class ReadOnce(Stored):
    """The figures of one report read each table once."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._read = cache(super().__getitem__)

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self._read(table)


def _table(table: pd.DataFrame) -> dict[str, Any]:
    first_rows = table.head(MOST_ROWS).itertuples(index=False)
    return {
        "columns": [name.replace("_", " ") for name in table],
        "kinds": ["number" if pd.api.types.is_numeric_dtype(column) else "name" for _, column in table.items()],
        "rows": [["" if pd.isna(value) else number(value) for value in row] for row in first_rows],
        "count": len(table),
    }


def _filled(part: Part, results: Stored) -> dict[str, Any]:
    """Its blocks are plotly's HTML of each figure, and its table."""
    figures = {maker.__name__: figure for maker in part.figures if (figure := maker(results)) is not None}
    blocks = [without_round_off(figure).to_html(div_id=name, **CHART) for name, figure in figures.items()]
    if part.table and not (table := part.table(results)).empty:
        blocks.insert(1 if part.answer else 0, _table(table))
    return {"title": part.title, "answer": part.answer and part.answer(results), "blocks": blocks}


def render(folder: Stored) -> str:
    results = ReadOnce(folder.folder)
    summary = results.summary
    warnings = summary.get("warnings", [])  # a diff has none
    return TEMPLATES.get_template("page.html").render(
        summary=summary,
        words=in_words(summary),
        parts=[_filled(part, results) for part in PARTS[summary["command"]]],
        warnings=warnings,
        assumptions=summary.get("assumptions", [])[len(warnings) :],  # that list begins with the warnings
        plotly_js=get_plotlyjs(),
    )
