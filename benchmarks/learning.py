"""The cost of `bornline fit idqnn`, and its accuracy against the paper's estimator."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import Table, command, python
from bornline import IDQNN, fidelity, fit_idqnn, lattice, load_model, stream_samples
from bornline.models.idqnn.inputs import training_rows


def plain_paper_estimator(path: str) -> np.ndarray:
    """The peer: the paper's estimator as one would write it in NumPy, streaming the same file."""
    starts, neighbours = lattice(17, 4, 12).adjacency
    shots, ones = np.zeros((2, 816))
    for rows in stream_samples(path):
        alone = (rows.x == 0) & np.minimum.reduceat(rows.x.T[neighbours], starts[:-1]).T.astype(bool)
        shots += alone.sum(axis=0)
        ones += (alone & (rows.y == 1)).sum(axis=0)
    return np.arccos(1 - 2 * ones / shots)


def fitting(folder: Path, rng: np.random.Generator) -> Table:
    """Every row has a random x. Those at x = 0 would only be passed over."""
    table, data, truth, model = [], folder / "train.parquet", folder / "truth.json", folder / "model.json"
    for rows in (200_000, 2_000_000):
        size = ["--lattice", "17x4x12", "--rows", rows * 3 // 2, "--max-width", 0]
        command("generate", *size, "--seed", rng.integers(1000), "--truth", truth, "-o", data)
        ours = command("fit", "idqnn", data, "--lattice", "17x4x12", "-o", model)
        peer = python("-m", "benchmarks.learning", data)
        table.append(
            {
                "rows": f"{rows:,}",
                "seconds": f"{ours.seconds:.1f}",
                "peak GB": f"{ours.gigabytes:.2f}",
                "fidelity": f"{fidelity(load_model(model), load_model(truth)):.4f}",
                "time ÷ NumPy's": f"{ours.seconds / peer.seconds:.1f}",
                "memory ÷ NumPy's": f"{ours.gigabytes / peer.gigabytes:.1f}",
            }
        )
    return table


def accuracy(folder: Path, rng: np.random.Generator) -> Table:
    """The true angles are positive, so that the paper's estimator loses nothing to signs."""
    table = []
    for sides, instances in [((2, 2, 3), 200), ((3, 3, 12), 30)]:
        losses = np.empty((instances, 2))
        for instance in range(instances):
            truth = IDQNN.random(lattice(*sides), rng, signed=False)
            rows = list(training_rows(truth, 60_000, rng, with_zeros=False))
            fits = (fit_idqnn(rows, truth.graph, estimator=name) for name in ("likelihood", "paper"))
            losses[instance] = [1 - fidelity(model, truth) for model in fits]
        ours, paper = losses.mean(axis=0)
        error = (losses @ [paper / ours, -1]).std(ddof=1) / np.sqrt(instances) / ours
        table.append(
            {
                "lattice": "×".join(map(str, sides)),
                "random models": str(instances),
                "likelihood estimator": f"{ours:.2e}",
                "paper's estimator": f"{paper:.2e}",
                "paper ÷ likelihood": f"{paper / ours:.2f} ± {error:.2f}",
            }
        )
    return table


if __name__ == "__main__":
    plain_paper_estimator(sys.argv[1])
