"""Steering, on scores whose law is known."""

import numpy as np
import pytest

from cosim.history.steering import SEASON_H, MissSteering, aimed_miss_rate


def misses(scores, reliability):
    """An hour is missed if its score is over the factor of the plan in force."""
    steering, missed = MissSteering(reliability, 6), np.zeros(len(scores), dtype=bool)

    def holds(hours, _, factor):
        missed[hours] = scores[hours] > factor
        return ~missed[hours]

    for day in np.arange(len(scores)).reshape(-1, 24):
        steering = steering.after(day, np.ones(24, dtype=bool), holds)
    return missed


@pytest.mark.parametrize("seed", range(3))
def test_a_season_holds_the_share_that_was_asked_although_the_errors_grow(seed):
    """At first the set holds 99 %. By the end the errors are 1.25 times as large, and it would hold 97 %."""
    scores = np.random.default_rng(seed).normal(size=SEASON_H) / 2.326 * np.linspace(1, 1.25, SEASON_H)
    assert (scores > 1).mean() > 0.015 and 0.003 < misses(scores, 0.99).mean() < 0.01


def test_the_aim_is_under_the_allowed_rate_by_what_chance_can_add():
    assert [aimed_miss_rate(share) for share in (0.8, 0.99, 0.999)] == pytest.approx([0.1826, 0.0057, 0.0005], abs=1e-4)


def test_the_lead_begins_again_after_a_miss_and_at_each_regular_plan():
    leads = {}

    def holds(hours, ahead, _):
        leads.update(zip(hours.tolist(), ahead.tolist(), strict=True))
        return hours != 2

    after = MissSteering(0.99, 6).after(np.arange(8), np.ones(8, dtype=bool), holds)
    assert list(leads.values()) == [1, 2, 3, 1, 2, 3, 1, 2] and 1.1 < after.factor < 1.25
