"""The stage `score` for an entry of `experiments.measured`: the XEB of shots that the user has measured.

The entry names a file of shots, and a file with the ideal that they should follow, such as a model or a circuit.
"""

from __future__ import annotations

from bornline.formats.ideals import read_ideal
from bornline.formats.sample_tables import read_provenance
from bornline.formats.samples import stream_samples
from bornline.runtime.seeds import rng_for
from bornline.scoring.files import score_file
from bornline.scoring.records import ScoreRecord, write_records
from bornline.workspace.layout import Workspace, sha256


def run(workspace: Workspace, experiment: str) -> None:
    """Write one record to data/scores/."""
    entry = workspace.params.experiments.measured[experiment]
    seed = workspace.params.score.seed
    shots_file = workspace.root / entry.samples
    ideal_file = workspace.root / entry.ideal
    reading_options = entry.model_dump(include={"bits", "bit_order"})

    error_prefix = f"{entry.samples} against {entry.ideal}"
    scores = score_file(shots_file, read_ideal(ideal_file), rng_for(seed, "score"), error_prefix, **reading_options)
    provenance = read_provenance(shots_file)
    first_batch = next(stream_samples(shots_file, **reading_options))
    record = ScoreRecord(
        experiment=experiment,
        kind="measured",
        sites=first_batch.n,
        seed=seed,
        model="measured",
        device=str(provenance.get("device", "user's file")),
        simulated=provenance.get("simulated") is True,
        scores=scores,
        params=entry.model_dump(exclude_none=True),
        hashes={"samples": sha256(shots_file), "ideal": sha256(ideal_file)},
    )
    write_records(workspace.scores_file(experiment), [record])
