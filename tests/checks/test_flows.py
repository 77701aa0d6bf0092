import numpy as np
import pytest

from cosim.checks.flows import FlowChecker
from cosim.checks.network import build_network
from cosim.checks.security import Losses
from cosim.system.contingencies import Contingencies
from support import CHEAP, column, scenario, solve, triangle


def random_grid(seed):
    random = np.random.default_rng(seed)
    ends = [(bus, int(random.integers(bus))) for bus in range(1, 9)] + [random.choice(9, 2, False) for _ in range(6)]
    lines = [
        {"name": f"L{number}", "from_bus": start, "to_bus": end, "x_pu": random.uniform(0.05, 0.3)}
        | {"tap": random.choice([1, 1, 0.95]), "shift_deg": random.choice([0, 0, -4])}
        for number, (start, end) in enumerate(ends)
    ]
    lines[9]["x_pu"], lines[10]["in_service"] = -0.011, False
    grid = {"buses": list(range(9)), "lines": lines, "base_mva": 50}
    return scenario(hours=1, grid=grid, units=[CHEAP], loads=[{"mw": 1}])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("lines_out", [(), (0, 3, 7, 12)])
def test_rundcpp_the_batch_and_the_shift_factors_agree(seed, lines_out):
    case = random_grid(seed)
    network, checker = case.system.grid.network(lines_out), FlowChecker(build_network(case.spec.grid), [])
    injections = np.random.default_rng(seed).normal(0, 50, (3, 9))
    for island in range(network.islands):
        injections[:, network.island == island] -= injections[:, network.island == island].mean(axis=1, keepdims=True)
    batch = checker.run_batch(injections, [lines_out] * 3)
    for injection, flows in zip(injections, batch.line_mw, strict=True):
        assert flows == pytest.approx(checker.topology(lines_out).run(injection).line_mw, abs=1e-7)
        assert flows == pytest.approx(
            network.rows(np.arange(14)).shift_factors @ injection + network.idle_flow_mw, abs=1e-6
        )
    assert batch.imbalance_mw.max() < 1e-7
    assert checker.run_batch(injections + 1, [lines_out] * 3).imbalance_mw == pytest.approx([9] * 3)


@pytest.mark.parametrize("seed", range(3))
def test_outage_factors_agree_with_opening_the_line(seed):
    case = random_grid(seed)
    checker, injection = FlowChecker(build_network(case.spec.grid), []), np.arange(9.0) * 10 - 40
    whole = checker.topology(())
    losses = Losses(case.spec.grid, whole.closed, np.ones(len(whole.closed)), whole)
    after = dict(
        zip(losses.lost, losses.flows_after(whole.run(injection).line_mw, np.arange(len(losses.lost))), strict=True)
    )
    for lost in np.flatnonzero(whole.closed):
        splits = case.system.grid.network((lost,)).islands > 1
        assert (lost in losses.splitting) == splits
        if not splits:
            assert after[lost] == pytest.approx(checker.topology((lost,)).run(injection).line_mw, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_screen_of_the_losses_misses_no_line_that_a_loss_overloads(seed, monkeypatch):
    monkeypatch.setattr("cosim.system.contingencies.SMALL_SHARE", 0.3)
    monkeypatch.setattr("cosim.system.power_flow.LINES_AT_ONCE", 3)
    grid, random = random_grid(seed).system.grid, np.random.default_rng(seed)
    flow, count = grid.network().flow, len(grid.lines)
    limit_mw = random.uniform(30, 120, count)
    losses, found = Contingencies(flow, np.ones(count, dtype=bool), limit_mw, np.ones(count)), 0
    for injection in random.normal(0, 25, (20, 9)):
        injection -= injection.mean()
        opened = [np.abs(grid.network((lost,)).flows(injection)) for lost in losses.lost.tolist()]
        lines, after = losses.excess(grid.network().flows(injection), 0.0, 1, 0.0)
        overloaded = np.flatnonzero(np.max(opened, axis=0) > limit_mw).tolist()
        assert lines[after.max(axis=1) > 0].tolist() == overloaded
        found += len(overloaded)
    assert found > 5


def test_n_minus_1_names_the_line_and_the_loss():
    grid = triangle(70)
    grid["buses"].append(4)
    grid["lines"].append({"name": "spur", "from_bus": 3, "to_bus": 4, "x_pu": 0.1})
    results = solve(hours=1, grid=grid, units=[CHEAP], loads=[{"bus": 4, "mw": 90}], checks={"n_minus_1": True})
    found = results["violations"]
    assert found.kind.tolist() == ["n1_overload", "n1_island"]
    assert found.element[0].startswith("L13 after losing L")
    assert found.amount.tolist() == pytest.approx([20, 90])
    assert results.summary["total_cost"] == 900


def test_the_ac_check_finds_losses_low_voltage_overload_and_collapse():
    """On two buses with V1 = 1, V2^4 + (2 r P - 1) V2^2 + (r^2 + x^2) P^2 = 0. It has no root for P = 2."""
    line = {"name": "L", "from_bus": 1, "to_bus": 2, "r_pu": 0.1, "x_pu": 0.3, "limit_mw": 200}
    day = {
        "hours": 3,
        "units": [CHEAP | {"p_max_mw": 300}],
        "loads": [{"bus": 2, "mw": [10, 100, 200]}],
        "checks": {"ac": True},
    }
    results = solve(**day, grid={"buses": [1, 2], "lines": [line]})
    square = max(np.roots([1, 2 * 0.1 - 1, 0.1**2 + 0.3**2]))
    assert results["violations"][["hour", "kind"]].values.tolist() == [[2, "ac_voltage"], [3, "ac_no_convergence"]]
    assert results["violations"].amount[0] == pytest.approx(0.9 - np.sqrt(square), abs=1e-5)
    assert results["hours"].ac_losses_mw[1] == pytest.approx(100 * 0.1 / square, abs=1e-4)
    assert np.isnan(results["hours"].ac_losses_mw[2])
    tight = solve(**day | {"hours": 2}, grid={"buses": [1, 2], "lines": [line | {"limit_mw": 105}]})
    assert column(tight, "violations", "ac_overload", "amount") == pytest.approx(
        [100 / np.sqrt(square) - 105], abs=1e-4
    )


def test_a_nan_flow_is_a_failed_check(monkeypatch):
    import cosim
    from cosim.checks.flows import Flows, Topology

    monkeypatch.setattr(Topology, "run", lambda *_: Flows(np.array([0, np.nan, 0]), 0.0))
    results = cosim.run(scenario(hours=1, grid=triangle(), units=[CHEAP], loads=[{"mw": 5}]))
    assert results["violations"][["kind", "element"]].values.tolist() == [["flow_check_failed", "L23"]]
    assert "L23" in cosim.audit(results)[0]
