"""Recheck lines.csv and security.csv: the DC links against their limits, and the AC lines against pandapower."""

import math
from collections import defaultdict

import numpy as np

from cosim.arrays import Floats
from cosim.checks.audit.ledger import Ledger
from cosim.checks.audit.trips import replacement_faults, trip_limit_mw
from cosim.checks.files import Faults, RunFiles, differs, in_hour, mismatches, number, outside, value_in
from cosim.checks.flows import FlowChecker, Flows, Topology
from cosim.checks.network import build_network
from cosim.checks.rows import Item
from cosim.checks.security import SecurityCheck
from cosim.schema.sections import GridSection, Security
from cosim.tolerances import AC_MW, AUDIT_MW, FLOW_AGREEMENT_MW


def line_faults(run: RunFiles, ledger: Ledger) -> Faults:
    lines = run.grid["lines"]
    links = run.grid["dc_lines"]
    rows = run.by_element("lines", "line", [line["name"] for line in lines + links])
    for link in links:
        yield from _link_faults(run, ledger, link, rows[link["name"]])
        if "reverse_of" in link:
            yield from _both_ways_faults(run, link, rows)

    grid = GridSection.model_validate(run.grid)
    checker = FlowChecker(build_network(grid), [])
    lines_out = list(map(run.lines_out, run.hours))
    flows = checker.run_batch(ledger.injection_mw, lines_out)
    dc_mw = flows.line_mw
    if run.is_ac:  # audit/ac.py holds these, and the balance, against the AC power flow
        told_mw = np.array([[number(row["flow_mw"]) for row in rows[line["name"]]] for line in lines]).T
        flows = Flows(told_mw, np.zeros(len(lines_out)))
    if "security" in run.scenario:
        security = SecurityCheck(grid, Security.model_validate(run.scenario["security"]), per_hour=1)
        yield from _security_faults(run, ledger, security, list(map(checker.topology, lines_out)), flows.line_mw)
    for hour, imbalance_mw in zip(run.hours, flows.imbalance_mw, strict=True):
        if differs(imbalance_mw, 0):
            yield f"{run.word} {hour}: supply and load are out of balance by {imbalance_mw:g} MW"
    for line, expected_mw in zip(lines, flows.line_mw.T.tolist(), strict=True):
        yield from _flow_faults(run, ledger, line, rows[line["name"]], expected_mw)
    if run.guarded_units:
        yield from replacement_faults(run, ledger, checker, lines_out, rows, flows.line_mw - dc_mw)


def label_faults(run: RunFiles) -> Faults:
    """What each row repeats of the scenario."""
    lines = run.grid["lines"] + run.grid["dc_lines"]
    rows = run.by_element("lines", "line", [line["name"] for line in lines])
    for line in lines:
        expected = {end: line[end] for end in ("from_bus", "to_bus") if run.per_hour == 1}
        expected |= {"cost": 0.0} if "x_pu" in line else {}
        for hour, row in zip(run.hours, rows[line["name"]], strict=True):
            limit_mw = value_in(line.get("limit_mw", math.nan), hour)
            yield from mismatches(f"line {line['name']}, {run.word} {hour}", row, expected | {"limit_mw": limit_mw})


def shadow_price_faults(run: RunFiles, by_hour: RunFiles) -> Faults:
    """More room saves nothing on a line that was never full in its hour. The flows after a trip are not at hand."""
    lines = by_hour.grid["lines"] + by_hour.grid["dc_lines"]
    full = {
        (row["line"], run.hour_of(int(row["hour"])))
        for row in (run.rows("security") if "security" in run.scenario else ())
    }
    for row in run.rows("lines"):
        if abs(number(row["flow_mw"])) > number(row["limit_mw"]) - FLOW_AGREEMENT_MW - AUDIT_MW:
            full.add((row["line"], run.hour_of(int(row["hour"]))))
    has_other_bounds = {line["name"] for line in lines if by_hour.guarded_units or {"min_mw", "max_mw"} & line.keys()}
    for row in by_hour.rows("lines"):  # in AC, the prices are those of an LP whose flows may be others
        may_be_full = run.is_ac or row["line"] in has_other_bounds or (row["line"], int(row["hour"])) in full
        if row["shadow_price"] and outside(float(row["shadow_price"]), 0, math.inf if may_be_full else 0):
            fault = "under 0" if may_be_full else "though it has room"
            yield f"line {row['line']}, hour {row['hour']}: its shadow_price is {row['shadow_price']}, {fault}"


