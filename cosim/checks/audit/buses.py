"""Recheck renewables.csv and buses.csv against the scenario's actuals."""

import numpy as np

from cosim.arrays import Floats
from cosim.checks.audit.ledger import Ledger, Totals
from cosim.checks.files import Faults, RunFiles, differs, outside


def renewable_faults(run: RunFiles, ledger: Ledger) -> Faults:
    for source, rows in run.elements("renewables", "renewable"):
        for hour, row in zip(run.hours, rows, strict=True):
            where = f"renewable {source['name']}, {run.word} {hour}"
            used = float(row["used_mw"])
            available = 0 if run.is_out(source["name"], hour) else source["actual_mw"][hour - 1]
            must_take = 0 if source["curtailable"] else available
            if differs(float(row["available_mw"]), available):
                yield f"{where}: available_mw is {row['available_mw']}, but the scenario gives {available:g}"
            if outside(used, must_take, available):
                yield f"{where}: used_mw is {used:g}, with {available:g} available"
            yield from ledger.book_cost(where, row, run.step_h * source.get("cost_per_mwh", 0) * used)

            ledger.totals.curtailed_mwh += run.step_h * (available - used)
            ledger.inject(hour, source["bus"], used)


def bus_faults(run: RunFiles, ledger: Ledger) -> Faults:
    """A bus can shed only what it consumes, and have as surplus only what it generates."""
    consumed, generated = _loads_by_bus(run, ledger)
    for name, rows in run.by_element("buses", "bus", list(ledger.bus)).items():
        for hour, row in zip(run.hours, rows, strict=True):
            where = f"bus {name}, {run.word} {hour}"
            place = ledger.cell(hour, name)
            shed = float(row["shed_mw"])
            surplus = float(row["surplus_mw"])
            load = consumed[place] - generated[place]
            output = ledger.generation_mw[place] + generated[place]
            if differs(float(row["load_mw"]), load):
                yield f"{where}: load_mw is {row['load_mw']}, but should be {load:g}"
            if outside(shed, 0, consumed[place] + ledger.unit_consumption_mw[place]):
                yield f"{where}: shed_mw is {shed:g}, with a load of {consumed[place]:g}"
            if outside(surplus, 0, output):
                yield f"{where}: surplus_mw is {surplus:g}, with an output of {output:g}"

            ledger.violations[hour, "shed", name] = shed
            ledger.violations[hour, "surplus", name] = surplus
            ledger.injection_mw[place] += shed - surplus - load


def book_store_prices(by_hour: RunFiles, totals: Totals) -> None:
    stores = by_hour.scenario["storage"]
    rows = by_hour.by_element("buses", "bus", by_hour.grid["buses"]) if stores else {}
    for store in stores:
        totals.store_prices[store["name"]] += [float(row["price"]) for row in rows[store["bus"]]]


def _loads_by_bus(run: RunFiles, ledger: Ledger) -> tuple[Floats, Floats]:
    """What the loads consume at each bus, and what they generate there through a negative share."""
    consumed = np.zeros(ledger.injection_mw.shape)
    generated = np.zeros(ledger.injection_mw.shape)
    for load in run.scenario["loads"]:
        actual_mw = np.array(load["actual_mw"][run.hours.start - 1 : run.hours.stop - 1])
        for bus, share in load.get("shares", {load.get("bus"): 1}).items():
            consumed[:, ledger.bus[bus]] += max(share, 0) * actual_mw
            generated[:, ledger.bus[bus]] += max(-share, 0) * actual_mw
    return consumed, generated
