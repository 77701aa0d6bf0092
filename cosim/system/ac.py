"""What an AC power flow tells the linear model."""

from dataclasses import dataclass
from typing import NamedTuple

from cosim.arrays import Floats


class Room(NamedTuple):
    """By line, and then by limit of the user's, (L + K,)."""

    offset_mw: Floats  # of the AC flow at the from end, over the DC flow
    reactive_mw: Floats  # by which the reactive flow and the line's loss leave less than its rating
    allowance_mw: Floats  # which a plan keeps free of every limit


@dataclass(frozen=True, eq=False)
class Correction:
    """For one hour's or step's dispatch. Arrays are by bus, (B,), and money is the user's."""

    room: Room
    loss_cost: Floats  # of the losses that 1 MW more into the bus causes
    uncarried_mw: Floats  # the losses that no load of the realisation carries
    most_shed_mw: Floats  # the true load, without the losses that it carries
    last_mw: Floats  # the injection of the round before
    reach_mw: Floats  # how far that may move for nothing; inf: anywhere
    move_price: float  # of each MW further
