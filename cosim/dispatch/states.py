"""Ranges of the state at the end of each hour, such as the safe set. The state is the outputs, then the energies."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.dispatch.ranges import physical_range
from cosim.system.energy import EnergyBalance
from cosim.system.problem import Problem
from cosim.system.state import State


@dataclass(frozen=True, eq=False)
class StateRange:
    """Arrays have shape (T, G + S), unless a function says that they hold only the energies. Indexing gives an hour."""

    low: Floats
    high: Floats

    def __getitem__(self, hour: int) -> "StateRange":
        return StateRange(self.low[hour], self.high[hour])


def state_vector(state: State) -> Floats:
    return np.concatenate([state.mw, state.energy_mwh])


def most_safe_mwh(problem: Problem, gain_mwh: Floats) -> Floats:
    """(T, S): the most energy at the end of each hour that leaves room for the later hours' gains."""
    balance, high = problem.system.energy, problem.stores.kept_under_mwh(gain_mwh).copy()
    for hour in range(len(high) - 1, 0, -1):
        high[hour - 1] = np.minimum(high[hour - 1], balance.before_loss_mwh(high[hour] - gain_mwh[hour]))
    return high


def safe_energies(problem: Problem, least_mwh: Floats, gain_from_low: Floats, gain_from_high: Floats) -> StateRange:
    """(T, S) each: the energies from which these gains (T, S) keep the stores in their limits, and over `least_mwh`.

    It works back from the last hour. The low end counts on all of the inflow, and the high end spills all of it.
    """
    min_mwh, balance = problem.system.storage.min_mwh, problem.system.energy
    gains = gain_from_low + problem.stores.inflow_mw
    low = np.maximum(least_mwh, min_mwh)
    for hour in range(len(low) - 1, 0, -1):
        low[hour - 1] = np.maximum(low[hour - 1], balance.before_loss_mwh(low[hour] - gains[hour]))
    high = most_safe_mwh(problem, gain_from_high)
    return StateRange(np.minimum(low, high), high)


def energy_after(balance: EnergyBalance, energy_mwh: Floats, gain_mwh: Floats, top_mwh: Floats) -> Floats:
    """(S,): the energy that this gain leads to in a step, if inflow is spilled only to stay under the top."""
    without_inflow = balance.kept_mwh(energy_mwh) + gain_mwh
    return np.asarray(np.clip(top_mwh, without_inflow, without_inflow + balance.inflow_mwh))


def physical_states(problem: Problem, on: Bools, may_charge: Bools) -> StateRange:
    """No safe set: only the limits, and enough energy to reach the final level by charging where that is allowed."""
    gain = problem.system.energy.gain_mwh(np.where(may_charge, problem.stores.charge_limit_mw, 0), 0)
    loss = problem.system.energy.gain_mwh(0, problem.stores.discharge_limit_mw)
    final = np.minimum(problem.stores.final_mwh, problem.stores.most_mwh(gain))
    energy = safe_energies(problem, problem.stores.least_mwh(final), gain, loss)
    low, high = physical_range(problem, on)
    return StateRange(np.hstack([low, energy.low]), np.hstack([high, energy.high]))
