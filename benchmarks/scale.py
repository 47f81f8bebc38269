"""The paper's scale: 816 sites with and without Clifford angles, noisy readout, and a 67-qubit circuit."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np

from benchmarks.measure import Table, command
from bornline import (
    IDQNN,
    Device,
    Noise,
    clifford_proxy,
    compile_circuit,
    fidelity,
    fit_idqnn,
    lattice,
    load_model,
    read_samples,
    save_model,
    xeb,
)
from bornline.models.idqnn.compiler import random_circuit
from bornline.models.idqnn.inputs import training_rows
from bornline.models.idqnn.learn.emulate import Emulator


def noise(folder: Path, rng: np.random.Generator) -> Table:
    model, seconds = IDQNN.random(lattice(3, 3, 12), rng), {}
    for name in ("exact", "exact", "noisy"):  # the first run warms up
        began = time.perf_counter()
        Device(name).sample(model, 500_000)
        seconds[name] = time.perf_counter() - began
    rates = {f"{name}, rows/s": f"{500_000 / spent:,.0f}" for name, spent in seconds.items()}
    return [rates | {"noisy ÷ exact": f"{seconds['exact'] / seconds['noisy']:.2f}"}]


def readout(folder: Path, rng: np.random.Generator) -> Table:
    table = []
    for shallow in (True, False):
        truth, errors = IDQNN.random(lattice(3, 3, 12), rng), Noise(0, 0, 0.02, shallow)
        rows = [errors.apply(batch, truth.graph, rng) for batch in training_rows(truth, 500_000, rng, with_zeros=True)]
        corrected, plain = (fit_idqnn(rows, truth.graph, readout_error=given) for given in (None, 0))
        ours, peer = 1 - fidelity(corrected, truth), 1 - fidelity(plain, truth)
        table.append(
            {
                "circuit": "shallow" if shallow else "deep",
                "estimated readout error": f"{corrected.fit.readout_error:.2%}",
                "infidelity, corrected": f"{ours:.1e}",
                "infidelity, uncorrected": f"{peer:.1e}",
                "uncorrected ÷ corrected": f"{peer / ours:.0f}×",
            }
        )
    return table


def strip(folder: Path, rng: np.random.Generator) -> Table:
    """17×4×12: a model learned from 200,000 rows, and its truth's Clifford proxy."""
    data, truth, learned, proxy, shots = (
        folder / name for name in ("d.parquet", "t.json", "m.json", "c.json", "s.parquet")
    )
    command(
        "generate",
        "--lattice",
        "17x4x12",
        "--rows",
        200_000,
        "--max-width",
        0,
        "--seed",
        0,
        "--truth",
        truth,
        "-o",
        data,
    )
    command("fit", "idqnn", data, "--lattice", "17x4x12", "-o", learned)
    save_model(proxy, clifford_proxy(load_model(truth), rng)[0])
    table = []
    for name, model, ideal, device, count in [
        ("learned", learned, truth, "exact", 10_000),
        ("Clifford proxy", proxy, proxy, "exact", 200_000),
        ("Clifford proxy", proxy, proxy, "noisy", 200_000),
    ]:
        drawing = command("sample", model, "--shots", count, "--device", device, "--seed", 0, "-o", shots)
        began = time.perf_counter()
        score = xeb(read_samples(shots), load_model(ideal))
        times = {"time to sample": f"{drawing.seconds:.0f} s", "time to score": f"{time.perf_counter() - began:.0f} s"}
        table.append(
            {"model": name, "device": f"{device} (simulated)", "shots": f"{count:,}", "XEB": str(score)} | times
        )
    return table


def compiling(folder: Path, rng: np.random.Generator) -> Table:
    compiled = compile_circuit(random_circuit(67, 32, rng))
    emulator, table = Emulator(compiled.model), []
    for rows in (100_000, 1_000_000):
        learned = emulator.learn(rows, rng)
        errors = compiled.gate_infidelities(learned)
        table.append(
            {
                "sites": f"{compiled.model.n:,}",
                "gates": f"{len(errors):,}",
                "rows": f"{rows:,}",
                "median gate infidelity": f"{np.median(errors):.1e}",
                "worst gate infidelity": f"{errors.max():.1e}",
                "model's fidelity": f"{fidelity(learned, compiled.model):.3f}",
            }
        )
    return table
