"""The AC power flow of one dispatch, and what it finds."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Complexes, Floats
from cosim.checks.ac.branches import Branches
from cosim.checks.ac.newton import Given
from cosim.checks.ac.plant import ReactivePlant
from cosim.checks.files import RunFiles, hour_mean
from cosim.checks.findings import Finding
from cosim.checks.flows import KEPT_TOPOLOGIES
from cosim.checks.rows import Item
from cosim.checks.security import Ratings
from cosim.schema.sections import GridSection


@dataclass(frozen=True, eq=False)
class AcCase:
    """One dispatch. Arrays are by bus, (B,)."""

    lines_out: tuple[int, ...]
    injection_mw: Floats  # without what the shunts draw
    load_mvar: Floats
    range_mvar: Floats  # (2, D) of the devices
    set_point_pu: Floats
    references: dict[int, int]  # by island. One with neither a running unit nor a load is dead, and has none


@dataclass(frozen=True, eq=False)
class AcFlow:
    """Its values are NaN if it did not converge. A dead island has no voltage."""

    case: AcCase
    voltage_pu: Complexes  # (B,)
    device_mvar: Floats  # (D,)
    missing_mvar: Floats  # (B,) what the plant cannot give, or under 0 what it cannot take
    slack_mw: Floats  # (B,) what the injections lack
    ends_mva: Complexes  # (2, L) into each line at its from end, and at its to end
    loss_factors: Floats | None = None  # (B,) if the slack was spread

    @property
    def has_converged(self) -> bool:
        return not np.isnan(self.slack_mw).any()

    @property
    def flow_mva(self) -> Floats:
        return np.asarray(np.abs(self.ends_mva).max(axis=0))

    @property
    def loss_mw(self) -> Floats:
        return np.asarray(self.ends_mva.real.sum(axis=0))

    @property
    def losses_mw(self) -> float:
        return float(self.loss_mw.sum()) if self.has_converged else np.nan


class AcGrid:
    def __init__(self, grid: GridSection, sections: Item, per_hour: int) -> None:
        self.section, self.ratings = grid, Ratings([line.limit_mw for line in grid.lines], per_hour)
        self.plant = plant = ReactivePlant(grid, sections)
        self.shunt_mw, self.set_point_pu = plant.of_buses("shunt_mw"), plant.of_buses("v_set_pu", 1)
        self.least_pu, self.most_pu = plant.of_buses("v_min_pu"), plant.of_buses("v_max_pu")
        self._is_reference = plant.of_buses("reference") > 0
        shunts = np.asarray(self.shunt_mw + 1j * plant.of_buses("shunt_mvar"), dtype=complex) / grid.base_mva
        self.branches = lru_cache(KEPT_TOPOLOGIES)(partial(Branches, grid, shunts))

    def case(
        self,
        hour: int,
        lines_out: tuple[int, ...],
        at_work: Bools,
        loads_mw: Floats,
        shed_mw: Floats,
        injection_mw: Floats,
    ) -> AcCase:
        """`hour` counts from 0. `at_work` has the units that run, then the renewables and the stores in service."""
        served_mw, load_mvar = self.plant.served(hour, loads_mw, shed_mw)
        running_mw = self.plant.running_mw(at_work)
        is_live = running_mw + served_mw + np.abs(injection_mw) > tolerances.POWER_MW
        rank = np.argsort(np.lexsort((-injection_mw.round(3), -running_mw, ~(self._is_reference & (running_mw > 0)))))
        islands = enumerate(self.branches(lines_out).buses_of)
        references = {number: int(buses[rank[buses].argmin()]) for number, buses in islands if is_live[buses].any()}
        range_mvar = self.plant.range_mvar(at_work)
        return AcCase(lines_out, injection_mw + self.shunt_mw, load_mvar, range_mvar, self.set_point_pu, references)

    def case_in(self, run: RunFiles, hour: int, on: Bools, shed_mw: Floats, injection_mw: Floats) -> AcCase:
        """Of a finished run, whose hours or steps count from 1."""
        others = [not run.is_out(item["name"], hour) for item in run.scenario["renewables"] + run.scenario["storage"]]
        loads_mw = np.array([hour_mean(load["actual_mw"], hour) for load in run.scenario["loads"]])
        at_work = np.append(on, others).astype(bool)
        return self.case(run.hour_of(hour) - 1, run.lines_out(hour), at_work, loads_mw, shed_mw, injection_mw)

    def solve(self, case: AcCase, slack_shares: Floats | None = None) -> AcFlow:
        """What an island's injections lack comes from its reference, or from its buses in these shares (B,)."""
        branches, base = self.branches(case.lines_out), self.section.base_mva
        least, most = (self.plant.by_bus(mvar) / base for mvar in case.range_mvar)
        power = np.asarray(case.injection_mw - 1j * case.load_mvar, dtype=complex) / base
        start = branches.first_guess((case.injection_mw - self.shunt_mw) / base)
        voltage, q, slack = np.zeros(len(power), dtype=complex), np.zeros(len(power)), np.zeros(len(power))
        is_live, factors = np.zeros(len(power), dtype=bool), None if slack_shares is None else np.zeros(len(power))
        for number, reference in case.references.items():
            buses = branches.buses_of[number]
            is_spread = slack_shares is not None and slack_shares[buses].any()
            share = slack_shares[buses] if slack_shares is not None and is_spread else (buses == reference) + 0.0
            place = int(np.searchsorted(buses, reference))
            given = Given(power[buses], least[buses], most[buses], case.set_point_pu[buses], place, share)
            found = branches.islands[number].solve(given, start[buses])
            if found is None:
                voltage[:], q[:], slack[:], is_live[:] = np.nan, np.nan, np.nan, True
                break
            voltage[buses], q[buses], slack[buses], is_live[buses] = found.voltage, found.q, found.slack * share, True
            if factors is not None:
                factors[buses] = branches.islands[number].loss_factors(given, found)
        device_mvar = self.plant.shared(base * q, case.range_mvar) * is_live[self.plant.bus]
        missing_mvar = base * q - self.plant.by_bus(device_mvar)
        ends_mva = base * branches.powers(voltage)
        voltage = np.where(is_live, voltage, np.nan)
        return AcFlow(case, voltage, device_mvar, missing_mvar, base * slack, ends_mva, factors)

    def findings(self, step: int, flow: AcFlow, is_the_grid: bool) -> list[Finding]:
        """If it is the grid, an overload is no finding of a check, but a violation like any other."""
        if not flow.has_converged:
            return [Finding(step, "ac_no_convergence", "grid", 1.0)]
        buses, lines = self.section.buses or [], [line.name for line in self.section.lines]
        voltage_pu = np.abs(flow.voltage_pu)
        beyond_pu = np.maximum(self.least_pu - voltage_pu, voltage_pu - self.most_pu)
        kinds = (
            ("ac_voltage", buses, beyond_pu, tolerances.VOLTAGE_PU),
            ("ac_missing_mvar", buses, np.abs(flow.missing_mvar), tolerances.POWER_MW),
            (
                "ac_overload",
                lines,
                flow.flow_mva - self.ratings.at(step),
                np.inf if is_the_grid else tolerances.POWER_MW,
            ),
        )
        return [
            Finding(step, kind, names[place], float(amounts[place]))
            for kind, names, amounts, noise in kinds
            for place in np.flatnonzero(amounts > noise)
        ]
