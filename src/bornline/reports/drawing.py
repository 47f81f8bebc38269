"""What all of the report's plots share: the colours, new Matplotlib figures, and their conversion to PNG and SVG.

Figures are made without pyplot, so they need no display and leave no global state behind.
"""

from __future__ import annotations

import io

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bornline.core.registry import MODELS

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY_BLUE = "#56B4E9"
VERMILION = "#D55E00"
BLACK = "#000000"
GREY = "#999999"
COLOURS = [BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, VERMILION, BLACK, GREY]

REFERENCE_COLOUR = "#888888"  # for a line to compare with, such as a target or a value quoted from a paper
PAGE_WIDTH = 10.8  # the width in inches of a figure that spans the whole page

# The colour and marker of the results that do not come from a kind of model. The registry of models has the others.
_OTHER_STYLES = {"truth": (PURPLE, "D"), "clifford": (VERMILION, "v"), "training": (BLACK, "o")}
_SPARE_COLOURS = [SKY_BLUE, "#882255", "#999933", "#332288"]  # for models that are registered without a colour


def style_of(model: str) -> tuple[str, str]:
    """Return the colour and the marker of a model, which are the same in every plot."""
    if model in _OTHER_STYLES:
        return _OTHER_STYLES[model]
    entry = MODELS.get(model)
    if entry is None:  # the package that provided the model is no longer installed
        return _SPARE_COLOURS[-1], "o"
    if entry.colour:
        return entry.colour, entry.marker
    models_without_colour = [other.name for other in MODELS if not other.colour]
    position = models_without_colour.index(model)
    return _SPARE_COLOURS[position % len(_SPARE_COLOURS)], entry.marker


def new_figure(columns: int = 1, size: tuple[float, float] = (5.4, 4.2)) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, which stand side by side. `size` is the width and height of each, in inches."""
    width, height = size
    figure = Figure((width * columns, height), layout="constrained")
    all_axes = [figure.add_subplot(1, columns, column + 1) for column in range(columns)]
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, all_axes


def add_legend_above(figure: Figure, axes: Axes, columns: int, fontsize: int | None = 9) -> None:
    """Put one legend above the whole figure, with the entries of these axes. A `fontsize` of None is Matplotlib's."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, frameon=False, fontsize=fontsize, loc="outside upper center", ncols=columns)


def show_message(axes: Axes, message: str) -> None:
    """Write a message in place of a plot, to say why there is nothing to draw."""
    axes.text(0.5, 0.5, message, ha="center", va="center", color="#666666", transform=axes.transAxes)
    axes.set_axis_off()


def to_png(figure: Figure) -> bytes:
    """Return the content of a PNG file. Matplotlib's version is left out, so that equal plots give equal files."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, metadata={"Software": None})
    return stream.getvalue()


def to_svg(figure: Figure, name: str) -> str:
    """Return an <svg> element for an HTML page. A unique `name` keeps its ids apart from those of the other plots."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    document = stream.getvalue()
    return document[document.index("<svg") :]  # without the header of an XML file
