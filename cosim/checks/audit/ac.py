"""Recheck the AC columns: the flows against pandapower, and the plant's Mvar against its ranges and set-points."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.arrays import Floats
from cosim.checks.ac.confirming import Confirmation
from cosim.checks.ac.grid import AcCase, AcFlow, AcGrid
from cosim.checks.audit.hours import rows_of_each
from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, RunFiles, differs, in_hour, mismatches, number
from cosim.checks.findings import Finding
from cosim.checks.rows import Item
from cosim.schema.sections import GridSection
from cosim.tolerances import AC_AGREEMENT_MVA, AUDIT_MW

AGREEMENT_PU = 1e-4
LABELS = {"units": "unit", "renewables": "renewable", "storage": "storage", "buses": "bus", "lines": "line"}


class _Tables:
    """The numbers of the tables, in the scenario's order."""

    def __init__(self, run: RunFiles) -> None:
        self._run, self.word = run, run.word
        self.names = {name: [item["name"] for item in run.scenario[name]] for name in list(LABELS)[:3]}
        lines = [line["name"] for line in run.grid["lines"] + run.grid["dc_lines"]]
        self.names |= {"buses": run.grid["buses"], "lines": lines}
        self._rows = {table: run.by_element(table, LABELS[table], names) for table, names in self.names.items()}

    def row(self, table: str, name: str, hour: int) -> Item:
        return self._rows[table][name][self._run.place(hour)]

    def at(self, table: str, column: str, hour: int) -> Floats:
        return np.array([number(self.row(table, name, hour).get(column, "")) for name in self.names[table]])

    def faults(self, table: str, column: str, hour: int, expected: Floats, margin: float) -> Faults:
        """`expected` may be of the first rows alone."""
        found = self.at(table, column, hour)[: len(expected)]
        for place in np.flatnonzero(~np.isclose(found, expected, rtol=0, atol=margin, equal_nan=True)):
            where = f"{LABELS[table]} {self.names[table][place]}, {self.word} {hour}"
            yield f"{where}: {column} is {found[place]:g}, but should be {expected[place]:g}"


def ac_faults(run: RunFiles, by_hour: RunFiles, ledger: Ledger) -> Faults:
    grid, tables = AcGrid(GridSection.model_validate(by_hour.grid), by_hour.scenario, run.per_hour), _Tables(run)
    confirmation, losses_mw = Confirmation(grid), defaultdict[int, float](float)
    logged = defaultdict[int, dict[tuple[str, str], float]](dict)
    for row in (row for row in run.rows("violations") if row["kind"].startswith("ac_")):
        logged[int(row["hour"])][row["kind"], row["element"]] = number(row["amount"])
    for hour in run.hours:
        on, shed_mw = tables.at("units", "on", hour) > 0, tables.at("buses", "shed_mw", hour)
        case = grid.case_in(run, hour, on, shed_mw, ledger.injection_mw[run.place(hour)])
        told = _as_told(tables, case, hour)
        if np.isnan(told.missing_mvar).all():  # it has no solution, or is from before the tables had these columns
            losses_mw[run.hour_of(hour)] = np.nan
        elif (flow := confirmation.of(told)) is None:
            yield f"{run.word} {hour}: pandapower finds no AC power flow for its MW and Mvar"
        else:
            yield from _flow_faults(run, tables, hour, flow)
            yield from _plant_faults(grid, tables, hour, told)
            found = grid.findings(hour - 1, replace(flow, missing_mvar=told.missing_mvar))
            yield from _finding_faults(f"{run.word} {hour}", logged[hour], found)
            losses_mw[run.hour_of(hour)] += flow.losses_mw / run.per_hour
    for hour, row in zip(by_hour.hours, rows_of_each(by_hour), strict=True):
        if not np.isnan(losses_mw[hour]):
            yield from mismatches(f"hour {hour}", row, {"ac_losses_mw": losses_mw[hour]}, AC_AGREEMENT_MVA)


