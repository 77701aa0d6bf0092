"""`--resume` goes on only with the work that the folder began, and says what differs if it is given other work."""

import json
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.resolved_files import RESOLVED, are_in, files_of
from cosim.results.store import migration
from cosim.results.store.folder import SUMMARY, Folder, identity_of, read_json
from cosim.results.store.input_changes import (
    Inputs,
    changes_in_words,
    input_changes,
    inputs_in,
    inputs_of,
    unlike_in_form,
)
from cosim.scenario.loading import is_written
from cosim.scenario.scenario import Scenario
from cosim.schema.messages import first_few

CHANGES_SHOWN = 5


def resolved_for(scenario: Scenario, command: str) -> dict[str, Any]:
    return scenario.inline(for_traces=command not in ("run", "plan"))


def _inputs_of_the_folder(folder: Path, scenario: Scenario) -> Inputs:
    """An option of the operator that the folder does not name was at its default."""
    inputs = inputs_in(folder)
    if inputs["operator"]["name"] == scenario.spec.operator.name:
        inputs["operator"] = _default_options(scenario) | inputs["operator"]
    return inputs


def _default_options(scenario: Scenario) -> dict[str, Any]:
    options = type(scenario.options).model_fields
    return {key: option.default for key, option in options.items() if isinstance(option.default, str | int | float)}


def scenario_to_resume(scenario: Scenario, folder: Path) -> Scenario:
    """Work that an earlier release began goes on as it began, though the same files may now be read otherwise.

    A value that the scenario itself gives must still be the same.
    """
    job = identity_of(folder)
    if job is None or not migration.is_earlier(job) or not (folder / RESOLVED).exists():
        return scenario
    scenario = migration.with_old_settings(scenario, folder)
    changes = input_changes(
        _inputs_of_the_folder(folder, scenario), inputs_of(resolved_for(scenario, job.get("command", "")))
    )
    in_the_steps_alone = changes["second"].str.endswith("(other values)") & (not scenario.time.is_hourly)
    is_the_users = [
        key == "name" or is_written(scenario.written, section, element, key)
        for section, element, key, *_ in changes[~in_the_steps_alone].itertuples(index=False)
    ]
    if changes.empty or any(is_the_users) or job.get("command") in ("compare", "sweep"):  # those vary the scenario
        return scenario
    return Scenario(migration.resolved_scenario(folder)).with_warning(
        f"An earlier cosim began {folder}, so it goes on from its own {RESOLVED}. {scenario.name} now differs from "
        f"that: {first_few(changes_in_words(changes), CHANGES_SHOWN)}."
    )


def refuse_other_work(folder: Folder, identity: dict[str, Any], scenario: Scenario) -> None:
    path = folder.path
    begun = migration.identity(folder.identity, read_json(path / SUMMARY) if folder.finished else None)
    changed = [
        f"the {key}" for key, value in json.loads(json.dumps(identity)).items() if begun.get(key, value) != value
    ]
    if "command" not in begun:
        changed = ["the command"]
    elif "the command" not in changed and (path / RESOLVED).exists():
        changed = _unlike_the_folder(path, scenario, identity["command"]) or changed
    if changed:
        raise InputError(
            f"{path} cannot be resumed, since this changed after it was begun: {'; '.join(changed[:CHANGES_SHOWN])}"
            f"{'; and more' if changed[CHANGES_SHOWN:] else ''}. Undo the change, or choose another --out."
        )


def _unlike_the_folder(folder: Path, scenario: Scenario, command: str) -> list[str]:
    if are_in(folder, files_of(resolved_for(scenario, command))):
        return []
    both = _inputs_of_the_folder(folder, scenario), inputs_of(resolved_for(scenario, command))
    return changes_in_words(input_changes(*both)) or list(unlike_in_form(*both))
