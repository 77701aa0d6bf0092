"""The safe set: the states from which the whole of every later dispatch range can be reached."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.dispatch.ranges import DispatchRanges, physical_range, widest_allowed
from cosim.dispatch.states import StateRange, energy_after, most_safe_mwh, safe_energies
from cosim.system.problem import Problem


def reachable_states(problem: Problem, ranges: DispatchRanges) -> StateRange:
    """The states that dispatch inside the ranges can lead to."""
    balance = problem.system.energy
    least_gain = ranges.least_gain_mwh(balance)
    most_gain = ranges.most_gain_mwh(balance)
    top = most_safe_mwh(problem, most_gain)
    least = [problem.state.energy_mwh]
    most = [problem.state.energy_mwh]
    for hour in range(problem.hours):
        now = problem.system_at(hour).energy
        least.append(energy_after(now, least[-1], least_gain[hour], top[hour]))
        most.append(energy_after(now, most[-1], most_gain[hour], top[hour]))
    low = np.hstack([ranges.unit_low, np.array(least[1:])])
    high = np.hstack([ranges.unit_high, np.array(most[1:])])
    return StateRange(low, high)


def assured_energy_mwh(problem: Problem, ranges: DispatchRanges) -> Floats:
    """(T, S): the floors and the final energy that are asked for, or as much of them as the ranges assure."""
    least = reachable_states(problem, ranges).low[:, len(problem.system.units) :]
    return np.asarray(np.minimum(problem.stores.least_mwh(problem.stores.final_mwh), least))


def safe_set(problem: Problem, on: Bools, ranges: DispatchRanges) -> StateRange:
    """It contains all that dispatch inside the ranges can lead to."""
    ramps, balance = problem.system.ramps, problem.system.energy
    low, high = physical_range(problem, on)
    stays_on = on[1:] & on[:-1]
    high[:-1] = np.where(stays_on, np.minimum(high[:-1], ramps.highest_before(ranges.unit_low[1:])), high[:-1])
    low[:-1] = np.where(stays_on, np.maximum(low[:-1], ramps.lowest_before(ranges.unit_high[1:])), low[:-1])
    least_mwh = assured_energy_mwh(problem, ranges)
    energy = safe_energies(problem, least_mwh, ranges.least_gain_mwh(balance), ranges.most_gain_mwh(balance))
    return StateRange(np.hstack([np.minimum(low, high), energy.low]), np.hstack([high, energy.high]))


def fill_safe_set(problem: Problem, on: Bools, ranges: DispatchRanges) -> DispatchRanges:
    """The widest ranges of the units that give the same safe set."""
    units = len(problem.system.units)
    ramps = problem.system.ramps
    safe = safe_set(problem, on, ranges)
    safe_low = safe.low[:, :units]
    safe_high = safe.high[:, :units]
    low = safe_low.copy()
    high = np.minimum(safe_high, widest_allowed(problem, on, ranges)[1])
    stays_on = on[1:] & on[:-1]
    low[1:] = np.where(stays_on, np.maximum(low[1:], ramps.lowest_after(safe_high[:-1])), low[1:])
    high[1:] = np.where(stays_on, np.minimum(high[1:], ramps.highest_after(safe_low[:-1])), high[1:])
    return replace(ranges, unit_low=np.minimum(low, high), unit_high=high)
