"""Recheck a finished run from its files. This shares no code with the optimiser or with the run's own accounts."""

import json
import math
from pathlib import Path

import numpy as np
import yaml

from cosim.checks.files import Damaged, Faults, Item, RunFiles, differs, in_hour, outside
from cosim.checks.findings import AFTER, CHARGED_AS
from cosim.checks.flows import FlowChecker
from cosim.checks.guarantee import guarantee_faults
from cosim.checks.market import payment_faults, reserve_faults
from cosim.checks.network import build_network
from cosim.checks.security import SecurityCheck
from cosim.errors import InputError
from cosim.schema.sections import GridSection, Security
from cosim.tolerances import AUDIT_MW, POWER_MW


class _Audit(RunFiles):
    def __init__(self, folder: Path, summary: Item) -> None:
        super().__init__(folder, summary)
        self.bus = {name: position for position, name in enumerate(self.grid["buses"])}
        self.injection = np.zeros((len(self.hours) + 1, len(self.bus)))
        self.made, self.taken = self.injection.copy(), self.injection.copy()
        self.expected: dict[tuple[int, str, str], float] = {}  # the violations that the tables show

    def feed(self, hour: int, bus: str, mw: float) -> None:
        self.injection[hour, self.bus[bus]] += mw
        self.made[hour, self.bus[bus]] += max(mw, 0)

    def pay(self, where: str, row: Item, cost: float) -> Faults:
        self.sums["operating_cost"] += cost
        if differs(float(row.get("cost", 0)), cost, 0.01):
            yield f"{where}: its cost is {row.get('cost')}, but should be {cost:.6f}"

    def units(self) -> Faults:
        for item, rows in self.elements("units", "unit"):
            clock = item["initial_h"]
            last = item.get("initial_mw")
            tripped = False
            left = item.get("energy_limit_mwh", math.inf)
            varies = in_hour(item, 1) != item
            for hour, row in zip(self.hours, rows, strict=True):
                unit = in_hour(item, hour) if varies else item
                on = row["on"] == "1"
                mw = float(row["mw"])
                out = hour in self.outages[unit["name"]]
                tripped = not on and (tripped or out) and self.summary["format_version"] == 1  # it then rested first
                faults = [
                    *_output_faults(unit, on, mw, clock, last, out),
                    *_clock_faults(unit, on, clock, out, tripped),
                ]
                cost = (
                    _unit_cost(unit, mw, max(-clock, 0))
                    if on
                    else unit.get("shutdown_cost", 0) * (clock > 0 and not out)
                )
                if mw > left:
                    self.expected[hour, "energy_limit", unit["name"]] = mw - left
                left = max(left - mw, 0)
                self.taken[hour, self.bus[unit["bus"]]] += max(-mw, 0)
                yield from (f"unit {unit['name']}, hour {hour}: {fault}" for fault in faults)
                yield from self.pay(f"unit {unit['name']}, hour {hour}", row, cost)
                self.feed(hour, unit["bus"], mw)
                clock, last = (clock if on == (clock > 0) else 0) + (1 if on else -1), mw

    def storage(self) -> Faults:
        plan_ends = [int(row["hour"]) for row in self.rows("hours") if row["hour"] == row["plan_last_hour"]]
        for store, rows in self.elements("storage", "storage"):
            before = store["initial_mwh"]
            for hour, row in zip(self.hours, rows, strict=True):
                charge, discharge, energy = (float(row[key]) for key in ("charge_mw", "discharge_mw", "energy_mwh"))
                where = f"store {store['name']}, hour {hour}"
                works = hour not in self.outages[store["name"]]
                for key, power in (("charge_mw", charge), ("discharge_mw", discharge)):
                    if outside(power, 0, store[key] * works):
                        yield f"{where}: {key} is {power:g}, outside its limit of {store[key] * works:g}"
                if min(charge, discharge) > AUDIT_MW:
                    yield f"{where}: it charges {charge:g} MW and discharges {discharge:g} MW at once"
                inflow = in_hour(store, hour).get("inflow_mw", 0)
                spill = float(row.get("spill_mw", 0))
                if outside(spill, 0, inflow):
                    yield f"{where}: spill_mw is {spill:g}, with an inflow of {inflow:g}"
                cost = store.get("cost_per_mwh", 0) * discharge + store.get("charge_cost_per_mwh", 0) * charge
                yield from self.pay(where, row, cost)
                wanted = before + charge * store["charge_efficiency"] - discharge / store["discharge_efficiency"]
                wanted += inflow - spill - store.get("standing_loss_per_h", 0) * (before - store["min_mwh"])
                if differs(energy, wanted):
                    yield f"{where}: energy_mwh is {energy:g}, but its charge and discharge give {wanted:g}"
                if outside(energy, store["min_mwh"], store["capacity_mwh"]):
                    allowed = f"{store['min_mwh']:g} to {store['capacity_mwh']:g}"
                    yield f"{where}: energy_mwh is {energy:g}, outside {allowed}"
                if hour in plan_ends:
                    self.expected[hour, "final_energy", store["name"]] = store["final_mwh"] - energy
                self.feed(hour, store["bus"], discharge - charge)
                before = energy

    def renewables(self) -> Faults:
        for source, rows in self.elements("renewables", "renewable"):
            for hour, row in zip(self.hours, rows, strict=True):
                where = f"renewable {source['name']}, hour {hour}"
                used = float(row["used_mw"])
                available = source["actual_mw"][hour - 1] * (hour not in self.outages[source["name"]])
                if differs(float(row["available_mw"]), available):
                    yield f"{where}: available_mw is {row['available_mw']}, but the scenario gives {available:g}"
                if outside(used, 0 if source["curtailable"] else available, available):
                    yield f"{where}: used_mw is {used:g}, with {available:g} available"
                self.sums["curtailed_mwh"] += available - used
                yield from self.pay(where, row, source.get("cost_per_mwh", 0) * used)
                self.feed(hour, source["bus"], used)

    def buses(self) -> Faults:
        load, sheddable = np.zeros((2, *self.injection.shape))
        for item in self.scenario["loads"]:
            for bus, share in item.get("shares", {item.get("bus"): 1}).items():
                load[1:, self.bus[bus]] += share * np.array(item["actual_mw"])
                sheddable[1:, self.bus[bus]] += max(share, 0) * np.array(item["actual_mw"])
        for name, rows in self.by_element("buses", "bus", list(self.bus)).items():
            for hour, row in zip(self.hours, rows, strict=True):
                place = (hour, self.bus[name])
                shed = float(row["shed_mw"])
                surplus = float(row["surplus_mw"])
                if differs(float(row["load_mw"]), load[place]):
                    yield f"bus {name}, hour {hour}: load_mw is {row['load_mw']}, but should be {load[place]:g}"
                if outside(shed, 0, sheddable[place] + self.taken[place]):
                    yield f"bus {name}, hour {hour}: shed_mw is {shed:g}, with a load of {sheddable[place]:g}"
                if outside(surplus, 0, made := self.made[place] + sheddable[place] - load[place]):
                    yield f"bus {name}, hour {hour}: surplus_mw is {surplus:g}, with an output of {made:g}"
                self.expected[hour, "shed", name], self.expected[hour, "surplus", name] = shed, surplus
                self.injection[place] += shed - surplus - load[place]

    def flows(self) -> Faults:
        lines = self.grid["lines"]
        links = self.grid["dc_lines"]
        rows = self.by_element("lines", "line", [line["name"] for line in lines + links])
        for link in links:
            for hour, row in zip(self.hours, rows[link["name"]], strict=True):
                flow = float(row["flow_mw"])
                now = in_hour(link, hour)
                where = f"DC line {link['name']}, hour {hour}"
                works = hour not in self.outages[link["name"]]
                low = now.get("min_mw", -link["limit_mw"]) * works
                high = now.get("max_mw", link["limit_mw"]) * works
                if outside(flow, min(low, 0), max(high, 0)):
                    yield f"{where}: flow_mw is {flow:g}, past its limits {low:g} to {high:g}"
                elif low > 0 or high < 0:
                    self.expected[hour, "link_schedule", link["name"]] = max(low - flow, flow - high)
                yield from self.pay(where, row, link.get("cost_per_mwh", 0) * flow)
                self.feed(hour, link["from_bus"], -flow)
                self.feed(hour, link["to_bus"], flow * link.get("efficiency", 1))
        failing = [
            (index, self.outages[line["name"]]) for index, line in enumerate(lines) if self.outages[line["name"]]
        ]
        lines_out = [tuple(index for index, hours in failing if hour in hours) for hour in self.hours]
        grid = GridSection.model_validate(self.grid)
        checker = FlowChecker(build_network(grid), [])
        flows = checker.run_batch(self.injection[1:], lines_out)
        if "security" in self.scenario:
            check = SecurityCheck(grid, Security.model_validate(self.scenario["security"]))
            for hour, out, mw in zip(self.hours, lines_out, flows.line_mw, strict=True):
                for found in check.at_limit(hour, checker.topology(out), mw):
                    self.expected[hour, "insecure", found.line] = found.finding().amount
        for hour in self.hours:
            if differs(flows.imbalance_mw[hour - 1], 0):
                yield f"hour {hour}: supply and load are out of balance by {flows.imbalance_mw[hour - 1]:g} MW"
        for line, wanted in zip(lines, flows.line_mw.T.tolist(), strict=True):
            for hour, row, flow in zip(self.hours, rows[line["name"]], wanted, strict=True):
                if differs(shown := float(row["flow_mw"] or "nan"), flow):
                    yield f"line {line['name']}, hour {hour}: flow_mw is {shown:g}, but the injections give {flow:g}"
                if abs(shown) > line.get("limit_mw", math.inf):
                    self.expected[hour, "overload", line["name"]] = abs(shown) - line["limit_mw"]
                if (
                    ("angle_min_deg" in line or "angle_max_deg" in line)
                    and line["in_service"]
                    and hour not in self.outages[line["name"]]
                ):
                    self.expected[hour, "angle", line["name"]] = _past_angle_mw(line, shown, self.grid["base_mva"])

    def totals(self) -> Faults:
        prices = self.scenario["penalties"]
        listed = self.rows("violations")
        logged = {
            (int(row["hour"]), row["kind"], row["element"].partition(AFTER)[0]): float(row["amount"] or "nan")
            for row in listed
        }
        amounts = dict.fromkeys(CHARGED_AS.keys() - {"imbalance"}, 0.0)
        for key in dict.fromkeys([*self.expected, *(key for key in logged if key[1] in amounts)]):
            hour, kind, element = key
            if differs(logged.get(key, 0), shown := max(self.expected.get(key, 0), 0), 2 * POWER_MW):
                yield f"violations.csv has {logged.get(key, 0):g} of {kind} at {element} in hour {hour}, not {shown:g}"
            amounts[kind] += logged.get(key, 0)
        penalties = math.fsum(
            prices[f"{CHARGED_AS[kind]}_per_mwh"] * amount for kind, amount in amounts.items() if amount
        )
        penalties += prices["curtail_per_mwh"] * self.sums["curtailed_mwh"] + self.sums["reserve_penalty"]
        wanted = {f"{kind}_mwh": amounts[kind] for kind in ("shed", "surplus", "overload")} | {
            "violations": len(listed)
        }
        wanted |= {key: self.sums[key] for key in ("operating_cost", "curtailed_mwh")}
        wanted |= {"reserve_shortfall_mwh": self.sums["reserve_shortfall_mwh"]} if self.scenario.get("reserves") else {}
        wanted["total_cost"] = self.sums["operating_cost"] + penalties
        rounding = (
            1e-6 * (len(listed) + 1 + len(self.hours) * len(self.scenario.get("reserves", ()))) * max(prices.values())
        )
        for name, value in wanted.items():
            if differs(self.summary[name], value, 0.01 + rounding * (name == "total_cost")):
                yield f"summary.json has {name} {self.summary[name]}, but the tables give {value:.6f}"


