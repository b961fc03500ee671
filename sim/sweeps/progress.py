"""How long jobs report progress: a call with the task's name, the work done and the whole."""

from collections.abc import Callable

__all__ = ["Progress"]

Progress = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """Report to nobody."""
