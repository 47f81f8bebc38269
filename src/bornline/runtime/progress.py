"""Progress bars on standard error, for work that takes more than a moment."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_inside_bar = ContextVar("inside_bar", default=False)


@contextmanager
def progress(label: str, total: int | None, unit: str = "rows") -> Iterator[Callable[[int], object]]:
    """Show a progress bar, and yield a function that advances it by a number of units.

    If bars are nested, only the outermost is shown. `total` is None if the amount of work is not known in advance.
    """
    disable = True if _inside_bar.get() else None  # with None, tqdm shows the bar only on a terminal
    token = _inside_bar.set(True)
    try:
        with tqdm(desc=label, total=total, unit=f" {unit}", delay=1, leave=False, disable=disable) as bar:
            yield bar.update
    finally:
        _inside_bar.reset(token)
