from dataclasses import replace

import numpy as np
import pytest

import cosim
from cosim.dispatch.ranges import DispatchRanges
from cosim.safety import shaping
from cosim.safety.certificate import Verdict, certify
from cosim.solver.deadline import Deadline
from support import scenario, tiny_system


def test_many_rounds_of_cuts_do_not_end_the_choice_of_ranges(monkeypatch):
    """IEEE 118 with a budget needs about 50, and the MILP's own ranges cost it 1 % on an ordinary day."""
    cut_off, settle, rounds, chosen = shaping.RangeLp.cut_off, shaping._solve_and_prove, iter(range(60)), []

    def watched(model, *rest):
        chosen.append(settle(model, *rest) is not model.schedule)
        return model.schedule

    monkeypatch.setattr(shaping.RangeLp, "cut_off", lambda *given: next(rounds, None) is not None or cut_off(*given))
    monkeypatch.setattr(shaping, "_solve_and_prove", watched)
    cosim.plan(scenario(**tiny_system(2)))
    assert chosen and all(chosen)


@pytest.mark.parametrize(("high_mw", "proof"), [(90, "earlier"), (80, "earlier"), (79, None)])
def test_an_earlier_proof_holds_only_for_ranges_that_contain_its_own(high_mw, proof):
    case = scenario(hours=1, units=[{"name": "G", "p_max_mw": 100, "cost_per_mwh": 10}], loads=[{"mw": 80}])
    proved = DispatchRanges(np.zeros((1, 1)), np.full((1, 1), 80.0), *np.zeros((4, 1, 0)))
    ranges, lines = replace(proved, unit_high=np.full((1, 1), float(high_mw))), [np.zeros(0, dtype=int)]
    problem = case.planning.first_problem
    (verdict,) = certify(problem, ranges, lines, Deadline(), earlier=[(proved, [Verdict("earlier")])])
    assert (verdict.proof, verdict.slack_mw) == (proof, pytest.approx(max(80 - high_mw, 0)))
