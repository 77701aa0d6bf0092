"""Keeps a growing Pyomo model and one persistent highspy model in step, so that LP solves stay warm."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import (
    EqualityExpression,
    LinearExpression,
    MonomialTermExpression,
    SumExpression,
)
from pyomo.repn.standard_repn import generate_standard_repn

from cosim.arrays import Floats, Ints
from cosim.solver.blocks import Family, Term, attach_constraints, linear
from cosim.solver.lp import Lp

VARIABLE = pyo.base.VarData
Place = tuple[Any, str, range]  # a block, one of its families, and some of that one's members


def _collect(term: Term, sign: float, variables: list[Term], factors: list[float]) -> float:
    """Append the variables of sign * term with their factors, and return its constant.

    Nearly all terms are plain sums. Reading those directly takes a quarter of the time of Pyomo's general reader.
    """
    kind = type(term)
    constant = 0.0
    for part in term.args if kind is LinearExpression or kind is SumExpression else (term,):
        kind = type(part)
        if kind is VARIABLE:
            variables.append(part)
            factors.append(sign)
        elif kind is MonomialTermExpression:
            factor, variable = part.args
            variables.append(variable)
            factors.append(sign * factor)
        elif kind is float or kind is int:
            constant += sign * part
        elif kind is LinearExpression or kind is SumExpression:
            constant += _collect(part, sign, variables, factors)
        else:
            form = generate_standard_repn(part, quadratic=False)
            variables += form.linear_vars
            factors += [sign * factor for factor in form.linear_coefs]
            constant += sign * form.constant
    return constant


def _collect_row(relation: Term, variables: list[Term], factors: list[float]) -> tuple[float, float]:
    """Append the constraint's variables with their factors, and return the limits of their sum."""
    if type(relation) is tuple:
        least, body, most = relation
        constant = _collect(body, 1.0, variables, factors)
        return least - constant, most - constant
    left, right = relation.args
    limit = -_collect(left, 1.0, variables, factors) - _collect(right, -1.0, variables, factors)
    return limit if type(relation) is EqualityExpression else -np.inf, limit


def _take_new(block: Any, families: dict[str, Family], places: list[Place]) -> list[Term]:
    """The members that the LP lacks. Their places are noted."""
    members = []
    for name, family in families.items():
        if new := family.take_new():
            members += family.members[new.start :]
            places.append((block, name, new))
    return members


class Bridge:
    """The model must come from `new_model`, and may only grow. The LP ignores integrality."""

    def __init__(self, model: Any, name: str) -> None:
        self.model = model
        self.lp = Lp(name)
        self.variables: list[Term] = []
        self.column_places: list[Place] = []  # in the LP's order
        self.row_places: list[Place] = []
        self._column: dict[int, int] = {}
        self._costs: list[Term] = [None]

    def update(self) -> None:
        added, constraints = list[Term](), list[Term]()
        for block in self.model.all_blocks:
            added += _take_new(block, block.variable_families, self.column_places)
            constraints += _take_new(block, block.constraint_families, self.row_places)

        bounds = np.array([variable.bounds for variable in added], dtype=float).reshape(-1, 2)
        lower = np.nan_to_num(bounds[:, 0], nan=-np.inf)
        upper = np.nan_to_num(bounds[:, 1], nan=np.inf)
        columns = self.lp.add_columns(len(bounds), lower, upper)
        self._column.update(zip(map(id, added), columns.tolist(), strict=True))
        self.variables += added

        variables = list[Term]()
        factors = list[float]()
        limits = []
        ends = [0]
        for constraint in constraints:
            limits.append(_collect_row(constraint, variables, factors))
            ends.append(len(factors))
        rows = self.lp.add_rows(len(limits), *np.reshape(limits, (-1, 2)).T)
        self.lp.put(np.repeat(rows, np.diff(ends)), self.columns(variables), factors)

    def _read(self, terms: list[Term]) -> tuple[list[Term], Floats, float]:
        """The variables of the sum of these terms, their factors, and its constant."""
        variables = list[Term]()
        factors = list[float]()
        constant = sum(_collect(term, 1.0, variables, factors) for term in terms)
        return variables, np.array(factors, dtype=float), float(constant)

    def set_objective(self, costs: list[Term], priced: list[tuple[Term, float]]) -> None:
        """The sum of these terms, and of these variables at their prices. A term is read once."""
        if len(costs) != len(self._costs) or any(new is not old for new, old in zip(costs, self._costs, strict=True)):
            variables, factors, self.lp.offset = self._read(costs)
            self._costs, self._factors = costs, (self.columns(variables), factors)
        factors = np.bincount(*self._factors, len(self.variables)).astype(float)
        factors[self.columns([variable for variable, _ in priced])] += [price for _, price in priced]
        changed = np.flatnonzero(factors != self.lp.cost)
        self.lp.set_cost(changed, factors[changed])

    def complete_model(self) -> None:
        """Give the Pyomo model its constraints and its objective, for another solver."""
        attach_constraints(self.model)
        self.model.del_component("objective")
        self.model.objective = pyo.Objective(expr=linear(self.lp.cost, self.variables, self.lp.offset))

    def columns(self, variables: list[Term]) -> Ints:
        return np.fromiter(map(self._column.__getitem__, map(id, variables)), int, len(variables))

    def rows(self, family: str) -> dict[int, Ints]:
        """The LP's rows of this family, by the id of each block that got them all at once."""
        ends = np.cumsum([len(members) for _, _, members in self.row_places])
        places = zip(self.row_places, ends.tolist(), strict=True)
        return {
            id(block): np.arange(end - len(members), end) for (block, name, members), end in places if name == family
        }

    def values(self, variables: list[Term]) -> Floats:
        columns = self.columns(variables)
        return np.asarray(
            np.minimum(np.maximum(self.lp.values[columns], self.lp.lower[columns]), self.lp.upper[columns])
        )

    def values_so_far(self, variables: list[Term]) -> Floats:
        """As `values`, with 0 for all if some have come since the last solve."""
        is_new = any(self._column.get(id(variable), np.inf) >= len(self.lp.values) for variable in variables[-1:])
        return np.zeros(len(variables)) if is_new else self.values(variables)

    def evaluate(self, expression: Term) -> float:
        variables, factors, constant = self._read([expression])
        return float(constant + self.values(variables) @ factors)
