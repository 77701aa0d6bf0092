"""Recheck the AC columns: the flows against pandapower, and the plant's Mvar against its ranges and set-points."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.checks.ac.confirming import Confirmation
from cosim.checks.ac.grid import AcCase, AcFlow, AcGrid
from cosim.checks.ac.plant import PLANT
from cosim.checks.audit.hours import rows_of_each
from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, RunFiles, differs, in_hour, mismatches, number
from cosim.checks.findings import Finding
from cosim.checks.rows import Item
from cosim.schema.sections import GridSection
from cosim.tolerances import AC_AGREEMENT_MVA, AC_MW, AUDIT_MW

AGREEMENT_PU = 1e-4
LABELS = {"units": "unit", "renewables": "renewable", "storage": "storage", "buses": "bus", "lines": "line"}


class _Tables:
    """The numbers of the tables, in the scenario's order."""

    def __init__(self, run: RunFiles) -> None:
        self._run, self.word = run, run.word
        self.names = {name: [item["name"] for item in run.scenario[name]] for name in PLANT}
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
    for row in (row for row in run.rows("violations") if row["kind"].startswith(("ac_", "imbalance", "flow_mis"))):
        logged[int(row["hour"])][row["kind"], row["element"]] = number(row["amount"])
    for hour in run.hours:
        on, shed_mw = tables.at("units", "on", hour) > 0, tables.at("buses", "shed_mw", hour)
        case = grid.case_in(run, hour, on, shed_mw, ledger.injection_mw[run.place(hour)])
        if run.is_ac:
            case = replace(case, set_point_pu=_lowered_pu(grid, tables.at("buses", "set_point_pu", hour)))
            yield from _price_faults(tables, hour, case, grid.branches(case.lines_out).island)
        told = _as_told(tables, case, hour)
        if np.isnan(told.missing_mvar).all():  # it has no solution, or is from before the tables had these columns
            losses_mw[run.hour_of(hour)] = np.nan
            if run.is_ac and ("ac_no_convergence", "grid") not in logged[hour]:
                yield f"{run.word} {hour}: it has no AC power flow, and no violation that says so"
        elif (flow := confirmation.of(told)) is None:
            yield f"{run.word} {hour}: pandapower finds no AC power flow for its MW and Mvar"
        else:
            yield from _flow_faults(run, tables, hour, flow)
            yield from _plant_faults(grid, tables, hour, told)
            found = grid.findings(hour - 1, replace(flow, missing_mvar=told.missing_mvar), run.is_ac)
            of_the_check = {key: amount for key, amount in logged[hour].items() if key[0].startswith("ac_")}
            yield from _finding_faults(f"{run.word} {hour}", of_the_check, found)
            yield from _agreement_faults(tables, hour, flow, logged[hour]) if run.is_ac else ()
            losses_mw[run.hour_of(hour)] += flow.losses_mw / run.per_hour
    for hour, row in zip(by_hour.hours, rows_of_each(by_hour), strict=True):
        if not np.isnan(losses_mw[hour]):
            yield from mismatches(f"hour {hour}", row, {"ac_losses_mw": losses_mw[hour]}, AC_AGREEMENT_MVA)


def _lowered_pu(grid: AcGrid, told_pu: Floats) -> Floats:
    """A set-point may have been lowered, within its bus's limits."""
    lowest_pu = np.minimum(grid.least_pu, grid.set_point_pu)
    return np.where(np.isnan(told_pu), grid.set_point_pu, np.clip(told_pu, lowest_pu, grid.set_point_pu))


def _price_faults(tables: _Tables, hour: int, case: AcCase, island: Ints) -> Faults:
    price, congestion, losses = (tables.at("buses", key, hour) for key in ("price", "price_congestion", "price_losses"))
    yield from tables.faults("buses", "price_energy", hour, price - congestion - losses, AUDIT_MW)
    energy = tables.at("buses", "price_energy", hour)
    for number_of_island, reference in case.references.items():
        energy[island == number_of_island] = price[reference]
    yield from tables.faults("buses", "price_energy", hour, energy, AUDIT_MW)


def _agreement_faults(tables: _Tables, hour: int, flow: AcFlow, logged: dict[tuple[str, str], float]) -> Faults:
    """The losses are supplied and each flow_mw is the AC one, or a violation says otherwise."""
    lacking_mw, margin = np.abs(flow.slack_mw), AC_MW + AC_AGREEMENT_MVA
    if differs(logged.get(("imbalance", "grid"), 0), expected := lacking_mw[lacking_mw > AC_MW].sum(), margin):
        yield f"{tables.word} {hour}: supply and load are out of balance by {expected:g} MW, with their losses"
    for name, mw, true_mw in zip(
        tables.names["lines"], tables.at("lines", "flow_mw", hour), flow.ends_mva[0].real, strict=False
    ):
        if differs(abs(mw - true_mw), logged.get(("flow_mismatch", name), 0), margin):
            yield f"line {name}, {tables.word} {hour}: flow_mw is {mw:g}, but the AC power flow gives {true_mw:g}"


def _as_told(tables: _Tables, case: AcCase, hour: int) -> AcFlow:
    def of_buses(column: str) -> Floats:
        return tables.at("buses", column, hour)

    voltage_pu = np.asarray(of_buses("voltage_pu") * np.exp(1j * np.radians(of_buses("angle_deg"))), dtype=complex)
    mvar = np.concatenate([*(tables.at(table, "mvar", hour) for table in PLANT), of_buses("condenser_mvar")])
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
