"""The saved windows of a run, joined into its tables and its figures. Only one window is in memory at a time."""

import json
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from cosim.csv_text import DECIMALS, byte_order_mark, to_csv
from cosim.results.seams import seam_tables, with_seams
from cosim.results.store.folder import Folder, growing
from cosim.results.store.parts import Part, RunParts, drawn_mwh, seam_of
from cosim.results.stored_energy import adjusted_cost, stores_of
from cosim.results.summary import Summary, fleet, handover
from cosim.results.tables.limits import SumsSoFar
from cosim.results.tables.settlement import Ledger
from cosim.scenario.scenario import Scenario


def _added(sums: dict[str, float], more: dict[str, float]) -> dict[str, float]:
    return {key: sums.get(key, 0) + value for key, value in more.items()}


def _rounded(sums: dict[str, float]) -> dict[str, float]:
    return {key: round(value, DECIMALS) for key, value in sums.items()}


class _Figures:
    """Of the windows so far."""

    def __init__(self) -> None:
        self.ledger = Ledger()
        self._sums = dict[str, float]()
        self._fuels = dict[str, dict[str, float]]()
        self._violations = dict[str, dict[str, Any]]()
        self._plans = list[Summary]()
        self._flow_difference_mw = 0.0
        self._misses = Counter[str]()
        self._store_prices = list[list[float]]()
        self._last: Part = {}

    def add(self, part: Part) -> None:
        self.ledger.add(part["money"], part["buy_backs"])
        self._sums = _added(self._sums, part["sums"])
        self._fuels = {name: _added(self._fuels.get(name, {}), more) for name, more in part["fuels"].items()}
        self._tally(event for event in part["events"] if event["event"] == "violation")
        self._plans.append(part["plan"])
        self._flow_difference_mw = max(self._flow_difference_mw, part["flow_difference_mw"])
        self._misses.update(part["misses"])
        self._store_prices += part["store_prices"]
        self._last = part

    def _tally(self, violations: Iterable[dict[str, Any]]) -> None:
        for event in violations:
            kind = self._violations.setdefault(event["kind"], {"count": 0, "total": 0.0, "largest": -1.0})
            kind["count"], kind["total"] = kind["count"] + 1, kind["total"] + event["amount"]
            if event["amount"] > kind["largest"]:
                kind |= {"largest": event["amount"], "element": event["element"], "hour": event["hour"]}

    def summary(self, scenario: Scenario, make_whole: float) -> Summary:
        fuels = {name: _rounded(figures) for name, figures in self._fuels.items()}
        return _rounded(self._sums | {"make_whole": make_whole}) | {
            **({"fuels": fuels} if fuels else {}),
            "stores": stores_of(scenario.stores, drawn_mwh(scenario, self._last), np.array(self._store_prices)),
            "misses": dict(self._misses.most_common()),
            "violations_by_kind": self._violations,
            "max_flow_difference_mw": self._flow_difference_mw,
            "certified": all(plan["certified"] for plan in self._plans),
            "plan": self._plans[0],
            "plans": self._plans,
            "handover": handover(scenario, seam_of(self._last)),
        }


def write_tables(scenario: Scenario, parts: RunParts, folder: Folder) -> Summary:
    """Returns the run's figures."""
    figures = _Figures()
    first_tables = next(iter(parts))["tables"]
    mark = byte_order_mark("".join(first_tables.values()))  # each window has every name
    per_hour = {"limits": 1, "limit_steps": scenario.time.per_hour}
    sums = {name: SumsSoFar(scenario, per_hour[name]) for name in per_hour.keys() & first_tables.keys()}
    with ExitStack() as files:
        add_events = files.enter_context(growing(folder.path / "events.jsonl"))
        add_rows = {name: files.enter_context(growing(folder.path / f"{name}.csv")) for name in first_tables}
        for number, part in enumerate(parts):
            figures.add(part)
            add_events("".join(json.dumps(event) + "\n" for event in part["events"]))
            for name, add in add_rows.items():
                text = sums[name](part["tables"][name]) if name in sums else part["tables"][name]
                add(text.partition("\n")[2] if number else mark + text)
    settlement = figures.ledger.table()
    folder.write("settlement.csv", mark + to_csv(settlement))
    summary = figures.summary(scenario, float(settlement.make_whole.sum()))
    if len(parts.segments) > 1:
        seams = seam_tables(scenario, parts)
        for name, table in seams.items():
            folder.write(f"{name}.csv", mark + to_csv(table))
        summary = with_seams(summary, seams["seams"]) | {"segments": len(parts.segments)}
    adjusted = adjusted_cost(summary["total_cost"], summary["stores"])
    return summary | {"adjusted_cost": adjusted, "fleet": fleet(scenario), "advice": []}