def _security_faults(
    run: RunFiles, ledger: Ledger, security: SecurityCheck, topologies: list[Topology], line_mw: Floats
) -> Faults:
    """Two losses may load a line alike, so each row is checked for the loss that it names."""
    written = defaultdict[int, dict[str, Item]](dict)
    for row in run.rows("security"):
        written[int(row["hour"])][row["line"]] = row
    for hour, topology, flows_mw in zip(run.hours, topologies, line_mw, strict=True):
        for loaded in security.at_limit(hour - 1, topology, flows_mw) if hour not in run.trips else ():
            past_mw = ledger.violations[hour, "insecure", loaded.line] = loaded.finding().amount
            if past_mw > -FLOW_AGREEMENT_MW / 2 and loaded.line not in written[hour]:
                yield f"security.csv lacks line {loaded.line} in {run.word} {hour}, which a loss takes to its limit"
        for name, row in written[hour].items():
            where = f"security.csv, line {name} after losing {row['lost_line']}, {run.word} {hour}"
            after = security.after_loss(hour - 1, topology, flows_mw, name, row["lost_line"])
            if after is None or after.finding().amount < -FLOW_AGREEMENT_MW - AUDIT_MW:
                yield f"{where}: that loss is not guarded, or leaves the line under its limit"
            else:
                yield from mismatches(where, row, {"flow_mw": after.flow_mw, "limit_mw": after.limit_mw})


def _link_faults(run: RunFiles, ledger: Ledger, link: Item, rows: list[Item]) -> Faults:
    """A link may fall short of its schedule, as a violation. It may never pass its limits."""
    for hour, row in zip(run.hours, rows, strict=True):
        where = f"DC line {link['name']}, {run.word} {hour}"
        flow = float(row["flow_mw"])
        now = in_hour(link, hour)
        limit_mw: float = link["limit_mw"]
        low = now.get("min_mw", -limit_mw)
        high = now.get("max_mw", limit_mw)
        if run.is_out(link["name"], hour):
            low = high = 0
        if outside(flow, min(low, 0), max(high, 0)):
            yield f"{where}: flow_mw is {flow:g}, past its limits {low:g} to {high:g}"
        elif flow < -AUDIT_MW and (now.get("efficiency", 1) != 1 or now.get("cost_per_mwh")):
            yield f"{where}: flow_mw is {flow:g}, so it gains what it should lose, or earns what it should cost"
        elif low > 0 or high < 0:
            ledger.violations[hour, "link_schedule", link["name"]] = max(low - flow, flow - high)
        yield from ledger.book_cost(where, row, run.step_h * now.get("cost_per_mwh", 0) * flow)

        ledger.inject(hour, link["from_bus"], -flow)
        ledger.inject(hour, link["to_bus"], flow * now.get("efficiency", 1))


def _both_ways_faults(run: RunFiles, back: Item, rows: dict[str, list[Item]]) -> Faults:
    for pair in zip(rows[back["reverse_of"]], rows[back["name"]], strict=True):
        if min(float(row["flow_mw"]) for row in pair) > AUDIT_MW:
            yield f"DC line {back['reverse_of']}, {run.word} {pair[0]['hour']}: it flows both ways at once"


def _flow_faults(run: RunFiles, ledger: Ledger, line: Item, rows: list[Item], expected_mw: list[float]) -> Faults:
    name = line["name"]
    has_angle_limit = "angle_min_deg" in line or "angle_max_deg" in line
    for hour, row, expected in zip(run.hours, rows, expected_mw, strict=True):
        flow = float(row["flow_mw"] or "nan")
        if differs(flow, expected):
            yield f"line {name}, {run.word} {hour}: flow_mw is {flow:g}, but the injections give {expected:g}"
        limit_mw = (
            trip_limit_mw(run, line, hour) if hour in run.trips else value_in(line.get("limit_mw", math.inf), hour)
        )
        if run.is_ac and row["flow_mva"]:
            over_mva = float(row["flow_mva"]) - limit_mw
            ledger.violations[hour, "overload", name] = over_mva if over_mva > AC_MW else 0
        elif abs(flow) > limit_mw:
            ledger.violations[hour, "overload", name] = abs(flow) - limit_mw
        if has_angle_limit and line["in_service"] and not run.is_out(name, hour) and hour not in run.trips:
            ledger.violations[hour, "angle", name] = _past_angle_limit_mw(line, flow, run.grid["base_mva"])


def _past_angle_limit_mw(line: Item, flow_mw: float, base_mva: float) -> float:
    degrees_per_mw = math.degrees(line["x_pu"] * line["tap"] / base_mva)
    angle = flow_mw * degrees_per_mw + line["shift_deg"]
    under = line.get("angle_min_deg", -math.inf) - angle
    over = angle - line.get("angle_max_deg", math.inf)
    return float(max(under, over) / abs(degrees_per_mw))
