"""Progress bars on standard error, for work that takes more than a moment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_showing = ContextVar("showing", default=False)


@contextmanager
def progress(label: str, total: int | None, unit: str = "rows") -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar. Only the outermost bar shows, and only on a terminal."""
    hidden = True if _showing.get() else None
    token = _showing.set(True)
    try:
        with tqdm(desc=label, total=total, unit=f" {unit}", delay=1, leave=False, disable=hidden) as bar:
            yield bar.update
    finally:
        _showing.reset(token)
