"""A persistent highspy model that grows by numpy arrays."""

import tempfile
from pathlib import Path
from typing import Any, NoReturn

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cosim.errors import SolverError
from cosim.system.arrays import Floats, Ints

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
DEVEX = 1  # unlike steepest edge, this pricing needs no set-up after a change of rows or basis
SOLVED = (Status.kOptimal, Status.kModelEmpty)


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.broadcast_to(np.asarray(values, dtype=float), count)


class Lp:
    """Minimise cost @ x + offset, with bounds on x and on A @ x. Additions reach HiGHS at the next solve."""

    def __init__(self, name: str, **options: str | float | bool) -> None:
        self.name = name
        self.highs = highspy.Highs()
        self.set_options(output_flag=False, threads=1, **options)  # more threads would change the answers
        self.lower = self.upper = self.cost = self.row_lower = self.row_upper = np.zeros(0)
        self.offset = 0.0
        self.values = np.zeros(0)
        self.objective = np.nan
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._sent = (0, 0, 0)  # rows, columns and batches of entries that HiGHS has
        self._solution: Any = None

    def set_options(self, **options: str | float | bool) -> None:
        for option, value in options.items():
            self.highs.setOptionValue(option, value)

    def add_columns(self, count: int, lower: ArrayLike = 0, upper: ArrayLike = np.inf, cost: ArrayLike = 0) -> Ints:
        self.lower = np.concatenate([self.lower, _spread(lower, count)])
        self.upper = np.concatenate([self.upper, _spread(upper, count)])
        self.cost = np.concatenate([self.cost, _spread(cost, count)])
        return np.arange(len(self.cost) - count, len(self.cost))

    def add_rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        self.row_lower = np.concatenate([self.row_lower, _spread(lower, count)])
        self.row_upper = np.concatenate([self.row_upper, _spread(upper, count)])
        return np.arange(len(self.row_lower) - count, len(self.row_lower))

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add to A. The arguments broadcast; each entry's row or column must be new since the last solve."""
        row, column, value = (array.ravel() for array in np.broadcast_arrays(rows, columns, values))
        kept = value != 0
        self._entries.append((row[kept].astype(int), column[kept].astype(int), value[kept].astype(float)))

    def constrain(self, *terms: tuple[ArrayLike, Ints], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        """Add a row for each position of the column arrays: lower <= sum of factor * column <= upper."""
        rows = self.add_rows(len(terms[0][1]), lower, upper)
        for factor, columns in terms:
            self.put(rows, columns, factor)
        return rows

    def matrix(self, first_batch: int = 0) -> Any:
        shape = (len(self.row_lower), len(self.cost))
        if first_batch == len(self._entries):
            return sparse.csr_array(shape)
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries[first_batch:], strict=True))
        return sparse.csr_array((values, (rows, columns)), shape)

    def send(self) -> None:
        """Pass the additions to HiGHS."""
        size = (len(self.row_lower), len(self.cost), len(self._entries))
        if size == self._sent:
            return
        rows, columns, batches = self._sent
        new = self.matrix(batches)
        if size[1] > columns:
            part = new[:rows, columns:].tocsc()
            bounds = self.cost[columns:], self.lower[columns:], self.upper[columns:]
            self._accept(self.highs.addCols(size[1] - columns, *bounds, part.nnz, part.indptr, part.indices, part.data))
        if size[0] > rows:
            part = new[rows:]
            limits = self.row_lower[rows:], self.row_upper[rows:]
            self._accept(self.highs.addRows(size[0] - rows, *limits, part.nnz, part.indptr, part.indices, part.data))
        self._sent = size

    def _accept(self, status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            self.fail("HiGHS refused a number in it")

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.send()
        self.lower[columns], self.upper[columns] = lower, upper
        self.highs.changeColsBounds(len(columns), columns, self.lower[columns], self.upper[columns])

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.send()
        self.row_lower[rows], self.row_upper[rows] = lower, upper
        self.highs.changeRowsBounds(len(rows), rows, self.row_lower[rows], self.row_upper[rows])

    def set_cost(self, columns: Ints, cost: ArrayLike) -> None:
        self.send()
        self.cost[columns] = cost
        self.highs.changeColsCost(len(columns), columns, self.cost[columns])

    def set_integer(self, columns: Ints) -> None:
        self.send()
        self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))

    def copy(self, **options: str | float | bool) -> "Lp":
        """The same model, with no memory of earlier solves."""
        twin = Lp(self.name, **options)
        for field in ("lower", "upper", "cost", "row_lower", "row_upper"):
            setattr(twin, field, getattr(self, field).copy())
        twin.offset, twin._entries = self.offset, list(self._entries)
        return twin

    def warm_copy(self) -> "Lp":
        """The same model, at the last solve's basis and values."""
        twin = self.copy(presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        twin.restart(self.basis())
        twin.values = self.values
        return twin

    def basis(self) -> Any:
        return self.highs.getBasis()

    def basic_response(self, rows: Ints) -> tuple[Ints, Floats]:
        """The basic variables, and how far each moves against its bounds when the bounds of these rows rise by 1.

        As in HiGHS, the number -1 - r stands for minus the value of row r.
        """
        if not self.highs.getNumNz():  # HiGHS then has no factors, and every row is basic
            return -1 - np.arange(len(self.row_lower)), np.eye(len(self.row_lower))[:, rows]
        basic = np.array(self.highs.getBasicVariables()[1], dtype=int)
        return basic, np.array([self.highs.getBasisInverseCol(row)[1] for row in rows.tolist()]).T

    def basic_bounds(self, basic: Ints) -> Floats:
        """(3, len(basic)): the lower and upper bounds of these basic variables, and their values."""
        rows = -np.array([self.row_upper, self.row_lower, self._solution.row_value])
        return np.hstack([np.array([self.lower, self.upper, self.values]), rows[:, ::-1]])[:, basic]

    def restart(self, basis: Any) -> None:
        """Forget all earlier solves, and start the next from this basis (None: from scratch)."""
        self.send()
        self.highs.clearSolver()
        if basis is not None:
            self.highs.setBasis(basis)

    def run(self) -> Any:
        """Solve, keep whatever point HiGHS ended at, and return its status."""
        self.send()
        self.highs.changeObjectiveOffset(self.offset)
        self.highs.run()
        self._solution = self.highs.getSolution()
        self.values = np.array(self._solution.col_value)
        self.objective = self.highs.getObjectiveValue() if len(self.cost) else self.offset
        return self.highs.getModelStatus()

    def feasible(self) -> bool:
        """Solve to optimality, or return False for an infeasible model."""
        status = self.run()
        if status not in SOLVED + INFEASIBLE:  # a warm start can end in numerical trouble that a cold one avoids
            self.restart(None)
            status = self.run()
        if status not in SOLVED + INFEASIBLE:
            self.fail(f"HiGHS ended with the status '{self.highs.modelStatusToString(status)}'")
        return status in SOLVED

    def solve(self) -> None:
        """Solve a model that must be feasible."""
        if not self.feasible():
            self.restart(None)
            if not self.feasible():
                self.fail("it is infeasible")

    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)

    def duals(self) -> Floats:
        return np.array(self._solution.row_dual)

    def fail(self, reason: str) -> NoReturn:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "subproblem.mps"
            self.highs.writeModel(str(path))
            text = path.read_text(encoding="utf-8") if path.exists() else None
        raise SolverError(
            f"The {self.name} could not be solved: {reason}. Look for costs, penalties or reactances that are many "
            "orders of magnitude from the rest, or try another operator.",
            text,
        )
