"""benchmarks/promises.py runs the same checks on many more systems."""

import pytest

from random_systems import (
    broken_by_trips,
    broken_promises,
    random_guarded_system,
    random_hydro_system,
    random_system,
    random_system_from_a_peer,
    random_system_in_steps,
    random_system_with_a_large_set,
    random_system_with_limits,
    random_system_with_many_farms,
    random_what_if_system,
)


@pytest.mark.parametrize("first", range(0, 12, 6))
def test_random_systems_keep_every_promise(first):
    found = {seed: broken_promises(random_system(seed)) for seed in range(first, first + 6)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(guaranteed for _, guaranteed in found.values()) > 50


@pytest.mark.parametrize(
    "seed", [591, 610, 623], ids=["a box draws unburnt fuel", "infeasible by round-off", "a store is out in a surplus"]
)
def test_systems_with_rare_traps(seed):
    broken, guaranteed = broken_promises(random_system(seed), traces=2)
    assert broken == [] and guaranteed > 0


def test_random_systems_with_hydro_reserve_and_fitted_sets_keep_every_promise():
    found = {seed: broken_promises(random_hydro_system(seed), traces=3) for seed in range(4)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(hours for _, hours in found.values()) >= 20


@pytest.mark.parametrize("first", range(0, 4, 2))
def test_random_systems_in_steps_keep_every_promise(first):
    found = {seed: broken_promises(random_system_in_steps(seed), traces=2) for seed in range(first, first + 2)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(steps for _, steps in found.values()) >= 20


def test_random_systems_with_fuels_and_budgets_keep_every_promise():
    found = {seed: broken_promises(random_what_if_system(seed), traces=2) for seed in range(3)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(hours for _, hours in found.values()) >= 20


@pytest.mark.parametrize("seed", [0, 2])
def test_each_unit_of_a_random_system_trips_in_turn(seed):
    broken, guaranteed = broken_by_trips(random_guarded_system(seed))
    assert broken == [] and guaranteed > 0


@pytest.mark.parametrize("seeds", [(0, 1, 2), (5, 6, 23)])
def test_random_systems_with_limits_keep_every_promise(seeds):
    found = {seed: broken_promises(random_system_with_limits(seed), traces=2) for seed in seeds}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(hours for _, hours in found.values()) >= 10


def test_random_systems_with_large_sets_keep_every_promise():
    found = {seed: broken_promises(random_system_with_a_large_set(seed), traces=2) for seed in range(3)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(hours for _, hours in found.values()) >= 10


def test_random_systems_with_what_peers_files_hold_keep_every_promise():
    found = {seed: broken_promises(random_system_from_a_peer(seed), traces=2) for seed in range(3)}
    assert {seed: broken for seed, (broken, _) in found.items() if broken} == {}
    assert sum(hours for _, hours in found.values()) >= 10


@pytest.mark.parametrize(("seed", "many_groups"), [(12, 300), (1, 1), (3, 1)])
def test_random_systems_with_many_farms_keep_every_promise(seed, many_groups, monkeypatch):
    monkeypatch.setattr("cosim.solver.search.MANY_GROUPS", many_groups)
    broken, guaranteed = broken_promises(random_system_with_many_farms(seed), traces=2)
    assert broken == [] and guaranteed > 0
