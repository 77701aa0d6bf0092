"""The loss of a unit, and reserve that resting units hold."""

import shutil

import numpy as np
import pytest
from scipy.optimize import linprog

import cosim
from random_systems import Dice
from support import CHEAP, DEAR, column, problems, run, scenario, triangle

OPERATORS = ["radp", "rfr", "mar", "deterministic", "foresight"]
NO_SHARES = {"reserve_load_share": 0, "reserve_renewable_share": 0}
UNITS_ALONE = {"lines": [], "units": "all"}
B = DEAR | {"cost_per_mwh": 30, "ramp_up_mw_per_h": 240}
C = DEAR | {"name": "C", "ramp_up_mw_per_h": 120}
CT = {
    "name": "CT",
    "cost_per_mwh": 80,
    "p_min_mw": 20,
    "p_max_mw": 50,
    "startup_cost": 300,
    "notice_h": 0,
    "start_min": 10,
}
TRIP = [{"hour": 2, "outage": "A"}]


def guarded(operator="radp", **more):
    """In ten minutes, B adds 40 MW and C 20."""
    given = {"hours": 1, "units": [CHEAP, B, C], "loads": [{"mw": 100}], "security": UNITS_ALONE} | more
    return scenario(({"name": operator} if isinstance(operator, str) else operator) | NO_SHARES, **given)


@pytest.mark.parametrize("operator", OPERATORS)
def test_the_hour_of_a_trip_stays_guaranteed_and_a_new_plan_follows(operator):
    """Without A, C replaces 20 MW of B, and B 40 of C. So 40 MW of their 100 cannot be replaced."""
    results = run(guarded(operator, hours=3, events=TRIP))
    is_proved = operator in ("radp", "rfr", "mar")
    assert [column(results, "units", name, "mw")[0] for name in "ABC"] == pytest.approx([60, 40, 0])
    assert results["hours"].guaranteed.tolist() == [is_proved, is_proved, 0]
    assert results["hours"].tripped.fillna("").tolist() == ["", "A", ""]
    assert [plan["first_hour"] for plan in results.summary["plans"]] == [1, 3]
    assert set(zip(results["violations"].hour, results["violations"].kind, strict=True)) == {(3, "unreplaced")}
    assert (results.summary["shed_mwh"], results.summary["unreplaced_mwh"]) == (0, pytest.approx(40))


@pytest.mark.parametrize("operator", ["radp", "deterministic"])
def test_in_steps_a_unit_is_replaced_within_one(operator):
    results = run(guarded(operator, hours=2, events=TRIP, dispatch_every_min=5, loads=[{"mw": 50}]))
    steps = results["steps"].set_index("step")
    assert results["unit_steps"].query("step == 12").mw.tolist() == pytest.approx([30, 20, 0])
    assert (steps.tripped[13], steps.guaranteed[13], results.summary["shed_mwh"]) == ("A", operator == "radp", 0)
    assert "must replace it in 5 minutes" in results.summary["warnings"][0]


def test_the_replacement_is_on_top_of_the_set():
    """With no wind, B alone cannot replace A's 60 MW while A replaces B's, so C is committed too."""
    units = [CHEAP, B | {"p_max_mw": 90}, C | {"must_run": False, "no_load_cost_per_h": 500}]
    wind = {"name": "W", "forecast_mw": 20, "low_mw": 20, "high_mw": 20}
    sure, unsure = (run(guarded(units=units, renewables=[wind | {"low_mw": low, "actual_mw": 20}])) for low in (20, 0))
    assert (column(sure, "units", "C", "on"), column(unsure, "units", "C", "on")) == ([0], [1])


def test_a_plan_that_is_made_at_once_leaves_a_single_trip_to_the_old_one():
    at_once = {"replan_on_event": True}
    one = run(guarded(at_once, hours=3, events=TRIP))
    two = run(guarded(at_once, hours=3, events=[*TRIP, {"hour": 2, "outage": "C"}]))
    assert [[plan["first_hour"] for plan in results.summary["plans"]] for results in (one, two)] == [[1, 3], [1, 2]]
    assert (one.summary["trips_guaranteed"], two.summary["trips"]) == (1, 0)


def test_a_unit_that_is_not_listed_is_not_covered():
    case = guarded(hours=3, events=TRIP, security=UNITS_ALONE | {"units": ["B"]})
    results = run(case.changed({"operator.replan_on_event": False}))
    assert column(results, "units", "A", "mw")[0] == 100 and results["hours"].guaranteed.tolist() == [1, 0, 0]


