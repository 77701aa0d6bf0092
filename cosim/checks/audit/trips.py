"""Recheck replacements.csv: that each listed unit could have been replaced in time, within the emergency limits.

The table is a proof that needs no solver. Each move is held against its provider's limits, and pandapower finds the
flows after it.
"""

import math
from collections import defaultdict

import numpy as np

from cosim.arrays import Floats
from cosim.checks.audit.headroom import Headroom
from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, RunFiles, differs, in_hour, outside, value_in
from cosim.checks.flows import FlowChecker
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW, POWER_MW

Move = dict[tuple[str, str], float]  # MW, by kind and element


def trip_limit_mw(run: RunFiles, line: Item, hour: int) -> float:
    normal_mw = value_in(line.get("limit_mw", math.inf), hour)
    return max(normal_mw, value_in(line.get("emergency_mw", run.scenario["security"]["rating"] * normal_mw), hour))


def _moves(run: RunFiles) -> dict[tuple[int, str], Move]:
    """By hour and lost unit."""
    moves = defaultdict[tuple[int, str], Move](dict)
    for row in run.rows("replacements"):
        moves[int(row["hour"]), row["lost_unit"]][row["kind"], row["element"]] = float(row["mw"])
    return moves


class _Check:
    def __init__(self, run: RunFiles, ledger: Ledger, link_rows: dict[str, list[Item]]) -> None:
        self._run, self._ledger, self._link_rows = run, ledger, link_rows
        self._links = {link["name"]: link for link in run.grid["dc_lines"]}
        self.headroom = Headroom(run)
        self._within_min = min(run.scenario["security"]["within_min"], 60 * run.step_h)

    def _link_fault(self, name: str, hour: int, mw: float) -> str | None:
        link = in_hour(self._links[name], hour)
        limit_mw: float = link["limit_mw"]
        low, high = link.get("min_mw", -limit_mw), link.get("max_mw", limit_mw)
        flow = float(self._link_rows[name][self._run.place(hour)]["flow_mw"]) + mw
        return f"{name} would carry {flow:g} MW" if self._run.is_out(name, hour) or outside(flow, low, high) else None

    def faults(self, hour: int, lost: str, move: Move) -> Faults:
        for (kind, name), mw in move.items():
            if kind == "dc_line":
                yield from filter(None, [self._link_fault(name, hour, mw)])
                continue
            is_limited = "energy_limit_mwh" in self.headroom.item(kind, name)
            most_mw = (
                0
                if is_limited or (kind, name) == ("unit", lost)
                else self.headroom.up_mw(kind, name, hour, self._within_min)
            )
            if outside(mw, 0, most_mw):
                yield f"{name} adds {mw:g} MW, but can add {most_mw:g} in {self._within_min:g} minutes"

    def injections_mw(self, hour: int, lost: Item, move: Move) -> tuple[Floats, float]:
        """At each bus after the move, and the MW of the lost unit that it replaces."""
        bus = self._ledger.bus
        added_mw = np.zeros(len(bus))
        for (kind, name), mw in move.items():
            if kind == "dc_line":
                link = self._links[name]
                added_mw[bus[link["from_bus"]]] -= mw
                added_mw[bus[link["to_bus"]]] += mw * value_in(link.get("efficiency", 1), hour)
            else:
                added_mw[bus[self.headroom.item(kind, name)["bus"]]] += mw
        replaced_mw = float(added_mw.sum())
        added_mw[bus[lost["bus"]]] -= replaced_mw
        return self._ledger.injection_mw[self._run.place(hour)] + added_mw, replaced_mw


def replacement_faults(
    run: RunFiles,
    ledger: Ledger,
    checker: FlowChecker,
    lines_out: list[tuple[int, ...]],
    line_rows: dict[str, list[Item]],
    offsets_mw: Floats,
) -> Faults:
    """What a move leaves unreplaced or overloaded is booked as a violation, so a missing move shows too.

    `offsets_mw` (hours, L) are those of the AC flows over the DC ones, which a move is taken to leave as they are.
    """
    check = _Check(run, ledger, line_rows)
    moves = _moves(run)
    for hour, out in zip(run.hours, lines_out, strict=True):
        outputs_mw = {name: check.headroom.output_mw(name, hour) for name in run.guarded_units}
        lost = [name for name, mw in outputs_mw.items() if mw > POWER_MW and hour not in run.trips]
        if not lost:
            continue
        own = [moves.get((hour, name), {}) for name in lost]
        after = [check.injections_mw(hour, run.guarded_units[name], move) for name, move in zip(lost, own, strict=True)]
        injection_mw = ledger.injection_mw[run.place(hour)]
        losses_mw = float(checker.topology(out).run_again(injection_mw).imbalance_mw) if run.is_ac else 0.0
        flows = checker.topology(out).run_batch(np.array([injections for injections, _ in after]))
        limits_mw = np.array([trip_limit_mw(run, line, hour) for line in run.grid["lines"]])
        overloads_mw = np.maximum(np.abs(flows.line_mw + offsets_mw[run.place(hour)]) - limits_mw, 0).sum(axis=1)
        for place, (name, move, (_, replaced_mw)) in enumerate(zip(lost, own, after, strict=True)):
            where = f"the loss of {name}, {run.word} {hour}"
            yield from (f"{where}: {fault}" for fault in check.faults(hour, name, move))
            if differs(flows.imbalance_mw[place], losses_mw) or replaced_mw > outputs_mw[name] + AUDIT_MW:
                yield f"{where}: supply and load are out of balance after its replacement"
            ledger.violations[hour, "unreplaced", name] = outputs_mw[name] - replaced_mw + overloads_mw[place]
