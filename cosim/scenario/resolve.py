"""The one way from scenario data to the checked inline form."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cosim.agents.registry import OperatorCode, installed
from cosim.arrays import Floats
from cosim.checks.network import OwnNetwork
from cosim.errors import InputError
from cosim.readers.grids import from_net, read_builtin, read_grid_file
from cosim.readers.source import Source
from cosim.readers.tables.series import Fine
from cosim.scenario.checking.ac import check_ac
from cosim.scenario.checking.elements import check_elements, check_events, check_supply
from cosim.scenario.checking.fuels import check_prices, fuel_warnings
from cosim.scenario.checking.limits import check_periods, limit_warnings
from cosim.scenario.checking.plant import check_quotas
from cosim.scenario.checking.services import trip_warnings
from cosim.scenario.completing import assembly, by_step, defaults, drawing, joining, synthetic
from cosim.scenario.completing.bounds import deviation_of, fill_bounds
from cosim.scenario.completing.cyclic import settle_cyclic_stores
from cosim.scenario.completing.fuels import take_fuels
from cosim.scenario.completing.issues import check_issues, settle_issues
from cosim.scenario.completing.links import split_links
from cosim.scenario.completing.past import keep_history
from cosim.scenario.completing.series import fill_series, span_of
from cosim.scenario.loading import with_start_settled
from cosim.scenario.segments import segment_notes, warm_up_warnings
from cosim.schema.elements import Event, Unit
from cosim.schema.messages import Problems
from cosim.schema.origins import Located, Origin
from cosim.schema.sections import AcAllowance, OperatorSection, ScenarioFile, Synthetic
from cosim.solver.other_solvers import find_solver

TOPOLOGY_KEYS = ("from_bus", "to_bus", "x_pu", "tap", "shift_deg", "in_service")


@dataclass(frozen=True, eq=False)
class Resolved:
    """A scenario in the inline form, with all that was assumed on the way."""

    spec: ScenarioFile
    assumptions: list[str]
    warnings: list[str]  # those of the assumptions by which the results may differ from what a file means
    operator_code: OperatorCode
    network: OwnNetwork | None  # the grid file's own, if it still stands for the grid
    fitted_box: bool  # `coverage` gave some source its bounds
    drawn_outages: list[Event] | None  # with `draw_outages`: those of the events that are drawn
    deviations: dict[str, float]  # by source: the share of its forecast that gave it its bounds
    no_actuals: list[str]  # why it can be planned, but not run
    notes_on_actuals: list[str]  # those of the assumptions that live measurements replace


def _label_of(spec: ScenarioFile) -> str:
    return spec.grid.file or spec.grid.builtin or "the pandapower net"


def _read_source(spec: ScenarioFile, net: Any, problems: Problems) -> Source | None:
    grid = spec.grid
    by_default = spec.uncertainty.set == "history" or spec.per_hour > 1
    as_operated = by_default if grid.as_operated is None else grid.as_operated
    reserves = grid.reserves if "reserves" in grid.model_fields_set else None
    if sum(given is not None for given in (grid.file, grid.builtin, net)) > 1:
        problems.add(grid, "builtin", "the grid comes from more than one of file, builtin and a net. Keep one.")
    with problems.collecting():
        if net is not None:
            return from_net(net, "the pandapower net")
        if grid.file is not None:
            return read_grid_file(Path(grid.file), span_of(spec), as_operated, reserves)
        return None if grid.builtin is None else read_builtin(grid.builtin, span_of(spec), as_operated, reserves)
    raise InputError(*problems.messages)  # without the grid, every later check would mislead


def _settle_operator(section: OperatorSection, problems: Problems, notes: list[str]) -> OperatorCode | None:
    """Check the operator's options and write out their defaults. Other installed operators' options are passed over.

    A switch that is left empty is at its default.
    """
    with problems.collecting():
        code = OperatorCode.find(section.name)
        options_type = code.load().options_type
        extra = section.model_extra or {}
        foreign = [key for key in extra if key not in options_type.model_fields]
        if foreign:
            others = {key for name in installed() for key in OperatorCode(name).load().options_type.model_fields}
            if unused := [key for key in foreign if key in others]:
                notes.append(f"The operator {section.name} does not use {', '.join(unused)}.")
            extra = {key: value for key, value in extra.items() if key not in unused}
        switches = {key for key, field in options_type.model_fields.items() if field.annotation is bool}
        extra = {key: value for key, value in extra.items() if value is not None or key not in switches}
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
    return bool(made) and rest.rpartition(".")[0] not in (item.name for item in spec.elements(section))


def _check_grid_options(spec: ScenarioFile, source: Source | None, problems: Problems) -> None:
    grid = spec.grid
    if grid.as_operated and not (source and source.as_operated):
        fix = "Remove it, and give the units notice_h."
        problems.add(grid, "as_operated", f"grid.as_operated is true, but the grid is not RTS-GMLC. {fix}")
    if grid.reserves and not (source and source.reserves):
        fix = "List them under `reserves`."
        problems.add(grid, "reserves", f"grid.reserves is true, but the grid has no reserve products. {fix}")


class _Gathered(NamedTuple):
    """What the later steps need to know of where the elements came from."""

    units_without_data: set[str]  # the file has no ramps or start-up costs for them
    profiled_loads: set[str]  # those that follow the scenario's load profile
    history: dict[str, tuple[Floats, Floats]]
    fine: by_step.FineSeries
    units_as_read: list[Unit]  # the grid file's


def _gather_elements(spec: ScenarioFile, source: Source | None, problems: Problems) -> _Gathered:
    """Put the grid file's elements into the sections that the scenario leaves out, and then those of `add`."""
    from_file = {name for name in assembly.SECTIONS if getattr(spec, name) is None}
    units_without_data = set[str]()
    constant_loads = {load.name for load in spec.add.loads}
    history = {}
    fine = by_step.FineSeries()
    if source:
        assembly.apply_defaults(spec, source)
        assembly.take_from(spec, source, _label_of(spec), problems)
        if "units" in from_file and not source.has_commitment_data:
            units_without_data = {unit.name for unit in spec.elements("units")}
        if "loads" in from_file:
            constant_loads |= {"shunts", "DC losses"}
        if {"loads", "renewables"} & from_file:
            history = dict(source.history)
            fine.past = {name: Fine.of(rows) for name, rows in source.past_steps.items()}
    units_as_read = list(spec.units or []) if "units" in from_file else []
    loads_before_add = len(spec.loads or [])
    assembly.add_own(spec, source.same_bus if source else {})
    profiled_loads = {load.name for load in spec.elements("loads")[:loads_before_add]} - constant_loads
    return _Gathered(units_without_data, profiled_loads, history, fine, units_as_read)


