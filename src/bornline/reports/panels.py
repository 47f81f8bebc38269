"""The form in which one experiment's own plots reach the report."""

from __future__ import annotations

from typing import NamedTuple

from matplotlib.figure import Figure


class Panel(NamedTuple):
    """A plot that belongs to one experiment, with its caption.

    Attributes:
        name: A short name, unique within the experiment. The plot's file is called EXPERIMENT-NAME.png.
        figure: The Matplotlib figure.
        caption: The text below the plot on the HTML page.
    """

    name: str
    figure: Figure
    caption: str
