"""The finished windows of a run that was interrupted in format 1, in today's form."""

import io
from typing import Any

import numpy as np
import pandas as pd

from cosim.agents.protocol import Plan, PlanSummary
from cosim.checks.findings import ADVISORY
from cosim.results.csv_text import DECIMALS
from cosim.scenario.scenario import Scenario
from cosim.simulation.guarantee import Guarantee
from cosim.simulation.window import Seam
from cosim.system.state import Down, availability


def upgraded_window(part: dict[str, Any], scenario: Scenario, seam: Seam) -> dict[str, Any]:
    """Format 1 kept no dispatch ranges, so its hours are guaranteed as it promised: until one leaves the set."""
    tables = {
        name: pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False) for name, text in part["tables"].items()
    }
    hours = tables["hours"]
    summary = PlanSummary.model_validate(part["plan"])
    rows = hours.hour.astype(int).to_numpy() - 1
    problem = scenario.problem(scenario.actual[: seam.hour], seam.state, seam.last_errors)
    guarantee = Guarantee(problem, Plan(problem.unit_available, summary))
    forecast = scenario.uncertainty.forecast[rows]
    real = scenario.actual[rows] * [
        availability(forecast.shape[1], Down.at(row, scenario.outages).renewables) for row in rows
    ]
    covered = (hours.in_set == "1").to_numpy() & summary.certified
    guaranteed = np.logical_and.accumulate(covered & (hours.as_planned == "1").to_numpy())
    tables["hours"] = hours.assign(
        shortfall_mw=((forecast - real) @ scenario.system.sources.net_injection).round(DECIMALS),
        covered_shortfall_mw=guarantee.covered_shortfall_mw(forecast).round(DECIMALS),
        covered_share=guarantee.shares[: len(rows)],
        began_safe=np.append(summary.certified, guaranteed[:-1]).astype(int),
        covered=covered.astype(int),
        guaranteed=guaranteed.astype(int),
    )
    tables["units"] = tables["units"].assign(planned_on=tables["units"].on, box_low_mw="", box_high_mw="")
    tables["renewables"] = tables["renewables"].assign(expected_mw=tables["renewables"].forecast_mw, cost=0.0)
    tables["storage"], tables["lines"] = (
        tables["storage"].assign(spill_mw=0.0, cost=0.0),
        tables["lines"].assign(cost=0.0),
    )
    found = tables["violations"] = tables["violations"].assign(cause="")
    broken = found.hour.astype(int).isin(rows[guaranteed] + 1) & ~found.kind.str.startswith(ADVISORY)
    return part | {
        "tables": {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()},
        "sums": part["sums"]
        | {"hours_guaranteed": int(guaranteed.sum()), "violations_when_guaranteed": int(broken.sum())},
        "plan": summary.model_dump(mode="json"),
        "last_on": None,  # no unit had a notice
    }
