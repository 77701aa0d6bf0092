"""What every command that writes a folder has in common."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cosim.agents.protocol import Plan, Progress
from cosim.report.results import Results
from cosim.results.folder import PROGRESS, Folder
from cosim.results.plan_file import PLAN_FILE, SavedPlan
from cosim.results.stored import RESOLVED
from cosim.results.summary import Summary, heading, plan_warnings
from cosim.scenario.magnitudes import numbers_at_fault
from cosim.scenario.scenario import Scenario
from cosim.simulation.processes import make_plan

LONGEST_WARNING = 600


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
        folder = Folder(self.out, {"command": command, "scenario": scenario.input_hash, **settings}, self.resume)
        if not folder.finished:
            for line in scenario.warnings:
                self.warn(textwrap.shorten(line, LONGEST_WARNING, placeholder=" ... (see cosim check)"))
            folder.write(RESOLVED, scenario.to_yaml() if command in ("run", "plan") else scenario.to_yaml_for_traces())
            with folder.saving_failures(lambda: numbers_at_fault(scenario.system)):
                folder.write_summary(heading(command, scenario) | work(folder))
            if self.report and command != "plan":
                self.progress("writing the report")
                Results(self.out).write_report()
            folder.finish()
        return Results(self.out)

    @cached_property
    def _oldest_saved_plan(self) -> SavedPlan | None:
        paths = [*self.out.glob(PLAN_FILE), *self.out.glob(f"{PROGRESS}/plan-*.npz")] if self.resume else []
        return min(map(SavedPlan.read, paths), key=lambda saved: saved.format_version, default=None)

    @cached_property
    def _began_without_fuels(self) -> bool:
        """A resolved scenario lists its `fuels`, even if it has none, unless an earlier release wrote it."""
        if not self.resume or not (path := self.out / RESOLVED).is_file():
            return False
        return b"\nfuels:" not in path.read_bytes()

    def as_first_read(self, scenario: Scenario) -> Scenario:
        if self._began_without_fuels and scenario.has_only_file_fuels:
            return scenario.without_file_fuels()
        return scenario

    def as_begun(self, scenario: Scenario) -> Scenario:
        """The scenario as the release that began the folder's work meant it."""
        scenario = self.as_first_read(scenario)
        oldest = self._oldest_saved_plan
        return oldest.as_it_was_meant(scenario) if oldest else scenario

    def stored_plan(self, folder: Folder) -> Plan | None:
        path = folder.path / PLAN_FILE
        return SavedPlan.read(path).plan if path.exists() else None

    def first_plan(self, scenario: Scenario, folder: Folder, given: Plan | None) -> Plan:
        """The folder's plan: the one that it has, the given one, or a new one."""
        if stored := self.stored_plan(folder):
            return stored
        if given is None:
            self.progress(f"planning with {scenario.spec.operator.name}")
        plan = given or make_plan(scenario.new_operator(), scenario.first_problem(), self.progress)
        folder.write(PLAN_FILE, SavedPlan.of(scenario, plan).to_bytes())
        self.warn_of(plan.summary.model_dump())
        return plan

    def warn_of(self, plan: Summary) -> None:
        if any(plan[key] for key in ("exposures", "smaller_sets", "timed_out", "solver_trouble")):
            for line in plan_warnings(plan):
                self.warn(line)
