"""What a step costs through `cosim.operate`. COSIM_TEST_DATA names the folder with texas-7k."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import cosim
from common import header, main, row, rts, saved, timed, yes
from cosim.simulation.processes import OpenWindow

IN_STEPS = {"dispatch_every_min": 5}
DAY = "2020-07-06"
KILLED_AFTER = 100  # steps


def _scenario(name):
    if name == "Texas-7k":
        return cosim.load(Path(os.environ["COSIM_TEST_DATA"], "texas-7k", "day.yaml"), IN_STEPS | {"hours": 2})
    return rts(DAY, IN_STEPS if "steps" in name else {})


def _measurements(scenario):
    return [dict(zip(scenario.system.sources.names, mw, strict=True)) for mw in scenario.actual.tolist()]


def _in_a_run(scenario):
    """The seconds of each step's dispatch and check alone, with no plan and no table."""
    seconds, reveal = [], OpenWindow.reveal
    OpenWindow.reveal = lambda window, measured: seconds.append(timed(reveal, window, measured)[1])
    cosim.run(scenario)
    OpenWindow.reveal = reveal
    return seconds


def _in_a_room(scenario):
    """To read the schedule makes a plan that is due, so no step has one."""
    seconds = []
    with tempfile.TemporaryDirectory(dir=".") as folder:
        room = cosim.operate(scenario, out=folder)
        for measured in _measurements(scenario):
            room.schedule.head()
            seconds.append(timed(room.step, measured)[1])
    return seconds


def _both(name):
    return [work(_scenario(name)) for work in (_in_a_run, _in_a_room)]


def steps():
    header("A step of", "In `cosim run`", "Through `operate`", "Ratio", "The slowest through `operate`")
    for name in ("RTS-GMLC, by the hour", "RTS-GMLC, in steps", "Texas-7k"):
        replayed, live = (1000 * np.array(seconds) for seconds in saved(_both, name)[0])
        means = f"{replayed.mean():.0f} ms", f"{live.mean():.0f} ms", f"{live.mean() / replayed.mean():.2f}"
        row(name, *means, f"{live.max():,.0f} ms")


def feed_until_killed(folder):
    scenario = _scenario("in steps")
    room = cosim.operate(scenario, out=folder)
    for measured in _measurements(scenario):
        print(room.step(measured).step, flush=True)


def killed():
    header(
        "A day of RTS-GMLC in steps", "Steps on disk", "To open it again", "Tables as `cosim run`'s", "Audit's faults"
    )
    scenario = _scenario("in steps")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", f"import operating; operating.feed_until_killed({folder!r})"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parent) as feeder:
            while int(feeder.stdout.readline()) < KILLED_AFTER:
                pass
            time.sleep(0.05)
            feeder.send_signal(signal.SIGKILL)
        room, seconds = timed(cosim.operate, folder)
        on_disk = room.steps_done
        for measured in _measurements(scenario)[on_disk:]:
            room.step(measured)
        live, replayed = room.finish(), cosim.run(scenario)
        same = all(live[name].equals(replayed[name]) for name in replayed.tables)
        row(f"Killed after step {KILLED_AFTER}", on_disk, f"{seconds:.1f} s", yes(same), len(cosim.audit(live)))


if __name__ == "__main__":
    main(steps, killed)
