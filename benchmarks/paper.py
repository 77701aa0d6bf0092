"""The paper's experiment on IEEE 118. It draws docs/images/convergence.png."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import cosim
from common import header, main, row, wind_high, yes
from speed import inner_loops

OPERATORS = ["radp", "rfr", "mar", "radp_paper"]
TRACES = 200
TIME_LIMIT_S = 200
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "convergence.png"


def table():
    header("Farms", "Operator", "Iterations", "Plan", "Gap", "Certified", "Mean cost", "Against `radp`", "Violated")
    for farms in (10, 30, 90):
        results = cosim.compare(
            wind_high({"synthetic.wind_farms": farms}), OPERATORS, TRACES, time_limit_s=TIME_LIMIT_S
        )
        for line in results["compare"].itertuples():
            if pd.isna(line.mean_cost):
                row(farms, f"`{line.operator}`", "", line.status, *[""] * 5)
                continue
            time = f"{line.plan_seconds:.0f} s{', out of time' * (line.status != 'ok')}"
            figures = (
                f"{line.iterations:.0f}",
                time,
                f"{line.mip_gap:.2%}",
                yes(line.certified),
                f"{line.mean_cost:,.0f}",
            )
            row(farms, f"`{line.operator}`", *figures, f"{line.difference_share:+.2%}", int(line.traces_with_violation))


def plot():
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    header("Inner loop, 10 farms, budget 4", "Iterations", "Seconds", "Gap")
    for (name, history, seconds), style in zip(inner_loops(10, 30, 300), ("o-", "s--"), strict=True):
        gaps = [100 * bounds.gap for bounds in history]
        axes.semilogy(range(1, len(gaps) + 1), gaps, style, markersize=4, label=f"{name}, {seconds:.0f} s")
        row(f"`{name}`", len(history), f"{seconds:.0f}", f"{history[-1].gap:.2%}")
    axes.set(xlabel="Iteration", ylabel="Gap between the bounds (%)", title="IEEE 118, 10 wind farms, budget 4")
    axes.legend()
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main(table, plot)
