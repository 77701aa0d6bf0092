"""First plans as tasks for workers. A failure is an answer, so that the other cases go on."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from cosim.agents.progress import Count
from cosim.agents.protocol import Plan, Progress
from cosim.errors import CosimError, TimeLimitError
from cosim.results.store.folder import Folder, write_atomically
from cosim.results.store.plan_file import SavedPlan
from cosim.results.store.plan_needs import digest_of
from cosim.scenario.scenario import Scenario
from cosim.simulation.ac.expecting import shown_to_the_operator
from cosim.simulation.simulation import first_plan_of
from cosim.studies.workers.pools import Pool, local_pool

Failure = dict[str, str]  # a status and a reason
GRACE_FACTOR, GRACE_S = 1.5, 5.0  # past its limit, an operator has this long to hand over its best plan


def failure(error: Exception) -> Failure:
    reason = " ".join(str(error).split()) if isinstance(error, CosimError) else repr(error)
    return {"status": "out of time" if isinstance(error, TimeLimitError) else "failed", "reason": reason}


def try_plan(scenario: Scenario) -> Plan | Failure:
    try:
        return first_plan_of(scenario)
    except Exception as error:  # the operator may be the user's own
        return failure(error)


def _try_plan_within(scenario: Scenario, limit_s: float) -> Plan | Failure:
    """In a process of its own, which is ended when the time is up."""
    seconds = GRACE_FACTOR * limit_s + GRACE_S
    try:
        with local_pool(1) as pool:
            pool.submit(id, try_plan).result()  # the process has started, and has imported the function
            return pool.submit(try_plan, scenario).result(seconds)
    except TimeoutError:
        return failure(TimeLimitError(f"No plan after {seconds:g} s."))
    except CosimError as error:
        return failure(error)


def plan_key(scenario: Scenario) -> str:
    """Equal for scenarios that get the same first plan."""
    operator, known = scenario.spec.operator, scenario.uncertainty
    draws = scenario.spec.seed, known.time_correlation, known.site_correlation
    code = operator.name, scenario.operator_code.text, operator.model_extra
    inputs = code, draws, digest_of(shown_to_the_operator(scenario, scenario.planning.first_problem).problem)
    return "plan-" + hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


def plan_all(
    scenarios: Iterable[Scenario], folder: Folder, pool: Pool, progress: Progress, limit_s: float | None = None
) -> list[Plan | Failure]:
    """Each scenario's first plan. Equal plans are made once. With a limit, each gets a local process of its own."""
    keyed = [(plan_key(scenario), scenario) for scenario in scenarios]

    def path(key: str) -> Path:
        return folder.part_path(f"{key}.npz")

    missing = {key: scenario for key, scenario in keyed if not path(key).exists() and folder.part(key) is None}
    if missing:
        progress(Count(f"making {len(missing)} plan{'s' if len(missing) > 1 else ''}", "plans", 0, len(missing)))
    answers = (
        pool.map(try_plan, missing.values())
        if limit_s is None
        else (_try_plan_within(scenario, limit_s) for scenario in missing.values())
    )
    for done, ((key, scenario), answer) in enumerate(zip(missing.items(), answers, strict=True), 1):
        name = scenario.spec.operator.name
        if isinstance(answer, Plan):
            write_atomically(path(key), SavedPlan.of(scenario, answer).to_bytes())
            progress(Count(f"{name} planned in {answer.summary.seconds:.1f} s", "plans", done, len(missing)))
        else:
            folder.save_part(key, answer)
            progress(Count(f"{name}: {answer['reason']}", "plans", done, len(missing)))
    return [SavedPlan.read(path(key)).plan if path(key).exists() else folder.part(key) for key, _ in keyed]
