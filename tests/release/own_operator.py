"""An operator written for commit caeda4a. It reads every public part that an operator was offered."""

import numpy as np

import cosim

UNIT_PARTS = "bus p_min_mw p_max_mw ramp_up_mw ramp_down_mw startup_limit_mw shutdown_limit_mw min_up_h min_down_h"
STORE_PARTS = "bus charge_mw discharge_mw min_mwh capacity_mwh final_mwh charge_efficiency discharge_efficiency"


class Options(cosim.OperatorOptions):
    markup: float = 0.0


class AllOn(cosim.Operator[Options]):
    """Every unit runs, and each price has a markup."""

    options_type = Options

    def plan(self, problem: cosim.Problem, progress):
        system, known, state = problem.system, problem.uncertainty, problem.state
        units, storage, sources, grid = system.units, system.storage, system.sources, system.grid
        assert all(len(getattr(units, part)) == len(units.names) for part in [*UNIT_PARTS.split(), "must_run"])
        assert all(len(getattr(storage, part)) == len(storage.names) for part in STORE_PARTS.split())
        assert known.forecast.shape == known.low.shape == known.high.shape == (problem.hours, len(sources.names))
        assert (known.budget, problem.first_hour, problem.seed >= 0) == (np.inf, 0, True)
        assert (sources.curtailable.tolist(), sources.net_injection.tolist()) == ([True, False], [1, -1])
        assert (problem.shortest(0)[0], problem.longest(0)[0]) == (known.low[0, 0], known.high[0, 0])
        assert (len(grid.buses), len(grid.lines), len(grid.dc_lines), grid.limit_mw[2]) == (3, 3, 1, 105)
        assert (state.on.tolist(), state.clock_h[1] < 0, state.mw[0], state.energy_mwh[0]) == ([True, False], 1, 90, 10)
        assert self.options.time_limit_s in (None, 60) and (self.options.solver, self.options.plain_milp) == (
            "highs",
            False,
        )
        progress(f"all units run, whatever the gap of {self.options.mip_gap}")
        on = np.ones((problem.hours, len(units.names)), dtype=bool)
        least = float(units.running_cost(on, on * units.p_min_mw).sum())
        summary = cosim.PlanSummary(lower_bound=least, certified=False, notes=["All units run."])
        return cosim.Plan(on=on, summary=summary, arrays={"markup": np.array([self.options.markup])})

    def dispatcher(self, problem, plan: cosim.Plan):
        cheapest = cosim.hourly_dispatcher(problem=problem, on=plan.on)

        def dispatch(seen: cosim.Observation):
            assert (seen.on == plan.on[seen.hour]).all() and len(seen.realisation) == 2 and seen.state.on[0]
            made = cheapest(seen)
            return cosim.Decision(
                made.unit_mw,
                made.charge_mw,
                made.discharge_mw,
                used_mw=made.used_mw,
                dc_mw=made.dc_mw,
                shed_mw=made.shed_mw,
                surplus_mw=made.surplus_mw,
                price=made.price + plan.arrays["markup"],
                storage_value=made.storage_value,
            )

        return dispatch
