"""The commands. Results go to standard output; progress, warnings and errors go to standard error."""

import logging
import os
import shlex
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli import options as opt
from cosim.cli.interrupt import Watchdog
from cosim.cli.output import Console, cores
from cosim.cli.templates import copy_example
from cosim.errors import CosimError, InputError, SolverError

BROKEN_PROMISE = 1
BAD_INPUT = 2
SOLVER_FAILED = 3
app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"cosim {cosim.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")] = False,
) -> None:
    """Plan a grid's day against uncertain wind, simulate it hour by hour, and check the result."""


@app.command()
def check(file: opt.File, operator: opt.Operator = None, set_: opt.Set = None, seed: opt.Seed = None) -> None:
    """Read and check a scenario, and print what it holds and what was assumed. No solve."""
    scenario = opt.load(file, operator, set_, seed)
    typer.echo(scenario.describe())
    assumed = scenario.assumptions[len(scenario.warnings) :]
    typer.echo(
        "\n  - ".join(["Assumed:", *assumed])
        if assumed
        else f"Nothing {'else ' if scenario.warnings else ''}was assumed."
    )
    for line in scenario.warnings:
        typer.echo(f"warning: {line}", err=True)


@app.command()
def plan(
    file: opt.File,
    out: opt.Out = None,
    operator: opt.Operator = None,
    set_: opt.Set = None,
    seed: opt.Seed = None,
    jobs: opt.Jobs = None,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
    write_model: opt.WriteModel = None,
) -> None:
    """Plan only, and write the schedule. run and validate take the folder with --plan."""
    scenario = opt.load(file, operator, set_, seed)
    with Console("plan", file, out, quiet, scenario, resume) as console:
        results = cosim.plan(
            scenario,
            out=console.out,
            resume=resume,
            progress=console.progress,
            jobs=jobs or cores(),
            write_model=write_model,
        )
        console.show(results)


@app.command()
def run(
    file: opt.File,
    out: opt.Out = None,
    plan: opt.Plan = None,
    operator: opt.Operator = None,
    set_: opt.Set = None,
    seed: opt.Seed = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
) -> None:
    """Plan, simulate hour by hour, check, and write the results."""
    scenario = opt.load(file, operator, set_, seed)
    with Console("run", file, out, quiet, scenario, resume) as console:
        console.show(cosim.run(scenario, plan=plan, **console.study(jobs, scheduler)))


@app.command()
def validate(
    file: opt.File,
    traces: opt.Traces = "200",
    kind: opt.Kind = "sampled",
    factor: opt.Factor = 1.5,
    out: opt.Out = None,
    plan: opt.Plan = None,
    operator: opt.Operator = None,
    set_: opt.Set = None,
    seed: opt.Seed = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
) -> None:
    """Test one plan on many traces. Exits 1 if a promise is broken."""
    scenario = opt.load(file, operator, set_, seed)
    with Console("validate", file, out, quiet, scenario, resume) as console:
        study = console.study(jobs, scheduler)
        results = cosim.validate(scenario, opt.traces(traces), kind=kind, factor=factor, plan=plan, **study)
        console.show(results)
    if results.summary["broken_promises"] or not results.summary["nonanticipative"]:
        raise typer.Exit(BROKEN_PROMISE)


@app.command()
def replay(
    folder: opt.Folder,
    trace: Annotated[int, typer.Argument(help="A trace number from traces.csv.")],
    out: opt.Out = None,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
) -> None:
    """Run one trace of a validation in full."""
    with Console("run", Path(f"trace-{trace}"), out, quiet, resume=resume) as console:
        console.show(cosim.replay(folder, trace, out=console.out, resume=resume, progress=console.progress))


@app.command()
def compare(
    file: opt.File,
    operators: Annotated[str, typer.Option(help="Names, with commas between.")] = "radp,rfr,deterministic",
    traces: opt.Traces = "200",
    kind: opt.Kind = "sampled",
    factor: opt.Factor = 1.5,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each operator's plan.")] = None,
    out: opt.Out = None,
    set_: opt.Set = None,
    seed: opt.Seed = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
) -> None:
    """Several operators on the same traces. With --traces 0, on the actual series."""
    scenario = opt.load(file, None, set_, seed)
    names = [name.strip() for name in operators.split(",") if name.strip()]
    with Console("compare", file, out, quiet, scenario, resume) as console:
        study = console.study(jobs, scheduler)
        study |= {"kind": kind, "factor": factor, "time_limit_s": time_limit}
        console.show(cosim.compare(scenario, names, opt.traces(traces), **study))


