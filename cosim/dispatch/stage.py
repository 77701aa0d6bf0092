"""The stage LP: one hour's dispatch plus an approximation of the cost-to-go."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from cosim import tolerances
from cosim.dispatch.hour import NONE, HourBlock, Setting, solve_elastic, solve_with_lines
from cosim.dispatch.lp import DEVEX, Lp
from cosim.dispatch.regions import Band, Boxes
from cosim.errors import surviving_solver_trouble
from cosim.system.arrays import Floats, Ints


class CostToGo(Protocol):
    def attach(self, model: "StageLp") -> Callable[[], None]:
        """Add this term to the LP. The returned function passes on whatever the term has learnt since."""


class StageLp:
    """One persistent LP. With a `leave_price` it is elastic: it may pay to leave the band, or to violate."""

    def __init__(
        self, setting: Setting, future: Sequence[CostToGo], leave_price: float | None, weight: float = 1.0
    ) -> None:
        units, storage = setting.system.units, setting.system.storage
        self.lp = lp = Lp("dispatch of one hour", presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self.block = block = HourBlock(lp, setting, np.zeros(len(setting.system.sources)), bool(leave_price), weight)
        self.energy_before = lp.add_columns(len(storage))
        self.state = np.concatenate([block.output, block.add_energy(self.energy_before)])
        self.state_positions = np.concatenate([block.running, len(units) + np.arange(len(storage))])
        self._limited = np.concatenate([self.state, block.charge, block.discharge, self.energy_before])
        self._in_band: Ints | None = None
        self.leaving = NONE
        if leave_price:
            count = len(self.state)
            self._in_band = lp.add_columns(count, -np.inf)
            above, below = lp.add_columns(count, cost=leave_price), lp.add_columns(count, cost=leave_price)
            lp.constrain((1, self.state), (-1, self._in_band), (-1, above), (1, below), lower=0, upper=0)
            self.leaving = np.append(above, below)
        self._updates = [term.attach(self) for term in future]

    def limit(self, box: Boxes, energy_before: Floats | None, band: Band | None) -> bool:
        """Set the hour's ranges. With no energy_before, energy is unlimited. False if the band is out of reach."""
        for update in self._updates:
            update()
        storage, running = self.block.system.storage, self.block.running
        low = np.concatenate([box.unit_low[running], storage.min_mwh])
        high = np.concatenate([box.unit_high[running], storage.capacity_mwh])
        if band is not None:
            band_low, band_high = band.low[self.state_positions], band.high[self.state_positions]
            if self._in_band is not None:
                self.lp.set_bounds(self._in_band, band_low, band_high)
            elif (np.maximum(band_low - high, low - band_high) > tolerances.POWER_MW).any():
                return False
            else:
                low, high = np.clip(band_low, low, high), np.clip(band_high, low, high)
        if self.block.shortages:
            self.block.shortages.allow(box.unit_low, box.unit_high, box.charge_low)
        if self.block.reserves:  # with no energy to go by, the stores cannot be counted on
            self.lp.set_bounds(self.block.reserves.of_stores, 0, 0 if energy_before is None else np.inf)
        free = np.full(len(storage), np.inf)
        before = (-free, free) if energy_before is None else (energy_before, energy_before)
        works = self.block.store_works  # no box may lend a proof a store that is out
        self.lp.set_bounds(
            self._limited,
            np.concatenate([low, box.charge_low * works, box.discharge_low * works, before[0]]),
            np.concatenate([high, box.charge_high * works, box.discharge_high * works, before[1]]),
        )
        return True

    def reveal(self, realisation: Floats) -> None:
        self.lp.set_bounds(self.block.sources, realisation, realisation)


class Stage:
    """An hour in planning: its cost as a function of the realisation.

    A strict stage does without slack wherever it can, whatever the penalties.
    """

    def __init__(self, setting: Setting, future: Sequence[CostToGo], strict: bool, weight: float = 1.0) -> None:
        self.setting, self._future, self._weight, self._strict = setting, future, weight, strict
        self._models: dict[bool, StageLp] = {}
        self._limits: tuple[Boxes, Floats | None, Band | None]
        self._ready: dict[bool, bool] = {}
        self.solved: StageLp

    def limit(self, box: Boxes, energy_before: Floats | None = None, band: Band | None = None) -> None:
        self._limits, self._ready = (box, energy_before, band), {}

    def _model(self, elastic: bool) -> StageLp:
        if elastic not in self._models:
            price = 10 * self.setting.system.penalties.highest if elastic else None  # in planning, the band holds
            self._models[elastic] = StageLp(self.setting, self._future, price, self._weight)
        if elastic not in self._ready:
            self._ready[elastic] = self._models[elastic].limit(*self._limits)
        return self._models[elastic]

    def elastic(self) -> StageLp:
        """The elastic LP at the present limits, with rows for all lines that have mattered."""
        model = self._model(True)
        model.block.limit_lines(np.setdiff1d(self.lines(), model.block.lines))
        return model

    def cost(self, realisation: Floats) -> float:
        if self._strict:
            self.solved = model = self._model(False)
            model.reveal(realisation)
            with surviving_solver_trouble():  # an LP on the edge of feasibility has no trouble once it is elastic
                if self._ready[False] and solve_with_lines(model.lp, [model.block]):
                    return model.lp.objective
        self.solved = model = self._model(True)
        model.reveal(realisation)
        solve_elastic(model.lp, [model.block])
        return model.lp.objective

    def source_slope(self) -> Floats:
        """(N,): how the last cost changes with the realisation."""
        return self.solved.lp.reduced_costs()[self.solved.block.sources]

    def state_slope(self, was: Floats) -> Floats:
        """(G + S,): how the last cost changes with the state `was` that the hour started from."""
        model, units = self.solved, self.setting.system.units
        reduced = model.lp.reduced_costs()
        running, columns = model.block.running, model.block.output
        at_low = reduced[columns] > 0
        bound = np.where(at_low, model.lp.lower[columns], model.lp.upper[columns])
        ramp_end = was[running] + np.where(at_low, -units.ramp_down_mw[running], units.ramp_up_mw[running])
        slope = np.zeros(len(was))
        slope[running] = reduced[columns] * (units.slow[running] & (np.abs(bound - ramp_end) <= tolerances.POWER_MW))
        slope[len(units) :] = reduced[model.energy_before]
        return slope

    def end_state(self) -> Floats:
        """(G + S,): the state after the last solve."""
        model, system = self.solved, self.setting.system
        state = np.zeros(len(system.units) + len(system.storage))
        values = np.clip(model.lp.values[model.state], model.lp.lower[model.state], model.lp.upper[model.state])
        state[model.state_positions] = values
        return state

    def lines(self) -> Ints:
        """The lines that have a row."""
        return np.unique(np.concatenate([self.setting.lines, *(model.block.lines for model in self._models.values())]))
