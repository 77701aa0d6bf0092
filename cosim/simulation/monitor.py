"""The grid monitor: pandapower's view of each dispatched hour."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.checks.ac.confirming import Confirmation
from cosim.checks.ac.grid import AcCase, AcFlow, AcGrid
from cosim.checks.ac.plant import sections_of
from cosim.checks.findings import Finding
from cosim.checks.flows import FlowChecker, Flows
from cosim.checks.network import build_network
from cosim.checks.security import AfterLoss, NMinusOneCheck, SecurityCheck
from cosim.scenario.scenario import Scenario
from cosim.simulation.ac.dispatching import InAc
from cosim.system.decision import Decision, Observation, injections_mw


@dataclass(frozen=True, eq=False)
class Reading:
    """One hour's check. A monitor that works in batches leaves it empty."""

    flows: Flows | None = None
    findings: list[Finding] = field(default_factory=list)
    flow_difference_mw: float = 0.0
    ac: AcFlow | None = None

    @property
    def ac_losses_mw(self) -> float:
        return self.ac.losses_mw if self.ac else np.nan


def _in_ac(dc: Flows, in_ac: InAc, ac: AcFlow) -> tuple[Flows, Floats]:
    """The flows that dispatch has kept to, and how far they are from the AC ones. Less than AC_MW is no imbalance."""
    line_mw = dc.line_mw + in_ac.offset_mw[: len(dc.line_mw)]
    lacking_mw = np.abs(np.nan_to_num(ac.slack_mw))
    imbalance_mw = lacking_mw[lacking_mw > tolerances.AC_MW].sum() if ac.has_converged else dc.imbalance_mw
    return Flows(line_mw, np.asarray(imbalance_mw)), np.nan_to_num(np.abs(line_mw - ac.ends_mva[0].real))


class Monitor:
    """With `hourly`, each hour has its own rundcpp and the optional checks. Without, a window's flows come at once.

    The further steps of an hour have the optional checks too, and get their flows from the matrices of that rundcpp.
    """

    def __init__(self, scenario: Scenario, hourly: bool) -> None:
        self._scenario, self._hourly, system = scenario, hourly, scenario.system
        capacity = np.bincount(system.units.bus, system.units.p_max_mw, len(system.grid.buses))
        own = scenario.network or build_network(scenario.spec.grid)
        self.checker = FlowChecker(own, np.argsort(-capacity, kind="stable").tolist())
        grid, checks, security = scenario.spec.grid, scenario.spec.checks, scenario.spec.security
        per_hour = scenario.time.per_hour
        self.ac = AcGrid(grid, sections_of(scenario.spec), per_hour) if scenario.spec.has_ac else None
        self._confirmation = Confirmation(self.ac) if self.ac and hourly else None
        self._n_minus_1 = NMinusOneCheck(grid, checks.n_minus_1_rating, per_hour) if checks.n_minus_1 else None
        self._security = SecurityCheck(grid, security, per_hour) if security else None

    def check(self, step: int, seen: Observation, decision: Decision, in_ac: InAc | None) -> Reading:
        if not self._hourly and not in_ac:
            return Reading()
        system = self._scenario.system.at(self._scenario.time.hour_of(step))
        topology = self.checker.topology(seen.down.lines)
        injection = injections_mw(system, decision, seen.realisation)
        balanced = injection - in_ac.losses_mw if in_ac else injection
        is_afresh = self._hourly and step % self._scenario.time.per_hour == 0
        flows = topology.run(balanced) if is_afresh else topology.run_again(balanced)
        findings = []
        own_mw = system.grid.network(seen.down.lines).flows(balanced)[: len(system.grid.lines)]
        difference = np.nan_to_num(np.abs(flows.line_mw - own_mw))
        if flows.imbalance_mw <= tolerances.FLOW_AGREEMENT_MW:  # else the two slacks differ, and the books say so
            findings += self._mismatches(step, difference, tolerances.FLOW_AGREEMENT_MW)
        ac = None
        if self.ac:
            case = self._case(step, seen, decision, injection)
            ac = self.ac.solve(replace(case, set_point_pu=in_ac.flow.case.set_point_pu) if in_ac else case)
            found = self.ac.findings(step, ac, is_the_grid=bool(in_ac))
            findings += found + self._disagreements(step, ac) if self._hourly or not ac.has_converged else []
        if in_ac and ac:
            flows, difference = _in_ac(flows, in_ac, ac)
            findings += self._mismatches(step, difference, tolerances.AC_MW)
        if self._n_minus_1 and self._hourly:
            findings += self._n_minus_1.run(step, topology, flows.line_mw)
        return Reading(flows, findings, float(difference.max(initial=0)), ac)

    def _mismatches(self, step: int, apart: Floats, most: float) -> list[Finding]:
        lines = self._scenario.system.grid.lines
        return [Finding(step, "flow_mismatch", lines[line], apart[line]) for line in np.flatnonzero(apart > most)]

    def _case(self, step: int, seen: Observation, decision: Decision, injection_mw: Floats) -> AcCase:
        assert self.ac
        system = self._scenario.system
        at_work = system.at_work(seen.on, seen.down)
        hour, loads_mw = self._scenario.time.hour_of(step), seen.realisation[system.sources.renewables :]
        return self.ac.case(hour, seen.down.lines, at_work, loads_mw, decision.shed_mw, injection_mw)

    def _disagreements(self, step: int, flow: AcFlow) -> list[Finding]:
        """With runpp, as each hour begins. The audit asks it for the other steps too."""
        if not self._confirmation or step % self._scenario.time.per_hour or not flow.has_converged:
            return []
        theirs = self._confirmation.of(flow)
        if theirs is None:
            return [Finding(step, "flow_check_failed", "grid", 1.0)]
        return self._mismatches(step, np.abs(theirs.ends_mva - flow.ends_mva).max(axis=0), tolerances.AC_AGREEMENT_MVA)

    def flows_of(self, readings: list[Reading], injections: Floats, lines_out: list[tuple[int, ...]]) -> Flows:
        """The flows of a whole window."""
        hours = [reading.flows for reading in readings if reading.flows]
        if not hours:
            return self.checker.run_batch(injections, lines_out)
        return Flows(np.array([hour.line_mw for hour in hours]), np.array([hour.imbalance_mw for hour in hours]))

    def after_losses(
        self, first: int, flows: Flows, lines_out: list[tuple[int, ...]], exempt: list[bool]
    ) -> list[AfterLoss]:
        """The binding and the broken limits of `security.lines`, in the steps from this one."""
        if self._security is None:
            return []
        steps = compress(enumerate(zip(lines_out, flows.line_mw, strict=True), first), np.logical_not(exempt))
        return [
            row for step, (out, mw) in steps for row in self._security.at_limit(step, self.checker.topology(out), mw)
        ]
