"""`bornline sample`, start-up and file included, against simulators that take one circuit a row."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import qsimcirq
import stim

from benchmarks.measure import Table, command, rate
from bornline import IDQNN, Samples, deep_circuit, frontier_width, lattice, save_model, write_samples
from bornline.runtime.resources import thread_count

SHOTS = 200_000


def _qsim_rate(model: IDQNN, threads: int, rng: np.random.Generator) -> float:
    """Only qsim's own work is timed: the circuits, one for each y′, are built beforehand."""
    simulator = qsimcirq.QSimSimulator(qsimcirq.QSimOptions(cpu_threads=threads, max_fused_gate_size=3), seed=0)
    circuits = [deep_circuit(model, drawn=rng.integers(2, size=model.n - model.graph.wires)) for _ in range(8)]
    return rate(lambda: simulator.run(circuits[rng.integers(8)], repetitions=1))


def at_zero(folder: Path, rng: np.random.Generator) -> Table:
    table = []
    for rows, columns in [(3, 3), (3, 4), (4, 4)]:
        model = IDQNN.random(lattice(rows, columns, 12), rng)
        save_model(folder / "model.json", model)
        cost = command("sample", folder / "model.json", "--shots", SHOTS, "-o", folder / "shots.parquet", repeats=3)
        ours, peer = SHOTS / cost.seconds, max(_qsim_rate(model, threads, rng) for threads in {1, thread_count()})
        table.append(
            {
                "lattice": f"{rows}×{columns}×12",
                "frontier width": str(frontier_width(model.graph)),
                "bornline, rows/s": f"{ours:,.0f}",
                "qsimcirq, rows/s": f"{peer:,.0f}",
                "speed-up": f"{ours / peer:,.0f}×",
            }
        )
    return table


def _stim_row(edges: str, x: np.ndarray) -> object:
    active, everything = " ".join(map(str, np.flatnonzero(x == 0))), " ".join(map(str, range(len(x))))
    return stim.TableauSimulator().do(stim.Circuit(f"H {active}\nS {active}\nCZ {edges}\nMX {everything}"))


def random_inputs(folder: Path, rng: np.random.Generator) -> Table:
    """No state vector holds 816 qubits, so the peer is Stim, on the easier problem of Clifford angles."""
    model, table = IDQNN.random(lattice(17, 4, 12), rng), []
    save_model(folder / "model.json", model)
    edges = " ".join(f"{a} {b}" for a, b in model.graph.edges)
    for zeros in (0.6, 0.2):
        x = (rng.random((50_000, model.n), np.float32) > zeros).astype(np.uint8)
        write_samples(folder / "x.parquet", Samples(x, x))
        words = ["sample", folder / "model.json", "--inputs", folder / "x.parquet", "--shots", 1]
        ours = len(x) / command(*words, "-o", folder / "shots.parquet", repeats=3).seconds
        peer = rate(lambda x=x: _stim_row(edges, x[rng.integers(len(x))]))
        table.append(
            {
                "fraction of zeros in x": str(zeros),
                "bornline, rows/s": f"{ours:,.0f}",
                "Stim, rows/s": f"{peer:,.0f}",
                "speed-up": f"{ours / peer:,.0f}×",
            }
        )
    return table
