"""What every command that writes a folder has in common."""

import hashlib
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.agents.protocol import Plan, Progress
from cosim.report.results import Results
from cosim.resolved_files import files_of
from cosim.results.store import migration
from cosim.results.store.folder import Folder, locked
from cosim.results.store.plan_file import PLAN_FILE, SavedPlan
from cosim.results.summary import Summary, heading, plan_warnings
from cosim.scenario.checking.magnitudes import numbers_at_fault
from cosim.scenario.scenario import Scenario
from cosim.simulation.simulation import first_plan_of
from cosim.studies.resuming import refuse_other_work, resolved_for

LONGEST_WARNING = 600


def identity_for(command: str, scenario: Scenario) -> dict[str, Any]:
    code = scenario.operator_code.text and hashlib.sha256(scenario.operator_code.text.encode()).hexdigest()
    return {"format_version": migration.FOLDER_FORMAT, "command": command, "operator's code": code}


@dataclass(frozen=True)
class Job:
    """Where the results go, and who hears of the work."""

    out: Path
    resume: bool
    progress: Progress
    warn: Progress
    report: bool = True

    def carry_out(
        self, command: str, scenario: Scenario, settings: dict[str, Any], work: Callable[[Folder], Summary]
    ) -> Results:
        """`work` writes the tables and returns the summary's own figures. It may find its parts done already."""
        identity = identity_for(command, scenario) | settings
        with locked(self.out):
            folder = Folder(self.out, identity, self.resume)
            if folder.is_resumed:
                refuse_other_work(folder, identity, scenario)
            if not folder.finished:
                self.warn_about(scenario)
                migration.bring_up_to_date(folder, scenario)
                for name, content in files_of(resolved_for(scenario, command)).items():
                    folder.write(name, content)
                with folder.saving_failures(lambda: numbers_at_fault(scenario.system)):
                    self.finish(folder, heading(command, scenario) | work(folder))
        return Results(self.out)

    def warn_about(self, scenario: Scenario) -> None:
        for line in scenario.warnings:
            self.warn(textwrap.shorten(line, LONGEST_WARNING, placeholder=" ... (see cosim check)"))

    def finish(self, folder: Folder, summary: Summary) -> None:
        folder.write_summary(summary)
        if self.report:
            self.progress("writing the report")
            Results(self.out).write_report()
        folder.finish()

    def stored_plan(self, scenario: Scenario, folder: Folder) -> Plan | None:
        path = folder.path / PLAN_FILE
        return saved.plan if path.exists() and (saved := SavedPlan.read(path)).has_the_set_of(scenario) else None

    def first_plan(self, scenario: Scenario, folder: Folder, given: Plan | None) -> Plan:
        """The folder's plan: the one that it has, the given one, or a new one."""
        if stored := self.stored_plan(scenario, folder):
            return stored
        if given is None:
            self.progress(f"planning with {scenario.spec.operator.name}")
        plan = given or first_plan_of(scenario, self.progress)
        folder.write(PLAN_FILE, SavedPlan.of(scenario, plan).to_bytes())
        self.warn_of(plan.summary.model_dump())
        return plan

    def warn_of(self, plan: Summary) -> None:
        if any(plan[key] for key in ("exposures", "smaller_sets", "timed_out", "solver_trouble")):
            for line in plan_warnings(plan):
                self.warn(line)
