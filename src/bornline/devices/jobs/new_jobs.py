"""Drawing the random bits, and any rounded angles, of the circuits in one input's jobs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bornline.circuits.swept import SweptCircuit
from bornline.core.bits import bitstrings
from bornline.core.rounding import Rounding
from bornline.devices.ledger.job import Job
from bornline.devices.ledger.stored_request import job_path
from bornline.devices.splitting import JobSize
from bornline.runtime.arrays import Bits
from bornline.runtime.seeds import rng_for


def _random_bits(circuits: int, n: int, swept: SweptCircuit, rng: np.random.Generator) -> Bits:
    """Draw the n random bits of each circuit, as an array of shape (circuits, n).

    They are fair coins, with two exceptions. The bit of a measured site is 1 in exactly half of the circuits, and each
    pair in `swept.choices` is 00, 10 or 11 with equal probability.
    """
    bits = rng.integers(2, size=(circuits, n), dtype=np.uint8)
    sites = [site for sites in swept.measured.values() for site in sites]
    bits[:, sites] = rng.permuted((np.arange(circuits)[:, None] + bits[0, sites]) % 2, axis=0)
    for pair in swept.choices:
        bits[:, pair] = rng.integers(3, size=(circuits, 1)) > np.arange(2)
    return bits


def jobs_for_input(
    x: str,
    n: int,
    sizes: Sequence[JobSize],
    swept: SweptCircuit,
    exponents: dict[str, float],
    rounding: Rounding | None,
    seed: int,
    folder: Path,
    first_number: int,
) -> list[Job]:
    """Return the jobs of one input, as they would be sent now. Nothing is written.

    Args:
        x: The input, as a bitstring.
        n: The number of bits in a row of output.
        sizes: The size of each job.
        swept: The input's circuit.
        exponents: The value of each of its symbols if that symbol's random bit is 0.
        rounding: If each circuit is to have rounded angles, what draws them.
        seed: The request's seed.
        folder: The request's folder.
        first_number: The number of the first of these jobs within the request.
    """
    circuits = sum(size.circuits for size in sizes)
    bits = bitstrings(_random_bits(circuits, n, swept, rng_for(seed, "bits", x)))
    turns = None
    if rounding:
        turns = bitstrings(rounding.draw_turns(circuits, rng_for(seed, "rounding")))
        exponents = swept.exponents(np.zeros(n))
    qubits, readout = swept.qubit_names, swept.readout
    jobs = []
    start = 0
    for number, size in enumerate(sizes, first_number):
        span = slice(start, start + size.circuits)
        start = span.stop
        job = Job(job_path(folder, number), x, bits[span], size.repetitions, swept.measured, exponents, qubits)
        job.readout = readout
        job.quarter_turns = turns[span] if turns else None
        jobs.append(job)
    return jobs