@pytest.mark.parametrize("operator", OPERATORS)
def test_the_lines_have_their_emergency_limits_after_a_trip(operator):
    """The line carries 40 MW, and 70 after a loss. So the town's own dear unit gives 30 MW, to replace none of."""
    grid = {"buses": [1, 2], "lines": [{"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mw": 40}]}
    units = [
        CHEAP | {"bus": 2},
        DEAR | {"cost_per_mwh": 30},
        DEAR | {"name": "C", "bus": 2, "ramp_up_mw_per_h": 0, "p_max_mw": 30},
    ]
    given = {"hours": 2, "grid": grid, "units": units, "loads": [{"bus": 2, "mw": 100}], "events": TRIP}
    results = run(guarded(operator, **given, security={"lines": [], "units": ["A"], "rating": 1.75}))
    assert [column(results, "units", name, "mw") for name in "AC"] == [pytest.approx([70, 0]), pytest.approx([30, 30])]
    assert (results["lines"].flow_mw.tolist(), results.summary["violations"]) == (pytest.approx([0, 70]), 0)


def secure_optimum(buses, costs, ramps_mw, limit_mw):
    """One LP with a dispatch for each loss, on the triangle with 150 MW at bus 3, whose shift factors are thirds."""
    count = len(costs)
    on_l13 = np.array([{1: 2 / 3, 2: 1 / 3, 3: 0}[bus] for bus in buses])
    blocks = np.eye(count + 1)
    rows, most = [np.kron(blocks, on_l13), -np.kron(blocks, on_l13)], [[limit_mw] + [1.2 * limit_mw] * count] * 2
    bounds = [(0, 100)] * count
    for lost in range(count):
        others = np.arange(count) != lost
        added = np.kron(blocks[1 + lost] - blocks[0], np.eye(count)[others])
        rows, most = [*rows, added, -added], [*most, ramps_mw[others], np.zeros(count - 1)]
        bounds += [(0, 100 * other) for other in others]
    objective = np.kron(blocks[0], costs)
    return linprog(
        objective, np.vstack(rows), np.concatenate(most), np.kron(blocks, np.ones(count)), [150] * (count + 1), bounds
    ).fun


@pytest.mark.parametrize("operator", ["radp", "mar", "deterministic"])
def test_the_cost_is_that_of_one_lp_with_every_loss(operator):
    compared = 0
    for seed in range(8):
        dice = Dice(seed)
        buses, costs, ramps_mw, limit_mw = (
            [1, 1, 2, 3, 3],
            np.array(dice(10, 60, 5)),
            np.array(dice(10, 45, 5)),
            dice(40, 70),
        )
        units = [
            CHEAP | {"name": f"G{number}", "bus": bus, "cost_per_mwh": int(cost), "ramp_up_mw_per_h": 6 * int(mw)}
            for number, (bus, cost, mw) in enumerate(zip(buses, costs, ramps_mw, strict=True))
        ]
        given = {"grid": triangle(limit_mw), "units": units, "loads": [{"bus": 3, "mw": 150}]}
        if (optimum := secure_optimum(buses, costs, ramps_mw, limit_mw)) is not None:
            results = run(guarded(operator, **given, security=UNITS_ALONE | {"rating": 1.2}))
            assert (results.summary["total_cost"], results.summary["violations"]) == (pytest.approx(optimum), 0), seed
            compared += 1
    assert compared >= 6


@pytest.mark.parametrize("every_min", [60, 30])
@pytest.mark.parametrize("operator", ["radp", "deterministic"])
def test_a_link_brings_the_replacement_from_another_island(operator, every_min):
    """The link delivers 45 MW at most, and B adds 5. It loses a tenth, so its imports cost more than B."""
    link = {"name": "link", "from_bus": 2, "to_bus": 1, "limit_mw": 50, "min_mw": 0, "efficiency": 0.9}
    units = [CHEAP, B | {"ramp_up_mw_per_h": 30}, DEAR | {"name": "far", "bus": 2}]
    given = {"grid": {"buses": [1, 2], "dc_lines": [link]}, "units": units, "dispatch_every_min": every_min}
    results = run(guarded(operator, **given, security={"lines": [], "units": ["A"]}))
    assert (column(results, "units", "A", "mw"), results.summary["violations"]) == (pytest.approx([50]), 0)


@pytest.mark.parametrize(("initial_mwh", "most_mw"), [(100, 85), (10, 68)])
def test_a_store_replaces_what_it_has_the_power_and_the_energy_for(initial_mwh, most_mw):
    store = {"name": "S", "charge_mw": 0, "discharge_mw": 25, "capacity_mwh": 100, "initial_mwh": initial_mwh}
    store |= {"final_mwh": 0, "discharge_efficiency": 0.8, "cost_per_mwh": 200}
    assert column(run(guarded(storage=[store])), "units", "A", "mw") == pytest.approx([most_mw])


