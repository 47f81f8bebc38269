"""Drawing a chip: its qubits and couplers coloured by their errors, its dead parts, and a model's place on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bornline.formats.files import PathLike, atomic_write, extension
from bornline.reports.drawing import PAGE_WIDTH, SKY_BLUE
from bornline.reports.panels import Panel
from bornline.runtime.arrays import Floats
from bornline.scoring.records import ScoreRecord

_COLOUR_MAP = "YlOrRd"
_DEAD_COLOUR = "#555555"
_MIN_ERROR = 1e-4  # the low end of the logarithmic scale
_MAX_NAMED_QUBITS = 400
_DRAWING_INCHES = 6.5  # the longer side of the chip


def _segments(positions: Floats, pairs: list[list[int]]) -> Floats:
    """Return the two ends of each coupler, with the shape (couplers, 2, 2)."""
    return np.asarray(positions[np.array(pairs, int).reshape(-1, 2)])


def _draw(
    axes: Axes, points: Floats, lines: Floats, size: float, zorder: int, dots: dict[str, Any], strokes: dict[str, Any]
) -> None:
    """Draw some qubits, `size` points across, and some couplers. `dots` and `strokes` are their styles."""
    axes.add_collection(LineCollection(list(lines), zorder=zorder, **strokes))
    axes.scatter(points[:, 0], points[:, 1], s=size**2, zorder=zorder + 1, **dots)


def _draw_model_and_dead_parts(axes: Axes, picture: dict[str, Any], size: float) -> list[Line2D]:
    """Draw what lies behind the working parts, and return its entries for the legend."""
    positions = np.array(picture["positions"], float)
    legend = []
    if picture["used_qubits"]:
        points, lines = positions[picture["used_qubits"]], _segments(positions, picture["used_couplers"])
        _draw(axes, points, lines, 1.35 * size, 0, dots={"c": SKY_BLUE}, strokes={"color": SKY_BLUE, "lw": 0.75 * size})
        legend.append(Line2D([], [], color=SKY_BLUE, linewidth=8, label="the model"))
    points = positions[np.array(picture["readout"]) == 1]
    lines = _segments(positions, picture["couplers"])[np.array(picture["two_qubit"]) == 1]
    if len(points) or len(lines):
        dotted: dict[str, Any] = {"color": _DEAD_COLOUR, "linestyle": ":"}
        _draw(axes, points, lines, 0.7 * size, 1, dots={"c": _DEAD_COLOUR, "marker": "X"}, strokes=dotted)
        legend.append(Line2D([], [], marker="X", label="dead", **dotted))
    return legend


def _draw_working_parts(axes: Axes, picture: dict[str, Any], size: float) -> ScalarMappable:
    """Draw the qubits with their names, and the couplers, coloured by their errors. Return the scale of colours."""
    positions = np.array(picture["positions"], float)
    readout, two_qubit = (np.array(picture[key], float).clip(min=_MIN_ERROR) for key in ("readout", "two_qubit"))
    qubits, couplers = np.flatnonzero(readout < 1), np.flatnonzero(two_qubit < 1)
    errors = np.concatenate([readout[qubits], two_qubit[couplers]])
    norm = LogNorm(errors.min() / 1.5, errors.max() * 1.5)
    scale = ScalarMappable(norm, _COLOUR_MAP)
    dots = {"c": scale.to_rgba(readout[qubits]), "edgecolors": "#444444", "linewidths": 0.5}
    strokes = {"array": two_qubit[couplers], "norm": norm, "cmap": _COLOUR_MAP, "linewidths": 0.3 * size}
    lines = _segments(positions, picture["couplers"])[couplers]
    _draw(axes, positions[qubits], lines, size, 2, dots=dots, strokes=strokes)

    for qubit in qubits if len(positions) <= _MAX_NAMED_QUBITS else ():
        colour = "white" if norm(readout[qubit]) > 0.7 else "black"
        x, y = positions[qubit]
        name = picture["names"][qubit]
        axes.text(x, y, name, ha="center", va="center", size=0.3 * size, color=colour, zorder=4, parse_math=False)
    return scale


def chip_figure(picture: dict[str, Any], title: str) -> Figure:
    """Draw what `chip_picture` returned."""
    positions = np.array(picture["positions"], float)
    segments = _segments(positions, picture["couplers"])
    lengths = np.linalg.norm(segments[:, 0] - segments[:, 1], axis=1)
    spacing = float(np.median(lengths)) if lengths.any() else 1.0  # between neighbouring qubits
    low, high = positions.min(axis=0) - 0.7 * spacing, positions.max(axis=0) + 0.7 * spacing
    inches_per_unit = _DRAWING_INCHES / ((high - low).max() or 1.0)
    width, height = inches_per_unit * (high - low)
    size = min(26.0, 0.62 * 72 * inches_per_unit * spacing)  # of a qubit, in points

    figure = Figure((max(width, 4) + 1.4, max(height, 2.5) + 1), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.set_title(title, parse_math=False)
    axes.set_axis_off()
    legend = _draw_model_and_dead_parts(axes, picture, size)
    scale = _draw_working_parts(axes, picture, size)
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]))

    label = "error of a qubit's readout, or of a coupler's gate"
    bar = figure.colorbar(scale, ax=axes, shrink=0.7, ticks=LogLocator(subs=(1, 2, 5)), label=label)
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda error, _: f"{100 * error:g}%"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    if legend:
        figure.legend(handles=legend, frameon=False, loc="outside lower center", ncols=2)
    return figure


def save_chip_plot(path: PathLike, picture: dict[str, Any], title: str) -> None:
    """Draw the chip to a file, whole or not at all. Its extension picks the format."""
    with atomic_write(path) as pending:
        chip_figure(picture, title).savefig(pending, format=extension(path).lstrip("."), dpi=150)


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Draw the chip of an entry of `experiments.chips`, if its errors are known."""
    for record in records:
        if "chip" in record.pictures:
            caption = (
                f"The chip's errors when the graph was made, and the {record.params['qubits']} qubits that were chosen."
            )
            figure = chip_figure(record.pictures["chip"], record.params["chip"])
            figure.set_figwidth(PAGE_WIDTH)  # or else the page would enlarge it
            yield Panel("chip", figure, caption)
