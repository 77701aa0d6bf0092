from itertools import product

import pandas as pd
import pytest

import cosim
from brute_force import boxes_optimum, tree_optimum, vertices
from support import run, scenario, tiny_system

MARGIN = 1e-5


def every_vertex_path(system, path):
    paths = product(*(vertices(system, hour) for hour in range(system["hours"])))
    rows = [(trace, hour, *vertex) for trace, steps in enumerate(paths) for hour, vertex in enumerate(steps, 1)]
    pd.DataFrame(rows, columns=["trace", "hour", "W", "D"]).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("seed", range(24))
def test_radp_lies_between_the_tree_and_the_boxes_and_survives_every_vertex_path(seed, tmp_path):
    system = tiny_system(seed)
    tree, boxes = tree_optimum(system), boxes_optimum(system)
    results = cosim.validate(scenario(**system), every_vertex_path(system, tmp_path / "paths.csv"))
    plan = results.summary["plan"]
    assert plan["certified"] == (boxes is not None)
    if boxes is not None:
        assert tree * (1 - MARGIN) <= plan["upper_bound"] <= boxes * (1 + MARGIN)
        assert plan["lower_bound"] == pytest.approx(plan["upper_bound"], rel=MARGIN)
        assert not plan["bound_is_estimate"]
        assert results.summary["traces_with_violation"] == 0
        assert results["traces"].in_set.all()
    assert results.summary["nonanticipative"]


@pytest.mark.parametrize("seed", range(8))
def test_with_a_limit_radp_still_lies_between_the_tree_and_the_boxes(seed, tmp_path):
    """The limit has a flow, outputs and a unit that runs, and it costs something in each of these systems."""
    terms = {"flow": {"L13": 1}, "output": {"slow": 0.5, "W": 0.2, "S": -0.3}, "running": {"mid": -8}}
    system = tiny_system(seed) | {"limits": [{"name": "rule", "max": [85, 70, 75]} | terms]}
    tree, boxes = tree_optimum(system), boxes_optimum(system)
    results = cosim.validate(scenario(**system), every_vertex_path(system, tmp_path / "paths.csv"))
    plan = results.summary["plan"]
    assert plan["certified"] == (boxes is not None)
    if boxes is not None:
        assert tree_optimum(tiny_system(seed)) < tree - 1
        assert tree * (1 - MARGIN) <= plan["upper_bound"] <= boxes * (1 + MARGIN)
        assert results.summary["traces_with_violation"] == 0


def test_most_of_the_random_systems_can_be_covered():
    assert sum(boxes_optimum(tiny_system(seed)) is not None for seed in range(24)) >= 16


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "operator",
    [
        {"name": "rfr"},
        {"name": "mar"},
        {"name": "rddp"},
        {"name": "radp", "worst_weight": 1},
        {"name": "radp", "safe_set": "boxes", "start": "simplex", "worst_weight": 1},
    ],
    ids=["rfr", "mar", "rddp", "worst", "simplex"],
)
def test_each_safe_operator_keeps_its_promise(seed, operator, tmp_path):
    system = tiny_system(seed)
    case = scenario(**system, operator=operator)
    summary = cosim.validate(case, every_vertex_path(system, tmp_path / "paths.csv")).summary
    tree, plan = tree_optimum(system), summary["plan"]
    assert summary["nonanticipative"]
    assert plan["certified"] == (boxes_optimum(system) is not None) or (
        operator["name"] == "mar" and not plan["certified"]
    )
    if plan["certified"]:
        assert summary["traces_with_violation"] == 0
        assert plan["upper_bound"] >= tree * (1 - MARGIN)
        if operator["name"] in ("rfr", "mar"):
            assert summary["max_cost"] == pytest.approx(plan["upper_bound"], rel=MARGIN)
    run(case)


@pytest.mark.parametrize("seed", range(8))
def test_a_known_trace_gets_the_brute_force_optimum(seed):
    system = tiny_system(seed)
    forecasts = list(zip(system["renewables"][0]["forecast_mw"], system["loads"][0]["mw"], strict=True))
    best = tree_optimum(system, lambda _, hour: [forecasts[hour]])
    on_forecast = system | {"uncertainty": {"deviation": 0}}
    for operator in ({"name": "deterministic"}, {"name": "foresight", "commit": True}, {"name": "radp"}):
        results = run(scenario(**on_forecast, reserve_mw=0, operator=operator))
        assert results.summary["plan"]["upper_bound"] == pytest.approx(best, rel=MARGIN)
        if operator["name"] != "radp":
            assert results.summary["total_cost"] == pytest.approx(best, rel=MARGIN)


@pytest.mark.parametrize("seed", range(4))
def test_foresight_is_a_floor_on_each_trace(seed):
    costs = cosim.compare(scenario(**tiny_system(seed)), ["radp", "foresight"], 10)["traces"]
    radp, foresight = (costs[costs.operator == name].total_cost.to_numpy() for name in ("radp", "foresight"))
    assert (foresight <= radp + 1e-4).all()
