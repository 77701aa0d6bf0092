"""One island's AC power flow by Newton's method, with reactive limits. All is in per unit."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim import tolerances
from cosim.arrays import Bools, Complexes, Floats

MOST_ITERATIONS = 30
MOST_SWITCHES = 40  # rounds in which buses reach a reactive limit, or leave it
QUICK_FALL = 0.1  # while each step leaves less than this of the mismatch, the last Jacobian serves
LARGEST_STEP = 0.5  # in radians, or as a share of a voltage


class Given(NamedTuple):
    """By bus. The plant at a bus holds its set-point as long as `least_q` and `most_q` allow."""

    power: Complexes  # into the grid, without that plant's reactive power
    least_q: Floats
    most_q: Floats
    set_point: Floats
    reference: int  # its angle is 0
    slack_share: Floats  # of the active power that is still lacking


@dataclass(frozen=True, eq=False)
class Solution:
    voltage: Complexes
    q: Floats  # of the plant. It is past its limits only if those leave no solution
    slack: float
    held: Bools  # the buses that are at their set-point


class Island:
    def __init__(self, admittance: Any) -> None:
        self._matrix = sparse.csr_array(admittance)
        self._entries = self._matrix.tocoo()
        self._size = size = admittance.shape[0]
        self._buses = np.arange(size)
        rows, columns = np.append(self._entries.row, self._buses), np.append(self._entries.col, self._buses)
        self._rows = np.concatenate([rows, rows + size] * 2)
        self._columns = np.concatenate([columns, columns, columns + size, columns + size])

    def _jacobian(self, given: Given, voltage: Complexes, held: Bools) -> Any:
        """Its rows are P, then Q. Its columns are the angles, then the voltages' relative changes.

        But the reference's angle gives its column to the slack, and a voltage that is held gives its own to Q.
        """
        size, entries = self._size, self._entries
        terms = voltage[entries.row] * np.conj(entries.data * voltage[entries.col])
        power = voltage * np.conj(self._matrix @ voltage)
        by_angle, by_voltage = 1j * np.append(-terms, power), np.append(terms, power)
        values = np.concatenate([by_angle.real, by_angle.imag, by_voltage.real, by_voltage.imag])
        kept = ~np.append(self._buses == given.reference, held)[self._columns]
        sharing, holding = np.flatnonzero(given.slack_share), size + np.flatnonzero(held)
        rows = np.concatenate([self._rows[kept], sharing, holding])
        columns = np.concatenate([self._columns[kept], np.full(len(sharing), given.reference), holding])
        values = np.concatenate([values[kept], -given.slack_share[sharing], -np.ones(len(holding))])
        return splu(sparse.csc_array((values, (rows, columns)), shape=(2 * size, 2 * size)))

    def _newton(self, given: Given, start: Solution) -> Solution | None:
        held, q, slack = start.held, start.q, start.slack
        magnitude = np.where(held, given.set_point, np.abs(start.voltage))
        angle = np.angle(start.voltage / start.voltage[given.reference])
        last = 0.0
        for _ in range(MOST_ITERATIONS):
            voltage = magnitude * np.exp(1j * angle)
            lacking = given.power + slack * given.slack_share + 1j * q - voltage * np.conj(self._matrix @ voltage)
            if (largest := np.abs(lacking).max()) < tolerances.NEWTON_PU:
                return Solution(voltage, q, slack, held)
            if not largest < QUICK_FALL * last:
                try:
                    jacobian = self._jacobian(given, voltage, held)
                except RuntimeError:  # it is singular
                    return None
            step, last = jacobian.solve(np.append(lacking.real, lacking.imag)), largest
            by_angle, by_voltage = step[: self._size], step[self._size :]
            by_slack, by_angle[given.reference] = by_angle[given.reference], 0
            by_q, by_voltage = np.where(held, by_voltage, 0), np.where(held, 0, by_voltage)
            share = LARGEST_STEP / max(np.abs(by_angle).max(), np.abs(by_voltage).max(), LARGEST_STEP)
            angle, magnitude = angle + share * by_angle, magnitude * (1 + share * by_voltage)
            slack, q = slack + share * by_slack, q + share * by_q
        return None

    def loss_factors(self, given: Given, solved: Solution) -> Floats:
        """By how much the losses grow for each MW more into a bus, which the slack takes back."""
        of_the_slack = (np.arange(2 * self._size) == given.reference) + 0.0
        return np.asarray(1 + self._jacobian(given, solved.voltage, solved.held).solve(of_the_slack, "T")[: self._size])

    def solve(self, given: Given, voltage: Complexes) -> Solution | None:
        """From these voltages. Where the reactive limits leave no solution, they are lifted."""
        can_hold = given.most_q > given.least_q
        held = can_hold if can_hold.any() else self._buses == given.reference
        lifted = self._newton(given, Solution(voltage, np.clip(0, given.least_q, given.most_q), 0.0, held))
        return (self._within_limits(given, lifted) or lifted) if lifted and can_hold.any() else lifted

    def _within_limits(self, given: Given, lifted: Solution) -> Solution | None:
        """A bus that is at its most Q has a voltage under its set-point, and one at its least Q has one over it."""
        found: Solution | None = lifted
        side = np.zeros(self._size)  # 1 at the most, and -1 at the least
        for _ in range(MOST_SWITCHES):
            if found is None:
                break
            allowed = np.clip(found.q, given.least_q, given.most_q)
            excess = np.where(np.abs(found.q - allowed) > tolerances.REACTIVE_PU, found.q - allowed, 0)
            freed = side * (np.abs(found.voltage) - given.set_point) > tolerances.REACTIVE_PU
            if not excess.any() and not freed.any():
                return found
            if excess[found.held].all():  # some bus must go on holding
                excess = np.where(np.sign(excess) == np.sign(excess.sum()), excess, 0)
            if excess.any() and not excess[found.held].all():
                side = side + np.sign(excess)
            elif freed.any():
                side = np.where(freed, 0, side)
            else:
                break
            found = self._newton(given, replace(found, q=allowed, held=lifted.held & (side == 0)))
        return None
