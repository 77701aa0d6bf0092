import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.shortfall_limited import ShortfallLimitedSet
from cosim.system.sets.traces import draw_trace
from cosim.system.sets.uncertainty import Uncertainty

sides = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(-9, 9)), min_size=1, max_size=4)


@given(sides, st.sampled_from([0, 0.5, 1, 1.5, 2, 3, np.inf]))
def test_the_vertices_and_the_farthest_point_agree_with_an_lp(sides, budget):
    down, up, direction = np.array(sides, dtype=float).T
    hour_set = HourSet(np.full(len(up), 10.0), 10 - down, 10 + up, budget)
    gains = np.concatenate([-direction * down, direction * up])
    rows = np.vstack([np.tile(np.eye(len(up)), 2), np.ones(2 * len(up))])
    best = direction @ hour_set.forecast - linprog(-gains, rows, [1] * len(up) + [min(budget, 99)]).fun
    vertices = hour_set.vertices(10_000)
    assert max(direction @ vertex for vertex in vertices) == pytest.approx(best)
    assert direction @ hour_set.farthest(direction) == pytest.approx(best)
    assert all(map(hour_set.contains, [*vertices, hour_set.farthest(direction), hour_set.at_errors(direction)]))
    assert not hour_set.contains(hour_set.high + 0.01)


@given(sides, st.sampled_from([1, 1.5, np.inf]), st.integers(0, 6), st.integers(0, 15))
def test_so_do_those_of_a_set_with_a_limit_on_the_total(sides, budget, most, loads):
    down, up, direction = np.array(sides, dtype=float).T
    weights = np.where(loads >> np.arange(len(up)) & 1, 1.0, -1.0)
    hour_set = ShortfallLimitedSet(np.full(len(up), 10.0), 10 - down, 10 + up, budget, weights, most)
    rows = np.vstack([np.tile(np.eye(len(up)), 2), np.ones(2 * len(up)), np.append(-weights * down, weights * up)])
    limits = [1] * len(up) + [min(budget, 99), most]
    best = direction @ hour_set.forecast - linprog(np.append(direction * down, -direction * up), rows, limits).fun
    vertices = hour_set.vertices(10_000)
    assert max(direction @ vertex for vertex in vertices) == pytest.approx(best)
    assert direction @ hour_set.farthest(direction) == pytest.approx(best, abs=1e-6)
    assert all(map(hour_set.contains, [*vertices, hour_set.farthest(direction), hour_set.at_errors(direction)]))


def even_set(hours, budget=np.inf):
    forecast = np.full((hours, 3), 50.0)
    return Uncertainty(forecast, forecast - 20, forecast + 20, budget, 0.9, 0.5)


def test_traces_are_correlated_in_time_and_between_sites():
    trace = draw_trace(even_set(20_000), 2, np.random.default_rng(1))
    assert np.corrcoef(trace[1:, 0], trace[:-1, 0])[0, 1] == pytest.approx(0.9, abs=0.03)
    assert np.corrcoef(trace.T)[0, 1:] == pytest.approx([0.5, 0], abs=0.08)  # the third source is a load
    assert trace[:, 0].std() == pytest.approx(40 / np.sqrt(12), rel=0.05)


def test_traces_keep_to_the_budget():
    trace = draw_trace(even_set(200, 1), 3, np.random.default_rng(1))
    assert np.abs(trace - 50).sum(axis=1).max() == pytest.approx(20)


def test_narrowing_follows_the_last_error_and_fades():
    narrowed = even_set(60).narrowed(np.array([-1, 0, 0.5]))
    assert narrowed.forecast[0] == pytest.approx([32, 50, 59])
    assert narrowed.high[0, 1] == pytest.approx(50 + 20 * np.sqrt(0.19))
    assert narrowed.low.min() >= 30
    assert narrowed.high[-1] == pytest.approx([70] * 3, abs=0.1)
