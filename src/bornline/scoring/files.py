"""Scoring a file of shots row by row. The file is read one batch at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any

from bornline.core.batches import batches_of
from bornline.core.protocols import CostlyModel, Model
from bornline.core.samples import Samples
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.sample_tables import read_provenance
from bornline.formats.samples import stream_samples, write_samples
from bornline.runtime.arrays import Floats
from bornline.runtime.progress import progress
from bornline.scoring.running import evaluate_batches


def write_log2_probs(output: PathLike, path: PathLike, model: Model, **reading: Any) -> int:
    """Copy the rows of `path` to `output` with a new column log2_p from the model, and return the number of shots."""
    unwritten_log2_p = deque[Floats]()  # the writer asks for each batch's column after it has taken the batch

    def rows() -> Iterator[Samples]:
        batches = batches_of(stream_samples(path, **reading))
        with progress("Scoring", None) as advance, prefix_errors(path):
            for batch, log2_p in evaluate_batches(model.log2_prob, batches, costly=isinstance(model, CostlyModel)):
                unwritten_log2_p.append(log2_p)
                yield batch
                advance(len(batch))

    return write_samples(output, rows(), provenance=read_provenance(path), log2_p=lambda _: unwritten_log2_p.popleft())