@pytest.mark.parametrize("operator", ["radp", "deterministic"])
@pytest.mark.parametrize(("start_min", "most_mw"), [(5, 90), (10, 80), (11, 60)])
def test_a_resting_unit_replaces_what_it_gives_in_time(operator, start_min, most_mw):
    """It is on at 20 MW, and ramps by 2 MW a minute."""
    turbine = CT | {"start_min": start_min, "ramp_up_mw_per_h": 120, "startup_cost": 9000}
    results = run(guarded(operator, units=[CHEAP, B, C, turbine]))
    assert results["units"].mw.tolist() == pytest.approx([most_mw, 100 - most_mw, 0, 0])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda rows: rows.assign(mw=rows.mw.where(rows.element != "C", 25)),
            "C adds 25 MW, but can add 20 in 10 minutes",
        ),
        (lambda rows: rows[rows.element != "C"], "has 0 of unreplaced at A in hour 1, not 20"),
        (lambda rows: rows.assign(element=rows.lost_unit), "A adds"),
    ],
)
def test_the_audit_rechecks_each_replacement(change, words, tmp_path):
    folder = shutil.copytree((results := run(guarded())).folder, tmp_path / "run")
    change(results["replacements"]).to_csv(folder / "replacements.csv", index=False)
    assert words in "\n".join(cosim.audit(folder))


def test_the_audit_finds_the_flows_after_a_replacement(tmp_path):
    units = [CHEAP | {"bus": 3}, DEAR | {"cost_per_mwh": 30}, DEAR | {"name": "C", "bus": 3}]
    results = run(guarded(grid=triangle(40), units=units, loads=[{"bus": 3, "mw": 100}]))
    folder = shutil.copytree(results.folder, tmp_path / "run")
    results["replacements"].head(1).assign(element="B", mw=100).to_csv(folder / "replacements.csv", index=False)
    assert "of unreplaced at A in hour 1, not 26.6667" in "\n".join(cosim.audit(folder))


def test_an_operator_that_ignores_security_is_found_out(tmp_path):
    (tmp_path / "bold.py").write_text(
        "import dataclasses, numpy, cosim\n"
        "class Bold(cosim.Operator):\n"
        "    def plan(self, problem, progress):\n"
        "        return cosim.Plan(numpy.ones((problem.hours, 3), dtype=bool))\n"
        "    def dispatcher(self, problem, plan):\n"
        "        secure = cosim.hourly_dispatcher(problem, plan.on)\n"
        "        return lambda seen: dataclasses.replace(secure(seen), unit_mw=numpy.array([100.0, 0, 0]))\n"
    )
    results = run(guarded(f"{tmp_path / 'bold.py'}:Bold"))
    assert results["violations"][["kind", "element", "amount"]].to_numpy().tolist() == [["unreplaced", "A", 40]]


def standing(operator="radp", turbine=None, product=None, **more):
    reserve = {"name": "standing", "mw": 60, "within_min": 30, "spinning": False, "shortfall_per_mwh": 1}
    given = {"units": [CHEAP, CT | (turbine or {})], "reserves": [reserve | (product or {})], "security": None} | more
    return guarded(operator, **given)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize(
    ("turbine", "product", "held_mw"),
    [
        ({}, {}, 50),
        ({"ramp_up_mw_per_h": 45}, {}, 35),
        ({}, {"within_min": 5}, 0),
        ({}, {"spinning": True}, 0),
        ({"initial_h": -1, "min_down_h": 2}, {}, 0),
    ],
)
def test_a_resting_unit_holds_what_it_gives_in_time(operator, turbine, product, held_mw):
    results = run(standing(operator, turbine, product))
    assert (results["reserves"].held_mw.tolist(), column(results, "units", "CT", "on")) == (
        pytest.approx([held_mw]),
        [0],
    )


def test_a_unit_holds_nothing_at_rest_until_it_has_rested():
    results = run(standing(hours=4, turbine={"min_down_h": 2, "initial_mw": 20}, dispatch_every_min=30))
    assert results["reserve_steps"].held_mw.tolist() == pytest.approx([0] * 4 + [50] * 4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: guarded(security={"units": ["b"]}), "security.units names b, which is not a unit. Did you mean B?"),
        (lambda: guarded(security={"units": "B"}), "is B, but it should be all, or a list of names in square brackets"),
        (lambda: guarded(security={"units": ["A"]}, units=[CHEAP | {"p_min_mw": -5}]), "whose output can be negative"),
        (lambda: standing(product={"direction": "down"}), "a resting unit cannot give less"),
    ],
)
def test_bad_input_is_refused(make, words):
    assert words in problems(make)
