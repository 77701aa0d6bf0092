"""From the inline form to numpy: the state before hour 1, and what the plan before it left."""

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.scenario.building.columns import column
from cosim.scenario.building.quotas import quotas_of
from cosim.schema.sections import ScenarioFile
from cosim.system.state import State


def build_state(spec: ScenarioFile) -> State:
    units, stores = spec.elements("units"), spec.elements("storage")
    energy_mwh = column([*stores, *(quota.store for quota in quotas_of(spec))], "initial_mwh")
    if spec.begin_from is None:
        clock_h = column(units, "initial_h").astype(int)
        return State(clock_h, np.where(clock_h > 0, column(units, "initial_mw", np.nan), 0), energy_mwh)
    energy_mwh[: len(stores)] = [spec.begin_from.stored_mwh[store.name] for store in stores]
    states = [spec.begin_from.units[unit.name] for unit in units]
    clock_h, mw, due_steps = (column(states, key) for key in ("clock_h", "mw", "due_steps"))
    if spec.per_hour == 1:
        return State(clock_h.astype(int), mw, energy_mwh)
    return State(clock_h, mw, energy_mwh, due_steps.astype(int))


def last_plan_of(spec: ScenarioFile) -> tuple[Floats | None, Bools | None]:
    """The errors of the hour before the run, and what was planned for its first hours. A run on its own has neither."""
    if (earlier := spec.begin_from) is None:
        return None, None
    errors = np.array([earlier.errors.get(item.name, 0.0) for item in spec.sources]) if earlier.errors else None
    planned = [earlier.units[unit.name].planned_on for unit in spec.elements("units")]
    hours = max(map(len, planned), default=0)
    on = np.array([[flag == "1" for flag in own.ljust(hours)] for own in planned], dtype=bool)
    return errors, on.reshape(len(planned), hours).T
