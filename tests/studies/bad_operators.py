"""Operators that break their promises, each in one way."""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import cosim
from cosim.agents.protocol import Clairvoyant
from cosim_operators.foresight import Foresight


class AllOn(cosim.Operator):
    def plan(self, problem, progress):
        return cosim.Plan(np.ones((problem.hours, len(problem.system.units)), dtype=bool))

    def dispatcher(self, problem, plan):
        return cosim.hourly_dispatcher(problem, plan.on)


class AllAvailable(AllOn):
    def plan(self, problem, progress):
        return cosim.Plan(problem.units.available)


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


class FailsInHour5(AllOn):
    """While the file that COSIM_TEST_TROUBLE names says how. A worker that dies `once` removes it."""

    def plan(self, problem, progress):
        trouble = Path(os.environ["COSIM_TEST_TROUBLE"])
        with trouble.with_suffix(".log").open("a") as log:
            log.write(f"{problem.first_hour + 1} ")
        if problem.first_hour == 4 and trouble.exists():
            how = trouble.read_text()
            if how == "raises":
                raise RuntimeError("no idea")
            if how == "dies once":
                trouble.unlink()
            os._exit(9)
        return super().plan(problem, progress)
