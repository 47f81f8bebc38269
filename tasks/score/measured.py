"""The stage `score` for an entry of `experiments.measured`: the XEB of shots that the user has measured.

The entry names a file of shots and a file with the ideal that they should follow, such as a model or a circuit. Or it
names a list of such pairs, whose scores are pooled.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path

from bornline.formats.sample_tables import read_provenance
from bornline.runtime.notices import collecting_notices
from bornline.runtime.seeds import rng_for
from bornline.scoring.pooling import pool, score_instances
from bornline.scoring.records import ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.workspace.inputs.measured import instances_of, listed_pairs
from bornline.workspace.inputs.notes import workspace_notes
from bornline.workspace.layout import Workspace, sha256_of_each


def _hash_of(files: Sequence[Path]) -> str:
    """Return the hash of one file, or the hash of several files' hashes."""
    hashes = sha256_of_each(files)
    return hashes[0] if len(hashes) == 1 else hashlib.sha256(" ".join(hashes).encode()).hexdigest()


def run(workspace: Workspace, experiment: str) -> None:
    """Write one record to data/scores/."""
    entry = workspace.params.experiments.measured[experiment]
    seed = workspace.params.score.seed
    with collecting_notices() as notices:
        pairs = listed_pairs(workspace, entry)
        instances = instances_of(workspace, entry, pairs)
        if pairs:
            scores = score_instances(instances, seed)
            pooled = pool(pairs, scores)
            report, pictures = pooled.report, {"instances": pooled.instances_as_json()}
        else:
            scores = [instances[0].score(rng_for(seed, "score"))]
            report, pictures = ScoreReport.of(scores[0].score), {}
    report.notes += workspace_notes(notices, workspace)

    origins = [read_provenance(instance.samples) for instance in instances]
    record = ScoreRecord(
        experiment=experiment,
        kind="measured",
        sites=max(score.bits for score in scores),
        seed=seed,
        model="measured",
        device=", ".join(dict.fromkeys(str(origin.get("device", "user's file")) for origin in origins)),
        simulated=any(origin.get("simulated") is True for origin in origins),
        scores=report,
        params=entry.model_dump(exclude_none=True),
        hashes={
            "samples": _hash_of([instance.samples for instance in instances]),
            "ideal": _hash_of([instance.ideal for instance in instances]),
        },
        pictures=pictures,
    )
    write_records(workspace.scores_file(experiment), [record])