def _as_told(tables: _Tables, case: AcCase, hour: int) -> AcFlow:
    def of_buses(column: str) -> Floats:
        return tables.at("buses", column, hour)

    voltage_pu = np.asarray(of_buses("voltage_pu") * np.exp(1j * np.radians(of_buses("angle_deg"))), dtype=complex)
    mvar = np.concatenate([*(tables.at(table, "mvar", hour) for table in list(LABELS)[:3]), of_buses("condenser_mvar")])
    no_flows = np.zeros((2, len(tables.names["lines"])), dtype=complex)
    return AcFlow(case, voltage_pu, mvar, of_buses("missing_mvar"), np.zeros(len(voltage_pu)), no_flows)


def _flow_faults(run: RunFiles, tables: _Tables, hour: int, flow: AcFlow) -> Faults:
    yield from tables.faults("buses", "load_mvar", hour, flow.case.load_mvar, AUDIT_MW)
    yield from tables.faults("buses", "voltage_pu", hour, np.abs(flow.voltage_pu), AGREEMENT_PU)
    yield from tables.faults("buses", "angle_deg", hour, np.angle(flow.voltage_pu, deg=True), 100 * AGREEMENT_PU)
    yield from tables.faults("buses", "missing_mvar", hour, flow.missing_mvar, AC_AGREEMENT_MVA)
    yield from tables.faults("lines", "flow_mva", hour, flow.flow_mva, AC_AGREEMENT_MVA)
    yield from tables.faults("lines", "loss_mw", hour, flow.loss_mw, AC_AGREEMENT_MVA)
    for link in run.grid["dc_lines"]:
        row, efficiency = tables.row("lines", link["name"], hour), in_hour(link, hour).get("efficiency", 1)
        mw = float(row["flow_mw"])
        expected = {"flow_mva": abs(mw) * max(efficiency, 1), "loss_mw": mw * (1 - efficiency)}
        yield from mismatches(f"DC line {link['name']}, {run.word} {hour}", row, expected)


def _plant_faults(grid: AcGrid, tables: _Tables, hour: int, told: AcFlow) -> Faults:
    """A bus is under its set-point, or lacks Mvar, only if its plant gives all that it can. And likewise over it."""
    plant, case = grid.plant, told.case
    is_live = ~np.isnan(told.voltage_pu)
    least, most = case.range_mvar * 1.0
    least[~is_live[plant.bus]] = most[~is_live[plant.bus]] = 0
    allowed = np.clip(told.device_mvar, least, most)
    for table, part in plant.part.items():
        yield from tables.faults(table, "condenser_mvar" if table == "buses" else "mvar", hour, allowed[part], AUDIT_MW)
    holds = np.less(*case.range_mvar)
    of_buses = np.where(plant.by_bus(holds + 0.0) > 0, case.set_point_pu, np.nan)
    yield from tables.faults("buses", "set_point_pu", hour, of_buses, AGREEMENT_PU)
    of_units = np.where(holds, of_buses[plant.bus], np.nan)[plant.part["units"]]
    yield from tables.faults("units", "set_point_pu", hour, of_units, AGREEMENT_PU)
    under_pu = of_buses - np.abs(told.voltage_pu)
    for sign, room in ((1, most - allowed), (-1, allowed - least)):
        is_wanting = (sign * under_pu > AGREEMENT_PU) | (sign * told.missing_mvar > AUDIT_MW)
        for bus in np.flatnonzero(is_wanting & (plant.by_bus(room) > AUDIT_MW)):
            name = tables.names["buses"][bus]
            yield f"bus {name}, {tables.word} {hour}: it is off its set-point or lacks Mvar, though its plant has room"


def _finding_faults(when: str, logged: dict[tuple[str, str], float], findings: Sequence[Finding]) -> Faults:
    found = {(finding.kind, finding.element): finding.amount for finding in findings}
    for kind, element in found | logged:
        amount, expected = logged.get((kind, element), 0), found.get((kind, element), 0)
        if differs(amount, expected, AGREEMENT_PU if kind == "ac_voltage" else AC_AGREEMENT_MVA):
            yield f"violations.csv has {amount:g} of {kind} at {element} in {when}, not {expected:g}"
