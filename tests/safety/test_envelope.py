"""The envelope of a large set, against enumeration of the set's vertices."""

import numpy as np
import pytest

import cosim
from cosim import tolerances
from cosim.arrays import NONE
from cosim.dispatch.ranges import DispatchRanges
from cosim.safety import certificate, large_sets
from cosim.safety.corners import Corners
from cosim.system.sets.envelope import Envelope
from cosim.system.sets.hour_set import HourSet
from cosim.system.sets.slices import Slices
from random_systems import random_system_with_a_large_set
from support import CHEAP, DEAR, scenario

NO_STORES = [np.zeros(0)] * 4
SETS = {
    "box": {},
    "budget": {"set": "budget", "budget": 2},
    "part of a budget": {"set": "budget", "budget": 1.5},
    "limit on the total": {"total_shortfall_mw": 15},
}
GRIDS = {
    "plain": {},
    "loss of a line": {"security": {"rating": 1.5}},
    "loss of a unit": {"security": {"lines": [], "units": ["G0"], "rating": 1.1}},
    "two islands": {},
}


def mesh(seed, uncertainty, kind="plain", farms=6, hours=1, unit=None, least_limit_mw=35, curtailable=0.3, **sections):
    """A ring of six buses with a chord. With two islands, a link joins a seventh bus to it."""
    random = np.random.default_rng(seed)
    ends = [(bus, (bus + 1) % 6) for bus in range(6)] + [(0, 3)]
    lines = [
        {"name": f"L{a}{b}", "from_bus": a, "to_bus": b, "x_pu": random.uniform(0.05, 0.2)}
        | {"limit_mw": least_limit_mw * random.uniform(1, 2)}
        for a, b in ends
    ]
    buses = list(range(7 if kind == "two islands" else 6))
    links = [{"name": "link", "from_bus": 6, "to_bus": 2, "limit_mw": 80}] * (len(buses) - 6)
    units = [
        {"name": f"G{bus}", "bus": bus, "p_max_mw": 110, "cost_per_mwh": 10 + 10 * bus} | (unit or {})
        for bus in (0, 2, 3, 5)
    ]
    renewables = [
        {"name": f"W{number}", "bus": buses[-1 - number % len(buses)], "curtailable": random.random() < curtailable}
        | {"forecast_mw": (random.uniform(30, 130, hours) / farms).tolist()}
        for number in range(farms)
    ]
    return scenario(
        hours=hours,
        grid={"buses": buses, "lines": lines, "dc_lines": links},
        units=units,
        renewables=renewables,
        loads=[{"shares": {1: 0.3, 3: 0.5, 4: 0.2}, "mw": random.uniform(170, 210, hours).tolist()}],
        uncertainty={"deviation": 0.5, "load_deviation": 0.04} | uncertainty,
        **GRIDS[kind] | sections,
    )


def worst_vertex_mw(problem, ranges, lines=NONE):
    stage = certificate.slack_stage(problem, 0, np.ones(4, dtype=bool), lines)
    stage.limit(ranges)
    return max(map(stage.cost, problem.uncertainty[0].vertices(10_000)))


def random_ranges(random, width_mw):
    middle = random.uniform(15, 40, 4)
    return DispatchRanges(np.maximum(middle - width_mw, 0), np.minimum(middle + width_mw, 110), *NO_STORES)


@pytest.mark.parametrize("budget", [np.inf, 3, 1.5])
def test_the_ranges_of_a_slice_hold_every_point_of_the_set(budget):
    random = np.random.default_rng(1)
    errors = HourSet(np.zeros(7), -random.uniform(0, 9, 7), random.uniform(0, 9, 7) * [0, *[1] * 6], budget)
    total, rows = np.array([1, 1, 1, 1, -1, -2, 0.0]), random.normal(size=(5, 7))
    least, most = (total @ errors.farthest(sign * total) for sign in (-1, 1))
    slices = Slices(errors, total, np.linspace(least, most, 4))
    points = np.array([*errors.vertices(10_000), *map(errors.at_errors, random.uniform(-1, 1, (200, 7)))])
    for ranges in (slices.quick_ranges(rows), slices.tight_ranges(rows)):
        for row, (low, high) in zip(rows, ranges.transpose(2, 1, 0), strict=True):
            assert (points @ row >= np.interp(points @ total, slices.ends, low) - 1e-9).all()
            assert (points @ row <= np.interp(points @ total, slices.ends, high) + 1e-9).all()


