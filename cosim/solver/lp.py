"""A persistent highspy model that grows by numpy arrays."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cosim.arrays import Floats, Ints
from cosim.errors import SolverError, TimeLimitError
from cosim.solver.deadline import Deadline

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
DEVEX = 1  # unlike steepest edge, this pricing needs no set-up after a change of rows or basis
STEEPEST_EDGE, MANY_ROWS = 2, 10  # after so many new cuts, half the iterations make up for its set-up
SOLVED = (Status.kOptimal, Status.kModelEmpty)
STOPPED = (Status.kTimeLimit, Status.kSolutionLimit)  # a MILP at its limit of time, or of nodes
AT_LOWER, AT_UPPER = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kUpper
AT_A_BOUND = 1e-7
PRIMAL_SIMPLEX, BY_LARGEST_ENTRY = 4, 4  # HiGHS's codes for a simplex strategy and for a way to scale
# After numerical trouble, an LP is solved from scratch with each of these options in turn. The first are its own.
RETRIES: tuple[dict[str, str | int], ...] = (
    {},
    {"presolve": "on"},
    {"presolve": "off", "simplex_strategy": PRIMAL_SIMPLEX, "simplex_scale_strategy": BY_LARGEST_ENTRY},
    {"presolve": "on", "solver": "ipm"},
    {"presolve": "off", "user_objective_scale": -10},  # costs times 2^-10
)
FAR = 1e8  # beyond any MW, and any hour's cost without slack
CYCLING = 50  # simplex iterations for each row and column. A solve that needs more is going in circles


def _spread(values: ArrayLike, count: int) -> Floats:
    spread = np.empty(count)
    spread[:] = values
    return spread


def _packed(major: Ints, minor: Ints, values: Floats, count: int) -> tuple[int, Ints, Ints, Floats]:
    """Entries in HiGHS's compressed form. Those in one place are added up."""
    keys = major << 32 | minor
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sums = np.add.reduceat(values[order], first) if len(first) else values
    kept = order[first]
    return len(kept), np.searchsorted(major[kept], np.arange(count)), minor[kept], sums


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
        self.iterations = 0  # of the simplex method, in all solves so far: a measure of work that repeats
        self.most_iterations = np.inf  # in one solve
        self.deadline: Deadline | None = None  # past it, a solve raises TimeLimitError

    def set_options(self, **options: str | float | bool) -> None:
        for option, value in options.items():
            if self.highs.setOptionValue(option, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS {self.highs.version()} refused {value!r} for its option {option}.")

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
        shape = np.broadcast(rows, columns, values).shape
        places = np.empty((2, *shape), dtype=int)
        value = np.empty(shape)
        places[0], places[1], value[...] = rows, columns, values
        kept = value != 0
        self._entries.append((places[0][kept], places[1][kept], value[kept]))

    def constrain(self, *terms: tuple[ArrayLike, Ints], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        """Add a row for each position of the column arrays: lower <= sum of factor * column <= upper."""
        rows = self.add_rows(len(terms[0][1]), lower, upper)
        for factor, columns in terms:
            self.put(rows, columns, factor)
        return rows

    def _triples(self, first_batch: int) -> tuple[Ints, Ints, Floats]:
        none = np.zeros(0, dtype=int)
        rows, columns, values = zip((none, none, np.zeros(0)), *self._entries[first_batch:], strict=True)
        return np.concatenate(rows), np.concatenate(columns), np.concatenate(values)

    def matrix(self, first_batch: int = 0) -> Any:
        rows, columns, values = self._triples(first_batch)
        return sparse.csr_array((values, (rows, columns)), (len(self.row_lower), len(self.cost)))

    @property
    def size(self) -> tuple[int, int, int]:
        """Rows, columns, and batches of entries."""
        return len(self.row_lower), len(self.cost), len(self._entries)

    def send(self) -> None:
        """Pass the additions to HiGHS."""
        size = self.size
        if size == self._sent:
            return
        rows, columns, batches = self._sent
        row, column, value = self._triples(batches)
        if size[1] > columns:
            old = row < rows
            bounds = (self.cost[columns:], self.lower[columns:], self.upper[columns:])
            part = _packed(column[old] - columns, row[old], value[old], size[1] - columns)
            self._accept(self.highs.addCols(size[1] - columns, *bounds, *part))
        if size[0] > rows:
            new = row >= rows
            limits = (self.row_lower[rows:], self.row_upper[rows:])
            part = _packed(row[new] - rows, column[new], value[new], size[0] - rows)
            self._accept(self.highs.addRows(size[0] - rows, *limits, *part))
        self._sent = size
        self.set_options(simplex_iteration_limit=int(min(CYCLING * (size[0] + size[1] + 100), self.most_iterations)))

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

    def cap_columns(self) -> Ints:
        """Give a far upper bound to the columns that have none, and return them.

        HiGHS's proof that an LP is infeasible fails on the least round-off in such a column. With many dense rows,
        it then tries again after each iteration, for minutes.
        """
        columns = np.flatnonzero(np.isinf(self.upper))
        self.set_bounds(columns, self.lower[columns], FAR)
        return columns

    @contextmanager
    def capped(self) -> Iterator[None]:
        """`cap_columns`, for as long as this lasts."""
        columns = self.cap_columns()
        try:
            yield
        finally:
            self.set_bounds(columns, self.lower[columns], np.inf)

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

    def padded(self, values: Floats) -> Floats:
        """These values of an earlier solution, with 0 for the columns that have come since."""
        return np.pad(values, (0, len(self.cost) - len(values)))

    def load(self, values: Floats) -> None:
        """Make these the values that callers read, as if they were the last solution."""
        self.values = self.padded(values)

    def basis(self) -> Any:
        return self.highs.getBasis()

    def start_near(self, whole: "Lp", rows: Ints, columns: Ints) -> None:
        """Start from the last basis of a larger LP, of which this one has these rows and columns."""
        theirs = whole.basis()
        if not theirs.valid:
            return
        basis = highspy.HighsBasis()
        by_row = theirs.row_status
        by_column = theirs.col_status
        basis.row_status = [by_row[row] for row in rows.tolist()]
        statuses = [by_column[column] for column in columns.tolist()]
        # A bound that only this LP has stands for a row of the larger one. Where that row was tight, the bound is.
        values = whole.values[columns]
        for own, their_own, status in ((self.lower, whole.lower, AT_LOWER), (self.upper, whole.upper, AT_UPPER)):
            is_tight = (own != their_own[columns]) & (np.abs(values - own) < AT_A_BOUND)
            for place in np.flatnonzero(is_tight).tolist():
                statuses[place] = status
        basis.col_status = statuses
        basis.alien = True  # HiGHS then makes up for the basic variables that are gone
        self.restart(basis)

    def price_for(self, new_rows: int) -> None:
        """Choose the pricing of the next solve, which starts from a basis that lacks so many rows."""
        self.set_options(simplex_dual_edge_weight_strategy=STEEPEST_EDGE if new_rows >= MANY_ROWS else DEVEX)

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

    def _run_highs(self) -> Any:
        """HiGHS keeps one pool of threads for all models, and refuses a model that asks for another number.

        So the pool of the user's own solves is ended first, and ours afterwards.
        """
        highspy.Highs.resetGlobalScheduler(True)
        try:
            has_failed = self.highs.run() == highspy.HighsStatus.kError
        finally:
            highspy.Highs.resetGlobalScheduler(True)
        return Status.kSolveError if has_failed else self.highs.getModelStatus()  # that may be of the solve before

    def run(self) -> Any:
        """Solve, keep whatever point HiGHS ended at, and return its status."""
        self.send()
        self.highs.changeObjectiveOffset(self.offset)
        if self.deadline:
            self.set_options(time_limit=self.highs.getRunTime() + self.deadline.left_s)
        status = self._run_highs()
        if self.deadline:
            self.set_options(time_limit=np.inf)
            if status == Status.kTimeLimit or self.deadline.passed:
                raise TimeLimitError("No plan was found within time_limit_s. Raise operator.time_limit_s.")
        known, iterations = self.highs.getInfoValue("simplex_iteration_count")
        if known == highspy.HighsStatus.kOk:  # after a failed solve, the number is whatever was in memory
            self.iterations += max(iterations, 0)
        self._solution = self.highs.getSolution()
        self.values = np.fromiter(self._solution.col_value, float)
        self.objective = self.highs.getObjectiveValue() if len(self.cost) else self.offset
        return status

    def _run_afresh(self, options: dict[str, str | int]) -> Any:
        own = {option: self.highs.getOptionValue(option)[1] for option in options}
        self.restart(None)
        self.set_options(**options)
        try:
            status = self.run()
        finally:
            self.set_options(**own)
        if options and status == Status.kOptimal:  # prices and later solves need the factors of the LP as it is
            self.restart(self.basis())
            status = self.run()
        return status

    def _settle(self, answers: tuple[Any, ...]) -> Any:
        """Solve, and retry until the status is one of these."""
        status = self.run()
        for options in RETRIES:
            if status in answers:
                break
            status = self._run_afresh(options)
        if status not in answers:
            ending = self.highs.modelStatusToString(status)
            self.fail(f"HiGHS was tried in {len(RETRIES) + 1} ways, and the last ended with '{ending}'")
        return status

    def feasible(self) -> bool:
        """Solve to optimality, or return False for an infeasible model."""
        return self._settle(SOLVED + INFEASIBLE) in SOLVED

    def solve(self) -> None:
        """Solve a model that must be feasible."""
        self._settle(SOLVED)

    def reduced_costs(self) -> Floats:
        return np.fromiter(self._solution.col_dual, float)

    def duals(self) -> Floats:
        return np.fromiter(self._solution.row_dual, float)

    def fail(self, reason: str) -> NoReturn:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "subproblem.mps"
            self.highs.writeModel(str(path))
            text = path.read_text(encoding="utf-8") if path.exists() else None
        raise SolverError(f"The {self.name} could not be solved: {reason}.", text)
