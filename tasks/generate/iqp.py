"""generate: the rows as bits, split for each seed into those to learn from and those to be judged on."""

from __future__ import annotations

import numpy as np

from bornline.core.samples import Samples
from bornline.core.walsh import bits_of
from bornline.formats.samples import write_samples
from bornline.runtime.seeds import rng_for
from bornline.scoring.mmd import bandwidths
from bornline.workspace.inputs.tables import TableData, read_table_data
from bornline.workspace.layout import Workspace, sha256


def _split(
    workspace: Workspace, source: TableData, holdout: float, rng: np.random.Generator
) -> tuple[Samples, Samples]:
    if source.density is None:
        assert source.rows is not None
        return source.rows.tallied().split(holdout, rng)
    (points, p), settings = source.density, workspace.params.generate
    values = Samples(bits_of(points, source.n))
    return values.recounted(rng.multinomial(settings.rows, p)), values.recounted(rng.multinomial(settings.test_rows, p))


def run(workspace: Workspace, experiment: str) -> None:
    entry = workspace.params.experiments.iqp[experiment]
    datasets, truths = workspace.folder("datasets", experiment), workspace.folder("truth", experiment)
    source, seeds, sigma = read_table_data(workspace, entry), [], entry.sigma
    for seed in workspace.params.seeds:
        train, test = _split(workspace, source, entry.holdout, rng_for(seed, experiment, "split"))
        sigma = sigma or bandwidths(train)[0]
        write_samples(path := datasets.file(seed, "train.parquet"), train, with_x=False)
        write_samples(truths.file(seed, "test.parquet"), test, with_x=False)
        seeds.append({"seed": seed, "rows": train.shots, "sha256": sha256(path)})
    shared = {"sites": source.n, "seeds": seeds, "value_range": source.value_range}
    datasets.write_about(shared)
    density = source.density and [column.tolist() for column in source.density]
    judged = {"sigma": sigma, "density": density, "image": source.image_shape, "notes": source.notes}
    truths.write_about(shared | judged | {"settings": entry.model_dump(exclude_none=True)})
