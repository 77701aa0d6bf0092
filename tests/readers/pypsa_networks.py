"""Build seeded random networks in PyPSA, save them, and write its optimum of each to optima.json.

It runs in PyPSA's own environment: python pypsa_networks.py FOLDER FIRST_SEED END_SEED
"""

import gc
import json
import logging
import random
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

SNAPSHOTS = 5


class Builder(random.Random):
    """In every fourth network a snapshot has several hours. Those have nothing that cosim stops for."""

    def __init__(self, seed):
        super().__init__(seed)
        self.is_hourly = seed % 4 != 3
        hours = [1] * SNAPSHOTS if self.is_hourly else self.choice([[3] * SNAPSHOTS, [2, 1, 4, 3, 2]])
        starts = pd.Timestamp("2025-05-05") + pd.to_timedelta(np.cumsum([0, *hours[:-1]]), unit="h")
        self.net = pypsa.Network(snapshots=starts)
        self.net.snapshot_weightings.loc[:, :] = np.array(hours)[:, None]
        self.hours = sum(hours)
        self.has_sums = self.is_hourly or self.random() < 0.5
        self.commits = self.is_hourly or not self.has_sums

    def series(self, low, high, scale=1):
        return pd.Series([self.randint(low, high) / scale for _ in range(SNAPSHOTS)], self.net.snapshots)

    def number_or_series(self, low, high, scale=1):
        return self.series(low, high, scale) if self.random() < 0.5 else self.randint(low, high) / scale

    def now_and_then(self, low, high):
        return self.series(low, high).where(self.series(0, 2) == 0)

    def some(self, chance, **keys):
        return {key: value for key, value in keys.items() if self.random() < chance}

    def by_the_hour(self, chance, **keys):
        return self.some(chance * self.is_hourly, **keys)

    def add_branches(self):
        add, roll = self.net.add, self.randint
        kind = {"type": "Al/St 240/40 4-bundle 380.0", "length": roll(30, 90), "num_parallel": roll(1, 2)}
        add("Line", "ab", bus0="a", bus1="b", s_nom=roll(30, 80), **kind, **self.some(0.4, v_ang_max=roll(1, 4) / 20))
        add(
            "Line", "bc", bus0="b", bus1="c", x=roll(5, 30), s_nom=roll(40, 90), s_max_pu=self.number_or_series(0, 5, 5)
        )
        kind = {"type": "100 MVA 220/110 kV", "tap_position": roll(-3, 3)}
        kind = self.choice([kind, {"x": 0.01, "s_nom": 60} | self.some(0.5, phase_shift=0.1, tap_ratio=1.05)])
        add("Transformer", "ac", bus0="a", bus1="c", **kind, **self.some(0.3, s_max_pu=self.series(3, 9, 10)))
        one_way = self.some(0.6, efficiency=self.number_or_series(7, 10, 10), marginal_cost=self.number_or_series(0, 9))
        limits = self.some(0.4, p_max_pu=self.series(5, 10, 10), p_set=self.now_and_then(0, 10))
        add("Link", "cable", bus0="a", bus1="7", p_nom=40, **(one_way or {"p_min_pu": -1}), **limits)

    def add_committable(self):
        keys = self.some(0.5, stand_by_cost=self.series(0, 900), marginal_cost=self.series(10, 90))
        keys |= self.some(0.5, start_up_cost=self.randint(0, 400), shut_down_cost=self.randint(0, 400))
        keys |= self.by_the_hour(0.4, start_up_cost=self.series(0, 900), shut_down_cost=self.series(0, 900))
        keys |= self.by_the_hour(0.4, p_set=self.now_and_then(30, 40), e_sum_max=self.randint(150, 300))
        if self.hours % SNAPSHOTS == 0:
            keys |= self.some(0.5, min_up_time=self.randint(2, 3), min_down_time=2)
        keys |= self.choice([{}, {"up_time_before": 0}, {"up_time_before": 2}, {"down_time_before": 1}])
        ramps = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.3, "ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.4}
        keys |= self.choice([{}, ramps, ramps | {"p_init": 60}, {"ramp_limit_start_up": 0.4}]) if self.is_hourly else {}
        keys |= {"p_max_pu": self.series(1, 10, 10).map(lambda share: share * (share > 0.1)), "p_min_pu": 0.3}
        efficiency = self.number_or_series(3, 5, 10)
        self.net.add(
            "Generator", "coal", bus="a", p_nom=100, committable=True, carrier="coal", efficiency=efficiency, **keys
        )

    def add_generators(self):
        add, roll = self.net.add, self.randint
        keys = self.by_the_hour(0.6, ramp_limit_up=0.3, ramp_limit_down=0.3, p_init=30)
        keys |= self.some(0.3 * self.has_sums, e_sum_max=40 * self.hours, e_sum_min=25 * self.hours)
        keys["marginal_cost"] = self.choice(
            [roll(20, 60), {0: 0, 0.3: roll(10, 30), 0.6: roll(30, 60), 1: roll(60, 99)}]
        )
        add(
            "Generator", "gas", bus="b", p_nom=80, carrier="gas", efficiency=0.5, p_min_pu=self.series(0, 2, 10), **keys
        )
        wind = {"carrier": "onwind", "p_max_pu": self.series(0, 10, 10), "marginal_cost": roll(0, 30)}
        size = self.choice([{"p_nom": 90}, {"p_nom_extendable": True, "p_nom_max": 120, "capital_cost": roll(20, 200)}])
        add("Generator", "wind", bus="c", **wind, **size)
        add("Generator", "border", bus="c", p_nom=30, p_min_pu=-1, marginal_cost=self.series(20, 100))
        add("Generator", "smelter", bus="b", p_nom=20, sign=-1, marginal_cost=-roll(30, 90))
        add("Generator", "chp", bus="7", p_nom=10, marginal_cost=70, p_set=self.now_and_then(0, 10))

    def add_storage(self):
        keys = self.some(0.5, inflow=self.series(0, 40), marginal_cost=5, efficiency_dispatch=0.9)
        keys |= self.some(0.3, p_max_pu=self.series(2, 10, 10), cyclic_state_of_charge=True, state_of_charge_initial=20)
        keys |= self.by_the_hour(0.3, standing_loss=0.1) | self.some(0.2, state_of_charge_set=self.now_and_then(5, 15))
        keys |= self.choice([{}, {"efficiency_store": 0.9}, {"efficiency_store": 0, "p_min_pu": self.choice([0, -1])}])
        self.net.add("StorageUnit", "lake", bus="b", p_nom=20, max_hours=2, **keys)
        keys = self.some(0.4, e_initial=15, marginal_cost=3, e_cyclic=True, e_min_pu=self.number_or_series(1, 6, 10))
        keys |= self.some(0.2, e_max_pu=self.series(6, 10, 10), p_set=self.now_and_then(-2, 2))
        size = self.choice(
            [{"e_nom": 30}, {"e_nom_extendable": True, "e_nom_min": 30, "capital_cost": self.randint(5, 60)}]
        )
        self.net.add("Store", "tank", bus="7", **size, **keys, **self.by_the_hour(0.4, standing_loss=0.05))

    def add_global_constraints(self):
        if self.random() < 0.5:
            self.net.add("GlobalConstraint", "CO2", sense="<=", constant=self.randint(12, 60) * self.hours)
        if self.random() < 0.5:
            keys = {"carrier_attribute": self.choice(["gas", "onwind"]), "sense": self.choice(["<=", ">=", "=="])}
            self.net.add("GlobalConstraint", "quota", type="operational_limit", constant=22 * self.hours, **keys)

    def build(self):
        self.net.add("Carrier", ["coal", "gas", "onwind"], co2_emissions=[0.34, 0.2, 0])
        self.net.add("Bus", ["a", "b", "c", "7"], v_nom=380)
        for bus in self.net.buses.index:
            self.net.add("Load", f"load {bus}", bus=bus, p_set=self.series(20, 60))
            self.net.add("Generator", f"dear {bus}", bus=bus, p_nom=150, marginal_cost=self.randint(80, 120))
        self.add_branches()
        self.add_generators()
        if self.commits:
            self.add_committable()
        if self.has_sums:
            self.add_storage()
            self.add_global_constraints()
        return self.net


