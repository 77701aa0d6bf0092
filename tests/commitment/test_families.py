"""Each family of constraints on a tiny model. Its answer is worked out on paper, and is another without the family."""

import ast
from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest

from cosim.commitment.affine import AffineCommitment
from cosim.commitment.cyclic import _CyclicCommitment
from cosim.commitment.deterministic import DeterministicCommitment
from cosim.commitment.dispatch_ranges import RangeCommitment
from cosim.commitment.mean import MeanCommitment
from cosim.commitment.sketch import sketched
from cosim.commitment.worst_case import WorstCaseCommitment
from cosim.solver.bridge import Bridge
from cosim.solver.lp import Status
from support import CHEAP, DEAR, ROOT, scenario, triangle

MOST_ROUNDS = 20
LEAST_PENALTY = 200  # no cost in these models is as high
U = {"name": "U", "p_max_mw": 100, "cost_per_mwh": 10}
SPARE = U | {"cost_per_mwh": 60, "no_load_cost_per_h": 70}
FAST = U | {"notice_h": 0, "start_min": 5, "ramp_up_mw_per_h": 120}  # 10 MW, ten minutes after its call
SLOW = CHEAP | {"ramp_up_mw_per_h": 10, "ramp_down_mw_per_h": 10}
STORE = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 10, "initial_mwh": 10, "final_mwh": 0}
BURNER = CHEAP | {"fuel": "gas", "fuel_curve": [[0, 0], [50, 250], [100, 750]]}
GAS_CAP = {"name": "pipe", "fuel": "gas", "max": 400}
OUTPUT_CAP = {"name": "cap", "output": {"A": 1}, "max": 500, "period": "run"}
RISING = CHEAP | {"initial_mw": 50, "ramp_up_mw_per_h": 30}
OF_A = {"name": "R", "mw": 20, "providers": ["A"]}
LOSS_OF_A = {"security": {"lines": [], "units": ["A"]}}
SWING_OF_30 = {"dispatch_every_min": 30, "uncertainty": {"deviation": 1, "swing_mw": 30}}


def two_buses(limit_mw, link=None):
    ends = {"name": "L", "from_bus": 1, "to_bus": 2, "limit_mw": limit_mw}
    return {"buses": [1, 2]} | ({"lines": [ends | {"x_pu": 0.1}]} if link is None else {"dc_lines": [ends | link]})


def wind(forecast_mw, **more):
    """It gives from nothing to twice its forecast, and must be taken."""
    return {"name": "W", "forecast_mw": forecast_mw, "curtailable": False} | more


def problem_of(load_mw, *units, bus=1, **sections):
    sections = {"uncertainty": {"deviation": 1}} | sections
    loads = [{"mw": load_mw, "bus": bus}]
    return scenario(hours=len(load_mw), units=list(units), loads=loads, **sections).planning.first_problem


def plain(*arguments, reserve_mw=0.0, **sections):
    problem = problem_of(*arguments, **sections)
    return DeterministicCommitment(problem, problem.uncertainty.forecast, np.full(problem.hours, reserve_mw))


def ranges(*arguments, **sections):
    """With a dispatch at both ends of the first hour's set."""
    model = RangeCommitment(problem_of(*arguments, **sections), None)
    model.price(0, model.problem.sets.lowest_net_load(0))
    return model


def mean(*arguments, proof_h=None, **sections):
    whole = replace(problem_of(*arguments, **sections), proof_h=proof_h)
    near = whole.first_hours(whole.proof_h)
    return MeanCommitment(near, near, 0, False, sketched(whole))


def cyclic():
    return _CyclicCommitment(problem_of([50, 50], CHEAP, storage=[STORE]), [0])


def cost(model, instead=None):
    """The optimum, with every row that it needs. `instead` is minimised with nothing at a penalty."""
    for _ in range(MOST_ROUNDS):
        model.update()
        if instead is not None:
            is_violation = (model.lp.cost >= LEAST_PENALTY) & ~is_binary(model)
            model.lp.set_bounds(np.flatnonzero(is_violation), 0, 0)
            model.bridge.set_objective([instead], [])
        milp = model.lp.copy(mip_rel_gap=0)
        milp.set_integer(np.flatnonzero(is_binary(model)))
        if milp.run() != Status.kOptimal:
            return np.inf
        model.lp.values, model.lp.objective = milp.values, milp.objective
        if not model.add_missing_rows():
            return milp.objective
    return np.nan


def is_binary(model):
    return np.array([variable.is_binary() for variable in model.bridge.variables])


def most(model, term_of):
    return -cost(model, -term_of(model))


def held_with_its_output(model):
    return model.held[0].running[1] + model.path[0].output[1]


