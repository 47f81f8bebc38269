"""Scoring a file of shots, either as a whole or row by row. The file is read one batch at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from bornline.core.batches import batches_of
from bornline.core.ideals import Ideal
from bornline.core.protocols import CostlyModel, Model
from bornline.core.samples import Samples, check_not_rounded
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.sample_tables import read_provenance
from bornline.formats.samples import stream_samples, write_samples
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError
from bornline.runtime.progress import progress
from bornline.scoring.report import ScoreReport
from bornline.scoring.running import evaluate_batches
from bornline.scoring.settings import Method
from bornline.scoring.xeb import score_samples


def score_file(
    path: PathLike,
    ideal: Ideal,
    rng: np.random.Generator,
    error_prefix: str,
    method: Method | None = None,
    **reading: Any,
) -> ScoreReport:
    """Return the XEB scores of a file's shots. `reading` has the options of `stream_samples`.

    The shots decide the method, and it is an error if `method` names the other. An error's message starts with
    `error_prefix`, unless it already starts with the file's name.
    """

    def batches() -> Iterator[Samples]:
        for batch in stream_samples(path, **reading):
            if method == "exact":
                check_not_rounded(batch)
            elif method == "rounding" and batch.rounded is None:
                raise InputError("Rounding needs the shots of rounded circuits, from `bornline sample --rounded`.")
            yield batch

    try:
        return ScoreReport.of(score_samples(batches(), ideal, rng))
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{error_prefix}: {error}") from None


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
