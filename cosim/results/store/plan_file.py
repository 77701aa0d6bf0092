"""A saved plan: numeric arrays and a JSON header in one .npz file, with no pickle."""

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.agents.protocol import Plan, PlanSummary
from cosim.errors import InputError
from cosim.readers.files import check_size
from cosim.resolved_files import RESOLVED, are_in, files_of
from cosim.results.store import migration
from cosim.results.store.input_changes import changes_in_words, input_changes, inputs_of
from cosim.results.store.plan_needs import unlike_parts
from cosim.scenario.scenario import Scenario
from cosim.simulation.ac.expecting import shown_to_the_operator
from cosim.system.problem import Problem

PLAN_FILE = "plan.npz"
CHANGES_SHOWN = 3


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):  # rounded, so that the last bits of another machine's arithmetic do not count
            part = [list(map(float, part.shape)), (np.round(part.astype(float), 6) + 0.0).ravel().tolist()]
        else:
            part = json.loads(json.dumps(part), parse_int=float)  # 5 and 5.0 are the same
        digest.update(json.dumps(part).encode())
    return digest.hexdigest()[:16]


def _digest_of_the_set(problem: Problem) -> str | None:
    """A scenario does not say what set is fitted to its history, and another release may fit another."""
    if (fitted := problem.fitted) is None:
        return None
    return _digest(*(mw.round(3) for mw in (fitted.reduced.low, fitted.reduced.high, fitted.margin_mw)))


@dataclass(frozen=True, eq=False)
class SavedPlan:
    """The resolved scenario beside its file says what it was made for."""

    plan: Plan
    operator: str
    options: dict[str, Any]
    fitted_set: str | None
    is_earlier: bool = False  # an earlier release made it

    @classmethod
    def of(cls, scenario: Scenario, plan: Plan) -> "SavedPlan":
        operator = scenario.spec.operator
        return cls(plan, operator.name, operator.model_extra or {}, _digest_of_the_set(scenario.planning.first_problem))

    def to_bytes(self) -> bytes:
        header = {"format_version": migration.PLAN_FORMAT, "operator": self.operator, "options": self.options}
        header |= {"fitted_set": self.fitted_set, "summary": self.plan.summary.model_dump(mode="json")}
        arrays = {f"array_{name}": np.asarray(array) for name, array in self.plan.arrays.items()}
        if objects := [name for name, array in arrays.items() if array.dtype.hasobject]:
            raise InputError(f"The plan of {self.operator} has Python objects in {objects[0]}. Use numeric arrays.")
        file = io.BytesIO()
        np.savez_compressed(file, allow_pickle=False, header=np.array(json.dumps(header)), on=self.plan.on, **arrays)
        return file.getvalue()

    @property
    def digest(self) -> str:
        return _digest(self.operator, self.plan.on, *self.plan.arrays.values())

    @classmethod
    def read(cls, path: Path) -> "SavedPlan":
        path = path / PLAN_FILE if path.is_dir() else path
        if not path.is_file():
            raise InputError(f"There is no plan at {path}. Name a folder that `cosim plan` or `cosim run` wrote.")
        try:
            check_size(path)
            with np.load(path, allow_pickle=False) as file:
                header = migration.plan_header(path, json.loads(str(file["header"])), len(file.get("on", ())))
                arrays = {name.removeprefix("array_"): file[name] for name in file if name.startswith("array_")}
                plan = Plan(file["on"], PlanSummary.model_validate(header["summary"]), arrays)
            return cls(plan, header["operator"], header["options"], header["fitted_set"], header["is_earlier"])
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged, or is not a plan of cosim. Make the plan again.") from None

    def has_the_set_of(self, scenario: Scenario) -> bool:
        return self.fitted_set == _digest_of_the_set(scenario.planning.first_problem)

    def adopt(self, scenario: Scenario, path: Path) -> Scenario:
        """The scenario with this plan's operator. Refuses a plan that was made for something else."""
        folder = path if path.is_dir() else path.parent
        if not (folder / RESOLVED).is_file():
            raise InputError(f"The plan in {folder} lacks its {RESOLVED}. Put that back beside it, or plan again.")
        scenario = self._with_its_operator(scenario, folder)
        if self.is_earlier:
            scenario = migration.with_old_settings(scenario, folder)
        _refuse_another_system(scenario, folder)
        if not self.has_the_set_of(scenario):
            raise InputError(f"The plan in {folder} is for a set that an earlier cosim fitted otherwise. Plan again.")
        return scenario

    def _with_its_operator(self, scenario: Scenario, label: Path) -> Scenario:
        written = scenario.written.get("operator") or {}
        same = scenario.spec.operator.name == self.operator
        if not same and (".py:" in self.operator or scenario.operator_was_chosen):  # a plan must not name code to run
            raise InputError(
                f"The plan in {label} was made by {self.operator}, not by {scenario.spec.operator.name}. "
                f"Add --operator {self.operator}, or plan again."
            )
        options = {key: value for key, value in self.options.items() if not same or key not in written}
        if same and all(scenario.spec.operator.model_dump().get(key) == value for key, value in options.items()):
            return scenario
        return scenario.with_operator(self.operator, options)


def _refuse_another_system(scenario: Scenario, folder: Path) -> None:
    if are_in(folder, files_of(scenario.inline())):
        return
    own = migration.system_of(folder)
    problems = (shown_to_the_operator(each, each.planning.first_problem).problem for each in (own, scenario))
    if unlike := unlike_parts(*problems):
        changes = input_changes(inputs_of(own.inline()), inputs_of(scenario.inline()))
        is_the_operators_own = (changes.section == "operator") & ~changes.key.str.endswith(("_h", "_miss", "_event"))
        keys = changes_in_words(changes[~is_the_operators_own & (changes.key != "actual_mw")])[:CHANGES_SHOWN]
        details = f" ({'; '.join(keys)})" if keys else ""
        raise InputError(
            f"The plan in {folder} was made for another system: {scenario.name} differs in its {', '.join(unlike)}"
            f"{details}. Use {folder / RESOLVED}, or plan again."
        )