@app.command()
def sweep(
    file: opt.File,
    vary: Annotated[list[str], typer.Option(metavar="KEY=V1,V2", help="A dotted key and its values. Repeatable.")],
    traces: Annotated[int, typer.Option(help="Sampled traces to play on each case, besides its run.")] = 0,
    out: opt.Out = None,
    operator: opt.Operator = None,
    set_: opt.Set = None,
    seed: opt.Seed = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    resume: opt.Resume = False,
    quiet: opt.Quiet = False,
) -> None:
    """A what-if study: one run for each combination of the values."""
    scenario = opt.load(file, operator, set_, seed)
    with Console("sweep", file, out, quiet, scenario, resume) as console:
        console.show(cosim.sweep(scenario, opt.varied(vary), traces=traces, **console.study(jobs, scheduler)))


@app.command()
def diff(
    first: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
    second: Annotated[Path, typer.Argument(metavar="DIR", help="That of another.")],
    out: opt.Out = None,
    quiet: opt.Quiet = False,
) -> None:
    """What changed from one finished run to another."""
    with Console("diff", Path("runs"), out, quiet) as console:
        console.show(cosim.diff(first, second, out=console.out))


@app.command()
def audit(folder: opt.Folder) -> None:
    """Recheck a finished run from its files alone. Exits 1 on a fault."""
    faults = cosim.audit(folder)
    shown = [*faults[:50], f"... and {len(faults) - 51} more, and:", faults[-1]] if len(faults) > 52 else faults
    typer.echo("\n".join(shown) or "Limits, ramps, clocks, storage, balance, flows and costs all hold.")
    if faults:
        raise typer.Exit(BROKEN_PROMISE)


@app.command()
def report(folder: opt.Folder) -> None:
    """Write report.html again."""
    typer.echo(cosim.open_results(folder).write_report())


@app.command()
def export(
    folder: opt.Folder,
    format_: Annotated[str | None, typer.Option("--format", metavar="xlsx|parquet", help="Default: xlsx.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The workbook, or the folder of Parquet files. Default: in DIR.")
    ] = None,
) -> None:
    """Write the tables as one Excel workbook, or as Parquet files."""
    typer.echo(cosim.open_results(folder).export(out, format=format_))


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(help="A bundled scenario. Default: three_bus.")] = None,
    from_: Annotated[
        Path | None, typer.Option("--from", metavar="GRID", help="Write a scenario and example tables for this grid.")
    ] = None,
    grid: Annotated[Path | None, typer.Option(help="Like --from, with no tables and nothing added.")] = None,
) -> None:
    """Copy a bundled scenario to the working folder, or start one for your own grid."""
    if len(given := [str(item) for item in (example, from_, grid) if item]) > 1:
        raise InputError(
            f"{' and '.join(given)} are each given to start from. Give an example, --from or --grid alone."
        )
    if own := from_ or grid:
        from cosim.cli.starter import start_for_grid  # it loads pandas

        path, *tables = start_for_grid(own, with_tables=bool(from_))
    else:
        path = copy_example(example or "three_bus")
        tables = []
    typer.echo(f"Wrote {', '.join(map(str, [path, *tables]))}. Next: cosim run {shlex.quote(str(path))}")


class _Warnings(logging.Handler):
    """It looks standard error up each time, since a live bar puts its own there."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"warning: {record.getMessage()}", file=sys.stderr, flush=True)


_WARNINGS = _Warnings()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and idle threads spin
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("cosim").addHandler(_WARNINGS)
    if threading.current_thread() is threading.main_thread():
        Watchdog.start()
    try:
        app(prog_name="cosim")
    except CosimError as error:
        problems = error.problems if isinstance(error, InputError) else [str(error)]
        more = [f"... and {len(problems) - 100} more."] if len(problems) > 100 else []
        typer.echo("\n".join(problems[:100] + more), err=True)
        sys.exit(SOLVER_FAILED if isinstance(error, SolverError) else BAD_INPUT)
