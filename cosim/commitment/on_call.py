"""A fast-start unit has two schedules: when the proof counts on it (it is on call), and when it is expected to run.

The second only prices the first, so it may be fractional.
"""

from collections.abc import Iterator

from cosim.commitment.units import Unit
from cosim.solver.blocks import Term


def link_on_call(running: Unit, on_call: Unit) -> Iterator[Term]:
    """A unit that runs is on call. One that runs as the plan begins, and needs a rest, runs until it goes off call.

    A call in its last hours on call would bring an up time past them, so the unit really runs in those hours.
    """
    for hour, on in enumerate(on_call.on):
        yield running.on[hour] <= on
        if running.min_down > 1 and running.clock > 0:
            yield running.on[hour] >= 1 - sum(on_call.stop[: hour + 1])
        if running.min_up > 1 and running.available[hour]:
            yield on_call.stop[hour] <= running.stop[hour]


def limit_called_output(running: Unit, on_call: Unit, high: list[Term]) -> Iterator[Term]:
    """A unit that waited off in the hour before can give no more than its start-up limit."""
    for hour in range(1, len(high)):
        limit = running.start_limit[hour]
        span = running.span[hour]
        if limit < span:
            yield high[hour] <= limit * on_call.on[hour] + (span - limit) * running.on[hour - 1]