def test_the_ranges_of_two_farms_are_those_worked_out_on_paper():
    """Each is off by up to 10 MW. A line carries the first, so at a total of t it has max(t - 10, -10) at least."""
    errors = HourSet(np.zeros(2), np.full(2, -10.0), np.full(2, 10.0), np.inf)
    ranges = Slices(errors, np.ones(2), np.array([-20.0, 0, 20])).tight_ranges(np.array([[1.0, 0]]))
    assert ranges[..., 0] == pytest.approx(np.array([[-10, -10], [-10, 10], [10, 10]]))


@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize("name", SETS)
def test_the_narrowest_ranges_that_serve_an_envelope_serve_every_vertex(name, kind):
    proved = 0
    for seed in range(5):
        problem = mesh(seed, SETS[name], kind, curtailable=0.9 if seed >= 3 else 0.3).planning.first_problem
        stage = certificate.slack_stage(problem, 0, np.ones(4, dtype=bool), NONE)
        envelope = Envelope(problem.sets.hardest_to_serve(0), problem.system.sources, problem.network(0))
        for line in (0, 3)[: seed % 3 * (seed < 3)]:
            envelope = envelope.split_for(line)
        if seed == 4:
            envelope = envelope.with_curtailed(problem.system.sources.curtailable & (np.arange(7) == 0)).counting_on(
                0.7
            )
        narrow, wide = 0.0, 128.0
        for _ in range(12):
            stage.limit(random_ranges(np.random.default_rng(seed), (narrow + wide) / 2))
            passes = large_sets.slack_at_the_corners(stage, envelope).max() <= tolerances.PROOF_MW
            narrow, wide = (narrow, (narrow + wide) / 2) if passes else ((narrow + wide) / 2, wide)
        if wide < 128:
            proved += 1
            assert worst_vertex_mw(problem, random_ranges(np.random.default_rng(seed), wide)) <= tolerances.PROOF_MW
    assert proved


@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize("name", SETS)
def test_a_cut_without_its_excess_asks_no_more_than_some_vertex_needs(name, kind, monkeypatch):
    monkeypatch.setattr(large_sets, "MOST_VERTICES_WITHOUT_AN_ENVELOPE", 0)
    random, excess_mw = np.random.default_rng(0), []
    for seed in range(3):
        problem = mesh(seed, SETS[name], kind, least_limit_mw=(5, 15, 25)[seed]).planning.first_problem
        corners = Corners(problem, 0)
        tried = [random_ranges(random, width_mw) for width_mw in (10, 50)]
        cuts = [cut for ranges in tried for cut in corners.cuts_off(ranges, 0, whole_set=True)]
        excess_mw += [cut.excess_mw for cut in cuts]
        for ranges in tried:
            worst_mw = worst_vertex_mw(problem, ranges, corners.lines())
            assert all(cut.without_excess().at(ranges) <= worst_mw + 1e-6 for cut in cuts)
    assert max(excess_mw) > 0.1


def committed(seed, name, **operator):
    unit = {"p_min_mw": 10, "no_load_cost_per_h": 150, "ramp_up_mw_per_h": 45, "ramp_down_mw_per_h": 45}
    case = mesh(seed, SETS[name], farms=9, hours=2, unit=unit, operator={"name": "rfr"} | operator)
    return cosim.plan(case).summary["plan"]


@pytest.mark.parametrize("name", ["box", "budget"])
@pytest.mark.parametrize("seed", [0, 2])
def test_the_optimum_of_the_set_itself_lies_within_the_gap(seed, name, monkeypatch):
    loose, tight = (committed(seed, name, mip_gap=gap) for gap in (0.05, 0))
    monkeypatch.setattr(large_sets, "MOST_VERTICES_WITHOUT_AN_ENVELOPE", 10_000)
    best = committed(seed, name, plain_milp=True)
    assert best["certified"] and tight["certified"] and loose["certified"]
    assert certificate.BY_THE_ENVELOPE in loose["proofs"] and certificate.BY_THE_ENVELOPE not in best["proofs"]
    assert loose["commitment_bound"] - 1e-3 <= best["commitment_cost"] <= loose["commitment_cost"] + 1e-3
    assert loose["mip_gap"] <= 0.05
    assert tight["commitment_cost"] == pytest.approx(best["commitment_cost"], rel=1e-5)


