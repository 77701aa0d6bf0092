"""Errors drift with the season, so a set holds less than its past says. Steering brings it back.

Both rules are the online conformal update of Gibbs and Candès (2021), on the logarithm of the set's size: each miss
widens the set, and each hour that it holds narrows it a little.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cosim.arrays import Bools, Ints

Holds = Callable[[Ints, Ints, float], Bools]  # (rows, their leads, a factor on the set): whether it holds each row

WIDEST = math.log(3)  # steering stays within this factor, so that a long calm or one storm is soon forgotten
DAILY_STEP = 0.01
LASTING_STEP = 0.03  # at a reliability of 0.99, like the next. Both shrink where misses are more common
PASSING_STEP = 0.15
PASSING_KEPT = 0.5 ** (1 / 24)  # from one hour to the next: a half-life of a day
MOST_PASSING = 0.2  # a wider set than this misses no less, and soon asks more than a plant can give
SEASON_H = 16 * 168  # the stretch over which the share that was asked is to hold
STANDARD_ERRORS = 2.25


class Steering(Protocol):
    @property
    def factor(self) -> float:
        """On the set of a plan that is made now."""

    def after(self, hours: Ints, whole: Bools, holds: Holds) -> "Steering":
        """After these hours of one day, which count from the run's start. Those that are not `whole` have a gap."""


@dataclass(frozen=True)
class DailySteering:
    """For plans that keep to their times. The size moves once a day, by the misses beyond the day's due."""

    reliability: float
    kept_hours: int
    size: float = 0.0

    @property
    def factor(self) -> float:
        return math.exp(self.size)

    def after(self, hours: Ints, whole: Bools, holds: Holds) -> "DailySteering":
        if len(hours) < 24 or not whole.any():
            return self
        held = holds(hours[whole], hours[whole] % self.kept_hours + 1, self.factor)
        size = self.size + DAILY_STEP * (self.reliability * len(held) - held.sum())
        return replace(self, size=float(np.clip(size, -WIDEST, WIDEST)))


def aimed_miss_rate(reliability: float) -> float:
    """So far under the rate that is allowed that chance alone seldom takes a season past that."""
    allowed = 1 - reliability
    return max(allowed - STANDARD_ERRORS * math.sqrt(allowed * reliability / SEASON_H), allowed / 2)


@dataclass(frozen=True)
class MissSteering:
    """For plans that are also made after each miss.

    Misses come in runs, so each widens the next sets by a large step that passes within days, and by a small one
    that lasts.
    """

    reliability: float
    kept_hours: int
    lasting: float = 0.0
    passing: float = 0.0
    plan: tuple[int, float] | None = None  # the first hour and the factor of the plan in force; None after a miss

    @property
    def factor(self) -> float:
        return math.exp(min(max(self.lasting + self.passing, -WIDEST), WIDEST))

    def _after_hour(self, missed: bool) -> "MissSteering":
        surprise = (missed - aimed_miss_rate(self.reliability)) * min(math.sqrt(0.01 / (1 - self.reliability)), 1)
        lasting = min(max(self.lasting + LASTING_STEP * surprise, -WIDEST), WIDEST)
        passing = min(PASSING_KEPT * self.passing + PASSING_STEP * surprise, MOST_PASSING)
        return replace(self, lasting=lasting, passing=passing, plan=None if missed else self.plan)

    def after(self, hours: Ints, whole: Bools, holds: Holds) -> "MissSteering":
        steering = self
        waiting = hours[whole]
        while len(waiting):
            now = int(waiting[0])
            if steering.plan is None or steering.plan[0] // self.kept_hours != now // self.kept_hours:
                steering = replace(steering, plan=(now, steering.factor))
            assert steering.plan
            first, factor = steering.plan
            kept = waiting[waiting // self.kept_hours == now // self.kept_hours]
            for held in holds(kept, kept - first + 1, factor):
                steering = steering._after_hour(missed=not held)
                waiting = waiting[1:]
                if not held:
                    break
        return steering
