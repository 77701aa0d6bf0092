"""Recheck storage.csv: power, spill, stored energy and costs."""

from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Faults, RunFiles, differs, in_hour, last_hour_of, outside
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW


def storage_faults(run: RunFiles, ledger: Ledger) -> Faults:
    plan_ends = {step for step in run.hours if step == run.per_hour * last_hour_of(run.plan_of(run.hour_of(step)))}
    for store, rows in run.elements("storage", "storage"):
        name = store["name"]
        before_mwh = store["initial_mwh"]
        for hour, row in zip(run.hours, rows, strict=True):
            where = f"store {name}, {run.word} {hour}"
            now = in_hour(store, hour)
            charge = float(row["charge_mw"])
            discharge = float(row["discharge_mw"])
            energy = float(row["energy_mwh"])
            cost = store.get("cost_per_mwh", 0) * discharge + store.get("charge_cost_per_mwh", 0) * charge
            for fault in _power_faults(now, row, run.is_out(name, hour)):
                yield f"{where}: {fault}"
            yield from ledger.book_cost(where, row, run.step_h * cost)
            for fault in _energy_faults(now, row, before_mwh, run.step_h):
                yield f"{where}: {fault}"

            if hour in plan_ends:
                ledger.violations[hour, "final_energy", name] = store["final_mwh"] - energy
            if "floor_mwh" in now and hour % run.per_hour == 0:
                ledger.violations[hour, "min_energy", name] = now["floor_mwh"] - energy
            if "max_mwh" in now and hour % run.per_hour == 0:
                ledger.violations[hour, "max_energy", name] = energy - now["max_mwh"]
            ledger.inject(hour, store["bus"], discharge - charge)
            before_mwh = energy
        ledger.ends["storage", name] = {"before_mwh": before_mwh}


def _power_faults(store: Item, row: Item, in_outage: bool) -> Faults:
    charge = float(row["charge_mw"])
    discharge = float(row["discharge_mw"])
    for key, mw in (("charge_mw", charge), ("discharge_mw", discharge)):
        limit = 0 if in_outage else store[key]
        if outside(mw, 0, limit):
            yield f"{key} is {mw:g}, outside its limit of {limit:g}"
    if min(charge, discharge) > AUDIT_MW:
        yield f"it charges {charge:g} MW and discharges {discharge:g} MW at once"
    inflow = store.get("inflow_mw", 0)
    spill = float(row["spill_mw"])
    if outside(spill, 0, inflow):
        yield f"spill_mw is {spill:g}, with an inflow of {inflow:g}"


def _energy_faults(store: Item, row: Item, before_mwh: float, step_h: float) -> Faults:
    energy = float(row["energy_mwh"])
    stored = float(row["charge_mw"]) * store["charge_efficiency"]
    drawn = float(row["discharge_mw"]) / store["discharge_efficiency"]
    kept_inflow = store.get("inflow_mw", 0) - float(row["spill_mw"])
    lost_share = 1 - (1 - store.get("standing_loss_per_h", 0)) ** step_h
    expected = before_mwh + step_h * (stored - drawn + kept_inflow) - lost_share * (before_mwh - store["min_mwh"])
    if differs(energy, expected):
        yield f"energy_mwh is {energy:g}, but its charge and discharge give {expected:g}"
    if outside(energy, store["min_mwh"], store["capacity_mwh"]):
        yield f"energy_mwh is {energy:g}, outside {store['min_mwh']:g} to {store['capacity_mwh']:g}"
