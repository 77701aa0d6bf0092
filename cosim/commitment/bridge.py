"""Keeps a growing Pyomo model and one persistent highspy model in step, so that LP solves stay warm."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn

from cosim.commitment.blocks import Term, linear
from cosim.dispatch.lp import Lp
from cosim.system.arrays import Floats, Ints


class Bridge:
    """All of the model's variables and constraints must sit in lists that only grow. The LP ignores integrality."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.lp = Lp("day-ahead commitment")
        self.variables: list[Term] = []
        self._column: dict[int, int] = {}
        self._sent: dict[int, int] = {}
        self._costs: list[Term] = [None]

    def _new(self, kind: Any) -> list[Term]:
        found = []
        for family in self.model.component_objects(kind):
            sent = self._sent.get(id(family), 0)
            if sent < len(family):
                found += [family[position + 1] for position in range(sent, len(family))]
                self._sent[id(family)] = len(family)
        return found

    def update(self) -> None:
        added = self._new(pyo.Var)
        bounds = np.array([variable.bounds for variable in added], dtype=float).reshape(-1, 2)
        lower, upper = np.nan_to_num(bounds[:, 0], nan=-np.inf), np.nan_to_num(bounds[:, 1], nan=np.inf)
        self._column.update(zip(map(id, added), self.lp.add_columns(len(added), lower, upper).tolist(), strict=True))
        self.variables += added

        constraints = self._new(pyo.Constraint)
        limits, lengths, columns, factors = np.zeros((len(constraints), 2)), [], [], []
        for row, constraint in enumerate(constraints):
            least, body, most = constraint.to_bounded_expression(evaluate_bounds=True)
            form = generate_standard_repn(body, quadratic=False)
            limits[row] = -np.inf if least is None else least, np.inf if most is None else most
            limits[row] -= form.constant
            lengths.append(len(form.linear_vars))
            columns += [self._column[id(variable)] for variable in form.linear_vars]
            factors += form.linear_coefs
        rows = self.lp.add_rows(len(constraints), limits[:, 0], limits[:, 1])
        self.lp.put(np.repeat(rows, np.array(lengths, dtype=int)), columns, factors)

    def set_objective(self, costs: list[Term], priced: list[tuple[Term, float]]) -> None:
        """The sum of these terms, and of these variables at their prices. A term is read once."""
        if len(costs) != len(self._costs) or any(new is not old for new, old in zip(costs, self._costs, strict=True)):
            form = generate_standard_repn(pyo.quicksum(costs), quadratic=False)
            self._costs, self._factors = costs, (self.columns(form.linear_vars), form.linear_coefs)
            self.lp.offset = form.constant
        factors = np.zeros(len(self.variables))
        factors[self._factors[0]] = self._factors[1]
        factors[self.columns([variable for variable, _ in priced])] += [price for _, price in priced]
        changed = np.flatnonzero(factors != self.lp.cost)
        self.lp.set_cost(changed, factors[changed])

    def write_objective(self) -> None:
        """Into the Pyomo model, for another solver."""
        self.model.del_component("objective")
        self.model.objective = pyo.Objective(expr=linear(self.lp.cost, self.variables, self.lp.offset))

    def columns(self, variables: list[Term]) -> Ints:
        return np.array([self._column[id(variable)] for variable in variables], dtype=int)

    def values(self, variables: list[Term]) -> Floats:
        columns = self.columns(variables)
        return np.asarray(np.clip(self.lp.values[columns], self.lp.lower[columns], self.lp.upper[columns]))

    def evaluate(self, expression: Term) -> float:
        form = generate_standard_repn(expression, quadratic=False)
        return float(form.constant + self.values(form.linear_vars) @ np.array(form.linear_coefs, dtype=float))