def _complete(
    spec: ScenarioFile, fine: by_step.FineSeries, has_a_file: bool, notes: list[str], warnings: list[str]
) -> None:
    """Write out all that a scenario without faults leaves to rules and defaults."""
    defaults.retire(spec, notes)
    split_links(spec, notes)
    defaults.apply_scale(spec)
    defaults.drop_idle_angle_limits(spec)
    defaults.fill_penalties(spec, must_serve=has_a_file)
    defaults.fill_defaults(spec, notes)
    defaults.add_outages_for_low_limits(spec, notes)
    if spec.per_hour > 1:
        by_step.fill_steps(spec, spec.sources, fine, notes, warnings)
    for item in (item for item in spec.sources if item.issues and spec.per_hour == 1):
        settle_issues(spec, item, is_joined=False)
    spec.ac_allowance = (spec.ac_allowance or AcAllowance()) if spec.physics == "ac" else None
    spec.edits = {}
    spec.unit_table = None
    spec.synthetic = Synthetic()


def resolve(data: Located, net: Any = None) -> Resolved:
    """Raises InputError with every problem that can be found."""
    problems = Problems(data.origin.file)
    spec = problems.validate(ScenarioFile, with_start_settled(copy.deepcopy(data)))
    nothing_was_cut = not problems.messages
    earlier = joining.open_earlier_run(spec, problems)
    source = _read_source(spec, net, problems)
    notes = list(source.notes) if source else []
    warnings = list(source.warnings) if source else []
    if source:
        warnings += assembly.stop_for_the_unmodelled(spec, source, _label_of(spec), problems)
    _check_grid_options(spec, source, problems)
    units_without_data, profiled_loads, history, fine, units_as_read = _gather_elements(spec, source, problems)
    if spec.unit_table:
        with problems.collecting():
            assembly.apply_unit_table(spec, spec.unit_table, problems, notes, warnings)
    later_edits = {key: value for key, value in spec.edits.items() if _is_made_later(spec, key)}
    assembly.apply_edits(spec, {key: value for key, value in spec.edits.items() if key not in later_edits}, problems)
    if source:
        take_fuels(spec, source, units_as_read, notes)
    code = _settle_operator(spec.operator, problems, notes)
    if code and spec.per_hour > 1:
        by_step.check_operator(spec, code, problems)

    faults_so_far = len(problems.messages)
    fill_series(spec, profiled_loads, history, fine, problems, notes, warnings)
    has_its_history = len(problems.messages) == faults_so_far  # else a series could not be read
    synthetic.complete_units(spec, units_without_data, notes)
    check_elements(spec, problems)
    if not (spec.synthetic.curtailable or spec.synthetic.wind_farms):
        warnings.append("synthetic.curtailable is for synthetic.wind_farms, which is 0. Set a farm's own curtailable.")
    has_synthetic = any(spec.synthetic.model_dump(exclude_defaults=True).values())
    if not problems.messages and (later_edits or has_synthetic):
        synthetic.add_synthetic(spec, notes)
        assembly.apply_edits(spec, later_edits, problems)
        fill_series(spec, set(), history, fine, problems, notes, warnings)
        check_elements(spec, problems)
    drawn = drawing.drawn_outages(spec) if spec.draw_outages else None
    if drawn is not None:
        spec.events += drawn
        spec.draw_outages = False
        notes.append(f"{len(drawn)} outages are drawn from the outage rates with seed {spec.seed}.")
    has_all_elements = nothing_was_cut and not (problems.messages and has_synthetic)
    if has_all_elements:
        check_events(spec, problems)
    by_step.check_settings(spec, problems, notes)
    by_step.check_capacities(spec, fine, problems)
    if not has_its_history and (spec.uncertainty.set == "history" or spec.uncertainty.coverage):
        problems.raise_any()
    if earlier:
        joining.take_history(spec, earlier, history, fine)
    keep_history(spec, history, problems, notes)
    deviations = {item.name: share for item in spec.sources if (share := deviation_of(spec, item)) is not None}
    fitted_box = fill_bounds(spec, history, problems, notes)
    if not problems.messages:
        check_issues(spec, problems)
        check_supply(spec, problems)
        check_ac(spec, problems)
    if not problems.messages:
        on_its_own = spec.model_copy(update={"begin_from": None})  # what an earlier run has missed is no fault of its
        check_quotas(on_its_own, problems)
        check_prices(spec, problems)
        check_periods(on_its_own, problems)
    problems.raise_any()
    assert code

    is_rewired = any(key.startswith("grid.lines.") and key.endswith(TOPOLOGY_KEYS) for key in spec.edits)
    network = source.network if source and not is_rewired else None
    _complete(spec, fine, source is not None, notes, warnings)
    no_actuals = fine.no_actuals if spec.actuals == "given" else []
    on_actuals = ["A file of actuals has none from the start on, so this can be planned, but not run."] * bool(
        no_actuals
    )
    drawing.draw_actuals(spec, [] if no_actuals else on_actuals)
    notes += on_actuals
    if earlier:
        joining.take_state(spec, earlier, problems, notes, warnings)
    else:
        joining.check_beginning(spec, problems)
    check_events(spec, problems)  # with those that hourly limits imply
    problems.raise_any()
    settle_cyclic_stores(spec, code.load().options_type.model_validate(spec.operator.model_extra), notes)
    warnings += [
        *fuel_warnings(spec),
        *limit_warnings(spec),
        *trip_warnings(spec),
        *warm_up_warnings(spec),
    ]
    notes += segment_notes(spec)
    warnings = list(dict.fromkeys(warnings))
    assumptions = list(dict.fromkeys(warnings + notes))
    return Resolved(spec, assumptions, warnings, code, network, fitted_box, drawn, deviations, no_actuals, on_actuals)