def _past_angle_mw(line: Item, flow: float, base_mva: float) -> float:
    degrees_per_mw = math.degrees(line["x_pu"] * line["tap"] / base_mva)
    angle = flow * degrees_per_mw + line["shift_deg"]
    past = max(line.get("angle_min_deg", -math.inf) - angle, angle - line.get("angle_max_deg", math.inf))
    return float(past / abs(degrees_per_mw))


def _output_faults(unit: Item, on: bool, mw: float, clock: int, last: float | None, out: bool) -> Faults:
    if on and out:
        yield "it is on during its outage"
    if outside(mw, unit["p_min_mw"] * on, unit["p_max_mw"] * on):
        yield f"its output is {mw:g} MW, outside its limits {unit['p_min_mw'] * on:g} to {unit['p_max_mw'] * on:g}"
    if on and clock < 0 and outside(mw, -math.inf, unit["startup_limit_mw"]):
        yield f"it starts at {mw:g} MW, over its startup_limit_mw {unit['startup_limit_mw']:g}"
    if clock > 0 and last is not None:
        down = unit.get("ramp_down_mw_per_h", math.inf)
        up = unit.get("ramp_up_mw_per_h", math.inf)
        if on and outside(mw - last, -down, up):
            yield f"it ramps by {mw - last:g} MW, outside {-down:g} to {up:g}"
        if not on and not out and outside(last, -math.inf, unit["shutdown_limit_mw"]):
            yield f"it stops from {last:g} MW, over its shutdown_limit_mw {unit['shutdown_limit_mw']:g}"


