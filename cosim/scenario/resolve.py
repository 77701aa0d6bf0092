"""The one way from scenario data to the checked inline form."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.agents.registry import OperatorCode, installed
from cosim.checks.network import OwnNetwork
from cosim.errors import InputError
from cosim.readers.grids import from_net, read_builtin, read_grid_file
from cosim.readers.source import Source
from cosim.scenario import assembly, completion, rules
from cosim.scenario.assembly import elements
from cosim.scenario.bounds import fill_bounds
from cosim.scenario.build import build_grid
from cosim.scenario.consistency import check_elements, check_supply, link_warnings
from cosim.scenario.loading import with_start_settled
from cosim.scenario.past import keep_history
from cosim.scenario.services import security_warnings
from cosim.scenario.timeline import fill_series, span_of
from cosim.schema.messages import Problems
from cosim.schema.origins import Located, Origin
from cosim.schema.sections import OperatorSection, ScenarioFile, Synthetic
from cosim.solver.other_solvers import find_solver

TOPOLOGY_KEYS = ("from_bus", "to_bus", "x_pu", "r_pu", "b_pu", "tap", "shift_deg", "in_service")


@dataclass(frozen=True, eq=False)
class Resolved:
    """A scenario in the inline form, with all that was assumed on the way."""

    spec: ScenarioFile
    assumptions: list[str]
    warnings: list[str]  # those of the assumptions by which the results may differ from what a file means
    operator_code: OperatorCode
    network: OwnNetwork | None  # the grid file's own, if it still stands for the grid
    fitted_box: bool  # `coverage` gave some source its bounds


def _read_source(spec: ScenarioFile, net: Any, problems: Problems) -> Source | None:
    grid = spec.grid
    as_operated = spec.uncertainty.set == "history" if grid.as_operated is None else grid.as_operated
    if sum(given is not None for given in (grid.file, grid.builtin, net)) > 1:
        problems.add(grid, "builtin", "the grid comes from more than one of file, builtin and a net. Keep one.")
    with problems.collecting():
        if net is not None:
            return from_net(net, "the pandapower net")
        if grid.file is not None:
            return read_grid_file(Path(grid.file), span_of(spec), as_operated, grid.reserves)
        return None if grid.builtin is None else read_builtin(grid.builtin, span_of(spec), as_operated, grid.reserves)
    raise InputError(*problems.messages)  # without the grid, every later check would mislead


def _settle_operator(section: OperatorSection, problems: Problems, notes: list[str]) -> OperatorCode | None:
    """Check the operator's options and write out their defaults. Other installed operators' options are passed over."""
    with problems.collecting():
        code = OperatorCode.find(section.name)
        options_type, extra = code.load().options_type, section.model_extra or {}
        foreign = [key for key in extra if key not in options_type.model_fields]
        if foreign:
            others = {key for name in installed() for key in OperatorCode(name).load().options_type.model_fields}
            if unused := [key for key in foreign if key in others]:
                notes.append(f"The operator {section.name} does not use {', '.join(unused)}.")
            extra = {key: value for key, value in extra.items() if key not in unused}
        given = Located(section.origin() or Origin(problems.file), extra)
        given.origins = {key: origin for key in given if (origin := section.origin(key))}
        options = problems.validate(options_type, given, "operator", list(OperatorSection.model_fields))
        section.__pydantic_extra__ = options.model_dump(mode="json")
        if options.solver != "highs":
            find_solver(options.solver)
        return code
    return None


def _is_made_later(spec: ScenarioFile, edit: str) -> bool:
    """Whether the edit is of something that `synthetic` has yet to make."""
    section, _, rest = edit.partition(".")
    if section == "grid":
        return rest.endswith(".limit_mw")
    made = {"renewables": spec.synthetic.wind_farms, "storage": spec.synthetic.batteries}.get(section)
    return bool(made) and rest.rpartition(".")[0] not in (item.name for item in elements(spec, section))


def resolve(data: Located, net: Any = None) -> Resolved:
    """Raises InputError with every problem that can be found."""
    problems = Problems(data.origin.file)
    notes = list[str]()
    spec = problems.validate(ScenarioFile, with_start_settled(copy.deepcopy(data)))
    whole = not problems.messages  # nothing was cut from the data
    from_file = [name for name in assembly.SECTIONS if getattr(spec, name) is None]
    source = _read_source(spec, net, problems)
    if spec.grid.as_operated and not (source and source.as_operated):
        problems.add(
            spec.grid,
            "as_operated",
            "grid.as_operated is true, but the grid is not RTS-GMLC. Remove it, and give the units notice_h.",
        )
    if spec.grid.reserves and not (source and source.reserves):
        problems.add(
            spec.grid,
            "reserves",
            "grid.reserves is true, but the grid has no reserve products. List them under `reserves`.",
        )
    if source:
        notes += source.notes
        assembly.apply_defaults(spec, source)
        assembly.take_from(spec, source, spec.grid.file or spec.grid.builtin or "the pandapower net", problems)
    lacking = source and "units" in from_file and not source.has_commitment_data
    unfinished = {unit.name for unit in spec.units or []} if lacking else set()
    steady = {load.name for load in spec.add.loads} | (
        {"shunts", "DC losses"} if source and "loads" in from_file else set()
    )
    added_loads = len(spec.add.loads)
    assembly.add_own(spec, source.same_bus if source else {})
    loads = elements(spec, "loads")
    profiled = {load.name for load in loads[: len(loads) - added_loads]} - steady
    if spec.unit_table:
        with problems.collecting():
            assembly.apply_unit_table(spec, spec.unit_table, problems, notes)
    later = {key: value for key, value in spec.edits.items() if _is_made_later(spec, key)}
    assembly.apply_edits(spec, {key: value for key, value in spec.edits.items() if key not in later}, problems)
    code = _settle_operator(spec.operator, problems, notes)

    history = dict(source.history) if source and {"loads", "renewables"} & set(from_file) else {}
    fill_series(spec, profiled, history, problems, notes)
    rules.complete_units(spec, unfinished, notes)
    check_elements(spec, problems)
    synthetic = any(spec.synthetic.model_dump(exclude_defaults=True).values())
    if not problems.messages and (later or synthetic):
        rules.add_synthetic(spec, notes)
        assembly.apply_edits(spec, later, problems)
        fill_series(spec, set(), history, problems, notes)
        check_elements(spec, problems)
    if spec.draw_outages:
        completion.draw_outages(spec, notes)
    if whole and not (problems.messages and synthetic):
        completion.check_events(spec, problems)
    keep_history(spec, history, problems, notes)
    fitted_box = fill_bounds(spec, history, problems, notes)
    if not problems.messages:
        check_supply(spec, problems)
    problems.raise_any()

    completion.apply_scale(spec)
    completion.drop_idle_angle_limits(spec)
    completion.fill_defaults(spec, notes)
    completion.add_outages_for_low_limits(spec, notes)
    completion.draw_actuals(spec, notes)
    rewired = any(key.startswith("grid.lines.") and key.endswith(TOPOLOGY_KEYS) for key in spec.edits)
    network = source.network if source and not rewired else None
    spec.edits = {}
    spec.unit_table = None
    spec.synthetic = Synthetic()
    assert code
    warnings = list(
        dict.fromkeys(
            [*(source.warnings if source else []), *link_warnings(spec), *security_warnings(spec, build_grid(spec))]
        )
    )
    return Resolved(spec, list(dict.fromkeys(warnings + notes)), warnings, code, network, fitted_box)
