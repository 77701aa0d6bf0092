"""Helpers that give each Pyomo variable and constraint family its name in the code."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ParamSpec

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from cosim import tolerances
from cosim.system.arrays import Floats

Term = Any  # a Pyomo variable, a linear expression or a number
Arguments = ParamSpec("Arguments")


@dataclass
class Contents:
    """A model's variables and constraints, in the order of creation.

    HiGHS gets them through the bridge. Pyomo's own components for the constraints take longer to make than the
    constraints do, so they wait until another solver asks for the model.
    """

    variables: list[Term] = field(default_factory=list)
    constraints: list[Term] = field(default_factory=list)
    unattached: list[tuple[Any, str, list[Term]]] = field(default_factory=list)  # a block, a family, its constraints


def new_model() -> Any:
    model = pyo.ConcreteModel()
    model.contents = Contents()
    return model


def attach_constraints(model: Any) -> None:
    """Make each constraint a component of its block, under the name of its family."""
    for block, family, constraints in model.contents.unattached:
        if block.component(family) is None:
            block.add_component(family, pyo.ConstraintList())
        for constraint in constraints:
            block.component(family).add(constraint)
    model.contents.unattached.clear()


def _add_numbered(parent: Any, name: str, component: Any) -> Any:
    parent.add_component(f"{name}_{len(parent.component_map())}", component)
    return component


def child(parent: Any, name: str) -> Any:
    """A new block, numbered in the order of creation."""
    block = _add_numbered(parent, name, pyo.Block(concrete=True))
    block.contents = parent.contents
    return block


def variables(block: Any, name: str, count: int, upper: ArrayLike = np.inf, lower: ArrayLike = 0) -> list[Term]:
    """`count` more continuous variables in the family `name`."""
    if not count:
        return []
    same_bounds = np.isscalar(lower) and np.isscalar(upper)
    family = pyo.Var(range(count), bounds=(lower, upper) if same_bounds else None)
    added = list(_add_numbered(block, name, family).values())
    if not same_bounds:
        bounds = (np.broadcast_to(bound, count).tolist() for bound in (lower, upper))
        for variable, least, most in zip(added, *bounds, strict=True):
            variable.bounds = (least, most)
    block.contents.variables += added
    return added


def require(
    block: Any, family: Callable[Arguments, Iterable[Term]], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> None:
    """Add the constraints that `family` yields, under the function's name."""
    constraints, contents = list(family(*args, **kwargs)), block.contents
    contents.constraints += constraints
    contents.unattached.append((block, family.__name__, constraints))


def linear(factors: Floats, terms: list[Term], constant: float = 0.0) -> Term:
    """constant + factors @ terms, where the terms may be expressions."""
    used = np.flatnonzero(np.abs(factors) > tolerances.SHIFT_FACTOR).tolist()
    pairs = list(zip(factors[used].tolist(), (terms[place] for place in used), strict=True))
    if all(type(term) is pyo.base.VarData for _, term in pairs):
        return LinearExpression([float(constant), *map(MonomialTermExpression, pairs)])
    return pyo.quicksum((factor * term for factor, term in pairs), start=constant)
