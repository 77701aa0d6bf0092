"""The user's own limits: sums of flows, of outputs, of units running and of fuel.

A limit that holds in each dispatch is a monitored row. To the network it is one more line, after the real ones, with a
bus of its own that belongs to no island. The line carries its share of the real lines' flows, and all that is put into
that bus. So the margins and proofs that hold for a line hold for a limit too.
A limit over a period has no bounds here. It is a quota: see `Draws`.
"""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Limits:
    """K sums, with a row of factors for each. Those of the renewables are `Sources.counted`.

    Each is divided by its `scale`, so that 1 of it is about 1 MW, and the tolerances and penalties suit it.
    """

    names: tuple[str, ...]
    on_lines: Floats  # (K, L)
    on_links: Floats  # (K, D)
    on_units: Floats  # (K, G) of their output
    on_running: Floats  # (K, G)
    on_fuel: Floats  # (K, G) of what they burn
    on_stores: Floats  # (K, S) of discharge less charge
    least: Floats  # (K,) -inf: none
    most: Floats
    scale: Floats

    def __len__(self) -> int:
        return len(self.names)

    @property
    def counted_units(self) -> Ints:
        """Those that add to some sum just by running."""
        return np.flatnonzero(self.on_running.any(axis=0) | self.on_fuel.any(axis=0))
