"""Optima of support.tiny_system by one plain MILP each, written without any of cosim's code."""

from itertools import pairwise, product

import highspy

# The share of an injection at each bus that flows over L13 when bus 3 takes it, on a triangle of equal lines.
SHIFT = {1: 2 / 3, 2: 1 / 3, 3: 0}


def vertices(system, hour):
    """(wind, load) at the corners of the hour's set."""
    rule = system["uncertainty"]
    signs = [(-1, 0), (1, 0), (0, -1), (0, 1)] if "budget" in rule else product((-1, 1), repeat=2)
    wind, load = system["renewables"][0]["forecast_mw"][hour], system["loads"][0]["mw"][hour]
    return sorted({(wind * (1 + a * rule["deviation"]), load * (1 + b * rule["load_deviation"])) for a, b in signs})


class Model:
    def __init__(self, system):
        self.system, self.highs = system, highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("mip_rel_gap", 0)
        self.add, self.new = self.highs.addConstr, self.highs.addVariable
        self.units, self.store, self.hours = system["units"], system["storage"][0], range(system["hours"])
        self.charging = [self.highs.addBinary() for _ in self.hours]
        self.on, self.fixed = [], 0
        for unit in self.units:
            on = [self.highs.addBinary() for _ in self.hours]
            on.append(int("initial_mw" in unit))  # on[-1] is the hour before the first
            for hour in self.hours:
                start = self.new()
                self.add(start >= on[hour] - on[hour - 1])
                self.fixed += unit.get("startup_cost", 0) * start + unit.get("no_load_cost_per_h", 0) * on[hour]
                for later in self.hours[hour + 1 :][: unit.get("min_up_h", 1) - 1]:
                    self.add(on[later] >= on[hour] - on[hour - 1])
                for later in self.hours[hour + 1 :][: unit.get("min_down_h", 1) - 1]:
                    self.add(1 - on[later] >= on[hour - 1] - on[hour])
            self.on.append(on)
        self.start = [unit.get("initial_mw", 0) for unit in self.units]

    def dispatch(self, hour, wind, load):
        """The outputs, charge, discharge and cost of one hour."""
        mw, charge, discharge, cost = [self.new() for _ in self.units], self.new(), self.new(), 0
        for unit, on, output in zip(self.units, self.on, mw, strict=True):
            self.add(output >= unit["p_min_mw"] * on[hour])
            self.add(output <= unit["p_max_mw"] * on[hour])
            fuel, curve = self.new(), unit.get("cost_curve") or [[0, 0], [1, unit["cost_per_mwh"]]]
            for (x0, y0), (x1, y1) in pairwise(curve):
                self.add(fuel >= y0 * on[hour] + (y1 - y0) / (x1 - x0) * (output - x0 * on[hour]))
            cost += fuel
        self.add(charge <= self.store["charge_mw"] * self.charging[hour])
        self.add(discharge <= self.store["discharge_mw"] * (1 - self.charging[hour]))
        farm = self.system["renewables"][0]
        used = self.new(0 if farm["curtailable"] else wind, wind)
        feeding = [*zip(mw, self.units, strict=True), (discharge - charge, self.store), (used, farm)]
        self.add(sum(power for power, _ in feeding) == load)
        flow, limit = (
            sum(SHIFT[item["bus"]] * power for power, item in feeding),
            self.system["grid"]["lines"][2]["limit_mw"],
        )
        self.add(flow <= limit)
        self.add(flow >= -limit)
        for rule in self.system.get("limits", ()):
            total = rule["flow"]["L13"] * flow + sum(rule["output"].get(item["name"], 0) * mw for mw, item in feeding)
            total += sum(
                rule["running"].get(unit["name"], 0) * on[hour] for unit, on in zip(self.units, self.on, strict=True)
            )
            self.add(total <= rule["max"][hour])
        return mw, charge, discharge, cost

    def ramp(self, hour, before, after):
        """The paper's ramp constraints."""
        for unit, on, old, new in zip(self.units, self.on, before, after, strict=True):
            most, now, was = unit["p_max_mw"], on[hour], on[hour - 1]
            up, down = unit.get("ramp_up_mw_per_h", most), unit.get("ramp_down_mw_per_h", most)
            self.add(new - old <= up * was + max(unit["p_min_mw"], up) * (now - was) + most * (1 - now))
            self.add(old - new <= down * now + max(unit["p_min_mw"], down) * (was - now) + most * (1 - was))

    def energy_after(self, hour, before, charge, discharge):
        store = self.store
        energy = self.new(store["final_mwh"] if hour == self.hours[-1] else 0, store["capacity_mwh"])
        self.add(energy == before + store["charge_efficiency"] * charge - discharge / store["discharge_efficiency"])
        return energy

    def optimum(self, cost):
        self.highs.minimize(self.fixed + cost)
        solved = self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue() if solved else None


def tree_optimum(system, branches=vertices):
    """The least worst-case cost of any nonanticipative dispatch, or None if none is feasible."""
    model = Model(system)
    worst, nodes = model.new(), [(model.start, model.store["initial_mwh"], 0)]
    for hour in model.hours:
        parents, nodes = nodes, []
        for (before, energy, spent), vertex in product(parents, branches(system, hour)):
            mw, charge, discharge, cost = model.dispatch(hour, *vertex)
            model.ramp(hour, before, mw)
            nodes.append((mw, model.energy_after(hour, energy, charge, discharge), spent + cost))
    for _, _, spent in nodes:
        model.add(worst >= spent)
    return model.optimum(worst)


def boxes_optimum(system):
    """The least worst-case cost of dispatch inside nonanticipative boxes, or None if there are none."""
    model, total = Model(system), 0
    last, least, most = (model.start, model.start), model.store["initial_mwh"], model.store["initial_mwh"]
    for hour in model.hours:
        worst, (low, high) = model.new(), ([model.new() for _ in range(len(model.units) + 2)] for _ in range(2))
        for vertex in vertices(system, hour):
            mw, charge, discharge, cost = model.dispatch(hour, *vertex)
            model.add(worst >= cost)
            for bottom, value, top in zip(low, [*mw, charge, discharge], high, strict=True):
                model.add(bottom <= value)
                model.add(value <= top)
        for before, after in product(last, (low[:-2], high[:-2])):
            model.ramp(hour, before, after)
        least, most = (
            model.energy_after(hour, least, low[-2], high[-1]),
            model.energy_after(hour, most, high[-2], low[-1]),
        )
        last, total = (low[:-2], high[:-2]), total + worst
    return model.optimum(total)
