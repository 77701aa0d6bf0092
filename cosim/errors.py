"""The exceptions that cosim raises on purpose."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class CosimError(Exception):
    """Base of every error that cosim raises on purpose."""


class InputError(CosimError):
    """The input is wrong. `problems` holds one message for each thing to mend."""

    @property
    def problems(self) -> list[str]:
        return [str(problem) for problem in self.args]

    def __str__(self) -> str:
        return "\n".join(self.problems)


class OutputError(CosimError):
    """Results cannot be written where they were asked for."""


class SolverError(CosimError):
    """A solve failed. `subproblem` is the text of the failed model in MPS form, if there is one."""

    def __init__(self, message: str, subproblem: str | None = None) -> None:
        super().__init__(message, subproblem)
        self.subproblem = subproblem

    def __str__(self) -> str:
        return str(self.args[0])


class TimeLimitError(SolverError):
    """The time limit passed before there was any plan."""


class WorkerLostError(SolverError):
    """A worker died with its task in hand, so the same task may yet succeed."""


@contextmanager
def surviving_solver_trouble(tell: Callable[[SolverError], object] = lambda _: None) -> Iterator[None]:
    """For work that has a sound way out: a failed solve ends the block and is told, but does not end the run."""
    try:
        yield
    except TimeLimitError:
        raise
    except SolverError as error:
        tell(error)
