"""The clock of one planning job."""

import math
import time

GRACE_S = 0.5  # past a limit, for a plan that is not yet safe


class Deadline:
    def __init__(self, limit_s: float | None = None) -> None:
        self._start = time.perf_counter()
        self.limit_s = math.inf if limit_s is None else limit_s

    @property
    def is_set(self) -> bool:
        return math.isfinite(self.limit_s)

    @property
    def spent_s(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left_s(self) -> float:
        return max(self.limit_s - self.spent_s, 0.0)

    @property
    def passed(self) -> bool:
        return self.left_s == 0

    @property
    def overdue(self) -> bool:
        return self.spent_s > self.limit_s + GRACE_S

    def share(self, part: float) -> "Deadline":
        """A deadline after this part of the time that is left."""
        return Deadline(part * self.left_s)
