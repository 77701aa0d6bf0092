"""A line of several circuits must give what the same circuits give as lines of their own."""

from dataclasses import replace

import pytest

import cosim
from cosim.results.plan_file import SavedPlan
from random_systems import Dice
from support import CHEAP, DEAR, ROOT, problems, run, scenario, solve


def grids(seed):
    dice = Dice(seed)
    joined, apart = [], []
    for number, (start, end) in enumerate([(1, 2), (2, 3), (1, 3), (3, 4)]):
        count, x_pu, limit_mw = dice(2 if end == 4 else 1, 3), dice(5, 20) / 100, dice(30, 50)
        line = {"name": f"L{number}", "from_bus": start, "to_bus": end, "shift_deg": dice.pick(0, 0, 1)}
        joined.append(line | {"x_pu": x_pu / count, "limit_mw": count * limit_mw, "circuits": count})
        apart += [line | {"name": f"L{number}.{each}", "x_pu": x_pu, "limit_mw": limit_mw} for each in range(count)]
    return [{"buses": [1, 2, 3, 4], "lines": lines} for lines in (joined, apart)]


@pytest.mark.parametrize("seed", range(4))
def test_security_costs_the_same(seed):
    units = [CHEAP | {"p_max_mw": 200}, DEAR | {"bus": 3, "cost_per_mwh": 30}, DEAR | {"name": "C", "bus": 4}]
    system = {"hours": 2, "units": units, "loads": [{"bus": 4, "mw": [150, 60]}, {"bus": 3, "mw": 90}]}
    system |= {"security": {"rating": 1.1}, "uncertainty": {"load_deviation": 0.1}}
    joined, apart = (solve(grid=grid, **system).summary for grid in grids(seed))
    assert joined["total_cost"] == pytest.approx(apart["total_cost"])
    assert (joined["violations"], joined["hours_guaranteed"]) == (0, 2)


DOUBLE = {
    "buses": [1, 2],
    "lines": [{"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mw": 80, "circuits": 2}],
}
TWO_BUSES = {"hours": 1, "grid": DOUBLE, "units": [CHEAP, DEAR | {"bus": 2}], "loads": [{"bus": 2, "mw": 70}]}


def test_the_circuit_that_is_left_carries_all_on_its_own_limit():
    found = solve(**TWO_BUSES, checks={"n_minus_1": True})["violations"]
    assert found[["kind", "element", "amount"]].to_numpy().tolist() == [["n1_overload", "L after losing L", 30]]
    secure = solve(**TWO_BUSES, security={})
    assert secure["security"][["line", "lost_line", "flow_mw", "limit_mw"]].to_numpy().tolist() == [["L", "L", 40, 40]]


def test_a_plan_from_before_circuits_keeps_its_meaning_and_says_so(tmp_path, caplog):
    """pandapower's row of two circuits was lost as a whole, which left 40 MW."""
    case = cosim.load(ROOT / "tests" / "cases" / "plant" / "one_circuit_is_lost.yaml")
    planned = cosim.plan(case.with_circuits_lost_together())
    assert "parallel circuits" in problems(lambda: cosim.run(case, plan=planned))
    (tmp_path / "plan.npz").write_bytes(replace(SavedPlan.read(planned.folder), format_version=2).to_bytes())
    caplog.clear()
    assert run(case, plan=tmp_path).summary["total_cost"] == pytest.approx(40 * 10 + 60 * 50)
    assert "Plan again to lose them one by one" in caplog.text


def test_circuits_leave_the_hash_alone_without_security():
    single = DOUBLE | {"lines": [DOUBLE["lines"][0] | {"circuits": 1}]}
    assert scenario(**TWO_BUSES).input_hash == scenario(**TWO_BUSES | {"grid": single}).input_hash
