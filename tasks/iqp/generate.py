"""generate: the rows as bits, split for each seed into those to learn from and those to be judged on."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bornline import examples
from bornline.arrays import Floats
from bornline.errors import InputError
from bornline.formats.binary import read_labelled
from bornline.formats.files import about
from bornline.formats.numbers import read_numbers
from bornline.formats.samples import write_samples
from bornline.iqp.extended.target import Numbers, target_of
from bornline.iqp.walsh import bits_of
from bornline.samples import Samples
from bornline.scoring.mmd import bandwidths
from bornline.seeds import rng_for
from bornline.tasks.settings import Example, Table
from bornline.tasks.workspace import Workspace, sha256

_FEWEST_ROWS = 20


@dataclass
class Source:
    """Either rows, or values with the probabilities to draw them by."""

    n: int
    rows: Samples | None = None
    density: tuple[Floats, Floats] | None = None
    value_range: tuple[float, float] | None = None
    image: list[int] | None = None
    notes: list[str] = field(default_factory=list)


def _of_numbers(numbers: Numbers, entry: Example | Table, *, are_rows: bool) -> Source:
    n = entry.qubits
    target = target_of(numbers, n, entry.range, between=False)
    source = Source(n, value_range=(target.bins.low, target.bins.high) if target.bins else None)
    if are_rows:
        count = np.rint(target.p * numbers.weights.sum()).astype(np.int64)
        source.rows = Samples(bits_of(target.points, n), count=count)
    else:
        source.density = target.points, target.p
    return source


def read_source(workspace: Workspace, entry: Example | Table) -> Source:
    if isinstance(entry, Example):
        if entry.data == "digits":
            rows = Samples(examples.digits())
            return Source(rows.n, rows, image=list(examples.DIGIT_SHAPE))
        values = np.arange(1 << entry.qubits)
        return _of_numbers(Numbers(values, examples.DENSITIES[entry.data](values / len(values))), entry, are_rows=False)
    with about(path := workspace.root / entry.data):
        if entry.model != "iqp":
            numbers = read_numbers(path, entry.column)
            source = _of_numbers(numbers, entry, are_rows=not numbers.is_density and not (numbers.weights % 1).any())
        else:
            rows, notes = read_labelled(path, bits=entry.bits, bit_order=entry.bit_order)
            source = Source(
                rows.n, rows, image=entry.image, notes=[note.replace(str(path), entry.data) for note in notes]
            )
        if entry.image and entry.image[0] * entry.image[1] != source.n:
            raise InputError(f"its rows have {source.n:,} bits, which is no image of {entry.image}. Correct `image`.")
        if source.rows and source.rows.shots < _FEWEST_ROWS:
            raise InputError(f"{source.rows.shots} rows are too few to split. Give {_FEWEST_ROWS} at least.")
    return source


def _split(workspace: Workspace, source: Source, holdout: float, rng: np.random.Generator) -> tuple[Samples, Samples]:
    if source.density is None:
        assert source.rows is not None
        return source.rows.tallied().split(holdout, rng)
    (points, p), settings = source.density, workspace.params.generate
    values = Samples(bits_of(points, source.n))
    return values.recounted(rng.multinomial(settings.rows, p)), values.recounted(rng.multinomial(settings.test_rows, p))


def run(workspace: Workspace, experiment: str) -> None:
    entry = workspace.params.experiments.iqp[experiment]
    datasets, truths = workspace.folder("datasets", experiment), workspace.folder("truth", experiment)
    source, seeds, sigma = read_source(workspace, entry), [], entry.sigma
    for seed in workspace.params.seeds:
        train, test = _split(workspace, source, entry.holdout, rng_for(seed, experiment, "split"))
        sigma = sigma or bandwidths(train)[0]
        write_samples(path := datasets.file(seed, "train.parquet"), train, with_x=False)
        write_samples(truths.file(seed, "test.parquet"), test, with_x=False)
        seeds.append({"seed": seed, "rows": train.shots, "sha256": sha256(path)})
    shared = {"sites": source.n, "seeds": seeds, "value_range": source.value_range}
    datasets.write_about(shared)
    density = source.density and [column.tolist() for column in source.density]
    judged = {"sigma": sigma, "density": density, "image": source.image, "notes": source.notes}
    truths.write_about(shared | judged | {"settings": entry.model_dump(exclude_none=True)})
