"""A fitted set whose small renewables would fill the lines if they counted as one total."""

import numpy as np
import pytest

import cosim
from cosim.dispatch import shortages
from cosim.values.cases import CaseCosts
from support import CHEAP, scenario

PAST_H, HOURS = 24 * 30, 24 * 20


def two_regions(limit_mw, hours=2, **sections):
    """Synthetic: 20 farms of 10 MW at each end of a line. Those at one end err together, and the load is at bus 2."""
    random = np.random.default_rng(0)
    winds = random.uniform(0, 10, (2, PAST_H + hours))
    farms = []
    for number in range(40):
        actual = np.clip(winds[number % 2] + random.normal(0, 1, PAST_H + hours), 0, 10).round(2).tolist()
        farms.append(
            {"name": f"W{number}", "bus": 1 + number % 2, "capacity_mw": 10, "forecast_mw": 5}
            | {"past_forecast_mw": [5] * PAST_H, "past_actual_mw": actual[:PAST_H], "actual_mw": actual[PAST_H:]}
        )
    grid = {"buses": [1, 2], "lines": [{"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mw": limit_mw}]}
    units = [{"name": "G", "bus": 2, "p_max_mw": 400, "cost_per_mwh": 30}]
    given = {"grid": grid, "units": units, "renewables": farms, "loads": [{"bus": 2, "mw": 350}]}
    return scenario(
        hours=hours, uncertainty={"set": "history", "reliability": 0.9, "history_days": 30}, **given | sections
    )


def test_the_farms_count_as_one_total_only_where_the_line_has_room():
    """How their total is spread moves about 37 MW on the line, as a standard error."""
    assert not two_regions(400).fitter.record.apart.any()
    assert two_regions(100).fitter.record.apart[:40].all()


def test_a_line_that_one_region_can_fill_many_times_over_takes_nothing_from_the_proof():
    """A margin for the spread would be over 60 MW. The unit can serve the load alone, so all wind may be curtailed."""
    day = two_regions(20)
    results = cosim.run(day)
    assert results.summary["certified"] and cosim.audit(results) == []
    tested = cosim.validate(day, 6, kind="extreme", plan=results).summary
    assert tested["traces_with_violation"] == 0


def test_each_region_is_curtailed_by_itself_in_the_plan():
    """Bus 1 delivers 20 MW and bus 2 about 100 in the mean, so the unit gives 230 MW for two hours, at 30."""
    assert cosim.plan(two_regions(20)).summary["plan"]["commitment_cost"] == pytest.approx(2 * 230 * 30, rel=0.05)


def test_the_set_holds_the_share_of_later_hours_that_was_asked():
    day = two_regions(100, HOURS, operator={"horizon_h": 24, "replan_every_h": 24, "replan_on_miss": False})
    held = []
    for first in range(0, HOURS, 24):
        problem = day.planning.problem(day.actual[:first], day.initial_state)
        held += [problem.holds(hour, day.actual[first + hour]) for hour in range(24)]
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)


def test_an_hour_that_only_guides_sheds_a_load_in_proportion(monkeypatch):
    """Half of the load is at bus 3, which gets 40 MW at most. So 20 of the 100 MW go, and not just 10 at that bus."""
    lines = [{"name": "L", "from_bus": 1, "to_bus": 3, "x_pu": 0.1, "limit_mw": 40}]
    loads = [{"shares": {1: 0.5, 3: 0.5}, "mw": 100}]
    problem = scenario(
        hours=1, grid={"buses": [1, 3], "lines": lines}, units=[CHEAP], loads=loads
    ).planning.first_problem
    shed_mw = []
    for many in (500, 1):
        monkeypatch.setattr(shortages, "MANY_BUSES", many)
        lp = CaseCosts(problem, 0)
        lp.fix(np.ones(1), np.ones(1), np.zeros(0))
        lp.cost(problem.uncertainty.forecast[0])
        shed_mw.append(lp.block.decision().shed_mw.tolist())
    assert shed_mw == [pytest.approx([0, 10]), pytest.approx([10, 10])]
