"""Models on real chips: whole rehearsals, rounding beside exact simulation, sparse IQP models, and uneven readout."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.measure import Table, command, rate, reference_data
from bornline import (
    IDQNN,
    IQP,
    Device,
    IndependentBits,
    Samples,
    bandwidths,
    chip_graph,
    fidelity,
    fit_idqnn,
    fit_iqp,
    lattice,
    load_model,
    mmd2,
    model_xeb,
    paper_inputs,
    read_binary,
    read_samples,
    xeb,
    zeros,
)
from bornline.models.idqnn.learn.counts import Counts
from bornline.models.idqnn.learn.optimise import most_likely_angles, refit_with_readout_error
from bornline.models.idqnn.learn.uncertainty import standard_errors
from bornline.models.idqnn.overlap import angle_errors
from bornline.models.iqp.model import matrix_of
from bornline.scoring.mmd_lead import mmd2_lead
from bornline.studies.datasets import digits

T = TypeVar("T")

_WILLOW, _BOSTON = "calibrated:willow_pink", "calibrated:ibm_boston"


def _timed(work: Callable[..., T], *arguments: object, **options: object) -> tuple[T, float]:
    began = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - began


def willow(folder: Path, rng: np.random.Generator) -> Table:
    table, device = [], ["--device", _WILLOW]
    graph, truth, model = (folder / f"{name}.json" for name in ("graph", "truth", "model"))
    rows, shots = folder / "rows.parquet", folder / "shots.parquet"
    for qubits in (68, 105):
        steps = [
            ["graph", *device, "--qubits", qubits, "--depth", 12, "-o", graph],
            ["generate", "--graph", graph, "--rows", 200_000, "--seed", 0, "--truth", truth, "-o", rows],
            ["fit", "idqnn", rows, "--graph", graph, "-o", model],
            ["score", model, "--ideal", truth],
            ["sample", model, *device, "--rounded", "--shots", 200_000, "--seed", 0, "-o", shots],
            ["score", shots, "--ideal", truth],
        ]
        seconds = [command(*words).seconds for words in steps]
        learned, ideal = load_model(model), load_model(truth)
        table.append(
            {
                "qubits": str(qubits),
                "seconds of each step": ", ".join(f"{each:.0f}" for each in seconds),
                "fidelity": f"{fidelity(learned, ideal):.4f}",
                "XEB, no noise": str(model_xeb(learned, ideal).xeb),
                "XEB, predicted": str(model_xeb(learned, ideal, device=Device(_WILLOW)).xeb),
                "XEB of the shots": str(xeb(read_samples(shots), ideal)),
            }
        )
    return table


def rounding(folder: Path, rng: np.random.Generator) -> Table:
    table = []
    for name, graph, device in [
        ("Boston, 68×12", chip_graph(_BOSTON, 68, 12), "exact"),
        ("Boston, 68×12", chip_graph(_BOSTON, 68, 12), _BOSTON),
        ("17×4×12", lattice(17, 4, 12), "exact"),
    ]:
        truth = IDQNN.random(graph, rng)
        model = IDQNN(graph, truth.theta + rng.normal(0, 0.03, graph.n))
        model_xeb(model, truth, shots=100, method="rounding", device=Device(device))  # loads the code and the chip
        exact, exact_seconds = _timed(model_xeb, model, truth, rng, device=Device(device), method="exact")
        rounded, seconds = _timed(model_xeb, model, truth, rng, device=Device(device), method="rounding")
        speed_up = exact_seconds / seconds * (exact.xeb.stderr / rounded.xeb.stderr) ** 2
        table.append(
            {
                "graph": name,
                "device": device,
                "exact": f"{exact.xeb}, {exact_seconds:.1f} s",
                "rounding": f"{rounded.xeb}, {seconds:.1f} s",
                "speed-up at equal error": f"{speed_up:,.0f}×",
            }
        )
    return table


def _eliminate(model: IQP, y: np.ndarray) -> np.ndarray:
    """The peer: log2 p of all rows at once, by summing over one qubit at a time in NumPy, the least connected first."""
    angles, spin = matrix_of(model.theta, model.n), np.array([1, -1])
    rows = model.n  # the label of the axis of the rows
    tensors = [((rows, q), spin ** y[:, q, None] * np.exp(1j * angles[q, q] * spin) / 2) for q in range(model.n)]
    tensors += [((a, b), np.exp(1j * angles[a, b] * np.outer(spin, spin))) for a, b in np.argwhere(np.triu(angles, 1))]
    for _ in range(model.n):
        near: dict[int, set[int]] = {}
        for axes, _ in tensors:
            for axis in set(axes) - {rows}:
                near.setdefault(axis, set()).update(axes)
        qubit = min(near, key=lambda axis: len(near[axis]))
        kept = sorted(near[qubit] - {qubit})
        label = {axis: index for index, axis in enumerate([*kept, qubit])}
        operands = [part for axes, values in tensors if qubit in axes for part in (values, [label[a] for a in axes])]
        tensors = [tensor for tensor in tensors if qubit not in tensor[0]]
        tensors.append((tuple(kept), np.einsum(*operands, list(range(len(kept))))))
    return 2 * np.log2(np.abs(np.prod([values for _, values in tensors], axis=0)))


def aachen(folder: Path, rng: np.random.Generator) -> Table:
    table = []
    for n in (28, 91, 153):
        model = load_model(reference_data() / "ibm_aachen" / f"n{n}_model.json")
        own = model.sample(zeros(n, 20_000), rng)
        assert np.allclose(model.log2_prob(own), _eliminate(model, own.y))
        ours, peer = (
            len(own) * rate(work) for work in (partial(model.log2_prob, own), partial(_eliminate, model, own.y))
        )
        table.append(
            {
                "qubits": str(n),
                "frontier width": str(model.frontier_width),
                "sampled, rows/s": f"{len(own) * rate(partial(model.sample, own.x, rng)):,.0f}",
                "scored, rows/s": f"{ours:,.0f}",
                "NumPy, rows/s": f"{peer:,.0f}",
                "speed-up": f"{ours / peer:.1f}×",
            }
        )
    return table


def iqp_on_chips(folder: Path, rng: np.random.Generator) -> Table:
    genomes = read_binary(reference_data() / "genomes" / "805_SNP_1000G_real.hapt.zip")
    table = []
    for name, rows, device in [("digits", digits(), "noisy"), ("genomes, 100 bits", genomes.y[:, :100], _BOSTON)]:
        train, test = Samples(rows).tallied().split(0.3, rng)
        sigma = bandwidths(train)[0]
        model, seconds = _timed(fit_iqp, train, rng, device=device)
        shots = Device(device).sample(model, 20_000)
        rival = IndependentBits.fit(train).sample(zeros(train.n, 20_000), rng)
        all_pairs = fit_iqp(train, rng, order=2)
        table.append(
            {
                "data": name,
                "device": device,
                "fit": f"{seconds:.0f} s",
                "on the device": str(mmd2(shots, test, sigma)),
                "independent bits": str(mmd2(rival, test, sigma)),
                "lead": str(mmd2_lead(shots, rival, test, sigma, rng)),
                "all pairs, no noise": str(mmd2(all_pairs, test, sigma)),
            }
        )
    return table


def _with_one_rate(rows: Samples, truth: IDQNN) -> tuple[IDQNN, np.ndarray]:
    """The peer: the fit with one estimated rate for all bits, and its standard errors."""
    counts = Counts(truth.graph)
    counts.add(rows)
    start = most_likely_angles(counts.components, counts.site_counts.isolated)
    _, theta, readout = refit_with_readout_error(counts.components, start, truth.graph, None)
    return IDQNN(truth.graph, theta), standard_errors(counts.components, theta, readout)


def uneven_readout(folder: Path, rng: np.random.Generator) -> Table:
    cases = {
        "1.75% everywhere": lambda: (0.0175, 0.0175),
        "3% down, 0.5% up": lambda: (0.005, 0.03),
        "0.2% to 5%": lambda: rng.uniform(0.002, 0.05, (2, 36)),
    }
    table = []
    for name, draw_rates in cases.items():
        results = []
        for _ in range(30):
            truth, (up, down) = IDQNN.random(lattice(3, 3, 4), rng), draw_rates()
            clean = truth.sample(paper_inputs(truth.n, 200_000, rng), rng)
            rows = Samples(clean.y ^ (rng.random(clean.y.shape) < np.where(clean.y, down, up)), clean.x)
            model = fit_idqnn(rows, truth.graph)
            fits = [(model, np.array(model.fit.stderr)), _with_one_rate(rows, truth)]
            results.append(
                [
                    [1 - fidelity(fit, truth), np.mean(abs(angle_errors(fit, truth)) < 2 * stderr)]
                    for fit, stderr in fits
                ]
            )
        (ours, ours_held), (shared, shared_held) = np.mean(results, axis=0)
        table.append(
            {
                "readout errors": name,
                "infidelity (worst)": f"{ours:.5f} ({np.max(results, axis=0)[0, 0]:.4f})",
                "within ±2σ": f"{ours_held:.0%}",
                "with one rate": f"{shared:.5f}, {shared_held:.0%}",
                "infidelity ÷ that with one rate": f"{ours / shared:.2f}",
            }
        )
    return table
