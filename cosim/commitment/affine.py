"""Commitment with the affine rule w + W * (total net injection of the sources), found by constraint generation.

The rule is stored as its dispatch at the two ends of that total, since all between is their mixture. Ramps,
energy and the worst-case cost are then exact on the ranges between the ends. Line limits and the limit on
curtailment are added for the realisation that breaks them most.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import CURTAILS_FIRST, Exposure
from cosim.arrays import Arrays, Floats, pack
from cosim.commitment.dispatch_ranges import RangeCommitment
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.line_rows import NEAR_LIMIT, limit_loaded_lines
from cosim.commitment.units import fuel_cost
from cosim.dispatch.network_rows import NEW_ROWS_PER_ROUND
from cosim.dispatch.path import least_cost
from cosim.policies.affine_rule import mixture
from cosim.safety.shaping import TYPICAL_ERRORS
from cosim.solver.blocks import Term, child, require
from cosim.system.problem import Problem


class HourRule:
    """One hour's rule: the mixture of the dispatches `short` and `long`, at the least and the most net injection."""

    def __init__(self, problem: Problem, ends: list[HourDispatch]) -> None:
        self.problem = problem
        self.short = ends[0]
        self.long = ends[-1]
        self.hour = ends[0].hour
        self.hour_set = problem.uncertainty[self.hour]
        self.sources = problem.system.sources
        span = float(self.sources.net_injection @ (self.long.realisation - self.short.realisation))
        # (N,) how far 1 MW of each source moves the mixture
        self.tilt = self.sources.net_injection / span if span > tolerances.SAME_POINT_MW else 0 * self.hour_set.low
        self.added: set[tuple[int, int, bytes]] = set()

    def mix(self, realisation: Floats, at_short: Term, at_long: Term) -> Term:
        share = mixture(self.problem, self.hour, realisation)
        return (1 - share) * at_short + share * at_long

    def unmixed_mw(self, realisation: Floats) -> Floats:
        """(B,): the injections by which the realisation differs from the mixture of the ends."""
        rest = realisation - self.mix(realisation, self.short.realisation, self.long.realisation)
        return np.asarray(self.sources.loading @ rest)

    def overloads(self, at_short: Floats, at_long: Floats) -> list[tuple[float, int, int, Floats]]:
        """(MW, line, sign, realisation) for each limit that the rule with these end controls breaks, worst first."""
        network, hour_set, start = self.short.network, self.hour_set, self.short.realisation
        flows = self.short.flows(at_short)
        direct = network.flow_change(self.sources.loading.toarray())
        answer = self.long.flows(at_long) - flows - direct @ (self.long.realisation - start)
        slopes = direct + np.outer(answer, self.tilt)
        ends = slopes * (hour_set.low - start), slopes * (hour_set.high - start)
        least, most = flows + np.minimum(*ends).sum(axis=1), flows + np.maximum(*ends).sum(axis=1)
        rows = network.rows(network.at_risk(least, most))
        lines, slopes, flows = rows.numbers, rows.at(slopes), rows.at(flows)
        found = []
        for sign, limit in ((-1, rows.low), (1, rows.high)):
            rising = sign * slopes
            room = sign * (limit - flows)
            in_box = np.maximum(rising * (hour_set.low - start), rising * (hour_set.high - start)).sum(axis=1)
            for place in np.flatnonzero(in_box > room + tolerances.LINE_ROW_MW).tolist():
                worst = hour_set.farthest(rising[place])
                found.append((float(rising[place] @ (worst - start) - room[place]), int(lines[place]), sign, worst))
        return sorted((item for item in found if item[0] > tolerances.LINE_ROW_MW), key=lambda item: -item[0])

    def overcurtailments(self, at_short: Floats, at_long: Floats) -> Iterator[tuple[int, Floats]]:
        """(position, realisation) for each source of which the rule can curtail more than there is."""
        for position, source in enumerate(self.short.curtailable.tolist()):
            if max(at_short[position], at_long[position]) > self.hour_set.low[source]:
                slope = (at_long[position] - at_short[position]) * self.tilt - (np.arange(len(self.tilt)) == source)
                worst = self.hour_set.farthest(slope)
                if self.mix(worst, at_short[position], at_long[position]) > worst[source] + tolerances.LINE_ROW_MW:
                    yield position, worst

    def balances_islands(self) -> bool:
        moving = self.sources.injection[:, self.hour_set.uncertain].tocoo().row
        return len(set(self.short.network.island[moving].tolist())) <= 1

    def is_new(self, index: int, sign: int, realisation: Floats) -> bool:
        known = len(self.added)
        self.added.add((index, sign, realisation.tobytes()))
        return len(self.added) > known


