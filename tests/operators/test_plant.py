"""What files commonly hold, as scenario keys, in every operator. Each cost is worked out by hand."""

import pytest

from support import CHEAP, DEAR, problems, program, run, scenario, triangle

OPERATORS = ["radp", "rfr", "mar", "deterministic", "foresight"]
STORE = {"name": "S", "charge_mw": 50, "discharge_mw": 50, "capacity_mwh": 100, "initial_mwh": 0}
APART = {"units": [CHEAP, DEAR | {"bus": 2}], "loads": [{"bus": 2, "mw": 45}]}
LINK = {"name": "link", "from_bus": 1, "to_bus": 2, "limit_mw": 100}
RAMPS = {"ramp_up_mw_per_h": 20, "ramp_down_mw_per_h": 20}
CASES = {
    "derated": ({"units": [CHEAP | {"p_max_mw": [100, 50]}, DEAR]}, 1300 + 1500),
    "ramps down to a derating": ({"units": [CHEAP | RAMPS | {"p_max_mw": [100, 50]}, DEAR]}, 1200 + 2000),
    "out by its limit": ({"units": [CHEAP | {"p_min_mw": 20, "p_max_mw": [100, 0]}, DEAR]}, 800 + 4000),
    "hourly cost": ({"units": [CHEAP | {"cost_per_mwh": [10, 70], "no_load_cost_per_h": [5, 6]}, DEAR]}, 4811),
    "fixed": ({"units": [CHEAP, DEAR | {"fixed_mw": [30, None]}]}, 1500 + 1300),
    "energy limit": ({"units": [CHEAP | {"energy_limit_mwh": 100}, DEAR]}, 1000 + 3000),
    "export": ({"units": [CHEAP, {"name": "X", "p_min_mw": -40, "p_max_mw": 0, "cost_per_mwh": 30}]}, 2000 - 1200),
    "stop": (
        {"units": [CHEAP | {"must_run": False, "p_min_mw": 20, "shutdown_cost": 300}], "loads": [{"mw": [50, 0]}]},
        800,
    ),
    "standing loss": ({"storage": [STORE | {"standing_loss_per_h": 0.25}], "loads": [{"mw": [60, 150]}]}, 2000 + 1000),
    "inflow and spill": ({"storage": [STORE | {"inflow_mw": [200, 0], "cost_per_mwh": 2}]}, 200 + 600),
    "priced wind": ({"renewables": [{"name": "W", "forecast_mw": 30, "cost_per_mwh": 4}]}, 240 + 1000),
    "lossy link": (
        APART | {"grid": {"buses": [1, 2], "dc_lines": [LINK | {"min_mw": 0, "efficiency": 0.9, "cost_per_mwh": 2}]}},
        1200,
    ),
    "fixed link": (APART | {"grid": {"buses": [1, 2], "dc_lines": [LINK | {"fixed_mw": [5, 45]}]}}, 500 + 2000),
    "angle": (
        APART | {"grid": {"buses": [1, 2], "lines": [triangle()["lines"][0] | {"angle_max_deg": 1.1459156}]}},
        400 + 2500,
    ),
}


def system(**sections):
    return {"hours": 2, "units": [CHEAP, DEAR], "loads": [{"mw": 80}]} | sections


@pytest.mark.parametrize("name", CASES)
def test_every_operator_finds_the_cost(name):
    sections, cost = CASES[name]
    for operator in OPERATORS:
        given = {"name": operator, "reserve_load_share": 0, "reserve_renewable_share": 0}
        summary = run(scenario(given, **system(**sections))).summary
        assert (summary["total_cost"], summary["violations"]) == (pytest.approx(cost, abs=0.02), 0), operator
        assert summary["certified"] == (operator in OPERATORS[:3])


def test_rolling_plans_share_a_limit_on_energy():
    given = system(hours=4, units=[CHEAP | {"p_min_mw": 10, "energy_limit_mwh": 100}, DEAR])
    results = run(scenario({"horizon_h": 1}, **given))
    assert results["units"].query("unit == 'A'").mw.tolist() == pytest.approx([25] * 4)


@pytest.mark.parametrize(
    ("sections", "kind", "amount"),
    [
        ({"units": [CHEAP | {"p_min_mw": 30, "energy_limit_mwh": 50}, DEAR]}, "energy_limit", 10),
        (
            {"grid": {"buses": [1, 2], "dc_lines": [LINK | {"from_bus": 2, "to_bus": 1, "fixed_mw": 5}]}},
            "link_schedule",
            10,
        ),
        ({"units": [CHEAP, {"name": "X", "p_min_mw": -30, "p_max_mw": -30, "cost_per_mwh": 0}]}, "shed", 20),
    ],
)
def test_what_cannot_be_kept_is_a_violation_and_the_day_goes_on(sections, kind, amount):
    for operator in ("radp", "deterministic"):
        found = run(scenario({"name": operator}, **system(**sections)))["violations"]
        assert (set(found.kind), found.amount.sum()) == ({kind}, pytest.approx(amount))


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"units": [CHEAP | {"fixed_mw": [10, 150]}]}, "fixed_mw 150 in hour 2"),
        ({"units": [CHEAP | RAMPS | {"fixed_mw": [10, 90]}]}, "must be at 90 to 90 MW in hour 2"),
        ({"units": [CHEAP | {"p_max_mw": [100]}]}, "unit A: p_max_mw has 1 value"),
        ({"grid": {"buses": [1, 2], "dc_lines": [LINK | {"efficiency": 1.1}]}}, "Set min_mw: 0"),
    ],
)
def test_contradictions_are_refused(sections, words):
    assert words in problems(lambda: scenario(**system(**sections)))


@pytest.mark.parametrize("gap", [0, 0.3])
def test_glpk_gives_its_feasible_answer(gap):
    program("glpsol")
    units = [
        {"name": f"G{n}", "p_min_mw": 20 + n, "p_max_mw": 31 + 2 * n, "cost_per_mwh": 10 + n, "startup_cost": 90}
        for n in range(9)
    ]
    given = system(hours=4, units=units, loads=[{"mw": [101, 177, 133, 230]}])
    best, found = (
        run(scenario({"solver": name, "mip_gap": mip_gap}, **given)).summary
        for name, mip_gap in (("highs", 0), ("glpk", gap))
    )
    assert found["plan"]["commitment_bound"] <= best["total_cost"] + 0.01 <= found["total_cost"] + 0.02
