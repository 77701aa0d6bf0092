"""Ten months of RTS-GMLC in segments, and what a second worker is worth. Run it on an idle machine with two cores.

Each time is that of a whole command, with its report. Each piece is saved, with its folder, in benchmarks/saved.
"""

import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from playwright.sync_api import sync_playwright

import cosim
from common import SAVED, SCENARIOS, header, main, row, saved, timed, yes

SEGMENTS = "{length_h: 336, warm_up_h: 48}"
MARCH = "2020-03-01"
TEN_MONTHS_H, MONTH_H, WEEK_H = 306 * 24, 31 * 24, 168
EIGHT_WEEKS = "2020-09-07", 8 * WEEK_H
TRACES = 5000
REPEATS = 5


def _command(*arguments):
    """Its seconds, and the most memory in MB that one of its processes had."""
    line = [sys.executable, "-m", "cosim", *map(str, arguments)]
    _, seconds = timed(subprocess.run, line, check=True, stdout=subprocess.DEVNULL, cwd=SAVED)
    return {"seconds": seconds, "memory": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3}


def _rts_command(start, hours, in_segments, jobs):
    out = SAVED / f"rts-{start}-{hours}-{'segments' if in_segments else 'unbroken'}-{jobs}"
    shutil.rmtree(out, ignore_errors=True)  # a resumed run would look quick
    changes = {"start": start, "hours": hours} | ({"segments": SEGMENTS} if in_segments else {})
    if data := os.environ.get("COSIM_TEST_DATA"):
        changes["grid.file"] = Path(data, "rts-gmlc").resolve()
    options = [f"--set={key}={value}" for key, value in changes.items()]
    figures = _command("run", SCENARIOS / "rts_gmlc.yaml", *options, "--jobs", jobs, "--out", out)
    return figures | {"folder": out.name}


def rts_run(start, hours, in_segments=True, jobs=2):
    SAVED.mkdir(exist_ok=True)
    figures = saved(_rts_command, start, hours, in_segments, jobs)[0]
    return figures | {"results": cosim.open_results(SAVED / figures["folder"])}


def length():
    header("RTS-GMLC from March", "Time", "For each week", "Memory")
    runs = {"One month": rts_run(MARCH, MONTH_H), "Ten months": rts_run(MARCH, TEN_MONTHS_H)}
    for label, run in runs.items():
        weeks = run["results"].summary["hours"] / WEEK_H
        row(label, f"{run['seconds']:.0f} s", f"{run['seconds'] / weeks:.1f} s", f"{run['memory']:.0f} MB")
    print(f"\n{runs['Ten months']['results']}")


def _same_tables(one, other):
    files = [f"{name}.csv" for name in one.tables]
    return all((one.folder / name).read_bytes() == (other.folder / name).read_bytes() for name in files)


def seams():
    one, two = (rts_run(*EIGHT_WEEKS, jobs=jobs) for jobs in (1, 2))
    unbroken = rts_run(*EIGHT_WEEKS, in_segments=False)
    header("Eight weeks", "Time", "Operating cost", "Against unbroken", "Hours guaranteed", "Hours outside the set")
    for label, run in {"Unbroken": unbroken, "Segments, one worker": one, "Segments, two workers": two}.items():
        summary = run["results"].summary
        over = summary["operating_cost"] / unbroken["results"].summary["operating_cost"] - 1
        costs = f"{summary['operating_cost']:,.0f}", f"{over:+.3%}"
        row(label, f"{run['seconds']:.0f} s", *costs, summary["hours_guaranteed"], summary["hours_outside_set"])
    print(f"\nPlayed again: {two['results'].summary['seam_played_again']} of {len(two['results']['seams'])} seams.")
    print(f"Two workers over one: {one['seconds'] / two['seconds']:.2f}.")
    print(f"The same tables: {yes(_same_tables(one['results'], two['results']))}.")


def _traces_s(count, jobs, copies):
    """With a plan that is made already. The copies run at the same time, and share nothing."""
    example = SCENARIOS / "wind_high.yaml"
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(copies) as threads:
        _command("plan", example, "--quiet", "--out", plan := Path(folder, "plan"))
        line = "validate", example, "--quiet", "--plan", plan, "--traces", count, "--jobs", jobs, "--out"
        runs = threads.map(lambda copy: _command(*line, Path(folder, str(copy))), range(copies))
        return max(run["seconds"] for run in runs)


def traces():
    SAVED.mkdir(exist_ok=True)
    one, two, halves = (saved(_traces_s, *way)[0] for way in ((TRACES, 1, 1), (TRACES, 2, 1), (TRACES // 2, 1, 2)))
    header(f"{TRACES:,} traces of `wind_high`", "Time", "Over one worker")
    for label, seconds in {"One worker": one, "Two workers": two, "Two commands of half each": halves}.items():
        row(label, f"{seconds:.1f} s", f"{one / seconds:.2f}")


def _report_s(folder):
    """Until each chart is drawn, in a fresh page."""
    drawn = "() => [...document.querySelectorAll('.plotly-graph-div')].every(chart => chart.querySelector('.main-svg'))"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))

        def load():
            page = browser.new_page()
            page.goto((folder / "report.html").as_uri())
            page.wait_for_function(drawn)
            page.close()

        return statistics.median(timed(load)[1] for _ in range(REPEATS))


def _use(name, what):
    folder = SAVED / name
    if what == "`open_results`":
        return {"seconds": statistics.median(timed(cosim.open_results, folder)[1] for _ in range(REPEATS))}
    if what == "The same in a new process":
        line = [sys.executable, "-c", f"import cosim; print(cosim.open_results({json.dumps(str(folder))}))"]
        return {"seconds": timed(subprocess.run, line, check=True, stdout=subprocess.DEVNULL)[1]}
    if what == "The report in a browser":
        return {"seconds": _report_s(folder)}
    with tempfile.TemporaryDirectory() as out:
        return _command(
            *{
                "`cosim check` of the resolved scenario": ("check", folder / "scenario.resolved.yaml"),
                "`cosim report`": ("report", folder),
                "`cosim audit`": ("audit", folder),
                "`cosim export`": ("export", folder, "--out", Path(out, "tables.xlsx")),
                "The same as Parquet": ("export", folder, "--format", "parquet", "--out", Path(out, "tables")),
            }[what]
        )


def use():
    folders = rts_run(MARCH, WEEK_H, in_segments=False)["folder"], rts_run(*EIGHT_WEEKS)["folder"]
    header("", "A week", "Eight weeks", "Ratio", "Memory for eight weeks")
    for what in (
        *("`open_results`", "The same in a new process", "The report in a browser"),
        *("`cosim check` of the resolved scenario", "`cosim report`", "`cosim audit`"),
        *("`cosim export`", "The same as Parquet"),
    ):
        week, eight = (saved(_use, folder, what)[0] for folder in folders)
        memory = f"{eight['memory']:.0f} MB" if "memory" in eight else ""
        times = (f"{figures['seconds']:.3g} s" for figures in (week, eight))
        row(what, *times, f"{eight['seconds'] / week['seconds']:.1f}", memory)


if __name__ == "__main__":
    main(length, use, seams, traces)
