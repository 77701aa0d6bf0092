"""The exceptions that cosim raises on purpose."""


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
