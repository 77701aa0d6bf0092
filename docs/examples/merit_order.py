"""An operator that commits the cheapest units until they cover the lowest wind, with a margin."""

import numpy as np

import cosim


class Options(cosim.OperatorOptions):
    margin: float = 0.05  # set it in the scenario as operator: {margin: 0.1}


class MeritOrder(cosim.Operator[Options]):
    options_type = Options

    def plan(self, problem, progress):
        units, sources = problem.system.units, problem.system.sources
        need_mw = max(-sources.net_injection @ problem.shortest(hour) for hour in range(problem.hours))
        order = np.argsort(units.running_cost(True, units.p_max_mw) / units.p_max_mw)
        before_mw = np.cumsum(units.p_max_mw[order]) - units.p_max_mw[order]
        on = problem.state.on | units.must_run
        on[order[before_mw < (1 + self.options.margin) * need_mw]] = True
        progress(f"{on.sum()} units cover {need_mw:.0f} MW")
        return cosim.Plan(on=np.tile(on, (problem.hours, 1)))

    def dispatcher(self, problem, plan):
        return cosim.hourly_dispatcher(problem, plan.on)
