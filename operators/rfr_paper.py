"""RFR as the paper has it: dispatch keeps to the ranges of the MILP, which suit the worst case alone."""

from cosim.commitment.generation import RobustOptions
from cosim.safety.schedule import Schedule
from cosim.solver.deadline import Deadline

from .rfr import InRanges


class RfrPaperOptions(RobustOptions):
    """The MILP alone chooses the ranges, so there is nothing more to set."""


class RfrPaper(InRanges[RfrPaperOptions]):
    options_type = RfrPaperOptions

    def ranges_for_dispatch(self, schedule: Schedule, deadline: Deadline) -> Schedule:
        return schedule
