"""The report's plots. Each draws on the axes that it is given."""

from __future__ import annotations

import io
import itertools
from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from bornline.core.registry import MODELS, baselines
from bornline.reports.summary import SummaryRow
from bornline.scoring.records import ScoreRecord

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999"]
# The colour and marker of the rows that are not a kind of model. The registry has the others.
_OTHER_STYLES = {"truth": ("#CC79A7", "D"), "clifford": ("#D55E00", "v"), "training": ("#000000", "o")}
_SPARE_COLOURS = ["#56B4E9", "#882255", "#999933", "#332288"]  # for models whose entry names no colour
_CURVE_LABELS = {
    "idqnn": ("training rows", "error"),
    "mapping": ("training rows", "error"),
    "hardness": ("qubits", ""),
    "swaps": ("qubits", "chance of success"),
    "dynamics": ("number of the time", ""),
    "compressed": ("number of the time", ""),
}
_AXIS_LABELS = {"xeb": "XEB at x = 0", "kl": "KL divergence from the truth (bits)"}


def style_of(model: str) -> tuple[str, str]:
    """Return the colour and the marker of a model, which are the same in every plot."""
    if model in _OTHER_STYLES:
        return _OTHER_STYLES[model]
    entry = MODELS.get(model)
    if entry is None:  # its package is no longer installed
        return _SPARE_COLOURS[-1], "o"
    if entry.colour:
        return entry.colour, entry.marker
    uncoloured = [other.name for other in MODELS if not other.colour]
    return _SPARE_COLOURS[uncoloured.index(model) % len(_SPARE_COLOURS)], entry.marker


def new_axes(columns: int = 1, size: tuple[float, float] = (5.4, 4.2)) -> tuple[Figure, list[Axes]]:
    figure = Figure((size[0] * columns, size[1]), layout="constrained")
    axes = [figure.add_subplot(1, columns, column + 1) for column in range(columns)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.grid(alpha=0.25)
        one.set_axisbelow(True)
    return figure, axes


def nothing(axes: Axes, why: str) -> None:
    axes.text(0.5, 0.5, why, ha="center", va="center", color="#666666", transform=axes.transAxes)
    axes.set_axis_off()


def plot_against_size(axes: Axes, rows: list[SummaryRow], name: str) -> None:
    """Means with error bars, and each seed as a faint dot."""
    rows = [row for row in rows if row.kind == "size" and name in row.metrics and row.records[0].x == "zeros"]
    if not rows:
        return nothing(axes, "No simulated size has this figure.")
    devices = {"exact": 0, "classical": 0}
    for label in dict.fromkeys(row.label for row in rows):
        series = [row for row in rows if row.label == label]
        colour, marker = style_of(series[0].model)
        values, errors = zip(*((row.metrics[name].value, row.metrics[name].stderr or 0) for row in series), strict=True)
        device = devices.setdefault(series[0].records[0].device, len(devices) - 1)
        line = "--" if series[0].model == "uniform" else "-" if device == 0 else [":", "-."][(device - 1) % 2]
        axes.errorbar(
            [row.sites for row in series],
            values,
            errors,
            color=colour,
            marker=marker,
            ms=5,
            ls=line,
            mfc="white" if device else colour,
            capsize=3,
            label=label,
        )
        seeds = np.array([(row.sites, one.scores.metrics[name].value) for row in series for one in row.records])
        axes.scatter(seeds[:, 0], seeds[:, 1], s=9, color=colour, alpha=0.35, linewidths=0)
    sites = sorted({row.sites for row in rows})
    axes.set(xscale="log", xlabel="sites", ylabel=_AXIS_LABELS[name])
    axes.set_xticks(sites, [str(size) for size in sites])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="lower left", bbox_to_anchor=(-0.1, 1))
    return None


