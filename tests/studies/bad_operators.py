"""Operators that break their promises, each in one way."""

import time
from dataclasses import replace

import numpy as np

import cosim
from cosim.agents.protocol import Clairvoyant
from cosim_operators.foresight import Foresight


class AllOn(cosim.Operator):
    def plan(self, problem, progress):
        return cosim.Plan(np.ones((problem.hours, len(problem.system.units)), dtype=bool))

    def dispatcher(self, problem, plan):
        return cosim.hourly_dispatcher(problem, plan.on)


class Overclaims(AllOn):
    def plan(self, problem, progress):
        on = super().plan(problem, progress).on
        on[:, 1] = False
        return cosim.Plan(on, cosim.PlanSummary(certified=True))


class Peeks(AllOn, Clairvoyant):
    """It looks one hour ahead, and moves a little output."""

    foresee = Foresight.foresee
    options_type = Foresight.options_type

    def dispatcher(self, problem, plan):
        honest, trace = super().dispatcher(problem, plan), plan.arrays["trace"]

        def dispatch(seen):
            decision, shift = honest(seen), 1e-4 * trace[min(seen.hour + 1, len(trace) - 1), 0]
            return replace(decision, unit_mw=decision.unit_mw + shift * np.array([-1, 1]))

        return dispatch


class InventsPower(AllOn):
    def dispatcher(self, problem, plan):
        honest = super().dispatcher(problem, plan)
        return lambda seen: replace(honest(seen), unit_mw=np.array([500.0, 10.0]))


class Hangs(AllOn):
    def plan(self, problem, progress):
        time.sleep(600)


class Crashes(AllOn):
    def plan(self, problem, progress):
        raise RuntimeError("no idea")
