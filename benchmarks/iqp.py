"""IQP models: the estimator beside PennyLane's, the published data sets, and the paper's 30 qubits."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
from sklearn.model_selection import train_test_split

from benchmarks.measure import Table, command, peer, rate, reference_data
from bornline import IQP, Independent, Samples, Uniform, load_model, mmd2, read_binary, write_samples
from bornline.core.estimate import Estimate, Estimates
from bornline.models.iqp.extended.fit import fit_target
from bornline.models.iqp.model import gate_count
from bornline.studies.papers.extended import paper_target

_STRINGS, _WEIGHT, _PEER_SAMPLES = 1000, 4, 1000


def _beside_pennylane(n: int, folder: Path, rng: np.random.Generator) -> dict[str, str]:
    theta = np.concatenate([rng.uniform(0, np.pi / 2, n), rng.normal(0, 0.3 / n**0.5, gate_count(n, 2) - n)])
    table = rng.random((_STRINGS, n)) < _WEIGHT / n
    strings = [np.flatnonzero(row).tolist() for row in table]
    np.savez(folder / "iqp.npz", theta=theta, strings=table.astype(np.int32))
    theirs = peer("time_pennylane.py", folder / "iqp.npz", _PEER_SAMPLES)
    values, gradient = (
        IQP(n, 2, theta).expectations(strings, draws=4096),
        IQP(n, 2, theta).expectation_gradient(strings, draws=4096),
    )
    assert not values.stderr.any()  # so the reference is exact
    own, own_gradient = IQP(n, 2, theta).expectations(strings), IQP(n, 2, theta).expectation_gradient(strings)
    seconds = 1 / rate(lambda: IQP(n, 2, theta).expectations(strings), 0.5)
    gradient_seconds = 1 / rate(lambda: IQP(n, 2, theta).expectation_gradient(strings), 0.5)

    def cell(time: float, found: np.ndarray, exact: Estimates) -> str:
        return f"{1000 * time:,.1f} ms, {np.linalg.norm(found - exact.values) / np.linalg.norm(exact.values):.0e}"

    return {
        "qubits": str(n),
        "values, bornline": cell(seconds, own.values, values),
        "values, PennyLane": cell(theirs["seconds"], theirs["values"], values),
        "values, speed-up": f"{theirs['seconds'] / seconds:,.1f}×",
        "gradient, bornline": cell(gradient_seconds, own_gradient.values, gradient),
        "gradient, PennyLane": cell(theirs["gradient_seconds"], theirs["gradient"], gradient),
        "gradient, speed-up": f"{theirs['gradient_seconds'] / gradient_seconds:,.1f}×",
    }


def expectations(folder: Path, rng: np.random.Generator) -> Table:
    return [_beside_pennylane(n, folder, rng) for n in (16, 64, 256, 805)]


def real_data(folder: Path, rng: np.random.Generator) -> Table:
    source = reference_data()
    genomes = read_binary(source / "genomes" / "805_SNP_1000G_real.hapt.zip").y
    split = train_test_split(genomes, test_size=1 / 3, random_state=np.random.RandomState(666))
    blobs = [read_binary(source / "blobs" / f"16_spins_8_blobs_{part}.csv").y for part in ("train", "test")]
    table = []
    for name, (train, test), sigma, quoted in (("genomes", split, 10.01872, "0.0011"), ("blobs", blobs, 1.3, "0.0027")):
        write_samples(folder / "train.csv", Samples(train), with_x=False)
        cost = command("fit", "iqp", folder / "train.csv", "-o", folder / "iqp.json")
        others = {"independent bits": Independent.fit(Samples(train)), "uniform": Uniform(train.shape[1])}
        sources = {"IQP": load_model(folder / "iqp.json"), **others, "training set": Samples(train)}
        scores = {label: str(mmd2(source, Samples(test), sigma, rng)) for label, source in sources.items()}
        table.append(
            {
                "data": name,
                "cost of the fit": f"{cost.seconds:.0f} s, {cost.gigabytes:.2f} GB",
                **scores,
                "IQP, published": quoted,
            }
        )
    return table


def thirty_qubits(folder: Path, rng: np.random.Generator) -> Table:
    table = []
    for held in (True, False):
        seconds, losses = [], []
        for _ in range(3):
            began = time.perf_counter()
            fit = fit_target(paper_target(2), 30, rng, dqgm=True, samples=30_000, hold_idle=held).fit or {}
            seconds.append(time.perf_counter() - began)
            losses.append(Estimate(1e6 * fit["loss"], 1e6 * fit["loss_stderr"]))
        row = {"idle qubits": "held" if held else "free", "slowest run": f"{max(seconds):.0f} s"}
        row["loss of each run, in 1e-6"] = ", ".join(map(str, losses))
        row["published loss, in 1e-6"] = "6.22, in 42 hours"
        table.append(row)
    return table