def _clock_faults(unit: Item, on: bool, clock: int, out: bool, tripped: bool) -> Faults:
    if not on and not out and 0 < clock < unit["min_up_h"]:
        yield f"it stops after {clock} h, under its min_up_h {unit['min_up_h']}"
    if on and 0 < -clock < unit["min_down_h"] and not unit["must_run"]:
        yield f"it starts after {-clock} h, under its min_down_h {unit['min_down_h']}"
    if unit["must_run"] and not on and not out and not (tripped and max(-clock, 0) < unit["min_down_h"]):
        yield "it is off, but is must_run"


def _unit_cost(unit: Item, mw: float, hours_off: int) -> float:
    fuel = np.interp(mw, *np.array(unit["cost_curve"]).T) if "cost_curve" in unit else unit["cost_per_mwh"] * mw
    tiers = unit.get("startup_costs", [[0, unit["startup_cost"]]])
    start = max([tiers[0][1], *(cost for lag, cost in tiers if lag <= hours_off)]) if hours_off else 0
    return float(fuel + unit["no_load_cost_per_h"] + start)


def audit(folder: Path) -> list[str]:
    """Every way in which the run's files break its scenario or contradict each other."""
    faults: list[str] = []
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        if summary["command"] != "run":
            raise InputError(f"{folder} holds the results of {summary['command']}. Name a folder of `cosim run`.")
        run = _Audit(folder, summary)
        for check in (run.units, run.storage, run.renewables, run.buses, run.flows):
            faults.extend(check())
        faults.extend(reserve_faults(run) if run.scenario.get("reserves") else ())
        faults.extend(run.totals())
        faults.extend(payment_faults(run))
        if summary["format_version"] > 1:
            faults.extend(guarantee_faults(run))
    except Damaged as damage:
        faults.append(str(damage))
    except OSError as error:
        faults.append(f"{error.filename} cannot be read: {error.strerror}")
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, yaml.YAMLError) as error:
        faults.append(f"a file lacks a value, or holds one of the wrong kind: {error!r}")
    return faults
