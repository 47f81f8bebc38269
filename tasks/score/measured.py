"""The stage `score` for an entry of `experiments.measured`: the user's own shots against their own ideal."""

from __future__ import annotations

from bornline.formats.ideals import read_ideal
from bornline.formats.samples import read_provenance, stream_samples
from bornline.runtime.seeds import rng_for
from bornline.scoring.files import score_file
from bornline.scoring.records import ScoreRecord, write_records
from bornline.workspace.experiments import MeasuredExperiment
from bornline.workspace.layout import Workspace, sha256


def _score_measured(workspace: Workspace, experiment: str, measured: MeasuredExperiment) -> ScoreRecord:
    files = {"samples": workspace.root / measured.samples, "ideal": workspace.root / measured.ideal}
    reading = measured.model_dump(include={"bits", "bit_order"})
    ideal, seed = read_ideal(files["ideal"]), workspace.params.score.seed
    subject = f"{measured.samples} against {measured.ideal}"
    card = score_file(files["samples"], ideal, rng_for(seed, "score"), subject, **reading)
    stated = read_provenance(files["samples"])
    return ScoreRecord(
        experiment,
        "measured",
        next(stream_samples(files["samples"], **reading)).n,
        seed,
        "measured",
        str(stated.get("device", "user's file")),
        stated.get("simulated") is True,
        card,
        params=measured.model_dump(exclude_none=True),
        hashes={name: sha256(path) for name, path in files.items()},
    )


def run(workspace: Workspace, experiment: str) -> None:
    record = _score_measured(workspace, experiment, workspace.params.experiments.measured[experiment])
    write_records(workspace.scores_file(experiment), [record])
