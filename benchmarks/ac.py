"""`physics: ac` on RTS-GMLC and on pglib-opf. Each piece is saved. COSIM_TEST_DATA names the folder with rts-gmlc."""

import re

from any_grid import scenario_of

import cosim
from common import PGLIB, header, main, row, saved, timed

RUNS = {
    "The week from 2020-03-09": {"start": "2020-03-09", "hours": 168},
    "The week from 2020-08-10": {"start": "2020-08-10", "hours": 168},
    "2020-07-06, in steps": {"start": "2020-07-06", "hours": 24, "dispatch_every_min": 5},
}
CASES = ("case5_pjm", "case24_ieee_rts", "case39_epri", "case57_ieee", "case118_ieee")
EXACT = {"name": "deterministic", "mip_gap": 0, "reserve_load_share": 0, "reserve_renewable_share": 0}


def _run(changes):
    path, needed = scenario_of("rts")
    results, seconds = timed(lambda: cosim.run(cosim.load(path, needed | changes)))
    summary, in_steps = results.summary, "steps" in results.summary
    rows = results["steps" if in_steps else "hours"]
    found = {"seconds": seconds, "cost": summary["total_cost"], "guaranteed": float(rows.guaranteed.mean())}
    if "physics" not in summary:
        return found
    assert cosim.audit(results) == []
    key, lines = "step" if in_steps else "hour", results["line_steps" if in_steps else "lines"]
    promised = lines[lines[key].isin(rows[key][rows.guaranteed == 1])]
    return found | {
        "losses": summary["ac_losses_mwh"] / results["buses"].load_mw.sum(),
        "within": float(rows.within_allowance.mean()),
        "broken": summary["violations_when_guaranteed"],
        "over_mva": float((promised.flow_mva - promised.limit_mw).max()),
        "kinds": {kind: own["count"] for kind, own in summary["violations_by_kind"].items()},
    }


def rts():
    header("RTS-GMLC", "Guaranteed (in DC)", "Within the allowance", "Broken", "Losses", "Cost", "Time", "Findings")
    for label, changes in RUNS.items():
        ac, dc = (saved(_run, changes | {"physics": physics})[0] for physics in ("ac", "dc"))
        row(
            label,
            f"{ac['guaranteed']:.1%} ({dc['guaranteed']:.1%})",
            f"{ac['within']:.1%}",
            f"{ac['broken']}, and {ac['over_mva']:.2f} MVA over at most",
            f"{ac['losses']:.1%}",
            f"{ac['cost'] / dc['cost'] - 1:+.1%}",
            f"{ac['seconds']:.0f} s, {ac['seconds'] / dc['seconds']:.1f} times",
            ac["kinds"],
        )


def _one_hour(case):
    """As in an OPF, every unit runs."""
    sections = {"hours": 1, "physics": "ac", "grid": {"file": PGLIB / "opf" / f"pglib_opf_{case}.m"}, "operator": EXACT}
    running = {f"units.{unit.name}.must_run": True for unit in cosim.build(**sections).spec.units}
    results = cosim.run(cosim.build(**sections, edits=running))
    assert cosim.audit(results) == []
    return results.summary["total_cost"], {
        kind: own["count"] for kind, own in results.summary["violations_by_kind"].items()
    }


def pglib():
    baseline = (PGLIB / "opf" / "BASELINE.md").read_text(encoding="utf-8")
    header("pglib-opf", "Cost", "Published AC optimum", "Difference", "Findings")
    for case in CASES:
        published = float(re.search(rf"\| pglib_opf_{case} \|(?:[^|]*\|){{3}}([^|]*)", baseline)[1])
        cost, kinds = saved(_one_hour, case)[0]
        row(f"`{case}`", f"{cost:,.0f}", f"{published:,.0f}", f"{cost / published - 1:+.2%}", kinds)


if __name__ == "__main__":
    main(rts, pglib)
