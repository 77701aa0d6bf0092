"""A cyclic store becomes one with a given start, which the run must end with."""

from dataclasses import replace

import numpy as np

from cosim.agents.protocol import OperatorOptions
from cosim.scenario.building.beginning import build_state
from cosim.scenario.building.steps import ScenarioSteps
from cosim.scenario.building.system import build_forecasts, build_outages, build_system, build_uncertainty
from cosim.scenario.hourly import by_hour, lowest_mwh
from cosim.scenario.planning import Planning
from cosim.schema.elements import Store
from cosim.schema.sections import ScenarioFile


def _choose_levels(spec: ScenarioFile, places: list[int], options: OperatorOptions) -> None:
    """By the hour, on the forecast of the first plan's hours that are in the run."""
    from cosim.commitment.cyclic import best_levels_mwh  # it loads the solver

    stores = [spec.elements("storage")[place] for place in places]
    for store in stores:
        store.initial_mwh = store.capacity_mwh
    hourly = spec.model_copy(update={"dispatch_every_min": 60})
    system, given = build_system(hourly), build_forecasts(hourly)
    given = replace(given, in_force=given.in_force.window(0, spec.hours))
    steps, outages = ScenarioSteps(hourly, system, given, None), build_outages(hourly, spec.hours)
    problem = Planning(hourly, system, given, None, steps, build_state(hourly), outages).first_problem
    levels_mwh = best_levels_mwh(replace(problem, proof_h=None), places, options)
    for store, level_mwh in zip(stores, levels_mwh.round(9).tolist(), strict=True):
        store.initial_mwh = min(max(level_mwh, lowest_mwh(store)), store.capacity_mwh)


def _end_with_its_start(store: Store, hours: int, data_hours: int, may_end_fuller: bool) -> None:
    store.cyclic, store.final_mwh = False, store.initial_mwh
    is_the_last = np.arange(data_hours) == hours - 1
    level_mwh = by_hour(store.initial_mwh)
    if data_hours > hours:  # the last plan then ends after the run
        store.empty_mwh = lowest_mwh(store)
        store.min_mwh = np.where(is_the_last, level_mwh, by_hour(store.min_mwh)).tolist()
    if not may_end_fuller:
        store.max_mwh = np.where(is_the_last, level_mwh, by_hour(store.max_mwh, store.capacity_mwh)).tolist()


def settle_cyclic_stores(spec: ScenarioFile, options: OperatorOptions, notes: list[str]) -> None:
    """With errors to meet, a store may end fuller. An exact end would leave it no room to meet them."""
    stores = spec.elements("storage")
    if not (cyclic := [store for store in stores if store.cyclic]):
        return
    if spec.begin_from:
        for store in (store for store in cyclic if store.initial_mwh is None):
            store.initial_mwh = spec.begin_from.stored_mwh[store.name]
    if places := [place for place, store in enumerate(stores) if store.initial_mwh is None]:
        _choose_levels(spec, places, options)
    given = build_uncertainty(spec)
    is_certain = spec.uncertainty.set != "history" and not (given.high > given.low).any()
    for store in cyclic:
        _end_with_its_start(store, spec.hours, len(given), may_end_fuller=not is_certain)
    levels = ", ".join(f"{store.name} {store.initial_mwh:g} MWh" for store in cyclic)
    notes.append(f"These cyclic stores begin with, and end with{' at least' * (not is_certain)}: {levels}.")
