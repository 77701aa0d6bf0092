"""The two approximations of the cost-to-go: cuts from below, convex combinations from above."""

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.stage import StageLp
from cosim.solver.lp import Lp

STEEP = 2**7  # a cut with a larger slope, such as a penalty's, is scaled down


class EndsInAState(Protocol):
    """An LP with the columns of a state, and their places in the whole state vector."""

    lp: Lp
    block: HourBlock
    state: Ints
    state_positions: Ints


def _row_scales(slopes: Floats) -> Floats:
    """For each cut a power of two, which adds no round-off."""
    steepest = np.abs(slopes).max(axis=1, initial=STEEP)
    return np.asarray(2.0 ** -np.ceil(np.log2(steepest / STEEP)))


class Cuts:
    """The maximum of planes. A plane is a row: its intercept, its slope in the state, its slope in the realisation."""

    def __init__(self, planes: Iterable[Floats] = (), weight: float = 1.0) -> None:
        self.planes = list(planes)
        self.weight = weight

    def add(self, value: float, point: Floats, slope: Floats, diameter: Floats) -> float:
        """Add the plane through `value` at `point` (state, then realisation). Returns how much higher it is there.

        A slope that is round-off is dropped. No point that matters is further than `diameter` from this one, so the
        plane stays under the cost if it is lowered by all that the slope can add there.
        """
        noise = np.abs(slope) < tolerances.CUT_SLOPE
        value = value - float(np.abs(slope[noise]) @ diameter[noise])
        slope = np.where(noise, 0, slope)
        known = float((np.array(self.planes) @ np.append(1, point)).max()) if self.planes else value - 1 - abs(value)
        if value <= known + tolerances.RELATIVE * abs(value):
            return 0.0
        self.planes.append(np.append(value - slope @ point, slope))
        return value - known

    def attach(self, model: EndsInAState) -> Callable[[], None]:
        lp, system = model.lp, model.block.system
        height = lp.add_columns(1, 0, 0, self.weight)
        columns = np.concatenate([model.state, model.block.sources])
        first_source = len(system.units) + len(system.storage)
        positions = 1 + np.concatenate([model.state_positions, first_source + np.arange(len(system.sources))])
        sent = 0

        def update() -> None:
            nonlocal sent
            if sent < len(self.planes):
                new = np.array(self.planes[sent:])
                # Heights count from the first intercept, which keeps the LP's numbers small.
                scale = _row_scales(new[:, positions])
                rows = lp.add_rows(len(new), lower=scale * (new[:, 0] - self.planes[0][0]))
                lp.put(rows, height, scale)
                lp.put(rows[:, None], columns, -scale[:, None] * new[:, positions])
                if not sent:
                    lp.set_bounds(height, -np.inf, np.inf)
                    lp.offset += self.weight * self.planes[0][0]
                sent = len(self.planes)

        return update


def _off_zero(ends: Floats, outward: int) -> Floats:
    """The ends of ranges, with those that are next to zero moved outward: onto it, or well away."""
    ends = np.where(np.abs(ends) < tolerances.ROUND_OFF_MW, 0, ends)
    tiny = (ends != 0) & (np.abs(ends) < tolerances.SAFE_MW)
    return np.where(tiny, np.where(ends * outward > 0, outward * tolerances.SAFE_MW, 0), ends)


class Candidates:
    """The lower convex envelope of candidates: ranges of states, each with a cost that none of its states exceeds."""

    def __init__(self, positions: Ints, rows: Iterable[Floats] = ()) -> None:
        self.positions = positions  # the parts of the state vector that the future depends on
        self.rows = list(rows)  # each has a cost, the low ends of a whole state vector, and its high ends

    def add(self, low: Floats, high: Floats, value: float) -> None:
        self.rows.append(np.concatenate([[value], low, high]))

    def attach(self, model: StageLp) -> Callable[[], None]:
        lp = model.lp
        kept = np.isin(model.state_positions, self.positions)
        state = model.state[kept]
        positions = model.state_positions[kept]
        above_low = lp.constrain((1, state), lower=0)
        below_high = lp.constrain((1, state), upper=0)
        whole = lp.add_rows(1, 1, 1)
        price = 10 * model.block.system.penalties.highest  # of a MW or MWh outside the candidates
        if model.block.elastic:
            lp.put(above_low, lp.add_columns(len(state), cost=price), 1)
            lp.put(below_high, lp.add_columns(len(state), cost=price), -1)
        sent = 0

        def update() -> None:
            nonlocal sent
            if sent < len(self.rows):
                new = np.array(self.rows[sent:])
                low, high = (ends[:, positions] for ends in np.split(new[:, 1:], 2, axis=1))
                wider = _off_zero(low, -1), _off_zero(high, 1)
                extra = price * (low - wider[0] + wider[1] - high).sum(axis=1)
                # The shares add up to 1, so costs can count from the first one, which keeps the LP's numbers small.
                shares = lp.add_columns(len(new), cost=new[:, 0] + extra - self.rows[0][0])
                lp.put(whole, shares, 1)
                lp.put(above_low, shares[:, None], -wider[0])
                lp.put(below_high, shares[:, None], -wider[1])
                if not sent:
                    lp.offset += self.rows[0][0]
                sent = len(self.rows)

        return update
