"""The plots of the study `dynamics`, after Figure 3 of Huang et al. (2025).

They show ⟨Z⟩ of a qubit against time, under the exact evolution of a Hamiltonian and under its compressed circuits.
There are two windows of time: one begins near 0, and the other very much later.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from bornline.reports.drawing import BLUE, GREEN, ORANGE, add_legend_above, new_figure
from bornline.reports.panels import Panel
from bornline.runtime.arrays import Floats
from bornline.scoring.records import ScoreRecord

# The colour, marker and marker size of each way to run the circuits.
_STYLES = {"sewn": (BLUE, "o", 6), "noisy": (ORANGE, "s", 3), "mitigated": (GREEN, "x", 4)}


def _in_window(values: list[float], window: int) -> Floats:
    """Return the part of a list, with one value per time, that lies in the early window (0) or the late one (1)."""
    return np.asarray(np.reshape(values, (2, -1))[window])


def _qubit_figure(records: Sequence[ScoreRecord], index: int) -> Figure:
    """Plot both windows of time for one qubit. `index` is its position among the qubits that the records hold."""
    common_data = records[0].pictures  # the times, the qubits and the exact values are the same in every record
    qubit = common_data["qubits"][index]
    figure, (early_axes, late_axes) = new_figure(2, (5.4, 3.2))
    for window, axes in enumerate([early_axes, late_axes]):
        times = _in_window(common_data["times"], window)
        start = int(times[0])
        exact = _in_window(common_data["exact"][index], window)
        axes.plot(times - start, exact, color="black", linewidth=1, label="Exact")
        for record in records:
            colour, marker, size = _STYLES[record.model]
            z = _in_window(record.pictures["z"][index], window)
            axes.plot(
                times - start, z, marker, color=colour, markersize=size, markerfacecolor="none", label=record.label
            )
        axes.set(xlabel=f"time − {start:,}" if start else "time", ylabel=f"⟨Z⟩ of qubit {qubit}")
    late_axes.sharey(early_axes)
    early_axes.autoscale()
    add_legend_above(figure, early_axes, columns=4)
    return figure


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield one plot, with its caption, for each qubit that the records hold."""
    caption = (
        f"As in Figure 3 of Huang et al. (2025), from |0…0⟩. Each point is a circuit on {records[0].sites} qubits, "
        "contracted exactly with or without Pauli and readout errors, so there is no shot noise."
    )
    for index, qubit in enumerate(records[0].pictures["qubits"]):
        yield Panel(f"qubit-{qubit}", _qubit_figure(records, index), caption)
