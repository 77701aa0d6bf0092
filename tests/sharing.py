"""What many tests would build again, with the same outcome, is built once. Each cache is keyed by its inputs."""

import copy
import hashlib
import multiprocessing
import os
from functools import cache

import loky

from cosim.checks import network
from cosim.checks.audit import lines
from cosim.checks.flows import FlowChecker
from cosim.history.errors import SMOOTHING_H
from cosim.history.fitting import Fitter
from cosim.readers import grids
from cosim.simulation import monitor


def share_pandapower_nets(patch):
    """Hundreds of runs have one of a few grids. A run sets all of a net's injections before each power flow."""
    nets, checkers, builtin = {}, {}, cache(grids.builtin_net)

    def net_of(grid):
        key = grid.model_dump_json()
        if key not in nets:
            nets[key] = network.build_network(grid)
        return nets[key]

    def checker_of(net, slacks):
        if not any(net is shared for shared in nets.values()):
            return FlowChecker(net, slacks)
        return checkers.setdefault((id(net), *slacks), FlowChecker(net, slacks))

    for module in (monitor, lines):
        patch.setattr(module, "build_network", net_of)
        patch.setattr(module, "FlowChecker", checker_of)
    patch.setattr(grids, "builtin_net", lambda name: copy.deepcopy(builtin(name)))


def share_steering(patch):
    """A fitted set first plays 30 days of its history, and many tests have the same history."""
    after_day, known = Fitter._after_day, {}

    def remembered(fitter, steering, record, first):
        if len(record.actual) > record.start:  # the run has begun
            return after_day(fitter, steering, record, first)
        sources, grid = record.sources, fitter._grid.network()
        injection = sources.injection.toarray()
        arrays = [record.actual, record.forecast[: record.start + SMOOTHING_H], record.learned, record.bounded]
        arrays += [sources.capacity_mw, sources.curtailable, injection, grid.limit_mw, grid.flow_change(injection)]
        key = (steering, first, fitter._length, hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest())
        if key not in known:
            known[key] = after_day(fitter, steering, record, first)
        return known[key]

    patch.setattr(Fitter, "_after_day", remembered)


def _with_environment(environment, initializer, arguments):
    os.environ.update(environment)
    initializer(*arguments)


def share_imports_with_workers(patch):
    """A worker is forked from a server that has loaded the libraries, which takes most of a short test's time."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return
    context, executor = multiprocessing.get_context("forkserver"), loky.ProcessPoolExecutor
    context.set_forkserver_preload(["cosim.api", "cosim.studies.segments", "cosim_operators.radp", "sharing"])

    def forked(workers, env, initializer, initargs):
        return executor(
            workers, context=context, initializer=_with_environment, initargs=({**os.environ}, initializer, initargs)
        )

    patch.setattr(loky, "ProcessPoolExecutor", forked)
