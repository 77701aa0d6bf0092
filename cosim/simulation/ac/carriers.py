"""Which load carries each island's losses. The linear model then has no more sources than without them."""

from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.system.fleet import Sources
from cosim.system.network import Network


class Carriers(NamedTuple):
    """An island's losses are drawn at its buses, in the shares of the largest load that lies mostly there."""

    of_sources: Floats  # (I, N) MW of each source for 1 MW of each island's losses
    shares: Floats  # (B,) those of an island add up to 1. Without such a load, its first bus has all

    @classmethod
    def of(cls, sources: Sources, network: Network, usual_mw: Floats) -> "Carriers":
        """`usual_mw` (N,) says how large each source is."""
        island, drawn = network.island, -sources.injection.tocsc()
        is_in = network.in_islands[:, : len(island)]
        inside = is_in @ drawn
        part = np.where(inside > 0, inside, 0) / np.maximum(np.abs(drawn).sum(axis=0), 1e-9)
        of_sources, shares = np.zeros(inside.shape), np.zeros(len(island))
        for number, buses in enumerate(is_in):
            source = np.lexsort((-usual_mw * inside[number], -part[number].round(1)))[0]
            if part[number, source] > 0.5:
                of_sources[number, source] = 1 / inside[number, source]
                shares += buses * drawn[:, [source]].toarray()[:, 0] / inside[number, source]
            else:
                shares[buses.argmax()] = 1
        return cls(of_sources, shares)
