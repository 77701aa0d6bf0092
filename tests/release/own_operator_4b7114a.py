"""An operator written for commit 4b7114a. It uses every part that this commit added for an operator."""

import numpy as np

import cosim


class OnCall(cosim.Operator[cosim.OperatorOptions]):
    """The units that need notice always run, and dispatch starts the others. Reserve has a markup of 1."""

    def plan(self, problem: cosim.Problem, progress):
        units = problem.system.units
        assert units.notice_h.tolist() == [2, 0]
        assert all(problem.system_at(hour).units.p_max_mw.tolist() == [160, 100] for hour in range(problem.hours))
        return cosim.Plan(on=np.tile(units.notice_h > 0, (problem.hours, 1)))

    def dispatcher(self, problem, plan: cosim.Plan):
        cheapest = cosim.hourly_dispatcher(problem, plan.on, starts=True)

        def dispatch(seen: cosim.Observation):
            made = cheapest(seen)
            return cosim.Decision(
                made.unit_mw,
                made.charge_mw,
                made.discharge_mw,
                made.used_mw,
                made.dc_mw,
                made.shed_mw,
                made.surplus_mw,
                made.price,
                made.storage_value,
                on=made.on,
                spill_mw=made.spill_mw,
                reserve_mw=made.reserve_mw,
                reserve_price=made.reserve_price + 1,
            )

        return dispatch
