"""The audit of a run's folder: each check in turn."""

from contextlib import closing
from zipfile import BadZipFile

import yaml

from cosim.checks.audit.ac import ac_faults
from cosim.checks.audit.buses import book_store_prices, bus_faults, renewable_faults
from cosim.checks.audit.fuels import fuel_faults
from cosim.checks.audit.guarantee import guarantee_faults
from cosim.checks.audit.hours import hour_faults, miss_faults
from cosim.checks.audit.ledger import Ledger, Totals
from cosim.checks.audit.limits import limit_faults
from cosim.checks.audit.lines import label_faults, line_faults, shadow_price_faults
from cosim.checks.audit.payments import payment_faults
from cosim.checks.audit.plans import plan_faults
from cosim.checks.audit.reserves import reserve_faults
from cosim.checks.audit.seams import Seams, segment_hours
from cosim.checks.audit.settlement import book_settlement, settlement_faults
from cosim.checks.audit.steps import step_faults
from cosim.checks.audit.storage import storage_faults
from cosim.checks.audit.totals import total_cost, total_faults, violation_faults
from cosim.checks.audit.units import unit_faults
from cosim.checks.files import Faults, RunFiles, StepFiles
from cosim.checks.rows import Damaged, Results


def audit(results: Results) -> list[str]:
    """Every way in which the run's files break its scenario or contradict each other."""
    faults: list[str] = []
    try:
        faults.extend(_faults_of(results))
    except Damaged as damage:
        faults.append(str(damage))
    except OSError as error:
        faults.append(f"{error.filename} cannot be read: {error.strerror}")
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, yaml.YAMLError, BadZipFile) as error:
        faults.append(f"a file lacks a value, or holds one of the wrong kind: {error!r}")
    return list(dict.fromkeys(faults))


def _faults_of(results: Results) -> Faults:
    by_hour = RunFiles(results)
    whole = StepFiles(by_hour) if by_hour.scenario.get("dispatch_every_min", 60) < 60 else by_hour
    seams, totals = Seams(by_hour), Totals()
    ended = None
    with closing(by_hour), closing(whole):
        for hours in segment_hours(by_hour):
            run = whole.in_segment(hours, seams.states_at(hours.start))
            hourly = run if whole is by_hour else by_hour.in_segment(hours, run.begins_with)
            ledger, cost_before = Ledger(run, totals), total_cost(run, totals)
            yield from _segment_faults(run, hourly, ledger)
            if ended:
                yield from seams.faults(run, ended, ledger, total_cost(run, totals) - cost_before)
            ended = ledger
    yield from settlement_faults(by_hour, totals)
    yield from total_faults(by_hour, ledger)


def _segment_faults(run: RunFiles, by_hour: RunFiles, ledger: Ledger) -> Faults:
    """The order matters: each check books in the ledger what the later ones need."""
    yield from unit_faults(run, ledger)
    yield from fuel_faults(by_hour, ledger)
    yield from storage_faults(run, ledger)
    yield from renewable_faults(run, ledger)
    yield from bus_faults(run, ledger)
    yield from line_faults(run, ledger)
    if run.has_ac:
        yield from ac_faults(run, by_hour, ledger)
    if run.scenario.get("reserves"):
        yield from reserve_faults(run, ledger)
    if run.scenario["limits"]:
        yield from limit_faults(run, by_hour, ledger)
    yield from violation_faults(run, ledger)
    yield from payment_faults(run, by_hour, ledger.totals)
    yield from hour_faults(run, by_hour, ledger.totals)
    yield from miss_faults(run, ledger.totals)
    yield from plan_faults(by_hour)
    yield from label_faults(by_hour)
    yield from shadow_price_faults(run, by_hour)
    if isinstance(run, StepFiles):
        yield from label_faults(run)
        yield from step_faults(run, by_hour, ledger.totals)
    else:
        yield from guarantee_faults(run, ledger.totals)
    book_settlement(by_hour, ledger.totals)
    book_store_prices(by_hour, ledger.totals)
