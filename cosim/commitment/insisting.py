"""A set that the units can serve is served, whatever that costs.

Where a model allows slack, a few MW of a set can cost less than a start, or hide in the gap. So a solution that uses
any is tried again, with slack priced far above the whole plan. Only an hour that then still needs it keeps its slack.
"""

from dataclasses import replace

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.commitment.model import CommitmentModel
from cosim.errors import surviving_solver_trouble
from cosim.solver.search import Search

TIMES_THE_PLAN = 20  # the slack that is in use then costs so many times the plan with its dearest unit on
FACTORS = (10, 1e6)  # the least and the most on the price of slack; a larger one defeats the solver
TRIAL_GAP = 0.1  # so a trial ends with its first fair solution that has next to no slack
PROGRESS_SHARE = 0.1  # a trial that leaves under this share of an hour's slack is worth another


class Insisting:
    def __init__(self, model: CommitmentModel, search: Search) -> None:
        self._model, self._search = model, search
        self._factor = 1.0
        self.given_up = set[int]()  # the hours for which no solution without slack was found

    def _slack_mw(self, values: Floats) -> dict[int, float]:
        """By hour, where this solution has any."""
        values = self._model.lp.padded(values)
        by_hour = (float(values[self._model.bridge.columns(slack)].sum()) for slack in self._model.promised_slack())
        return {hour: mw for hour, mw in enumerate(by_hour) if mw > tolerances.PROOF_MW}

    def _dearest_unit(self) -> float:
        """The most that it can cost to start one more unit, and to keep it on."""
        problem, units = self._model.problem, self._model.problem.system.units
        coldest = np.array([tiers[-1][1] for tiers in units.startup_costs])
        return float((coldest + problem.hours * units.cost_at_min).max(initial=0))

    def _price(self, factor: float) -> None:
        hours = range(len(self._model.promised_slack()) if factor > 1 else 0)
        self._model.insist({hour: factor for hour in hours if hour not in self.given_up})

    def improve(self) -> bool:
        """Hand the search a solution that serves more hours, if one is found. False if there was nothing to try.

        Otherwise the search must solve again, since the model's LP has moved.
        """
        best = self._search.incumbent.values
        has_tried = False
        while best is not None and not self._search.deadline.passed and not self._search.has_many_groups:
            short_mw = self._slack_mw(best)
            if not (wanted := {hour: mw for hour, mw in short_mw.items() if hour not in self.given_up}):
                break
            has_tried = True
            dearer_plan = abs(self._search.incumbent.objective) + self._dearest_unit()
            worth = TIMES_THE_PLAN * dearer_plan / self._model.problem.system.penalties.shed
            factor = max(float(np.clip(worth / min(wanted.values()), *FACTORS)), self._factor)
            found = self._trial(factor, best)
            if found is None:
                continue
            left_mw = self._slack_mw(found)
            stuck = {hour for hour, mw in left_mw.items() if mw > PROGRESS_SHARE * wanted.get(hour, 0)} - self.given_up
            if stuck or len(left_mw) > len(short_mw):  # or it has only moved the slack to hours that were given up
                self.given_up |= stuck or wanted.keys()
            else:
                best, self._factor = found, factor
        if has_tried:
            self._price(self._factor)
            self._search.go_on_from(best)
        return has_tried

    def _trial(self, factor: float, start: Floats) -> Floats | None:
        """A solution at these prices. None if even the relaxation needs slack, whose hours are then given up."""
        search = self._search
        search.progress("some hours' sets are not served whole; looking for a commitment that serves them")
        self._price(factor)
        trial = search.like_it(replace(search.settings, gap=TRIAL_GAP, label="trial"))
        with surviving_solver_trouble():
            trial.relax()
            if hopeless := self._slack_mw(self._model.lp.values).keys() - self.given_up:
                self.given_up |= hopeless
                return None
            trial.solve_briefly(start)
        return start if trial.incumbent.values is None else trial.incumbent.values