def limit_rule_flow(rule: HourRule, line: int, sign: int, realisation: Floats) -> Iterator[Term]:
    """At this realisation, the rule keeps this flow within its upper limit (`sign` 1) or its lower (-1)."""
    row = rule.short.network.rows(np.array([line]))
    flow = rule.mix(realisation, next(rule.short.flows_on(row)), next(rule.long.flows_on(row)))
    rest = float(row.shift_factors[0] @ rule.unmixed_mw(realisation))
    limit = (row.high if sign > 0 else row.low).item()
    yield sign * (flow + rest - limit) <= rule.short.new_slack(rule.short.system.penalties.on(row).item())


def limit_rule_curtailment(rule: HourRule, position: int, realisation: Floats) -> Iterator[Term]:
    """At this realisation, the rule curtails no more of this source than there is."""
    curtailed = rule.mix(realisation, rule.short.curtailed[position], rule.long.curtailed[position])
    yield curtailed <= float(realisation[rule.short.curtailable[position]])


class AffineCommitment(RangeCommitment):
    def __init__(self, problem: Problem, whole: Problem | None) -> None:
        super().__init__(problem, whole)
        for hour in range(problem.hours):
            self.price(hour, problem.sets.lowest_net_load(hour))
        self.rules = [HourRule(problem, ends) for ends in self.dispatches]
        self.rounds = 1

    def margin_after_a_trip_mw(self, hour: int) -> Floats | None:
        """The most that a realisation adds to the flows of the mixture of the two ends, whose replacements mix too."""
        problem, sources = self.problem, self.problem.system.sources
        hour_set, short = problem.uncertainty[hour], problem.sets.highest_net_load(hour)
        across = problem.sets.lowest_net_load(hour) - short
        span = float(sources.net_injection @ across)
        direct = problem.network(hour).flow_change(sources.loading.toarray())
        slopes = direct - np.outer(
            direct @ across, sources.net_injection / span if span > tolerances.SAME_POINT_MW else 0 * short
        )
        ends = np.array([slopes * (hour_set.low - short), slopes * (hour_set.high - short)])
        margin_mw = np.maximum(ends.max(axis=0).sum(axis=1), -ends.min(axis=0).sum(axis=1))
        return np.asarray(margin_mw)

    def overloads(self, rule: HourRule) -> list[tuple[float, int, int, Floats]]:
        return rule.overloads(self.bridge.values(rule.short.controls), self.bridge.values(rule.long.controls))

    def add_missing_rows(self) -> bool:
        return self._add_rows(far_loading=1.0)

    def add_rows_near_their_limits(self) -> None:
        self._add_rows(far_loading=NEAR_LIMIT)

    def _add_rows(self, far_loading: float) -> bool:
        """Add the rows that the rule breaks, and those of the sketch's flows past this share of their limit."""
        added = limit_loaded_lines(self.bridge, self.sketch.path, far_loading) if self.sketch else False
        for rule in self.rules:
            new = 0
            for _, line, sign, realisation in self.overloads(rule):
                if new < NEW_ROWS_PER_ROUND and rule.is_new(line, sign, realisation):
                    require(rule.short.block, limit_rule_flow, rule, line, sign, realisation)
                    new += 1
            ends = self.bridge.values(rule.short.curtailed), self.bridge.values(rule.long.curtailed)
            for position, realisation in rule.overcurtailments(*ends):
                if rule.is_new(position, 0, realisation):
                    require(rule.short.block, limit_rule_curtailment, rule, position, realisation)
                    new += 1
            added |= new > 0
        added = added or self.limit_flows_after_trips() or self.cut_off_dead_ends()
        self.rounds += int(added)
        return added

    def aim_at_ordinary_days(self, worst_weight: float) -> None:
        """Give most of the objective's weight to the rule's cost on typical realisations."""
        self.running_costs = [worst_weight * cost for cost in self.running_costs]
        block = child(self.model, "typical")
        for rule in self.rules:
            for error in TYPICAL_ERRORS:
                typical = self.problem.sets.typical(rule.hour, error)
                outputs = [rule.mix(typical, *ends) for ends in zip(rule.short.output, rule.long.output, strict=True)]
                others = rule.mix(
                    typical,
                    *(
                        end.renewable_and_link_cost() + end.storage_and_reserve_cost()
                        for end in (rule.short, rule.long)
                    ),
                )
                cost = fuel_cost(block, self.units, rule.hour, outputs) + others
                self.running_costs.append((1 - worst_weight) / len(TYPICAL_ERRORS) * cost)
        self.update()

    def at_ends(self, name: str) -> Floats:
        """(2, T, ...): the last solution's values of a dispatch's variables, at the short and the long end."""
        ends = [[rule.short for rule in self.rules], [rule.long for rule in self.rules]]
        return np.array([[self.bridge.values(getattr(dispatch, name)) for dispatch in end] for end in ends])

    def _unit_mw(self) -> Floats:
        """(2, T, G)"""
        return np.asarray((self.at_ends("output") + self.problem.units.p_min_mw) * self.on())

    def _worst_cost(self) -> float:
        on = self.on()
        slack = self.slack()
        ends_cost = np.array([self.problem.units.running_cost(on, mw).sum(axis=1) for mw in self._unit_mw()])
        for rule in self.rules:
            ends_cost[:, rule.hour] += [
                self.bridge.evaluate(end.renewable_and_link_cost() + end.storage_and_reserve_cost())
                for end in (rule.short, rule.long)
            ]
        penalties = float(self.bridge.values([variable for variable, _ in slack]) @ [price for _, price in slack])
        return self.problem.units.switching_cost(on) + float(ends_cost.max(axis=0).sum()) + penalties

    def _exposures(self) -> Iterator[Exposure]:
        for rule in self.rules:
            faults = [(excess, realisation) for excess, _, _, realisation in self.overloads(rule)]
            for end in (rule.short, rule.long):
                faults.append((float(self.bridge.values(end.imbalance).sum()), end.realisation))
            excess, realisation = max(faults, key=lambda fault: fault[0])
            if excess > 10 * tolerances.PROOF_MW:
                yield Exposure.of(self.problem, rule.hour, realisation, excess)

    def claims(self, lower_bound: float | None) -> dict[str, Any]:
        """For the plan's summary: what the last solution's rule costs at most, and whether it is safe."""
        exposures = list(self._exposures())
        notes = []
        if not all(rule.balances_islands() for rule in self.rules):
            notes.append("The uncertain sources are in several islands, which one total cannot balance.")
        problem = self.solution.handing_over(self.problem)
        final_mwh = self.bridge.values(self.sketch.handover) if self.sketch else problem.stores.final_mwh
        assured_mwh = final_mwh - self.bridge.values([store.shortfall for store in self.stores])
        if (problem.stores.wanted_mwh - assured_mwh > tolerances.POWER_MW).any():
            notes.append("A store may end under its final_mwh.")
        under_the_floor = [under for store in self.stores for under in store.under_the_floor.values()]
        if (self.bridge.values(under_the_floor) > tolerances.POWER_MW).any():
            notes.append("A store may fall under its min_mwh.")
        certified = not exposures and not notes
        upper = self._worst_cost()
        path = [rule.short.realisation for rule in self.rules]
        # The MILP charges its slack in every dispatch, and coarsely. Its bound also holds the cost of a sketch.
        if not certified or lower_bound is None or self.sketch:
            lower_bound = least_cost(problem, self.on(), self.full_lines(), path)
        has_costs_outside_the_rule = problem.set_is_fitted or bool(problem.system.sources.cost_per_mwh.any())
        return {
            "lower_bound": min(lower_bound, upper),
            "upper_bound": upper,
            "bound_is_estimate": not certified or has_costs_outside_the_rule,
            "iterations": self.rounds,
            "certified": certified,
            "proofs": {"affine rule": self.problem.hours} if certified else {},
            "exposures": exposures,
            "notes": notes,
        }

    def arrays(self) -> Arrays:
        gain = self.problem.system.energy.gain_mwh(self.at_ends("charge"), self.at_ends("discharge"))
        arrays: Arrays = {
            "ends": np.concatenate([self._unit_mw(), gain], axis=2),
            "charging": self.solution.charging(self.stores),
            CURTAILS_FIRST: np.array(True),
        }
        return arrays | pack("lines", self.full_lines())
