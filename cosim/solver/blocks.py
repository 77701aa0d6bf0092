"""Helpers that give each Pyomo variable and constraint family its name in the code."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ParamSpec

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from cosim import tolerances
from cosim.arrays import Floats

Term = Any  # a Pyomo variable, a linear expression or a number
Arguments = ParamSpec("Arguments")


@dataclass
class Family:
    """The variables or the constraints of one name in one block. The LP has the first `sent` of them."""

    members: list[Term] = field(default_factory=list)
    sent: int = 0

    def take_new(self) -> range:
        new = range(self.sent, len(self.members))
        self.sent = len(self.members)
        return new


def _with_families(block: Any, blocks: list[Any], title: str) -> Any:
    """`blocks` lists all of the model's."""
    block.variable_families = defaultdict(Family)
    block.constraint_families = defaultdict(Family)
    block.labels = defaultdict(list)  # by family: what each member is for, where its number does not say
    block.title = title
    block.all_blocks = blocks
    blocks.append(block)
    return block


def new_model() -> Any:
    return _with_families(pyo.ConcreteModel(), [], "plan")


def attach_constraints(model: Any) -> None:
    """Make each family of constraints a Pyomo component of its block.

    That takes longer than to make the constraints, and HiGHS gets them through the bridge.
    So it waits until another solver asks for the model.
    """
    for block in model.all_blocks:
        for name, family in block.constraint_families.items():
            if block.component(name) is None:
                block.add_component(name, pyo.ConstraintList())
            attached = block.component(name)
            for constraint in family.members[len(attached) :]:
                attached.add(constraint)


def _add_numbered(parent: Any, name: str, component: Any) -> Any:
    parent.add_component(f"{name}_{len(parent.component_map())}", component)
    return component


def child(parent: Any, name: str, label: str = "") -> Any:
    """A new block, numbered in the order of creation. A written model shows its name and label."""
    block = _add_numbered(parent, name, pyo.Block(concrete=True))
    return _with_families(block, parent.all_blocks, f"{name} {label}".strip())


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
    block.variable_families[name].members += added
    return added


def require(
    block: Any, family: Callable[Arguments, Iterable[Term]], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> None:
    """Add the constraints that `family` yields, under the function's name."""
    block.constraint_families[family.__name__].members += family(*args, **kwargs)


def linear(factors: Floats, terms: list[Term], constant: float = 0.0) -> Term:
    """constant + factors @ terms, where the terms may be expressions."""
    used = np.flatnonzero(np.abs(factors) > tolerances.SHIFT_FACTOR).tolist()
    pairs = list(zip(factors[used].tolist(), (terms[place] for place in used), strict=True))
    if all(type(term) is pyo.base.VarData for _, term in pairs):
        return LinearExpression([float(constant), *map(MonomialTermExpression, pairs)])
    return pyo.quicksum((factor * term for factor, term in pairs), start=constant)
