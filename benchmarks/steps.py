"""RTS-GMLC against its real five-minute actuals, with the settings of rts_week.yaml. Each run is saved."""

import cosim
from common import WEEKS, header, main, peak_memory_mb, row, rts, saved, timed
from cosim.studies.monte_carlo import Batch, Player
from cosim.studies.traces.making import TraceSet
from real_wind import HARD_DAY

STEPS = {"dispatch_every_min": 5}
FIGURES = ("total_cost", "operating_cost", "shed_mwh", "violations", "violations_when_guaranteed")
STEP_FIGURES = ("steps", "steps_guaranteed", "steps_outside_set")
TRACES, PART = 200, 10


def _run(start, changes):
    return cosim.run(rts(start, {"hours": 168} | changes))


def _week_in_steps(start, changes, audited):
    """The time is from the scenario's file to the finished tables."""
    results, seconds = timed(_run, start, changes)
    summary = results.summary
    figures = {key: summary[key] for key in FIGURES} | {key: summary.get(key, 0) for key in STEP_FIGURES}
    figures |= {"load_mwh": results["buses"].load_mw.sum(), "seconds": seconds}
    memory = peak_memory_mb()
    assert not audited or cosim.audit(results) == []
    return figures | {"memory": memory}


def total(changes, starts, audited=True):
    runs = [saved(_week_in_steps, start, changes, audited)[0] for start in starts]
    return {key: (max if key == "memory" else sum)(run[key] for run in runs) for key in runs[0]}


def columns(first):
    header(
        first, "Total cost", "Operating", "Penalties", "Shed MWh", "Steps guaranteed", "Violations (guaranteed)", "Time"
    )


def show(label, figures):
    row(
        label,
        *(f"{figures[key]:,.0f}" for key in ("total_cost", "operating_cost")),
        f"{figures['total_cost'] - figures['operating_cost']:,.0f}",
        f"{figures['shed_mwh']:,.1f} ({figures['shed_mwh'] / figures['load_mwh']:.4%})",
        f"{figures['steps_guaranteed'] / max(figures['steps'], 1):.2%}",
        f"{figures['violations']} ({figures['violations_when_guaranteed']})",
        f"{figures['seconds']:.0f} s, {figures['memory']:.0f} MB",
    )


def robust():
    columns("Week")
    for starts in (*zip(WEEKS), WEEKS):
        label = starts[0] if len(starts) == 1 else "All"
        show(f"{label}, `radp` in steps", total(STEPS, starts))
        show(f"{label}, `radp` by the hour", total({}, starts, audited=False))
    figures = total(STEPS, WEEKS)
    row("Steps outside the set", f"{figures['steps_outside_set'] / figures['steps']:.2%}")


def _extreme_steps(day, first):
    """These are the traces of `cosim validate --kind extreme`, a few at a time."""
    scenario = rts(day, STEPS)
    return Player(scenario, None, TraceSet("extreme", TRACES)).play(Batch(range(first, first + PART)))


def extreme():
    rows = [trace for first in range(1, TRACES + 1, PART) for trace in saved(_extreme_steps, HARD_DAY, first)[0]]
    header(f"{TRACES} extreme traces", "In the set", "With a violation", "In a guaranteed step", "Steps guaranteed")
    counts = (sum(trace[key] > 0 for trace in rows) for key in ("in_set", "violations", "violations_when_guaranteed"))
    row(
        HARD_DAY,
        *counts,
        f"{sum(trace['steps_guaranteed'] for trace in rows) / sum(trace['steps'] for trace in rows):.2%}",
    )


if __name__ == "__main__":
    main(robust, extreme)
