"""Scoring a file of shots, a batch at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from bornline.errors import InputError
from bornline.formats.files import PathLike
from bornline.formats.samples import stream_samples
from bornline.scoring.card import Card
from bornline.scoring.ideals import Ideal
from bornline.scoring.xeb import score_samples


def score_file(path: PathLike, ideal: Ideal, rng: np.random.Generator, subject: str, **reading: Any) -> Card:
    """An error starts with `subject`, unless it is about the file's own content."""
    try:
        return Card.of(score_samples(stream_samples(path, **reading), ideal, rng))
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{subject}: {error}") from None
