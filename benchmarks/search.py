"""What each part of the MILP search is worth: the same work with all parts, without one, and by HiGHS alone.

Each variant adds the same lazy rows, and runs on one core. This script reaches into private names to switch parts off.
Each piece is saved in benchmarks/saved. It needs `nrel-118/` in the folder that COSIM_TEST_DATA names.
"""

import os
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
from hard_sets import SETS

import cosim
from common import BUDGET, header, main, row, rts, saved, wind_high
from cosim.solver.lp import Lp

GIVE_UP = 3  # times the seconds with all parts
DETERMINISTIC = {"operator": {"name": "deterministic", "mip_gap": 0.01, "horizon_h": 24, "replan_every_h": 6}}
WITHOUT = {  # what is replaced, and by what
    "Without local search": {"diving.Diver.improve": lambda *_: None},
    "Without root cuts": {"strategies.root_cuts": lambda *_: nullcontext(lambda _: -np.inf)},
    "Without the second dive": {"strategies._unsettled_groups": lambda _, relaxed: np.zeros(len(relaxed), dtype=bool)},
    "Without the short MILP": {"heuristics.PrimalHeuristics.search_near": lambda *_, **__: None},
    "HiGHS alone": {
        "strategies.DiveAndCut.run": lambda *_: None,
        "strategies.DiveThenBranch.run": lambda *_: None,
        "search.Search.brief_dive_closes_the_gap": lambda _: True,
    },
}


def nrel(day, changes=None):
    week = Path(os.environ["COSIM_TEST_DATA"], "nrel-118", "week.yaml")
    return cosim.load(week, {"start": day, "hours": 24} | (changes or {}))


INSTANCES = {
    "IEEE 118, budget 4, gap 0.5 %": lambda: cosim.plan(wind_high(BUDGET)),
    "IEEE 118, must-take wind and load": lambda: cosim.plan(wind_high(SETS["Must-take wind, and load"])),
    "IEEE 118, box": lambda: cosim.plan(wind_high()),
    "RTS-GMLC, 03-12, `radp`": lambda: cosim.run(rts("2020-03-12")),
    "RTS-GMLC, 03-12, `deterministic`": lambda: cosim.run(rts("2020-03-12", DETERMINISTIC)),
    "RTS-GMLC, 10-20, `deterministic`": lambda: cosim.run(rts("2020-10-20", DETERMINISTIC)),
    "NREL-118, 05-20, `radp`": lambda: cosim.plan(nrel("2024-05-20")),
    "NREL-118, 05-20, `deterministic`": lambda: cosim.plan(nrel("2024-05-20", DETERMINISTIC)),
}


class _TooLong(BaseException):
    pass


def _seconds(instance, variant, most_s):
    """Of CPU time. None if it takes more than `most_s`."""
    run_lp, began = Lp.run, time.process_time()

    def in_time(lp):
        if time.process_time() - began > most_s:
            raise _TooLong
        lp.highs.cbMipInterrupt.subscribe(lambda event: time.process_time() - began > most_s and event.interrupt())
        return run_lp(lp)

    with ExitStack() as stack:
        for name, replacement in WITHOUT.get(variant, {}).items():
            stack.enter_context(patch(f"cosim.solver.{name}", replacement))
        stack.enter_context(patch.object(Lp, "run", in_time) if variant else nullcontext())
        try:
            INSTANCES[instance]()
        except (_TooLong, cosim.SolverError):
            if time.process_time() - began < most_s:
                raise
    return None if (seconds := time.process_time() - began) > most_s else seconds


def parts():
    header("CPU seconds", "All parts", *WITHOUT)
    for instance in INSTANCES:
        whole = saved(_seconds, instance, None, 1e9)[0]
        most_s = round(GIVE_UP * whole)
        each = (saved(_seconds, instance, variant, most_s)[0] for variant in WITHOUT)
        row(instance, f"{whole:.1f}", *(f"over {most_s}" if seconds is None else f"{seconds:.1f}" for seconds in each))


if __name__ == "__main__":
    main(parts)
