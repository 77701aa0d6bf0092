"""The multistage affine rule: every output is w + W * (the hour's total of the sources)."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from cosim import tolerances
from cosim.agents.protocol import Dispatcher, Operator, OperatorOptions, Plan, Progress
from cosim.commitment.affine import AffineCommitment, mixture
from cosim.commitment.search import Search
from cosim.dispatch.dispatcher import StageDispatcher
from cosim.dispatch.regions import Band
from cosim.system.arrays import Floats
from cosim.system.deadline import Deadline
from cosim.system.decision import Decision, Observation
from cosim.system.problem import Problem

from .parts import exposure, milp_options, pack, summarise_search, unpack


class MarOptions(OperatorOptions):
    worst_weight: float = Field(0.1, ge=0, le=1, description="Weight of the worst case in the choice of the rule.")


class Mar(Operator[MarOptions]):
    options_type = MarOptions

    def plan(self, problem: Problem, progress: Progress) -> Plan:
        deadline, model, system = Deadline(self.options.time_limit_s), AffineCommitment(problem), problem.system
        search = Search(model, milp_options(self.options), deadline, progress)
        search.solve()
        summary = summarise_search(search, deadline)
        model.aim_at_ordinary_days(self.options.worst_weight)
        search.solve_again_at_best()

        on, output = model.on(), model.at_ends("output")
        mw = (output + system.units.p_min_mw) * on
        ends_cost = system.units.running_cost(on, mw).sum(axis=2)
        ends_cost += system.penalties.curtail * model.at_ends("curtailed").sum(axis=2)
        slack = model.slack()
        penalties = float(model.bridge.values([variable for variable, _ in slack]) @ [price for _, price in slack])
        starts = system.units.startup_costs_of(problem.state.clock_h, on).sum()
        summary.upper_bound, summary.iterations = float(starts + ends_cost.max(axis=0).sum()) + penalties, model.rounds
        for rule in model.rules:
            faults = [(excess, realisation) for excess, _, _, realisation in model.overloads(rule)]
            for end in (rule.short, rule.long):
                faults.append((float(model.bridge.values(end.imbalance).sum()), end.realisation))
            excess, realisation = max(faults, key=lambda fault: fault[0])
            if excess > 10 * tolerances.PROOF_MW:
                summary.exposures.append(exposure(problem, rule.hour, realisation, excess))
        if not all(rule.balances_islands() for rule in model.rules):
            summary.notes.append("The uncertain sources are in several islands, which one total cannot balance.")
        if (model.bridge.values([store.shortfall for store in model.stores]) > tolerances.POWER_MW).any():
            summary.notes.append("A store may end under its final_mwh.")
        summary.certified = not summary.exposures and not summary.notes
        summary.proofs = {"affine rule": problem.hours} if summary.certified else {}
        gain = system.storage.gain_mwh(model.at_ends("charge"), model.at_ends("discharge"))
        arrays = {"ends": np.concatenate([mw, gain], axis=2), "charging": model.charging()}
        return Plan(on, summary, arrays | pack("lines", model.full_lines()))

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
            StageDispatcher(problem, plan.on, plan.arrays["charging"], band, lines=unpack(plan, "lines"))
            for band in (rule, whole_range)
        )

        def dispatch(seen: Observation) -> Decision:
            return replace(follow(seen), price=price(seen).price)

        return dispatch