def one_wind_on_each_side(**more):
    farms = [wind(5, **more), wind(5, name="V", bus=2)]
    problem = problem_of([100], CHEAP, DEAR | {"bus": 2}, bus=2, renewables=farms, grid=two_buses(20))
    return AffineCommitment(problem, None)


def reserve(*units, **sections):
    product = {"name": "R", "mw": 50, "within_min": 10, "spinning": False}
    return cost(plain([100], *units, reserves=[product], **sections))


def across(grid):
    """A gives 40 MW, of which 30 can be replaced from the other bus."""
    return cost(plain([40], CHEAP | {"bus": 2}, DEAR, bus=2, grid=grid, **LOSS_OF_A))


def room_in_a_cap(model):
    """Before any corner has given a cut."""
    model.update()
    model.lp.solve()
    return model.ranges().discharge_high[0, 0]


def swinging(*units, **sections):
    return cost(ranges([60], *units, renewables=[wind(20)], **SWING_OF_30, **sections))


# Hour 1 leaves 20 to 60 MW to the units. So A has 30 MW at most in hour 2, and thus 40 at most in hour 1.
RAMPING = {"renewables": [wind([20, 0])]}
RAMPING_COST = (400 + 1000) + (300 + 3500)
FAMILIES = {
    "link_starts_and_stops": (500 + 300, lambda: cost(plain([50], U | {"startup_cost": 300}, DEAR))),
    "keep_min_up": (60 * 50, lambda: cost(plain([50, 10], U | {"p_min_mw": 40, "min_up_h": 2}, DEAR))),
    "keep_min_down": (
        500 + 60 * 50,
        lambda: cost(plain([50, 10, 50], U | {"p_min_mw": 40, "min_down_h": 2, "initial_h": 5}, DEAR)),
    ),
    "match_starts_with_stops": (
        1000 + 900,
        lambda: cost(plain([50, 50], U | {"startup_costs": [[1, 100], [3, 900]], "initial_h": -5}, DEAR)),
    ),
    "limit_output": (600 + 40 * 50, lambda: cost(plain([100], U | {"startup_limit_mw": 60}, DEAR))),
    "limit_ramp_up": (300 + 70 * 50, lambda: cost(plain([100], SLOW | {"initial_mw": 20}, DEAR))),
    "limit_ramp_down": (
        300 + 70 * 50,
        lambda: cost(plain([100], CHEAP, DEAR | {"initial_mw": 100, "ramp_down_mw_per_h": 30})),
    ),
    "follow_cost_curve": (
        1500,
        lambda: cost(plain([100], {"name": "C", "p_max_mw": 100, "cost_curve": [[0, 0], [50, 500], [100, 1500]]})),
    ),
    "choose_mode": (  # a full store cannot burn the surplus of 10 MW
        500 + 10 * 1000,
        lambda: cost(plain([40], CHEAP | {"p_min_mw": 50}, storage=[STORE | {"charge_efficiency": 0.5}])),
    ),
    "track_energy": (42 * 50, lambda: cost(plain([50], DEAR, storage=[STORE | {"discharge_efficiency": 0.8}]))),
    "end_with_final_energy": (44 * 50, lambda: cost(plain([50], DEAR, storage=[STORE | {"final_mwh": 4}]))),
    "order_range": (
        0,
        lambda: most(
            mean([50], DEAR, storage=[STORE | {"initial_mwh": 0}]),
            lambda model: (charge := model.stores_with_ranges()[0].charge).low[0] - charge.high[0],
        ),
    ),
    "balance_power": (1000 + 20 * 50, lambda: cost(plain([120], CHEAP, DEAR))),
    "limit_line_flow": (  # two thirds of A's output take the direct line
        600 + 40 * 50,
        lambda: cost(plain([100], CHEAP, DEAR | {"bus": 3}, bus=3, grid=triangle(40))),
    ),
    "keep_link_schedule": (
        200 + 30 * 50,
        lambda: cost(plain([50], CHEAP | {"bus": 2}, DEAR, bus=2, grid=two_buses(99, {"min_mw": 30}))),
    ),
    "draw_on_quota": (300 + 20 * 50, lambda: cost(plain([50], CHEAP | {"energy_limit_mwh": 30}, DEAR))),
    "meet_requirement": (1000 + 30 * 100, lambda: reserve(CHEAP | {"p_max_mw": 120})),
    "limit_unit_reserve": (1000 + 45 * 100, lambda: reserve(CHEAP | {"p_max_mw": 120, "ramp_up_mw_per_h": 30})),
    "limit_resting_reserve": (1000 + 40 * 100, lambda: reserve(CHEAP, FAST | {"no_load_cost_per_h": 9000})),
    "limit_store_reserve": (900 + 40 * 100, lambda: reserve(CHEAP, storage=[STORE])),
    "share_the_ramp": (  # of A's ramp of 30 MW, 10 MW in half an hour take 20
        600 + 20 * 50,
        lambda: cost(plain([80], RISING, DEAR, reserves=[OF_A | {"shares_ramp": True, "mw": 10, "within_min": 30}])),
    ),
    "keep_to_the_regulating_range": (
        500 + 30 * 50,
        lambda: cost(plain([80], CHEAP | {"regulating_mw": [10, 70]}, DEAR, reserves=[OF_A | {"regulation": True}])),
    ),
    "keep_the_ceiling": (
        4,
        lambda: most(
            plain([50, 50], CHEAP, storage=[STORE | {"initial_mwh": 0, "max_mwh": [4, 10]}]),
            lambda model: model.path[0].charge[0] - model.path[0].discharge[0],
        ),
    ),
    "close_the_cycle": (
        0,
        lambda: most(cyclic(), lambda model: model.stores[0].least_energy[-1] - model.stores[0].initial),
    ),
    "hold_reserve": (1000 + 70, lambda: cost(plain([100], CHEAP, SPARE, reserve_mw=30))),
    "deliver_reserve_in_time": (
        500 + 70,
        lambda: cost(plain([50], CHEAP | {"ramp_up_mw_per_h": 60}, SPARE, reserve_mw=30, dispatch_every_min=10)),
    ),
    "stay_in_range": (RAMPING_COST, lambda: cost(ranges([60, 100], SLOW, DEAR, **RAMPING))),
    "serve_corner": (
        RAMPING_COST,
        lambda: cost(WorstCaseCommitment(problem_of([60, 100], SLOW, DEAR, **RAMPING), 0, None)),
    ),
    "limit_room_down": (0, lambda: most(ranges([50], SLOW, DEAR), lambda model: -model.unit_ranges[0].low[0])),
    "bound_worst_cost": (  # the most wind is the worst case
        80 * 100,
        lambda: cost(ranges([20], CHEAP, renewables=[wind(50, curtailable=True)], penalties={"curtail_per_mwh": 100})),
    ),
    "reach_next_range": (  # hour 2 may have 20 MW of net load
        30,
        lambda: most(mean([100, 60], SLOW, DEAR, renewables=[wind([0, 20])]), lambda model: model.path[0].output[0]),
    ),
    "keep_safe_energy": (  # hour 2 may need 7 MWh of the store
        3,
        lambda: most(
            mean([20, 107], CHEAP, storage=[STORE], renewables=[wind([0, 20], curtailable=True)]),
            lambda model: model.path[0].discharge[0],
        ),
    ),
    "link_on_call": (
        0,
        lambda: most(mean([50], CHEAP, FAST), lambda each: each.units[1].on[0] - each.on_call[1].on[0]),
    ),
    "limit_called_output": (  # 30 + 70 times its share on in hour 1 must be 50 MW
        -2 / 7,
        lambda: most(
            mean([0, 50], U | {"notice_h": 0, "startup_limit_mw": 30}, renewables=[wind([0, 50], curtailable=True)]),
            lambda model: -model.units[0].on[0],
        ),
    ),
    "bound_case_cost": (1000 + 20 * 50, lambda: cost(mean([120], CHEAP, DEAR))),
    "hold_far_reserve": (
        -0.5,
        lambda: most(
            mean([0, 50], U, renewables=[wind([0, 50], curtailable=True)], proof_h=1),
            lambda model: -model.units[0].later_on[0],
        ),
    ),
    "leave_no_dead_end": (  # B has the capacity for hour 2, but is behind the line
        0,
        lambda: most(
            mean(
                [0, 50],
                U | {"bus": 2, "min_down_h": 2, "initial_h": 5},
                DEAR,
                bus=2,
                grid=two_buses(10),
                renewables=[wind([0, 50], bus=2, curtailable=True)],
                proof_h=1,
            ),
            lambda model: model.units[0].stop[0],
        ),
    ),
    "limit_rule_flow": (  # with all of the first wind and none of the second, A is midway between its ends
        2 * (20 - 10),
        lambda: most(one_wind_on_each_side(), lambda model: sum(end.output[0] for end in model.dispatches[0])),
    ),
    "limit_rule_curtailment": (
        0,
        lambda: most(one_wind_on_each_side(curtailable=True), lambda model: model.rules[0].long.curtailed[0]),
    ),
    "follow_fuel_curve": (  # 400 of gas gives 50 MW at 5 and then 15 MW at 10
        650 + 35 * 50,
        lambda: cost(plain([100], BURNER, DEAR, fuels={"gas": {"price": 0}}, limits=[GAS_CAP])),
    ),
    "keep_the_floor": (
        6,
        lambda: most(
            plain([50, 50], CHEAP, storage=[STORE | {"min_mwh": [4, 0]}]),
            lambda model: model.path[0].discharge[0] - model.path[0].charge[0],
        ),
    ),
    "leave_room_in_a_cap": (  # the middle case draws 30, and the wind may give 20 less
        50,
        lambda: room_in_a_cap(mean([50], CHEAP, renewables=[wind(20)], limits=[OUTPUT_CAP])),
    ),
    "run_in_part": (  # it must count as running in the far hour, and then gives its least output
        -20,
        lambda: most(
            mean(
                [50, 50],
                CHEAP,
                FAST | {"p_min_mw": 20},
                proof_h=1,
                limits=[{"name": "I", "running": {"U": 1}, "min": [0, 1]}],
            ),
            lambda model: -model.sketch.path[0].output[1],
        ),
    ),
    "replace_in_total": (500 + 70, lambda: cost(plain([50], CHEAP, SPARE, **LOSS_OF_A))),
    "hold_in_time": (10, lambda: most(plain([5], CHEAP, FAST, **LOSS_OF_A), lambda model: model.held[0].resting[1])),
    "hold_within_reach": (200, lambda: most(plain([50], CHEAP, DEAR, **LOSS_OF_A), held_with_its_output)),
    "hold_within_ranges": (200, lambda: most(ranges([50], CHEAP, DEAR, **LOSS_OF_A), held_with_its_output)),
    "replace_over_the_network": (400 + 10 * 500, lambda: across(two_buses(30, {}))),
    "limit_flow_after_a_trip": (400 + 10 * 500, lambda: across(two_buses(30))),
    "follow_a_rise": (600 + 70, lambda: swinging(CHEAP | {"ramp_up_mw_per_h": 20}, SPARE)),
    "follow_a_fall": (600 + 70, lambda: swinging(CHEAP | {"ramp_down_mw_per_h": 20}, SPARE | {"initial_h": 5})),
    "follow_a_trip": (  # B has 10 MW to spare after the loss, for a swing of 30
        600 + 20 * 1000,
        lambda: swinging(CHEAP, DEAR | {"p_max_mw": 70}, **LOSS_OF_A),
    ),
    "keep_room_for_a_rise": (  # A has 20 MW of room over the median
        -1,
        lambda: most(
            mean([100], CHEAP, SPARE, renewables=[wind(20)], **SWING_OF_30), lambda model: -model.units[1].on[0]
        ),
    ),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_answer_is_right_and_needs_the_family(family, monkeypatch):
    right, answer = FAMILIES[family]
    assert answer() == pytest.approx(right, abs=1e-4)

    def update_without_it(bridge, update=Bridge.update):
        for block in bridge.model.all_blocks:
            block.constraint_families[family].members.clear()
        update(bridge)

    monkeypatch.setattr(Bridge, "update", update_without_it)
    monkeypatch.setattr("cosim.commitment.case_cuts.CaseCuts.add", lambda *_: False)
    assert answer() != pytest.approx(right, abs=0.1)


def test_every_family_has_its_model():
    modules = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "cosim" / "commitment").glob("*.py")]
    functions = [node for module in modules for node in module.body if isinstance(node, ast.FunctionDef)]
    assert {node.name for node in functions if ast.unparse(node.returns) == "Iterator[Term]"} == set(FAMILIES)


@pytest.mark.parametrize(("up_h", "down_h", "initial_h"), [(1, 1, 1), (3, 2, 1), (2, 3, -1), (4, 1, -9), (2, 4, 9)])
def test_a_schedule_is_allowed_if_each_finished_spell_is_long_enough(up_h, down_h, initial_h):
    model = plain([0] * 5, U | {"min_up_h": up_h, "min_down_h": down_h, "initial_h": initial_h})
    model.update()
    columns = model.bridge.columns(model.units[0].on)
    least, greatest = model.lp.lower[columns], model.lp.upper[columns]
    for schedule in product((0, 1), repeat=5):
        spells = [(on, len(list(hours))) for on, hours in groupby([initial_h > 0] * abs(initial_h) + list(schedule))]
        is_allowed = all(hours >= (up_h if on else down_h) for on, hours in spells[:-1])
        model.lp.set_bounds(columns, schedule, schedule)
        assert ((least <= schedule) & (schedule <= greatest)).all() * model.lp.feasible() == is_allowed, schedule
