"""Notices: what a reader had to assume, skip or leave out, because the file did not make it certain.

Code at any depth calls `notify`. A command collects the notices and shows them with its result. In a program that
collects none, each becomes a Python warning.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected = ContextVar[list[str] | None]("notices", default=None)


class ReadingWarning(UserWarning):
    """A reader assumed something that the file does not state, or left a part of the file out."""


def notify(text: str) -> None:
    """Tell the user something, as whole sentences that start with the file's name. A repeat is shown only once."""
    notices = _collected.get()
    if notices is None:
        warnings.warn(text, ReadingWarning, stacklevel=2)
    elif text not in notices:
        notices.append(text)


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Yield a list that gets the notices from the block. They go nowhere else, so the caller shows or drops them."""
    notices: list[str] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


def take_notices() -> list[str]:
    """Return the notices that the innermost `collecting_notices` has so far, and empty its list."""
    notices = _collected.get() or []
    taken = list(notices)
    notices.clear()
    return taken