def plot_angle_error(axes: Axes, rows: list[SummaryRow]) -> None:
    """The root-mean-square error of both estimators against the training rows, for the last four experiments."""
    learned = {row.experiment: row for row in rows if "angle_error_likelihood" in row.records[0].curves}
    if not learned:
        return nothing(axes, "No experiment has true angles.")
    handles = []
    for k, row in enumerate(list(learned.values())[-4:]):
        for estimator, line in (("likelihood", "-"), ("paper", "--")):
            curves = [record.curves[f"angle_error_{estimator}"] for record in row.records]
            points = np.array([curve[-min(map(len, curves)) :] for curve in curves])  # (seed, point, 2)
            spread = points[:, :, 1].std(axis=0, ddof=1) / np.sqrt(len(points)) if len(points) > 1 else None
            sizes, errors = points.mean(axis=0).T
            axes.errorbar(sizes, errors, spread, color=COLOURS[k], marker="o", ms=4, ls=line, capsize=2)
        handles.append(Line2D([], [], color=COLOURS[k], label=row.experiment))
    handles += [
        Line2D([], [], color="k", label="likelihood"),
        Line2D([], [], color="k", ls="--", label="paper, on |θ|"),
    ]
    axes.set(xscale="log", yscale="log", xlabel="training rows", ylabel="rms angle error (rad)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:,.8g}"))
        axis.set_minor_locator(NullLocator())
    axes.legend(handles=handles, frameon=False, fontsize=9, ncols=2)
    return None


def plot_times(axes: Axes, seconds: Mapping[str, Mapping[str, float]]) -> None:
    timed = {experiment: stages for experiment, stages in seconds.items() if stages}
    if not timed:
        return nothing(axes, "No stage has run in this copy of the workspace.")
    left = np.zeros(len(timed))
    for colour, stage in zip(
        COLOURS, dict.fromkeys(stage for stages in timed.values() for stage in stages), strict=False
    ):
        widths = [stages.get(stage, 0.0) for stages in timed.values()]
        axes.barh(list(timed), widths, left=left, color=colour, label=stage)
        left += widths
    axes.invert_yaxis()
    axes.set(xlabel="seconds, all seeds together")
    axes.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    return None


def summary_figure(rows: list[SummaryRow]) -> Figure:
    figure, (left, right) = new_axes(2)
    plot_against_size(left, rows, "xeb")
    plot_against_size(right, rows, "kl")
    return figure


def learning_figure(records: Sequence[ScoreRecord]) -> Figure:
    """Infidelity against rows, and time against qubits."""
    figure, (left, right) = new_axes(2, (5.2, 3.9))
    for colour, record in zip(itertools.cycle(COLOURS), records):
        for axes, name in ((left, "infidelity_by_rows"), (right, "seconds_by_qubits")):
            if name in record.curves:
                axes.plot(*np.transpose(record.curves[name]), color=colour, marker="o", ms=4, label=record.label)
    left.set(xlabel="rows", ylabel="infidelity", xscale="log", yscale="log")
    right.set(xlabel="qubits", ylabel="seconds", xlim=(0, None), ylim=(0, None))
    figure.legend(*left.get_legend_handles_labels(), frameon=False, fontsize=9, loc="outside upper center", ncols=3)
    return figure


def record_figure(record: ScoreRecord) -> Figure:
    """One run's training curves or, if it has none, its benchmarks."""
    if "infidelity_by_rows" in record.curves:
        return learning_figure([record])
    figure = Figure((5, 3.4), dpi=90)
    axes = figure.add_axes((0.16, 0.15, 0.8, 0.75), title=f"{record.experiment}, {record.label}, seed {record.seed}")
    for colour, (name, curve) in zip(COLOURS, record.curves.items(), strict=False):
        axes.plot(*np.transpose(curve), color=colour, marker=".", label=name.replace("_", " "))
    if record.curves:
        usual = ("step", "bits a row" if record.model in baselines() else "loss")
        across, up = _CURVE_LABELS.get(record.model) or _CURVE_LABELS.get(
            record.experiment * (record.kind == "study"), usual
        )
        axes.set(xlabel=across, ylabel=up)
        if record.model == "mapping":
            axes.set(xscale="log", yscale="log")
        axes.legend(frameon=False, loc="upper right")
    else:
        for name, value in record.scores.metrics.items():
            axes.errorbar([name], [value.value], [value.stderr or 0], color=COLOURS[0], marker="o", capsize=3)
        axes.margins(x=0.3)
    return figure


def png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, metadata={"Software": None})
    return stream.getvalue()


def svg(figure: Figure, name: str) -> str:
    """An <svg> element. `name` keeps its ids apart from those of the page's other figures."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return stream.getvalue()[stream.getvalue().index("<svg") :]
