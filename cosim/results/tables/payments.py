"""What each element is paid in each step of a window."""

from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.simulation.window import Window
from cosim.system.decision import Decision, injections_by_step_mw


@dataclass(frozen=True, eq=False)
class Position:
    """Arrays of one shape, with a row for each step."""

    mw: Floats
    price: Floats


def _positions(window: Window, decision: Decision, realisation: Floats, line_mw: Floats) -> dict[str, Position]:
    system = window.problem.system
    grid, sources, controls, price = system.grid, system.sources, system.controls, decision.price
    load = -(sources.injection[:, sources.renewables :] @ realisation[:, sources.renewables :].T).T
    arriving = price[:, grid.links.to_bus] * window.hourly(lambda now: now.grid.links.efficiency)
    spreads = price[:, grid.to_bus] - price[:, grid.from_bus], arriving - price[:, grid.links.from_bus]
    return {
        "units": Position(decision.unit_mw, controls.output.values(price)),
        "storage": Position(decision.discharge_mw - decision.charge_mw, controls.discharge.values(price)),
        "renewables": Position(decision.used_mw, controls.used.values(price)[:, : sources.renewables]),
        "lines": Position(np.hstack([line_mw, decision.dc_mw]), np.hstack(spreads)),
        "buses": Position(load - decision.shed_mw + decision.surplus_mw, price),
        "reserves": Position(np.asarray(decision.reserve_mw), np.asarray(decision.reserve_price)[..., None]),
    }


class Payments:
    """A day-ahead position is paid at its own price, and the difference from it at the real-time price."""

    def __init__(self, window: Window) -> None:
        problem, system = window.problem, window.problem.system
        self._real = _positions(window, window.decision, window.realisation, window.flows.line_mw)
        self._window, self._step_h = window, system.time.step_h
        self.ahead = None
        if window.ahead:
            forecast = window.by_step(window.ahead_for)
            injections = enumerate(injections_by_step_mw(window.systems, window.ahead, forecast))
            flows = [problem.network(window.time.hour_of(step)).flows(mw) for step, mw in injections]
            self.ahead = _positions(window, window.ahead, forecast, np.array(flows)[:, : len(system.grid.lines)])

    def __getitem__(self, kind: str) -> Floats:
        return self._paid(kind) - self._cost_of_losses() if kind == "lines" and self._window.is_ac else self._paid(kind)

    def _cost_of_losses(self) -> Floats:
        """What the sellers are paid for the losses comes out of the lines' rent, in the shares in which those lose."""
        cost = sum(self._paid(kind).sum(axis=1) for kind in ("units", "storage", "renewables", "lines"))
        losses_mw = np.nan_to_num([np.abs(reading.ac.loss_mw) for reading in self._window.readings if reading.ac])
        weights = np.pad(losses_mw + tolerances.AC_MW / 100, ((0, 0), (0, self._window.decision.dc_mw.shape[1])))
        return np.asarray(((cost - self._paid("buses").sum(axis=1)) / weights.sum(axis=1))[:, None] * weights)

    def _paid(self, kind: str) -> Floats:
        real = self._real[kind]
        if self.ahead is None:
            return self._step_h * real.mw * real.price
        ahead = self.ahead[kind]
        return self._step_h * (ahead.mw * ahead.price + (real.mw - ahead.mw) * real.price)

    def columns(self, kind: str) -> dict[str, Floats]:
        return {"day_ahead_mw": self.ahead[kind].mw} if self.ahead else {}
