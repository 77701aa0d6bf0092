"""report.html: one file that needs no network."""

from collections.abc import Callable, Iterable
from functools import cache
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from cosim.report import answers, cost_figures, limit_figures, long_run, safety_figures, step_figures
from cosim.report import diff_figures as diff
from cosim.report import study_figures as study
from cosim.report.network_figure import network
from cosim.report.style import number, without_round_off
from cosim.results.stored import Stored
from cosim.results.summary import in_words

Maker = Callable[[Stored], Figure | None]


class Part(NamedTuple):
    """A heading of the report, with what stands under it."""

    title: str
    figures: list[Maker]
    table: Callable[[Stored], pd.DataFrame] | None = None
    answer: Callable[[Stored], list[str]] | None = None


PARTS = {
    "plan": [Part("The plan", [cost_figures.bounds])],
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
                limit_figures.line_loading,
                limit_figures.line_losses,
                limit_figures.reserves,
                limit_figures.reserve_prices,
                limit_figures.stored_energy,
                limit_figures.storage_value,
                network,
            ],
            answer=answers.tight,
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
    FIGURES[command] |= FIGURES["plan"]
MOST_ROWS = 100
LONGEST_NAME = 16  # letters, in a cell that is kept on one line
POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h1 { margin-bottom: 0; overflow-wrap: anywhere; }
.answer { background: #f1f6fa; border-left: 5px solid #0072B2; padding: .5em 1.2em; margin: 1em 0 2em; }
.answer.trouble { background: #fdf3ea; border-color: #D55E00; }
.answer p { margin: .4em 0; } .answer p:first-child { font-weight: 600; }
.cards { display: flex; gap: 1em; margin: 1em 0; } .cards p { margin: .2em 0; font-size: .9em; }
.cards a { flex: 1; border: 1px solid #ccc; border-radius: 6px; padding: .6em 1em; color: inherit; text-decoration:
none; }
.cards strong { display: block; font-size: 1.25em; line-height: 1.3; } .cards span { color: #555; }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.6em; break-after: avoid; } .cards, li { overflow-wrap: anywhere; }
section { margin: 1em 0; overflow-x: auto; } footer { color: #555; font-size: .85em; overflow-wrap: anywhere; }
table { border-collapse: collapse; font-size: .85em; } tr, .chart { break-inside: avoid; }
th, td { padding: .25em .7em; text-align: right; vertical-align: top; border: 0; border-bottom: 1px solid #ddd; }
td { white-space: nowrap; } .name, .words { text-align: left; } .words { white-space: normal; }
@media print { body { font-size: 12px; margin: 0; } section { overflow: visible; } .modebar { display: none; } }
"""
FIT_TO_PAPER = """
const charts = () => document.querySelectorAll('.plotly-graph-div');
addEventListener('beforeprint', () => charts().forEach(chart => Plotly.relayout(chart, {width: 680})));
addEventListener('afterprint', () => charts().forEach(chart => Plotly.relayout(chart, {width: null})));
"""


class _ReadOnce(Stored):
    """The figures of one report read each table once."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._read = cache(super().__getitem__)

    def __getitem__(self, table: str) -> pd.DataFrame:
        return self._read(table)


def _table(table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    is_numeric = [pd.api.types.is_numeric_dtype(column) for _, column in table.items()]

    def row(tag: str, values: Iterable[Any]) -> str:
        cells = []
        for value, numeric in zip(values, is_numeric, strict=True):
            shown = "" if pd.isna(value) else escape(number(value))
            attribute = "" if numeric else ' class="words"' if len(shown) > LONGEST_NAME else ' class="name"'
            cells.append(f"<{tag}{attribute}>{shown}</{tag}>")
        return f"<tr>{''.join(cells)}</tr>"

    head = row("th", (name.replace("_", " ") for name in table))
    body = "".join(row("td", values) for values in table.head(MOST_ROWS).itertuples(index=False))
    note = f"<p>The first {MOST_ROWS} of {len(table)} rows.</p>" if len(table) > MOST_ROWS else ""
    return f"<section><table>{head}{body}</table>{note}</section>"


def _list(title: str, lines: list[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<h2>{title}</h2><ul>{items}</ul>" if lines else ""


def _card(place: int, part: Part, results: Stored) -> str:
    if part.answer is None:
        return ""
    first, *rest = map(escape, part.answer(results))
    more = "".join(f"<p>{line}</p>" for line in rest)
    return f'<a href="#part{place}"><span>{part.title}</span><strong>{first}</strong>{more}</a>'


def _part(place: int, part: Part, results: Stored) -> str:
    settings = {"full_html": False, "include_plotlyjs": False, "auto_play": False, "config": {"displaylogo": False}}
    blocks = [
        f'<section class="chart">{without_round_off(figure).to_html(div_id=maker.__name__, **settings)}</section>'
        for maker in part.figures
        if (figure := maker(results)) is not None
    ]
    if part.table:
        blocks.insert(1 if part.answer else 0, _table(part.table(results)))
    return f'<h2 id="part{place}">{part.title}</h2>{"".join(blocks)}' if any(blocks) else ""


def render(folder: Stored) -> str:
    results = _ReadOnce(folder.folder)
    summary = results.summary
    parts = list(enumerate(PARTS[summary["command"]]))
    cards = "".join(_card(place, part, results) for place, part in parts)
    has_trouble = any(summary.get(key) for key in ("violations", "traces_with_violation", "failed"))
    title = escape(f"cosim {summary['command']}: {summary['scenario']}")
    warnings = summary.get("warnings", [])  # a diff has none
    assumptions = summary.get("assumptions", [])[len(warnings) :]  # that list begins with the warnings
    versions = ", ".join(f"{name} {number}" for name, number in summary["versions"].items())
    of_the_input = f"Seed {summary['seed']}. Input hash {summary['input_hash']}. " if "seed" in summary else ""
    provenance = f"{of_the_input}{versions}."
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{title}</title><style>{STYLE}</style><script>{get_plotlyjs()}</script></head><body>",
            f"<h1>{title}</h1><p>{escape(summary['description'] or '')}</p>",
            f'<div class="cards">{cards}</div>',
            '<div class="answer trouble">' if has_trouble else '<div class="answer">',
            *(f"<p>{escape(line)}</p>" for line in in_words(summary)),
            "</div>",
            _list("Not modelled", warnings),
            *(_part(place, part, results) for place, part in parts),
            _list("Assumed", assumptions),
            f"<footer>{escape(provenance)}</footer><script>{FIT_TO_PAPER}</script>",
            "</body></html>",
        ]
    )
