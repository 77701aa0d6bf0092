"""The audit of a run's folder: each check in turn."""

import json
from pathlib import Path

import yaml

from cosim.checks.audit.buses import bus_faults, renewable_faults
from cosim.checks.audit.fuels import fuel_faults
from cosim.checks.audit.guarantee import guarantee_faults
from cosim.checks.audit.ledger import Ledger
from cosim.checks.audit.lines import line_faults
from cosim.checks.audit.payments import payment_faults
from cosim.checks.audit.reserves import reserve_faults
from cosim.checks.audit.steps import step_faults
from cosim.checks.audit.storage import storage_faults
from cosim.checks.audit.totals import total_faults
from cosim.checks.audit.units import unit_faults
from cosim.checks.files import Damaged, Faults, RunFiles, StepFiles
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
    """The order matters: each check books in the ledger what the later ones need."""
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    if summary["command"] != "run":
        raise InputError(f"{folder} holds the results of {summary['command']}. Name a folder of `cosim run`.")
    run = by_hour = RunFiles(folder, summary)
    if by_hour.scenario.get("dispatch_every_min", 60) < 60:
        run = StepFiles(by_hour)
    ledger = Ledger(run)
    yield from unit_faults(run, ledger)
    yield from fuel_faults(by_hour, ledger)
    yield from storage_faults(run, ledger)
    yield from renewable_faults(run, ledger)
    yield from bus_faults(run, ledger)
    yield from line_faults(run, ledger)
    if run.scenario.get("reserves"):
        yield from reserve_faults(run, ledger)
    yield from total_faults(run, ledger)
    yield from payment_faults(run)
    if isinstance(run, StepFiles):
        yield from step_faults(run, by_hour)
    elif summary["format_version"] > 1:
        yield from guarantee_faults(run)
