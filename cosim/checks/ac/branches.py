"""The lines and shunts of one topology as admittances, in per unit. A tap is at the from end, outside the charging."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cosim.arrays import Complexes, Floats, Ints
from cosim.checks.ac.newton import Island
from cosim.schema.sections import GridSection


class Branches:
    def __init__(self, grid: GridSection, shunts: Complexes, lines_out: tuple[int, ...]) -> None:
        place = {name: index for index, name in enumerate(grid.buses or [])}
        lines = grid.lines
        self.closed = closed = np.array([line.in_service for line in lines], dtype=bool)
        closed[list(lines_out)] = False
        self.from_bus = np.array([place[line.from_bus] for line in lines], dtype=int)
        self.to_bus = np.array([place[line.to_bus] for line in lines], dtype=int)
        self._shunts = shunts
        self._series = closed / np.array([complex(line.r_pu, line.ac_x_pu or line.x_pu or 1) for line in lines])
        self._shift = np.radians([line.shift_deg for line in lines])
        self._ratio = np.array([line.tap for line in lines]) * np.exp(1j * self._shift)
        self._charging = closed * np.array([complex(line.g_pu or 0, line.b_pu) for line in lines]) / 2
        ends = self.from_bus[closed], self.to_bus[closed]
        count, island = connected_components(sparse.coo_array((np.ones(closed.sum()), ends), (len(place),) * 2))
        self.island: Ints = island
        self.buses_of = [np.flatnonzero(island == number) for number in range(count)]

    def _matrix(self, from_from: Any, from_to: Any, to_from: Any, to_to: Any, own: Any) -> Any:
        start, end, buses = self.from_bus, self.to_bus, np.arange(len(self._shunts))
        places = np.concatenate([start, start, end, end, buses]), np.concatenate([start, end, start, end, buses])
        return sparse.csr_array((np.concatenate([from_from, from_to, to_from, to_to, own]), places))

    @cached_property
    def _admittances(self) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """The current into the from end, and into the to end, for 1 pu at the from end and at the to end."""
        series, ratio, whole = self._series, self._ratio, self._series + self._charging
        return whole / np.abs(ratio) ** 2, -series / np.conj(ratio), -series / ratio, whole

    @cached_property
    def islands(self) -> list[Island]:
        matrix = self._matrix(*self._admittances, self._shunts)
        return [Island(matrix[buses][:, buses]) for buses in self.buses_of]

    @cached_property
    def _lossless(self) -> Any:
        weight = np.abs(self._series)
        grounded = np.isin(np.arange(len(self._shunts)), [buses[0] for buses in self.buses_of])
        return splu(self._matrix(weight, -weight, -weight, weight, grounded).tocsc())

    def first_guess(self, power: Floats) -> Complexes:
        """1 pu, at the angles that these injections and the phase shifts would give, with the losses spread evenly."""
        power = power - (np.bincount(self.island, power) / np.bincount(self.island))[self.island]
        shifted, buses = np.abs(self._series) * self._shift, len(power)
        power = power + np.bincount(self.from_bus, shifted, buses) - np.bincount(self.to_bus, shifted, buses)
        return np.asarray(np.exp(1j * self._lossless.solve(power)))

    def powers(self, voltage: Complexes) -> Complexes:
        """(2, L): what enters each line at its from end, and at its to end."""
        start, end = voltage[self.from_bus], voltage[self.to_bus]
        from_from, from_to, to_from, to_to = self._admittances
        currents = [from_from * start + from_to * end, to_from * start + to_to * end]
        return np.asarray(np.array([start, end]) * np.conj(currents))
