"""The figures of the experiments that have their own, each with its caption."""

from __future__ import annotations

from typing import NamedTuple

from matplotlib.figure import Figure


class Panel(NamedTuple):
    name: str
    figure: Figure
    caption: str
