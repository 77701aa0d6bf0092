"""How time and memory grow: with traces, with days, and with the size of the input."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cosim
from common import SCENARIOS, apart, header, main, row, timed, wind_high, yes
from cosim.agents.protocol import silent
from cosim.checks.flows import FlowChecker
from cosim.results.plan_file import SavedPlan
from cosim.simulation.processes import Simulation
from cosim.studies.traces import TraceMaker, TraceSet
from cosim.system.decision import injections_mw

HOURLY_TRACES = 50  # those with a rundcpp in each hour; their time is scaled to 1,000


def _validate(plan, count, jobs):
    results, seconds = timed(cosim.validate, wind_high(), count, plan=plan, jobs=jobs)
    return seconds, (results.folder / "traces.csv").read_bytes()


def _hour_by_hour(plan):
    """Seconds for each trace: of the whole loop with rundcpp, of rundcpp alone, and of the batch check alone."""
    scenario = wind_high()
    simulation = Simulation(scenario, True, SavedPlan.read(plan).plan, silent)
    maker = TraceMaker(scenario, TraceSet("sampled", HOURLY_TRACES))
    list(simulation.windows(scenario.actual))  # builds the LPs and the net
    windows, whole = timed(lambda: [next(simulation.windows(maker.trace(n + 1))) for n in range(HOURLY_TRACES)])
    days = [injections_mw(scenario.system, window.decision, window.realisation) for window in windows]
    topology = FlowChecker(scenario.network, [0]).topology(())
    _, hourly = timed(lambda: [topology.run(hour) for day in days for hour in day])
    _, batch = timed(lambda: [topology.run_batch(day) for day in days])
    return np.array([whole, hourly, batch]) / HOURLY_TRACES


def _plan(folder):
    cosim.plan(wind_high(), out=folder)


def traces():
    with tempfile.TemporaryDirectory() as folder:
        apart(_plan, folder)  # on Linux, a child's peak memory starts at its parent's
        _traces(Path(folder))


def _traces(plan):
    whole, hourly, batch = 1000 * apart(_hour_by_hour, plan)[0]
    header("Work on `wind_high`", "Seconds", "Faster than hourly `rundcpp`", "Memory", "Same `traces.csv`")
    row("Flow checks of 1,000 traces, hourly `rundcpp`", f"{hourly:.0f}", "", "", "")
    row("The same in batches", f"{batch:.2f}", f"{hourly / batch:.0f} times", "", "")
    row("1,000 traces dispatched, with hourly `rundcpp`", f"{whole:.0f}", "", "", "")
    first = None
    for count, jobs in ((1000, 1), (1000, 2), (100, 1)):
        (seconds, table), memory = apart(_validate, plan, count, jobs)
        first = first or table
        ratio = f"{whole / seconds:.1f} times" if count == 1000 else ""
        memory = f"{memory:.0f} MB" if jobs == 1 else ""
        row(
            f"`validate`, {count:,} traces, `--jobs {jobs}`",
            f"{seconds:.1f}",
            ratio,
            memory,
            yes(first.startswith(table)),
        )


def _roll(days):
    series = {"loads.town.mw": [120, 130, 170, 220, 230, 160] * 4 * days, "renewables.wind.forecast_mw": 60}
    scenario = cosim.load(SCENARIOS / "three_bus.yaml", series | {"hours": 24 * days, "operator.mip_gap": 0.01})
    cosim.run(scenario.changed({"hours": 6, "loads.town.mw": 120}))  # the imports are not timed
    results, seconds = timed(cosim.run, scenario)
    assert cosim.audit(results) == []
    return seconds


def days():
    header("Days of three buses with `radp`", "Seconds", "For each day", "Memory")
    for count in (4, 40):
        seconds, memory = apart(_roll, count)
        row(count, f"{seconds:.1f}", f"{seconds / count:.2f}", f"{memory:.0f} MB")


def _read(path):
    load = cosim.load  # the imports are not timed
    return timed(load, path)[1]


def _series(folder, size):
    stamps = pd.date_range("2020-01-01", periods=size, freq="5min")
    pd.DataFrame({"time": stamps, "mw": np.arange(size) % 97}).to_csv(folder / "load.csv", index=False)
    return f"start: 2020-01-01\nhours: {size // 12}\nloads: [{{mw: {{file: load.csv, column: mw}}}}]\n" + _units(
        folder, 1
    )


def _units(_, size):
    return "units:\n" + "".join(f"  - {{name: G{n}, p_max_mw: 100, cost_per_mwh: 10}}\n" for n in range(size))


def reading():
    header("Input", "Seconds", "Memory")
    for label, write, small in (("rows of a 5-minute series", _series, 96_000), ("units in YAML", _units, 2_000)):
        for size in (small, 10 * small):
            with tempfile.TemporaryDirectory() as folder:
                text = write(Path(folder), size)
                (path := Path(folder, "s.yaml")).write_text(text if "loads" in text else text + "loads: [{mw: 5}]\n")
                seconds, memory = apart(_read, path)
            row(f"{size:,} {label}", f"{seconds:.1f}", f"{memory:.0f} MB")


if __name__ == "__main__":
    main(traces, days, reading)
