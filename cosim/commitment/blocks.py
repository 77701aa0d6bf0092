"""Helpers that give each Pyomo variable and constraint family its name in the code."""

from collections.abc import Callable, Iterable
from typing import Any, ParamSpec

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from cosim import tolerances
from cosim.system.arrays import Floats

Term = Any  # a Pyomo variable, a linear expression or a number
Arguments = ParamSpec("Arguments")


def child(parent: Any, name: str) -> Any:
    """A new block, numbered in the order of creation."""
    block = pyo.Block(concrete=True)
    parent.add_component(f"{name}_{len(parent.component_map())}", block)
    return block


def variables(block: Any, name: str, count: int, upper: ArrayLike = np.inf, lower: ArrayLike = 0) -> list[Term]:
    """`count` more continuous variables in the family `name`."""
    if block.component(name) is None:
        block.add_component(name, pyo.VarList())
    family = block.component(name)
    added = [family.add() for _ in range(count)]
    bounds = (np.broadcast_to(bound, count).tolist() for bound in (lower, upper))
    for variable, least, most in zip(added, *bounds, strict=True):
        variable.bounds = (least, most)
    return added


def require(
    block: Any, family: Callable[Arguments, Iterable[Term]], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> None:
    """Add the constraints that `family` yields, under the function's name."""
    if block.component(family.__name__) is None:
        block.add_component(family.__name__, pyo.ConstraintList())
    constraints = block.component(family.__name__)
    for constraint in family(*args, **kwargs):
        constraints.add(constraint)


def linear(factors: Floats, terms: list[Term], constant: float = 0.0) -> Term:
    """constant + factors @ terms"""
    used = np.flatnonzero(np.abs(factors) > tolerances.SHIFT_FACTOR).tolist()
    return pyo.quicksum((float(factors[place]) * terms[place] for place in used), start=constant)
