"""The figures of an IQP model on data: its score beside the baselines', and what each model draws."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bornline.core.samples import as_bits
from bornline.reports.panels import Panel
from bornline.reports.plots import new_axes, style_of
from bornline.reports.summary import summarise
from bornline.scoring.records import ScoreRecord

_TITLES = {"mmd2": "MMD² against the held-out rows", "total_variation": "total variation distance"}


def _scores(records: Sequence[ScoreRecord]) -> Figure:
    rows = summarise(records)
    names = [name for name in _TITLES if any(name in row.metrics for row in rows)]
    figure, axes = new_axes(max(1, len(names)), (10.8 / max(1, len(names)), 2.9))
    for one, name in zip(axes, names, strict=False):
        scored = [row for row in rows if name in row.metrics]
        for place, row in enumerate(scored):
            value, colour = row.metrics[name], style_of(row.model)[0]
            face = colour if row.records[0].device in ("exact", "classical") else "white"
            one.errorbar(value.value, place, xerr=value.stderr or 0, color=colour, mfc=face, marker="o", capsize=3)
        one.set_yticks(range(len(scored)), [row.label for row in scored])
        one.set_xscale("symlog", linthresh=1e-3 if name == "mmd2" else 1e-2)
        one.axvline(0, color="#888888", lw=0.8)
        ends = [row.metrics[name].value + side * (row.metrics[name].stderr or 0) for row in scored for side in (-1, 1)]
        one.set(
            xlabel=_TITLES[name], ylim=(len(scored) - 0.5, -0.5), xlim=(min(0, 1.3 * min(ends)), 2 * max(*ends, 1e-3))
        )
    return figure


def _drawn(records: Sequence[ScoreRecord], name: str) -> list[tuple[str, Any]]:
    """The held-out rows' picture, and then each model's."""
    test = [
        ("Held-out rows", record.pictures[f"test_{name}"]) for record in records if f"test_{name}" in record.pictures
    ]
    return test + [
        (one.label, one.pictures[name]) for one in records if name in one.pictures and one.model != "training"
    ]


def _grid(count: int, height: float) -> tuple[Figure, list[Any]]:
    columns = 4 if count > 3 else count
    lines = -(-count // columns)
    figure = Figure((10.8, height * lines), layout="constrained")
    return figure, [figure.add_subplot(lines, columns, k + 1) for k in range(count)]


def _covariances(pictures: list[tuple[str, Any]]) -> Figure:
    figure, axes = _grid(len(pictures), 2.6)
    matrices = [np.array(matrix) * (1 - np.eye(len(matrix))) for _, matrix in pictures]
    reach = np.abs(matrices[0]).max() or 1
    for one, (label, _), matrix in zip(axes, pictures, matrices, strict=True):
        image = one.imshow(matrix, cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="none")
        one.set(xticks=[], yticks=[])
        one.set_title(textwrap.fill(label, 32), fontsize=10)
    figure.colorbar(image, ax=axes, shrink=0.6, label="covariance")
    return figure


def _images(pictures: list[tuple[str, Any]]) -> Figure:
    figure = Figure((10.8, 0.75 * len(pictures)), layout="constrained")
    for k, (label, picture) in enumerate(pictures):
        images = [as_bits(row, "y").reshape(picture["shape"]).astype(float) for row in picture["rows"]]
        strip = np.hstack([np.pad(image, ((0, 0), (0, 1)), constant_values=np.nan) for image in images])
        axes = figure.add_subplot(len(pictures), 1, k + 1, xticks=[], yticks=[], frame_on=False)
        axes.imshow(strip, cmap="Greys", vmin=-0.15, vmax=1, interpolation="none")
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
    return figure


def _histograms(pictures: list[tuple[str, Any]]) -> Figure:
    (_, (edges, test)), *models = pictures
    figure, axes = _grid(len(models), 2.4)
    for one, (label, (_, shares)) in zip(axes, models, strict=True):
        one.stairs(test, edges, fill=True, color="#d5d9e0")
        one.stairs(shares, edges, color="#0072B2")
        one.set_title(textwrap.fill(label, 32), fontsize=10)
        one.spines[["top", "right"]].set_visible(False)
        one.set(xlabel="value", ylim=(0, 1.15 * max(max(own) for _, (_, own) in pictures)))
    return figure


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    sigma = records[0].params["sigma"]
    caption = f"Lower is better. MMD² is at σ = {sigma:g}; being unbiased, it may be negative."
    yield Panel("scores", _scores(records), caption)
    for name, draw, caption in (
        (
            "covariance",
            _covariances,
            "Covariances between bits, without the diagonal. Of wide rows, only the first bits.",
        ),
        ("images", _images, "Samples as images, chosen at random."),
        ("histogram", _histograms, "Each model's shots, over the held-out rows in grey."),
    ):
        if len(pictures := _drawn(records, name)) > 1:
            yield Panel(name, draw(pictures), caption)
