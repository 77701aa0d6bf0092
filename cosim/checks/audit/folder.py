"""The audit of a run's folder: each check in turn."""

import json
from contextlib import closing
from pathlib import Path

import yaml

from cosim.checks.audit.buses import bus_faults, renewable_faults
from cosim.checks.audit.fuels import fuel_faults, fuel_total_faults
from cosim.checks.audit.guarantee import guarantee_faults
from cosim.checks.audit.ledger import Ledger, Totals
from cosim.checks.audit.lines import line_faults
from cosim.checks.audit.payments import payment_faults
from cosim.checks.audit.reserves import reserve_faults
from cosim.checks.audit.seams import Seams, segment_hours
from cosim.checks.audit.steps import step_faults
from cosim.checks.audit.storage import storage_faults
from cosim.checks.audit.totals import total_faults, violation_faults
from cosim.checks.audit.units import unit_faults
from cosim.checks.files import Faults, RunFiles, StepFiles
from cosim.checks.rows import Damaged
from cosim.errors import InputError


def audit(folder: Path) -> list[str]:
    """Every way in which the run's files break its scenario or contradict each other."""
    faults: list[str] = []
    try:
        faults.extend(_faults_of(folder))
    except Damaged as damage:
        faults.append(str(damage))
    except OSError as error:
        faults.append(f"{error.filename} cannot be read: {error.strerror}")
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, yaml.YAMLError) as error:
        faults.append(f"a file lacks a value, or holds one of the wrong kind: {error!r}")
    return faults


def _faults_of(folder: Path) -> Faults:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    if summary["command"] != "run":
        raise InputError(f"{folder} holds the results of {summary['command']}. Name a folder of `cosim run`.")
    by_hour = RunFiles(folder, summary)
    whole = StepFiles(by_hour) if by_hour.scenario.get("dispatch_every_min", 60) < 60 else by_hour
    seams, totals = Seams(by_hour), Totals()
    ledger = None
    with closing(by_hour), closing(whole):
        for hours in segment_hours(by_hour):
            run = whole.in_segment(hours, seams.states_at(hours.start))
            if ledger:
                yield from seams.faults(run, ledger)
            ledger = Ledger(run, totals)
            hourly = run if whole is by_hour else by_hour.in_segment(hours, run.begins_with)
            yield from _segment_faults(run, hourly, ledger)
    yield from fuel_total_faults(whole, totals)
    yield from total_faults(whole, totals)
    yield from seams.total_faults()


def _segment_faults(run: RunFiles, by_hour: RunFiles, ledger: Ledger) -> Faults:
    """The order matters: each check books in the ledger what the later ones need."""
    yield from unit_faults(run, ledger)
    yield from fuel_faults(by_hour, ledger)
    yield from storage_faults(run, ledger)
    yield from renewable_faults(run, ledger)
    yield from bus_faults(run, ledger)
    yield from line_faults(run, ledger)
    if run.scenario.get("reserves"):
        yield from reserve_faults(run, ledger)
    yield from violation_faults(run, ledger)
    yield from payment_faults(run)
    if isinstance(run, StepFiles):
        yield from step_faults(run, by_hour, ledger.totals)
    elif run.summary["format_version"] > 1:
        yield from guarantee_faults(run, ledger.totals)
