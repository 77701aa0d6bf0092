"""A line of several circuits must give what the same circuits give as lines of their own."""

import json
import re

import numpy as np
import pytest

import cosim
from random_systems import Dice
from support import CHEAP, DEAR, ROOT, problems, run, solve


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
    """Its folder has no `circuits`: pandapower's row of two was lost as a whole, which left 40 MW."""
    case = cosim.load(ROOT / "tests" / "cases" / "plant" / "one_circuit_is_lost.yaml")
    whole = {f"grid.lines.{line.name}.circuits": 1 for line in case.spec.grid.lines}
    folder = cosim.plan(case.changed(whole), out=tmp_path / "plan").folder
    assert "circuits" in problems(lambda: cosim.run(case, plan=folder))
    with np.load(folder / "plan.npz") as file:
        arrays = dict(file)
    header = json.loads(str(arrays["header"])) | {"format_version": 1, "fingerprint": {}}
    np.savez(folder / "plan.npz", **arrays | {"header": np.array(json.dumps(header))})
    resolved = folder / "scenario.resolved.yaml"
    resolved.write_text(re.sub(r",\s+circuits: 1(\.0)?", "", resolved.read_text()))
    assert run(case, plan=folder).summary["total_cost"] == pytest.approx(40 * 10 + 60 * 50)
    assert ".circuits=1" in caplog.text