def pockets(count, joined_by="lines", **operator):
    """Each has a farm that is off by up to 20 MW behind a tie of 5 MW, so its own unit must follow that farm."""
    places = range(1, count + 1)
    tie = {"to_bus": 0, "limit_mw": 5} | ({"x_pu": 0.1} if joined_by == "lines" else {})
    farms = [
        {"name": f"W{bus}.{number}", "bus": bus, "forecast_mw": 40 / (8 // min(count, 8) + 1), "curtailable": False}
        for bus in places
        for number in range(8 // min(count, 8) + 1)
    ]
    return scenario(
        hours=1,
        grid={"buses": [0, *places], joined_by: [tie | {"name": f"T{bus}", "from_bus": bus} for bus in places]},
        units=[CHEAP | {"bus": 0}, *(DEAR | {"name": f"G{bus}", "bus": bus} for bus in places)],
        renewables=farms,
        loads=[{"name": f"D{bus}", "bus": bus, "mw": 70} for bus in (0, *places)],
        uncertainty={"deviation": 0.5},
        operator={"name": "rfr", "mip_gap": 0.01} | operator,
    )


@pytest.mark.parametrize("joined_by", ["lines", "dc_lines"])
@pytest.mark.parametrize(("count", "proof"), [(3, certificate.BY_THE_ENVELOPE), (20, "affine rule")])
def test_pockets_that_need_their_own_units_are_proved(count, proof, joined_by):
    plan = cosim.plan(pockets(count, joined_by)).summary["plan"]
    assert plan["proofs"] == {proof: 1}
    imported_mw = min(5 * count, 30)  # the cheap unit has that much to spare
    assert plan["commitment_cost"] == pytest.approx(10 * (70 + imported_mw) + 50 * (50 * count - imported_mw))


def test_a_farm_that_must_be_curtailed_by_more_than_its_low_bound_leaves_the_envelope():
    """The far farm gives 20 to 40 MW behind a line of 3 MW. At worst, three of the 40 others lose 1 MW each."""
    farms = [{"name": f"W{number}", "bus": 1, "forecast_mw": 2} for number in range(40)]
    line = {"name": "L", "from_bus": 2, "to_bus": 1, "x_pu": 0.1, "limit_mw": 3}
    case = scenario(
        hours=1,
        grid={"buses": [1, 2], "lines": [line]},
        units=[CHEAP | {"bus": 1}],
        renewables=[*farms, {"name": "far", "bus": 2, "forecast_mw": 40}],
        loads=[{"bus": 1, "mw": 150}],
        uncertainty={"set": "budget", "budget": 3, "deviation": 0.5},
        operator={"name": "rfr", "mip_gap": 0.01},
    )
    plan = cosim.plan(case).summary["plan"]
    assert plan["proofs"] == {certificate.BY_THE_ENVELOPE: 1}
    assert plan["upper_bound"] == pytest.approx(10 * (150 - 3 - 77))


@pytest.mark.parametrize("seed", [72, 80])
def test_an_island_that_cannot_take_its_wind_does_not_hide_the_other_corners(seed):
    assert cosim.plan(cosim.build(**random_system_with_a_large_set(seed))).summary["plan"]["certified"]


def test_an_envelope_that_cannot_be_given_up_ends_with_its_true_gap_and_a_note(monkeypatch):
    monkeypatch.setattr("cosim.safety.large_sets.MOST_SOURCES_WITHOUT_AN_ENVELOPE", 0)
    monkeypatch.setattr(large_sets, "MOST_CORNERS", 5)
    plan = committed(3, "box", mip_gap=0)
    monkeypatch.setattr(large_sets, "MOST_VERTICES_WITHOUT_AN_ENVELOPE", 10_000)
    best = committed(3, "box", plain_milp=True)
    assert plan["proofs"] == {certificate.BY_THE_ENVELOPE: 2}
    assert plan["commitment_bound"] - 1e-3 <= best["commitment_cost"] < plan["commitment_cost"] - 1
    assert plan["notes"] == [f"The commitment's gap is {plan['mip_gap']:.2%}, not the 0.00% that was asked."]
