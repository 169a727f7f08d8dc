"""How long work tells its caller where it stands. The library itself shows nothing."""

from collections.abc import Callable

# Called with the steps done and the steps in all.
Progress = Callable[[int, int], None]


def unwatched(done: int, total: int) -> None:
    """The progress of work that nobody watches."""
