"""What the search asks of a model: an LP, its binaries in groups, and a way to add the rows that are missing."""

from dataclasses import dataclass
from typing import Any, Protocol

from cosim.arrays import Bools, Floats, Ints
from cosim.solver.deadline import Deadline
from cosim.solver.lp import Lp


@dataclass(frozen=True, eq=False)
class Binaries:
    """The LP's binary columns, by the part that each plays in the search. The examples are of unit commitment."""

    groups: Ints  # (groups, periods) heuristics decide these row by row: whether each unit is on in each hour
    late_groups: int  # the last so many rows are rounded after the others, and down if they can be
    implied: Ints  # integral once the groups are, but worth branching on: starts and stops
    deferred: Ints  # left continuous, and rounded by the model afterwards: whether each store charges
    tails: dict[int, Ints]  # by group, the continuous columns that carry it on: a unit's far hours

    @property
    def main(self) -> Ints:
        """The groups as one row."""
        return self.groups.ravel()

    @property
    def early_groups(self) -> int:
        return len(self.groups) - self.late_groups


@dataclass(frozen=True, eq=False)
class Outcome:
    """The end of one MILP solve."""

    status: Any  # one of HiGHS's
    values: Floats | None  # of the LP's columns; None if no solution was found
    bound: float


@dataclass(frozen=True)
class Settings:
    """What the user asked of the search."""

    gap: float
    solver: str
    plain: bool  # all rows from the start, and no heuristic
    label: str  # begins each message of progress
    cost_unit: float  # those messages multiply the objective by this


class Milp(Protocol):
    """A minimisation whose rows may come as they are needed. Its methods read the solution in `lp.values`."""

    @property
    def lp(self) -> Lp: ...

    @property
    def allows_slack(self) -> bool:
        """Whether constraints may be broken at a price. The model is then always feasible."""

    def allow_slack(self) -> None: ...

    def binaries(self) -> Binaries: ...

    def update(self) -> None:
        """Pass all additions to the LP."""

    def guessed_prices(self) -> Floats | None:
        """For each row, a guess at its dual. None if the model's relaxation is not to be solved by decomposition."""

    def first_guess(self) -> tuple[Ints, Bools]:
        """The groups' columns with all that go with them, and those that a fair solution has at 1.

        The model also adds the rows that it then expects to need.
        """

    def add_missing_rows(self) -> bool:
        """Add the rows that the solution breaks. False if it breaks none."""

    def add_overlooked_rows(self) -> bool:
        """Add the broken rows that `add_missing_rows` looks for only when it finds no others. False if none."""

    def add_rows_near_their_limits(self) -> None:
        """Add the rows that the solution nearly breaks, so that one MILP solve is likely to be enough."""

    def add_all_rows(self) -> None: ...

    def waivers(self) -> Ints:
        """Columns that are held at 0. Some rows are stricter than the true problem, unless these are at 1."""

    def ease(self, must: bool) -> bool:
        """Make those rows less strict where this solution of the true problem breaks them. False if it cannot.

        It `must` if the model has no solution as it is.
        """

    def rounded_deferred(self) -> Floats:
        """The values, 0 or 1, of the deferred binaries that suit the solution best."""

    def rounding_changes_solution(self) -> bool:
        """Whether the solution is infeasible with those values, so that the LP must be solved again."""

    def tie_break_reward(self) -> float:
        """What the objective takes off the solution's true cost to choose among equals. It is never negative."""

    def solve_with(self, solver: str, gap: float, deadline: Deadline) -> Outcome:
        """Solve the MILP by another solver than HiGHS, at the LP's present bounds."""
