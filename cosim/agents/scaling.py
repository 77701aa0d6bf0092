"""The built-in operators work in a unit of money that suits the solver, and answer in the user's."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from cosim.agents.protocol import Dispatcher, Plan, PlanSummary, StepDispatcher
from cosim.garbage import no_garbage_collection
from cosim.system.decision import Decision
from cosim.system.money import counted_in, money_unit
from cosim.system.problem import Problem
from cosim.system.steps import StepDecision, StepObservation

Owner = TypeVar("Owner")
Rest = ParamSpec("Rest")
COSTS = ("lower_bound", "upper_bound", "commitment_cost", "commitment_bound")


def _summary_times(summary: PlanSummary, unit: float) -> PlanSummary:
    figures: dict[str, Any] = {key: unit * cost for key in COSTS if (cost := getattr(summary, key)) is not None}
    history = [(unit * lower, unit * upper) for lower, upper in summary.bounds_by_iteration]
    return summary.but(bounds_by_iteration=history, **figures)


def plans_in_solver_money(
    method: Callable[Concatenate[Owner, Problem, Rest], Plan],
) -> Callable[Concatenate[Owner, Problem, Rest], Plan]:
    """The plan's summary is in the user's money. Its arrays stay in the solver's, and say which that is."""

    @wraps(method)
    def scaled(owner: Owner, problem: Problem, /, *rest: Rest.args, **named: Rest.kwargs) -> Plan:
        unit = money_unit(problem.system)
        with no_garbage_collection():
            plan = method(owner, counted_in(problem, unit), *rest, **named)
        if unit == 1:
            return plan
        return Plan(plan.on, _summary_times(plan.summary, unit), plan.arrays | {"money_unit": np.array(unit)})

    return scaled


def _in_users_money(made: Decision, unit: float) -> Decision:
    prices = {name: getattr(made, name) for name in ("price", "storage_value", "reserve_price", "shadow_price")}
    return replace(made, **{name: unit * price for name, price in prices.items() if price is not None})


def dispatches_in_solver_money(
    method: Callable[[Owner, Problem, Plan], Dispatcher],
) -> Callable[[Owner, Problem, Plan], Dispatcher]:
    """The prices of each decision are in the user's money."""

    @wraps(method)
    def scaled(owner: Owner, problem: Problem, plan: Plan) -> Dispatcher:
        unit = float(plan.arrays.get("money_unit", 1))
        dispatcher = method(owner, counted_in(problem, unit), plan)
        return dispatcher if unit == 1 else lambda seen: _in_users_money(dispatcher(seen), unit)

    return scaled


def steps_in_solver_money(
    method: Callable[[Owner, Problem, Plan], StepDispatcher],
) -> Callable[[Owner, Problem, Plan], StepDispatcher]:
    """The same for a dispatcher in steps."""

    @wraps(method)
    def scaled(owner: Owner, problem: Problem, plan: Plan) -> StepDispatcher:
        unit = float(plan.arrays.get("money_unit", 1))
        dispatcher = method(owner, counted_in(problem, unit), plan)

        def in_users_money(seen: StepObservation) -> StepDecision:
            made = dispatcher(seen)
            return replace(made, dispatch=made.dispatch and _in_users_money(made.dispatch, unit))

        return dispatcher if unit == 1 else in_users_money

    return scaled
