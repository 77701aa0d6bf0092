"""A quick unit has two schedules: when the proof counts on it, and when it is expected to run.

The second only prices the first, so it may be fractional.
"""

from collections.abc import Iterator

from cosim.commitment.blocks import Term
from cosim.commitment.units import Unit


def count_on_call(running: Unit, counted: Unit) -> Iterator[Term]:
    """A unit that runs is counted. One that runs as the plan begins, and needs a rest, runs while it is counted.

    A call in the last counted hours would bring an up time past them, so the unit really runs in those hours.
    """
    for hour, on in enumerate(counted.on):
        yield running.on[hour] <= on
        if running.min_down > 1 and running.clock > 0:
            yield running.on[hour] >= 1 - sum(counted.stop[: hour + 1])
        if running.min_up > 1 and running.works[hour]:
            yield counted.stop[hour] <= running.stop[hour]


def limit_call(running: Unit, counted: Unit, top: list[Term]) -> Iterator[Term]:
    """A unit that waits off can give no more than its start-up limit."""
    for hour in range(1, len(top)):
        if (limit := running.start_limit[hour]) < running.span[hour]:
            yield top[hour] <= limit * counted.on[hour] + (running.span[hour] - limit) * running.on[hour - 1]
