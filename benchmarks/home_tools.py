"""Other tools' files under `deterministic`, against those tools' own optima. COSIM_TEST_DATA must have peers/."""

import json
import logging
import os
import subprocess
from datetime import datetime, timedelta
from pathlib import Path

from common import SAVED, cosim, header, main, row, saved

ROOT = Path(__file__).parents[1]
PEERS = Path(os.environ.get("COSIM_TEST_DATA", "."), "peers")
NETWORKS = 80
NO_RESERVE = {"name": "deterministic", "reserve_load_share": 0, "reserve_renewable_share": 0}
AS_IN_EGRET = {"shed_per_mwh": 1e6, "surplus_per_mwh": 1e6}
DAYS = [f"2020-{month:02}-10" for month in range(1, 13)]


def cost(path, gap):
    """Or the keys of grid.ignore that it stops for."""
    try:
        results = cosim.run(cosim.build(grid={"file": path}, operator=NO_RESERVE | {"mip_gap": gap}))
    except cosim.InputError as error:
        return str(error).rpartition("grid.ignore: ")[2].strip("[]")
    assert not cosim.audit(results)
    return results.summary["total_cost"]


def compared(files, pairs):
    stops = sorted(ours for ours, _ in pairs if isinstance(ours, str))
    errors = [abs(ours / theirs - 1) for ours, theirs in pairs if not isinstance(ours, str)]
    causes = ", ".join(f"{stops.count(key)} for `{key}`" for key in dict.fromkeys(stops))
    row(files, len(pairs), sum(error <= 0.001 for error in errors), f"{100 * max(errors):.2g} %", causes or "none")


def egret():
    header("Files", "How many", "Within 0.1 %", "Largest difference", "Stopped")
    pairs = []
    for path in sorted(PEERS.glob("egret/*_results.json")):
        ours, _ = saved(cost, str(path).replace("_results", ""), 2e-4)
        pairs.append((ours, json.loads(path.read_text())["system"]["total_cost"]))
    compared("Egret's own test instances, against its published optima", pairs)


def pypsa():
    """`make test` sets up PyPSA's environment. It finds no solution for some of the networks."""
    folder = SAVED / "pypsa"
    if not (folder / "optima.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        script = ROOT / "tests" / "readers" / "pypsa_networks.py"
        subprocess.run(
            [ROOT / ".venv/pypsa/bin/python", script, folder, "0", str(NETWORKS)], check=True, capture_output=True
        )
    optima = json.loads((folder / "optima.json").read_text()).values()
    compared("Random networks, against PyPSA's `optimize`", [(cost(each["file"], 0), each["cost"]) for each in optima])


def day_ahead_in_egret(folder, day):
    """This is the model that Prescient builds for a day. Egret reads it with Prescient's own parser."""
    import pyomo.environ as pyo
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.rts_gmlc.parser import create_ModelData

    logging.disable(logging.WARNING)
    start = datetime.fromisoformat(day)
    data = create_ModelData(str(folder), start, start + timedelta(days=1))
    model = create_tight_unit_commitment_model(data, network_constraints="btheta_power_flow")
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    return pyo.value(model.TotalCostObjective)


def prescient():
    folder, pairs = PEERS / "prescient-5bus", []
    for day in DAYS:
        scenario = cosim.build(
            start=day, grid={"file": folder}, operator=NO_RESERVE | {"mip_gap": 0}, penalties=AS_IN_EGRET
        )
        pairs.append((cosim.plan(scenario).summary["plan"]["upper_bound"], day_ahead_in_egret(folder, day)))
    compared("Plans for the 10th of each month of Prescient's five-bus example, against Egret's", pairs)


if __name__ == "__main__":
    main(egret, pypsa, prescient)
