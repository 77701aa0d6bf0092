"""report.html: one file that needs no network."""

from collections.abc import Callable
from html import escape

import pandas as pd
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from cosim.report import run_figures as run
from cosim.report import study_figures as study
from cosim.report.network_figure import network
from cosim.results.stored import Stored
from cosim.results.summary import in_words

Maker = Callable[[Stored], Figure | None]
MAKERS: dict[str, list[Maker]] = {
    "plan": [run.bounds],
    "run": [
        run.dispatch,
        run.violations,
        run.wind,
        run.commitment,
        run.stored_energy,
        run.storage_value,
        run.line_loading,
        network,
        run.bounds,
    ],
    "validate": [study.cost_histogram, run.bounds],
    "compare": [study.cost_distributions, study.paired_differences, study.cost_against_risk],
    "sweep": [study.sweep_cost, study.sweep_shedding, study.sweep_curtailment],
}
FIGURES = {command: {maker.__name__: maker for maker in makers} for command, makers in MAKERS.items()}
MOST_ROWS = 100
POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h1 { margin-bottom: 0; overflow-wrap: anywhere; }
.answer { background: #f1f6fa; border-left: 5px solid #0072B2; padding: .5em 1.2em; margin: 1em 0 2em; }
.answer.trouble { background: #fdf3ea; border-color: #D55E00; }
.answer p { margin: .4em 0; } .answer p:first-child { font-size: 1.25em; font-weight: 600; }
section { margin: 1.5em 0; overflow-x: auto; } footer { color: #555; font-size: .85em; overflow-wrap: anywhere; }
table { border-collapse: collapse; font-size: .85em; }
th, td { padding: .25em .7em; text-align: right; white-space: nowrap; border: 0; border-bottom: 1px solid #ddd; }
"""


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _table(results: Stored) -> str:
    """The study's own table, or a run's largest violations."""
    command = results.summary["command"]
    table, title = pd.DataFrame(), "Results"
    if command in ("compare", "sweep"):
        table = results[command]
    elif command == "run" and results.summary["violations"]:
        table, title = results["violations"].nlargest(20, "amount").sort_index(), "The largest violations"
    if table.empty:
        return ""
    cut = f" (the first {MOST_ROWS} of {len(table)} rows)" * (len(table) > MOST_ROWS)
    html = table.head(MOST_ROWS).to_html(index=False, na_rep="", float_format=_number, border=0)
    return f"<h2>{title}{cut}</h2><section>{html}</section>"


def render(results: Stored) -> str:
    summary = results.summary
    figures = {name: maker(results) for name, maker in FIGURES[summary["command"]].items()}
    charts = [
        figure.to_html(
            full_html=False, include_plotlyjs=False, auto_play=False, div_id=name, config={"displaylogo": False}
        )
        for name, figure in figures.items()
        if figure is not None
    ]
    trouble = any(summary.get(key) for key in ("violations", "traces_with_violation", "failed"))
    title = escape(f"cosim {summary['command']}: {summary['scenario']}")
    warnings = summary.get("warnings", [])
    assumed, warned = (
        "".join(f"<li>{escape(line)}</li>" for line in lines)
        for lines in (summary["assumptions"][len(warnings) :], warnings)
    )
    versions = ", ".join(f"{name} {number}" for name, number in summary["versions"].items())
    provenance = f"Seed {summary['seed']}. Input hash {summary['input_hash']}. {versions}."
    return "\n".join(
        [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
            f"<title>{title}</title><style>{STYLE}</style><script>{get_plotlyjs()}</script></head><body>",
            f"<h1>{title}</h1><p>{escape(summary['description'] or '')}</p>",
            f'<div class="answer{" trouble" * trouble}">',
            *(f"<p>{escape(line)}</p>" for line in in_words(summary)),
            "</div>",
            f"<h2>Not modelled</h2><ul>{warned}</ul>" if warned else "",
            _table(results),
            *(f"<section>{chart}</section>" for chart in charts),
            f"<h2>Assumed</h2><ul>{assumed}</ul>" if assumed else "",
            f"<footer>{escape(provenance)}</footer>",
            "</body></html>",
        ]
    )
