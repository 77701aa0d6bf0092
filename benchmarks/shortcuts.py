"""What each shortcut of the search is worth: the same work with it and without it, on one core.

This script reaches into private names to switch them off. Each piece is saved in benchmarks/saved.
"""

from contextlib import nullcontext
from unittest.mock import patch

from hard_sets import SETS

import cosim
from common import BUDGET, header, main, row, rts, saved, wind_high
from cosim.solver.lp import Lp

SWITCHES = {  # a name, and what replaces it
    "The reward for wide ranges": ("cosim.commitment.worst_case.WIDTH_SHARE", 0),
    "The last plan's lines": ("cosim.commitment.model.CommitmentModel.for_the_next_plan", lambda _: {}),
    "A new path when the bounds stall": ("cosim_operators.radp.leave_a_stall", lambda _: None),
}
INSTANCES = {
    "Budget 2, gap 1 %": lambda: wind_high(SETS["Budget 2"] | {"operator.mip_gap": 0.01}),
    "Budget 4, gap 1 %": lambda: wind_high(BUDGET | {"operator.mip_gap": 0.01}),
    "Secure RTS-GMLC, 07-06": lambda: rts("2020-07-06", {"security": {"lines": "all"}}),
    "Secure RTS-GMLC, 10-27": lambda: rts("2020-10-27", {"security": {"lines": "all"}}),
}


def _run(instance, shortcut):
    """The seconds of all plans, the simplex iterations of all LPs, the passes of the inner loop, and the cost."""
    run_lp, iterations = Lp.run, []

    def counting(lp):
        before = lp.iterations
        status = run_lp(lp)
        iterations.append(lp.iterations - before)
        return status

    with patch(*SWITCHES[shortcut]) if shortcut else nullcontext(), patch.object(Lp, "run", counting):
        summary = cosim.run(INSTANCES[instance]()).summary
    seconds, passes = (sum(plan[key] for plan in summary["plans"]) for key in ("seconds", "iterations"))
    return seconds, sum(iterations), passes, summary["total_cost"]


def _table(shortcut, *instances):
    header(shortcut, "With: time, iterations, passes, cost", "Without")
    for instance in instances:
        runs = [saved(_run, instance, switched_off)[0] for switched_off in (None, shortcut)]
        row(instance, *("{:.1f} s, {:,}, {}, {:,.0f}".format(*figures) for figures in runs))


def wide_ranges():
    _table("The reward for wide ranges", "Budget 2, gap 1 %", "Budget 4, gap 1 %")


def last_lines():
    _table("The last plan's lines", "Secure RTS-GMLC, 07-06", "Secure RTS-GMLC, 10-27")


def stalls():
    _table("A new path when the bounds stall", "Budget 2, gap 1 %")


if __name__ == "__main__":
    main(wide_ranges, last_lines, stalls)