def solved(seed, folder):
    """None if PyPSA finds no solution. The cost leaves out the capital, as cosim's does."""
    net, path = Builder(seed).build(), folder / (f"{seed}.nc" if seed % 3 else str(seed))
    options = {"mip_rel_gap": 0, "output_flag": False, "threads": 1}
    if net.optimize(solver_options=options, include_objective_constant=False, io_api="direct")[0] != "ok":
        return None
    (net.export_to_netcdf if seed % 3 else net.export_to_csv_folder)(path)
    capital = net.generators.capital_cost @ net.generators.p_nom_opt + net.stores.capital_cost @ net.stores.e_nom_opt
    heat = net.generators_t.p / net.get_switchable_as_dense("Generator", "efficiency")
    co2_t = net.snapshot_weightings.generators @ heat @ net.generators.carrier.map(net.carriers.co2_emissions).fillna(0)
    binds = "CO2" in net.global_constraints.index and np.isclose(co2_t, net.global_constraints.constant["CO2"])
    return {"file": str(path), "cost": net.objective - capital, "cap_t": co2_t if binds else None}


if __name__ == "__main__":
    gc.disable()  # the process is short
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    folder, first, end = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    found = {seed: solved(seed, folder) for seed in range(first, end)}
    (folder / "optima.json").write_text(json.dumps({seed: answer for seed, answer in found.items() if answer}))
