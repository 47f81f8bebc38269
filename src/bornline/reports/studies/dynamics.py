"""Figure 3 of Huang et al. (2025)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bornline.reports.panels import Panel
from bornline.reports.plots import COLOURS, new_axes
from bornline.scoring.records import ScoreRecord

_MARKS = {"sewn": (COLOURS[0], "o", 6), "noisy": (COLOURS[1], "s", 3), "mitigated": (COLOURS[2], "x", 4)}


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    shared = records[0].pictures
    times = np.reshape(shared["times"], (2, -1))
    for row, qubit in enumerate(shared["qubits"]):
        figure, both = new_axes(2, (5.4, 3.2))
        for half, axes in enumerate(both):
            start = int(times[half, 0])
            axes.plot(
                times[half] - start, np.reshape(shared["exact"][row], (2, -1))[half], color="k", lw=1, label="Exact"
            )
            for record in records:
                colour, marker, size = _MARKS[record.model]
                values = np.reshape(record.pictures["z"][row], (2, -1))[half]
                axes.plot(times[half] - start, values, marker, color=colour, ms=size, mfc="none", label=record.label)
            axes.set(xlabel=f"time − {start:,}" if start else "time", ylabel=f"⟨Z⟩ of qubit {qubit}")
        both[1].sharey(both[0])
        both[0].autoscale()
        figure.legend(
            *both[0].get_legend_handles_labels(), frameon=False, fontsize=9, loc="outside upper center", ncols=4
        )
        caption = (
            f"As in Figure 3 of Huang et al. (2025), from |0…0⟩. Each point is a circuit on {records[0].sites} qubits, "
            "contracted exactly with or without Pauli and readout errors, so there is no shot noise."
        )
        yield Panel(f"qubit-{qubit}", figure, caption)
