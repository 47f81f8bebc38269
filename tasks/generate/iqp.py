"""The stage `generate` for an IQP experiment: write each seed's training rows and test rows, as bits.

If the data are rows, each seed splits them at random. If the data are a distribution, each seed draws rows from it.
"""

from __future__ import annotations

import numpy as np

from bornline.core.samples import Samples
from bornline.core.walsh import bits_of
from bornline.formats.samples import write_samples
from bornline.runtime.seeds import rng_for
from bornline.scoring.mmd import bandwidths
from bornline.workspace.inputs.tables import TableData, read_table_data
from bornline.workspace.layout import Workspace, sha256


def _training_and_test_rows(
    workspace: Workspace, data: TableData, holdout: float, rng: np.random.Generator
) -> tuple[Samples, Samples]:
    """Split the data's rows, with the fraction `holdout` for testing, or draw both sets from its distribution."""
    if data.density is None:
        assert data.rows is not None
        return data.rows.tallied().split(holdout, rng)
    settings = workspace.params.generate
    values, probabilities = data.density
    one_row_per_value = Samples(bits_of(values, data.n))
    train = one_row_per_value.recounted(rng.multinomial(settings.rows, probabilities))
    test = one_row_per_value.recounted(rng.multinomial(settings.test_rows, probabilities))
    return train, test


def run(workspace: Workspace, experiment: str) -> None:
    """Write the training rows to data/datasets/, and the test rows and the settings for scoring to data/truth/."""
    entry = workspace.params.experiments.iqp[experiment]
    datasets_folder = workspace.folder("datasets", experiment)
    truth_folder = workspace.folder("truth", experiment)
    data = read_table_data(workspace, entry)

    sigma = entry.sigma  # the bandwidth of the kernel with which MMD² is scored
    seeds = []
    for seed in workspace.params.seeds:
        train, test = _training_and_test_rows(workspace, data, entry.holdout, rng_for(seed, experiment, "split"))
        if not sigma:  # the first seed's rows decide it, so that the scores of all seeds can be compared
            sigma = bandwidths(train)[0]
        train_file = datasets_folder.file(seed, "train.parquet")
        write_samples(train_file, train, with_x=False)
        write_samples(truth_folder.file(seed, "test.parquet"), test, with_x=False)
        seeds.append({"seed": seed, "rows": train.shots, "sha256": sha256(train_file)})

    about = {"sites": data.n, "seeds": seeds, "value_range": data.value_range}
    datasets_folder.write_about(about)
    for_scoring = {
        "sigma": sigma,
        "density": [column.tolist() for column in data.density] if data.density else None,
        "image": data.image_shape,
        "notes": data.notes,
        "settings": entry.model_dump(exclude_none=True),
    }
    truth_folder.write_about(about | for_scoring)
