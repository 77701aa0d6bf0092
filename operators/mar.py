"""The multistage affine rule: every output is w + W * (the hour's total of the sources)."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from cosim.agents.protocol import Dispatcher, Operator, OperatorOptions, Plan, Progress
from cosim.commitment.affine import AffineCommitment, mixture
from cosim.commitment.search import Search
from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band
from cosim.system.arrays import Floats, unpack
from cosim.system.deadline import Deadline
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem


class MarOptions(OperatorOptions):
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst case in the choice of the rule.")


class Mar(Operator[MarOptions]):
    options_type = MarOptions

    def plan(self, problem: Problem, progress: Progress) -> Plan:
        model = AffineCommitment(problem)
        search = Search(model, self.options, Deadline(self.options.time_limit_s), progress)
        search.solve()  # commit, with the rule that is best in the worst case
        commitment = search.summary()
        model.aim_at_ordinary_days(self.options.worst_weight)
        search.solve_again_at_best()  # keep the commitment, and choose the rule again
        return Plan(model.on(), commitment.but(**model.claims()), model.arrays())

    def dispatcher(self, problem: Problem, plan: Plan) -> Dispatcher:
        """The stage LP is held to the rule, and leaves it only where the rule would violate.

        A rule has no prices, so those come from a second solve in which each output may take the rule's whole range.
        """
        ends, idle = plan.arrays["ends"], np.zeros(len(problem.system.units))

        def between(seen: Observation, low: Floats, high: Floats) -> Band:
            stored = np.concatenate([idle, seen.state.energy_mwh])
            return Band(stored + low, stored + high)

        def rule(seen: Observation) -> Band:
            short, long = ends[:, seen.hour]
            point = short + np.clip(mixture(problem, seen.hour, seen.realisation), 0, 1) * (long - short)
            return between(seen, point, point)

        def whole_range(seen: Observation) -> Band:
            return between(seen, ends[:, seen.hour].min(axis=0), ends[:, seen.hour].max(axis=0))

        follow, price = (
            StageDispatcher(problem, plan.on, plan.arrays["charging"], band, lines=unpack(plan.arrays, "lines"))
            for band in (rule, whole_range)
        )

        def dispatch(seen: Observation) -> Decision:
            return replace(follow(seen), price=price(seen).price)

        return dispatch
