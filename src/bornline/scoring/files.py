"""Scoring a file of shots, a batch at a time: as a whole, or row by row."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from bornline.core.ideals import Ideal
from bornline.core.protocols import CostlyModel, Model
from bornline.core.samples import Samples, batches_of
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.samples import read_provenance, stream_samples, write_samples
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError
from bornline.runtime.progress import progress
from bornline.scoring.report import ScoreReport
from bornline.scoring.running import evaluated
from bornline.scoring.xeb import score_samples


def score_file(path: PathLike, ideal: Ideal, rng: np.random.Generator, subject: str, **reading: Any) -> ScoreReport:
    """An error starts with `subject`, unless it is about the file's own content."""
    try:
        return ScoreReport.of(score_samples(stream_samples(path, **reading), ideal, rng))
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{subject}: {error}") from None


def write_log2_probs(output: PathLike, path: PathLike, model: Model, **reading: Any) -> int:
    """Write the rows of `path` with a column log2_p, and return the number of shots."""
    ready = deque[Floats]()

    def rows() -> Iterator[Samples]:
        batches = batches_of(stream_samples(path, **reading))
        with progress("Scoring", None) as advance, prefix_errors(path):
            for batch, log2_p in evaluated(model.log2_prob, batches, costly=isinstance(model, CostlyModel)):
                ready.append(log2_p)
                yield batch
                advance(len(batch))

    return write_samples(output, rows(), provenance=read_provenance(path), log2_p=lambda _: ready.popleft())
