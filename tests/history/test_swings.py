"""The fitted swing, on a synthetic history whose steps are a random walk of known size."""

import numpy as np
import pytest

import cosim
from cosim.studies.traces.next_step import NextStep
from support import CHEAP, DEAR, run, triangle

PER_HOUR, DAYS, STEP_MW = 4, 30, 3.0


def walk(random, count):
    """Around 100 MW, to which it comes back slowly."""
    mw = [100.0]
    for change in random.normal(0, STEP_MW, count - 1):
        mw.append(100 + 0.98 * (mw[-1] - 100) + change)
    return np.round(mw, 2)


def farm(name, bus, hours, seed):
    past = DAYS * 24 * PER_HOUR
    steps = walk(np.random.default_rng(seed), past + hours * PER_HOUR)
    wind = {"name": name, "bus": bus, "forecast_mw": 100, "capacity_mw": 250, "past_forecast_mw": [100] * DAYS * 24}
    wind |= {"past_actual_mw": {"every_min": 15, "values": steps[:past].tolist()}}
    return wind | {"actual_mw": {"every_min": 15, "values": steps[past:].tolist()}}


def with_history(hours, **sections):
    wind = farm("W", 1, hours, seed=0)
    units = [CHEAP | {"bus": 2, "ramp_up_mw_per_h": 20}, DEAR | {"bus": 3, "ramp_up_mw_per_h": 30}]
    day = {"hours": hours, "dispatch_every_min": 15, "grid": triangle(130), "units": units, "renewables": [wind]}
    day |= {"loads": [{"bus": 3, "mw": 220}], "uncertainty": {"set": "history", "history_days": DAYS}}
    return cosim.build(**day | {"operator": {"mean_passes": 2}} | sections)


def test_the_swing_is_the_walks_own_quantile():
    """A fifth of the 1 % of misses is for the rise in one step, which is 2.88 standard deviations of a normal one."""
    problem = with_history(1).planning.first_problem
    coming = problem.steps.swings.coming(0, 1, problem.steps.recent, problem.network(0))
    assert coming.up_mw.tolist() == [pytest.approx(2.88 * STEP_MW, rel=0.15)]
    assert coming.down_mw.tolist() == [0] and coming.margin_mw.max() < 1e-9


def test_the_set_holds_its_share_of_later_steps():
    scenario = with_history(24 * 12, operator={"horizon_h": 24, "replan_every_h": 24})
    held = []
    for first in range(0, len(scenario.actual), 24 * PER_HOUR):
        problem = scenario.planning.problem(scenario.actual[:first], scenario.initial_state)
        swings, recent = problem.steps.swings, problem.steps.recent
        for step, real in enumerate(scenario.actual[first:][: 24 * PER_HOUR]):
            held.append(
                swings.within_the_swing(step, recent, real, problem.network(0)) and swings.in_the_hours_set(step, real)
            )
            recent = real[None]
    assert 0.985 <= np.mean(held) < 1


def test_a_run_and_its_traces_keep_the_promise():
    scenario = with_history(3)
    results = run(scenario)
    assert (results.summary["steps_guaranteed"], results.summary["violations"]) == (12, 0)
    again = cosim.load(results.folder / "scenario.resolved.yaml")
    assert again.input_hash == scenario.input_hash
    tested = cosim.validate(scenario, 4, kind="extreme", plan=results)
    assert tested["traces"][["in_set", "violations", "steps_guaranteed"]].to_numpy().tolist() == [[1, 0, 12]] * 4
    hardest = cosim.replay(tested, 2)["steps"]
    assert (hardest.covered_net_load_mw - hardest.net_load_mw).min() < 0.01


def two_farms(hours, **sections):
    """W is behind the line with a limit, and V is at the load. The turbines there take two steps to start."""
    farms = [farm(name, bus, hours, seed) for seed, (name, bus) in enumerate((("W", 1), ("V", 3)))]
    turbine = {"bus": 3, "p_max_mw": 12, "p_min_mw": 2, "cost_per_mwh": 90, "notice_h": 0, "start_min": 30}
    turbines = [turbine | {"name": f"CT{number}", "no_load_cost_per_h": 50} for number in range(8)]
    units = [CHEAP | {"bus": 2, "p_max_mw": 150, "ramp_up_mw_per_h": 30, "ramp_down_mw_per_h": 60}, *turbines]
    return with_history(hours, renewables=farms, units=units, loads=[{"bus": 3, "mw": 280}], **sections)


def test_the_margins_over_two_steps_are_those_of_the_walks():
    """Half of a change is taken to be at each farm, and 2/3 of W's goes over L13. A walk grows with the root."""
    problem = two_farms(1, grid=triangle(90)).planning.first_problem
    one, two = (problem.steps.swings.coming(1, lag, problem.steps.recent, problem.network(0)) for lag in (1, 2))
    assert one.margin_mw[:, 2].tolist() == [pytest.approx(3.29 * STEP_MW / 3, rel=0.25)] * 2
    assert two.margin_mw[:, 2].tolist() == [pytest.approx(2.97 * 2**0.5 * STEP_MW / 3, rel=0.25)] * 2


def test_extreme_traces_stay_in_each_plans_set_and_overload_no_line():
    rolling = {"mean_passes": 2, "horizon_h": 4, "replan_every_h": 2}
    traces = cosim.validate(two_farms(4, grid=triangle(90), operator=rolling), 2, kind="extreme")["traces"]
    assert traces[["in_set", "violations"]].to_numpy().tolist() == [[1, 0]] * 2


def test_a_trace_from_over_the_ceiling_comes_down_to_it():
    problem = two_farms(1, grid=triangle(90)).planning.first_problem
    becalmed = np.where(problem.system.sources.curtailable, 10.0, 280.0)
    found = NextStep(problem, 0, becalmed[None]).toward(becalmed)
    net_load_mw = -problem.system.sources.net_injection @ found
    assert net_load_mw == pytest.approx(problem.steps.swings.most_net_load_mw[0], abs=0.1)
    assert problem.steps.swings.in_the_hours_set(0, found)


def test_a_trace_takes_back_what_the_limit_over_two_steps_does_not_allow():
    problem = two_farms(1, grid=triangle(90)).planning.first_problem
    swings, network = problem.steps.swings, problem.network(0)
    past = np.where(problem.system.sources.curtailable, [[150.0], [130.0]], 280.0)
    found = NextStep(problem, 1, past).toward(past[-1])
    assert not swings.within_the_swing(1, past, past[-1], network)
    assert swings.within_the_swing(1, past, found, network)
    assert past[1].sum() < found.sum() < past[0].sum()


def test_drawn_steps_swing_as_the_history_does():
    scenario = with_history(72)
    drawn = scenario.changed({"renewables.W.actual_mw": None}).actual[:, 0]
    assert np.diff(drawn).std() == pytest.approx(STEP_MW, rel=0.2)


def test_an_hourly_history_is_warned_of():
    hourly = walk(np.random.default_rng(1), DAYS * 24).tolist()
    scenario = with_history(1).changed({"renewables.W.past_actual_mw": hourly})
    assert "the swing is fitted to a smooth curve" in scenario.warnings[0]
