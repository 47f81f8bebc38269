"""`python -m benchmarks [NAME...]` prints a Markdown table for each benchmark."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np
from tabulate import tabulate

from benchmarks import chips, compress, iqp, learning, rows, sampling, scale, scoring, tomography, units
from benchmarks.measure import Table, command, python


def start_up(folder: Path, rng: np.random.Generator) -> Table:
    ours, bare = command("--help", repeats=9).seconds, sorted(python("-c", "").seconds for _ in range(9))[4]
    return [{"bornline --help": f"{ours:.3f} s", "python -c ''": f"{bare:.3f} s", "ratio": f"{ours / bare:.1f}"}]


BENCHMARKS = {
    function.__name__: function
    for function in (
        sampling.at_zero,
        sampling.random_inputs,
        learning.fitting,
        learning.accuracy,
        start_up,
        rows.rows,
        units.units,
        scoring.state_vector,
        scoring.contraction,
        scale.noise,
        scale.readout,
        scale.strip,
        scale.compiling,
        chips.willow,
        chips.rounding,
        chips.uneven_readout,
        chips.aachen,
        chips.iqp_on_chips,
        iqp.expectations,
        iqp.real_data,
        iqp.thirty_qubits,
        compress.trotter_circuits,
        compress.compilers,
        compress.long_chains,
        compress.paper_grid,
        tomography.circuit_learning,
        tomography.rows_needed,
        tomography.measurement_kernels,
    )
}


def main(names: list[str]) -> None:
    if not set(names) <= set(BENCHMARKS):
        sys.exit(f"The benchmarks are {', '.join(BENCHMARKS)}.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Fill numba's cache, so that no figure includes the first compilation.
        made = ["--truth", folder / "truth.json", "-o", folder / "rows.parquet"]
        command("generate", "--lattice", "3x3x12", "--rows", 20_000, "--seed", 0, *made)
        command("fit", "idqnn", folder / "rows.parquet", "--lattice", "3x3x12", "-o", folder / "model.json")
        for benchmark in names or BENCHMARKS:
            table = BENCHMARKS[benchmark](folder, np.random.default_rng(0))
            print(f"## {benchmark}\n\n{tabulate(table, 'keys', 'github', disable_numparse=True)}\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
