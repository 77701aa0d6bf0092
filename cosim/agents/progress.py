"""Progress messages that a bar can show."""

from typing import Self


class Count(str):
    """A message like any other, which also says how much of the work is done."""

    what: str
    done: int
    total: int

    def __new__(cls, text: str, what: str = "", done: int = 0, total: int = 0) -> Self:
        message = super().__new__(cls, text)
        message.what, message.done, message.total = what, done, total
        return message
