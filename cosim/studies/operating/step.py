"""What a room answers to a measurement."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.scenario.describing import time_of
from cosim.scenario.scenario import Scenario
from cosim.simulation.accounts import violations_in
from cosim.simulation.replacements import replacements
from cosim.simulation.window import Window

Answer = dict[str, Any]  # a Step as JSON


class Violation(NamedTuple):
    """As a row of violations.csv."""

    kind: str
    element: str
    amount: float


@dataclass(frozen=True, eq=False)
class Step:
    """One hour or step as it was dispatched. Each Series is by name, and `hour` and `step` count from 1."""

    hour: int
    step: int
    time: pd.Timestamp
    on: pd.Series
    unit_mw: pd.Series
    storage_mw: pd.Series  # discharge less charge
    energy_mwh: pd.Series  # at the step's end
    renewable_mw: pd.Series  # what is used
    dc_line_mw: pd.Series
    price: pd.Series  # by bus
    in_set: bool
    guaranteed: bool
    violations: list[Violation]


def answer_of(window: Window) -> Answer:
    """Of a window that has one step."""
    ((_, decision, state, status, *_),) = window.done
    on_grid = window.problem.system.storage.on_grid
    series = {
        "on": window.on[0],
        "unit_mw": decision.unit_mw,
        "storage_mw": (decision.discharge_mw - decision.charge_mw)[on_grid],
        "energy_mwh": state.energy_mwh[on_grid],
        "renewable_mw": decision.used_mw,
        "dc_line_mw": decision.dc_mw,
        "price": decision.price,
    }
    found, _ = violations_in(window, replacements(window))
    return {key: np.asarray(values).tolist() for key, values in series.items()} | {
        "in_set": bool(status.in_set),
        "guaranteed": bool(status.guaranteed),
        "violations": [[row.kind, row.element, float(row.amount)] for row in found],
    }


class Steps:
    """Gives a scenario's answers their names."""

    def __init__(self, scenario: Scenario) -> None:
        system = scenario.system
        units, stores = system.units.names, system.storage.names[: len(scenario.stores)]
        names = {"on": units, "unit_mw": units, "storage_mw": stores, "energy_mwh": stores, "price": system.grid.buses}
        names |= {"renewable_mw": system.sources.names[: system.sources.renewables], "dc_line_mw": system.grid.dc_lines}
        self._indexes = {key: pd.Index(own, dtype=object) for key, own in names.items()}
        self._scenario = scenario

    def time_of(self, step: int) -> pd.Timestamp:
        return pd.Timestamp(time_of(self._scenario.spec, step * self._scenario.time.step_h))

    def of(self, step: int, answer: Answer) -> Step:
        """`step` counts from 0 here."""
        series = {
            key: pd.Series(np.array(answer[key], dtype=bool if key == "on" else float), index, name=key)
            for key, index in self._indexes.items()
        }
        return Step(
            hour=self._scenario.time.hour_of(step) + 1,
            step=step + 1,
            time=self.time_of(step),
            in_set=answer["in_set"],
            guaranteed=answer["guaranteed"],
            violations=[Violation(*row) for row in answer["violations"]],
            **series,
        )
