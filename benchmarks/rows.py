"""How the commands' time and memory grow with the rows."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.measure import Cost, Table, command
from bornline import write_circuit
from bornline.compression.geometry import Geometry
from bornline.tomography.examples import random_layers
from tests.support.measured import as_circuit

# The usual rows, and commands in an order in which each finds its input. N is the rows, and @ the folder.
_JOBS = [
    (200_000, "generate", "generate --lattice 3x3x12 --rows N --seed 0 --truth @truth.json -o @train.parquet"),
    (200_000, "fit idqnn", "fit idqnn @train.parquet --lattice 3x3x12 -o @model.json"),
    (200_000, "sample", "sample @model.json --shots N --seed 0 -o @exact.parquet"),
    (200_000, "sample, noisy, to CSV", "sample @model.json --shots N --seed 0 --device noisy -o @noisy.csv"),
    (200_000, "prob", "prob @truth.json @exact.parquet -o @scored.parquet"),
    (200_000, "score --ideal", "score @exact.parquet --ideal @truth.json"),
    (200_000, "score --ideal, from CSV", "score @noisy.csv --ideal @truth.json"),
    (200_000, "score --ideal, one x per row", "score @train.parquet --ideal @truth.json"),
    (200_000, "fit independent", "fit independent @train.parquet -o @coins.json"),
    (1_000_000, "measure", "measure @circuit.qasm --shots N --seed 0 -o @measured.parquet"),
    (1_000_000, "fit circuit", "fit circuit @measured.parquet --depth 2 --allow-misfit -o @learned.qasm"),
    (1_000_000, "verify", "verify @circuit.qasm @measured.parquet --epsilon 0.3"),
    (30_000, "", "generate --lattice 2x2x3 --rows N --seed 0 --truth @small.json -o @small.parquet"),
    (30_000, "fit xgboost", "fit xgboost @small.parquet -o @trees.json"),
    (30_000, "fit transformer", "fit transformer @small.parquet --seed 0 -o @network.json"),
    (30_000, "", "sample @small.json --shots N --seed 0 -o @bits.parquet"),
    (30_000, "fit iqp", "fit iqp @bits.parquet --order 2 -o @iqp.json"),
    (20_000, "", "sample @model.json --shots N --seed 1 -o @some.parquet"),
    (20_000, "", "sample @truth.json --shots N --seed 2 -o @others.parquet"),
    (20_000, "score --data", "score @some.parquet --data @others.parquet"),
]


def _cost(folder: Path, line: str, count: int) -> Cost:
    return command(*(folder / word[1:] if word[0] == "@" else count if word == "N" else word for word in line.split()))


def rows(folder: Path, rng: np.random.Generator) -> Table:
    circuit, table = as_circuit(random_layers(Geometry.grid(1, 16), 2, rng)), []
    places = {factor: folder / f"rows-{factor}" for factor in (0.1, 1, 10)}  # the first fills numba's cache
    for place in places.values():
        place.mkdir()
        write_circuit(place / "circuit.qasm", circuit)
    for count, name, line in _JOBS:
        _, usual, tenfold = (_cost(place, line, round(factor * count)) for factor, place in places.items())
        if name:
            table.append(
                {
                    "command": name,
                    "usual rows": f"{count:,}",
                    "cost, usual rows": f"{usual.cpu_seconds:.1f} s, {usual.gigabytes:.2f} GB",
                    "cost, 10× the rows": f"{tenfold.cpu_seconds:.1f} s, {tenfold.gigabytes:.2f} GB",
                    "time ratio": f"{tenfold.cpu_seconds / usual.cpu_seconds:.1f}×",
                    "memory ratio": f"{tenfold.gigabytes / usual.gigabytes:.2f}×",
                }
            )
    return table
