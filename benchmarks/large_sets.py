"""Sets with too many vertices to try, at the paper's sizes, against the curtailable box. Each piece is saved.

The part `exact` reaches into a private name to switch the envelope off.
"""

from unittest.mock import patch

import cosim
from common import POLISH, SCENARIOS, header, main, plan_figures, row, saved, yes

GAP = 0.01
JOBS = 2
TRACES = 1000
EXACT_LIMIT_S = 600
FARMS = (10, 30, 90)
# With 30 farms at 15 % of the energy, some of them overload their lines even at the forecast.
POLISH_WIND_SHARES = {30: 0.1, 90: 0.15, 270: 0.15}


def on_ieee(farms, curtailable=False, deviation=0.1, budget=None):
    """Changes to the example `paper`."""
    uncertainty = {"set": "budget", "budget": budget} if budget else {"set": "box"}
    synthetic = {"synthetic.wind_farms": farms, "synthetic.curtailable": curtailable}
    return synthetic | {"uncertainty": uncertainty | {"deviation": deviation}}


def on_polish(farms):
    wind = {"wind_farms": farms, "wind_share": POLISH_WIND_SHARES[farms], "curtailable": False}
    return POLISH | {"synthetic": POLISH["synthetic"] | wind}


def paper(changes):
    return cosim.load(SCENARIOS / "paper.yaml", changes)


def ieee_cases():
    """Each has a label, its farms, its changes, and those of the curtailable box with the same deviation."""
    for farms in FARMS:
        yield "Must-take, 10 %", farms, on_ieee(farms), on_ieee(farms, True)
    for farms in FARMS:
        for budget in sorted({2, 4, farms // 5}):
            yield f"Budget {budget}, 40 %", farms, on_ieee(farms, True, 0.4, budget), on_ieee(farms, True, 0.4)


def _large_plan(changes):
    return plan_figures(cosim.plan(paper(changes), jobs=JOBS))


def _violated(changes):
    tested = cosim.validate(paper(changes), TRACES, kind="extreme", jobs=JOBS)
    return tested.summary["traces_with_violation"]


def _plan_without_an_envelope(changes):
    with patch("cosim.safety.large_sets.MOST_CORNERS", 0):
        return plan_figures(cosim.plan(paper(changes | {"operator.time_limit_s": EXACT_LIMIT_S}), jobs=JOBS))


def _cells(plan):
    return f"{plan['upper_bound']:,.0f}", f"{plan['mip_gap']:.2%}", yes(plan["certified"])


def ieee():
    header("IEEE 118", "Farms", "Plan", "Box", "Ratio", "`upper_bound`", "Gap", "Certified")
    for label, farms, changes, box in ieee_cases():
        plan, box_s = saved(_large_plan, changes)[0], saved(_large_plan, box)[0]["seconds"]
        row(label, farms, f"{plan['seconds']:.1f} s", f"{box_s:.1f} s", f"{plan['seconds'] / box_s:.1f}", *_cells(plan))


def polish():
    header("Farms", "Plan", "`upper_bound`", "Gap", "Certified", "Memory")
    for farms in POLISH_WIND_SHARES:
        plan, memory = saved(_large_plan, on_polish(farms))
        row(farms, f"{plan['seconds']:.1f} s", *_cells(plan), f"{memory:,.0f} MB")


def exact():
    header("IEEE 118", "Farms", "Without an envelope", "Certified", "The envelope's `upper_bound` over that")
    for label, farms, changes, _ in ieee_cases():
        if farms < max(FARMS):
            plan, other = saved(_large_plan, changes)[0], saved(_plan_without_an_envelope, changes)[0]
            over = plan["upper_bound"] / other["upper_bound"] - 1
            row(label, farms, f"{other['seconds']:.0f} s", yes(other["certified"]), f"{over:+.2%}")


def extreme():
    header("Set", "Farms", f"Of {TRACES:,} extreme traces, with a violation")
    for label, farms, changes, _ in ieee_cases():
        row(label, farms, saved(_violated, changes)[0])
    for farms in POLISH_WIND_SHARES:
        row("`case2383wp_k`", farms, saved(_violated, on_polish(farms))[0])


if __name__ == "__main__":
    main(ieee, polish, exact, extreme)
