"""How long work tells its caller where it stands. The library itself shows nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Called with the steps done and the steps in all.
Progress = Callable[[int, int], None]

# What is going on, the innermost step last. It is None where nobody watches.
_activities: ContextVar[list[str] | None] = ContextVar("activities", default=None)


def unwatched(done: int, total: int) -> None:
    """The progress of work that nobody watches."""


@contextmanager
def doing(activity: str) -> Iterator[None]:
    """Name a step that may take seconds, such as "fitting the price model"."""
    activities = _activities.get()
    activities = [] if activities is None else activities
    activities.append(activity)
    try:
        yield
    finally:
        activities.pop()


@contextmanager
def watching() -> Iterator[list[str]]:
    """Give a list that always holds what is being done, for another thread to show."""
    activities: list[str] = []
    token = _activities.set(activities)
    try:
        yield activities
    finally:
        _activities.reset(token)
