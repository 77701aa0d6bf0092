"""The realisations of one step, in the form that two dispatches can prove. docs/formulation.md has the proof."""

from dataclasses import dataclass, replace

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.fleet import Sources
from cosim.system.network import Network
from cosim.system.state import availability

ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Spread:
    """How an island's change of net load is taken to spread over its buses, and what the true spread adds to flows."""

    shares: Floats  # (B,) those of each island add up to 1
    net: Floats  # (I, N) MW into each island for 1 MW of each source
    rest_flows: Floats  # (L, N) of 1 MW of each source, less the flows of that MW spread by the shares

    @classmethod
    def of(cls, sources: Sources, network: Network, weights: Floats) -> "Spread":
        """In proportion to these weights (N,) of the sources. An island that has none takes equal shares."""
        injection = sources.injection.toarray()
        is_in = np.arange(network.islands)[:, None] == network.island
        shares = np.abs(injection) @ weights
        shares = np.where(shares < tolerances.NOISE_SHARE * (shares @ is_in.T @ is_in), 0, shares)
        shares = np.where(shares @ is_in.T @ is_in > 0, shares, 1.0)
        shares = shares / (shares @ is_in.T @ is_in)
        net = is_in @ injection
        rest_flows = network.flow_change(
            np.vstack([injection - shares[:, None] * net[network.island], sources.counted])
        )
        return cls(shares, net, np.where(np.abs(rest_flows) < tolerances.SHIFT_FACTOR, 0, rest_flows))

    def most_flows(self, must_take_mw: Floats, curtailable_mw: Floats, lines: Ints | slice = ALL) -> Floats:
        """(..., 2, L): the most that these changes (..., N) lower and raise each flow, with any part of the second."""
        middle = (must_take_mw + curtailable_mw / 2) @ self.rest_flows[lines].T
        either_way = np.abs(curtailable_mw) @ np.abs(self.rest_flows[lines]).T / 2
        return np.stack([either_way - middle, either_way + middle], axis=-2)

    def needed_changes(self, change_mw: Floats, curtailable: Bools, up_mw: Floats) -> Floats:
        """(..., N): the curtailable sources' changes, with no more of their rises than the net load needs."""
        rises = np.maximum(change_mw, 0) * curtailable
        falls = np.minimum(change_mw, 0) * curtailable
        offered_mw = rises @ self.net.T
        lacking_mw = np.maximum((rises - change_mw) @ self.net.T - up_mw, 0)
        used = np.minimum(lacking_mw / np.maximum(offered_mw, tolerances.ROUND_OFF_MW), 1)
        return np.asarray(falls + rises * (used @ (self.net > 0)))


@dataclass(frozen=True, eq=False)
class StepSet:
    """All realisations whose change from the centre keeps three limits, of which the first two are for each island.

    The net load rises by `up_mw` at most. What cannot be curtailed lowers it by `down_mw` at most. And the flows are
    within `margin_mw` of those that the same change of net load would make if it were spread by the shares.
    """

    centre: Floats  # (N,)
    up_mw: Floats  # (I,)
    down_mw: Floats  # (I,)
    margin_mw: Floats  # (2, L) for a lower flow, and for a higher one
    spread: Spread

    @classmethod
    def around(cls, centre: Floats, spread: Spread, up_mw: Floats | float = 0.0) -> "StepSet":
        """A point, with this much more net load."""
        none = np.zeros(len(spread.net))
        return cls(centre, none + up_mw, none, np.zeros((2, len(spread.rest_flows))), spread)

    def without(self, sources_out: tuple[int, ...]) -> "StepSet":
        """With nothing from these sources at its centre."""
        return replace(self, centre=self.centre * availability(len(self.centre), sources_out)) if sources_out else self

    def at_most(self, up_mw: Floats, down_mw: Floats, margin_mw: Floats) -> "StepSet":
        limits = zip((self.up_mw, self.down_mw, self.margin_mw), (up_mw, down_mw, margin_mw), strict=True)
        up_mw, down_mw, margin_mw = (np.minimum(own, given) for own, given in limits)
        return StepSet(self.centre, up_mw, down_mw, margin_mw, self.spread)

    def past_the_limits_mw(self, realisation: Floats, sources: Sources, network: Network) -> tuple[float, Floats]:
        """How far it is past the limit on the rise, and past each line's margins (L,)."""
        change = realisation - self.centre
        rise_past_mw = (-self.spread.net @ change - self.up_mw).max()
        needed = self.spread.needed_changes(change, sources.curtailable, self.up_mw)
        flows_past_mw = self.spread.most_flows(change * ~sources.curtailable, needed) - self.margin_mw
        return rise_past_mw, np.where(network.is_monitored, flows_past_mw.max(axis=0), -np.inf)

    def holds_but_for_a_fall(self, realisation: Floats, sources: Sources, network: Network) -> bool:
        rise_past_mw, flows_past_mw = self.past_the_limits_mw(realisation, sources, network)
        return bool(flows_past_mw.max(initial=rise_past_mw) <= tolerances.SAFE_MW)

    def covers(self, realisation: Floats, sources: Sources, network: Network) -> bool:
        fall_past_mw = self.spread.net @ ((realisation - self.centre) * ~sources.curtailable) - self.down_mw
        is_held = bool(fall_past_mw.max() <= tolerances.SAFE_MW)
        return is_held and self.holds_but_for_a_fall(realisation, sources, network)

    def limits_mw(self, sources: Sources) -> tuple[float, float]:
        """Over all islands: the most net load, and the least load less all output that cannot be curtailed."""
        net_load_mw = -sources.net_injection * self.centre
        return float(net_load_mw.sum() + self.up_mw.sum()), float(
            net_load_mw @ ~sources.curtailable - self.down_mw.sum()
        )
