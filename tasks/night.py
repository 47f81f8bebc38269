"""night: draw fresh shots of an experiment's trained models, score them, and keep both in nights/.

This is no DVC stage: a night cannot be reproduced, so it is stored as data and never replaced.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from bornline.devices.names import is_remote
from bornline.formats.models import load_model
from bornline.formats.samples import stream_samples, write_samples
from bornline.reports.nights import Night, read_night, write_night
from bornline.runtime.errors import TooLargeError
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord, read_records
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples
from bornline.workspace.layout import Workspace, sha256
from bornline.workspace.shots import ShotSet, shot_sets, write_shot_set

_FOLDER = "%Y-%m-%dT%H-%M-%SZ"


def _time_of(folder: Path) -> datetime:
    return datetime.strptime(folder.name, _FOLDER).replace(tzinfo=UTC)


def latest_time(workspace: Workspace, experiment: str = "*") -> datetime | None:
    return max((_time_of(path.parent) for path in workspace.night_files(experiment)), default=None)


def _draws(workspace: Workspace, experiment: str, seed: int) -> dict[ShotSet, Path]:
    """What the sample stage sends to devices, or its exact draw if it has none, each with its model's file."""
    params, models = workspace.params, workspace.folder("models", experiment)
    if entry := params.experiments.iqp.get(experiment):
        devices = params.devices_of(entry) or ["exact"]
        return {ShotSet(entry.model, device, "zeros"): models.file(seed, "model.json") for device in devices}
    files = {
        "idqnn": models.file(seed, "idqnn.json"),
        "truth": workspace.folder("truth", experiment).file(seed, "truth.json"),
        "clifford": workspace.folder("samples", experiment).file(seed, "clifford.json"),
    }
    every = shot_sets(params.sample, has_truth=files["truth"].exists())
    return {draw: files[draw.model] for draw in every if draw.device in (params.sample.devices or ["exact"])}


def _sampled(workspace: Workspace, experiment: str, folder: Path) -> Iterator[ScoreRecord]:
    """Shots are scored against the model that was sent, so the trend shows the device and not the learner."""
    source = workspace.folder("truth", experiment).read_about()
    for seed in workspace.params.seeds:
        for draw, file in _draws(workspace, experiment, seed).items():
            model, path = load_model(file), folder / f"seed-{seed}" / draw.file_name
            x, too_wide = draw.input_bits(model.n, seed), source.get("too_wide")
            done = write_shot_set(
                workspace,
                draw,
                model,
                x,
                draw.sampling_seed(f"{experiment} {folder.name}", seed),
                path,
                zeros_too_costly=too_wide,
            )
            record = ScoreRecord(
                experiment, "night", model.n, seed, draw.model, draw.device, done["simulated"], ScoreReport()
            )
            record.x, record.params, record.skipped = draw.x, done["settings"], done["skipped"]
            if not record.skipped:
                record.hashes = {"ideal": sha256(file), "samples": sha256(path)}
                rng = rng_for(workspace.params.score.seed, experiment, seed, record.key)
                try:
                    record.scores = ScoreReport.of(score_samples(stream_samples(path), model, rng))
                except TooLargeError as error:
                    record.scores.absent["xeb"] = str(error).splitlines()[0]
                record.scores.notes += done["notes"]
            yield record


def _measured(workspace: Workspace, experiment: str, folder: Path) -> list[ScoreRecord]:
    """The score stage's record and a copy of its shots, unless the file is as it was on the last night."""
    entry, (record,) = (
        workspace.params.experiments.measured[experiment],
        read_records(workspace.scores_file(experiment)),
    )
    for last in workspace.night_files(experiment)[-1:]:
        if read_night(last).records[0].hashes == record.hashes:
            return []
    rows = stream_samples(workspace.root / entry.samples, bits=entry.bits, bit_order=entry.bit_order)
    write_samples(folder / "samples.parquet", rows, provenance={"device": record.device, "source": entry.samples})
    return [record]


def _may_pay(workspace: Workspace, experiment: str) -> bool:
    params = workspace.params
    if experiment in params.experiments.measured:
        return False
    return any(is_remote(draw.device) for draw in _draws(workspace, experiment, params.seeds[0]))


def run(workspace: Workspace, experiment: str, time: datetime) -> None:
    """A night enters nights/ whole. One that was cut short is finished first, if its shots may have been paid for."""
    unfinished = workspace.unfinished_folder("night", experiment)
    if not _may_pay(workspace, experiment):
        shutil.rmtree(unfinished, ignore_errors=True)
    score = _measured if experiment in workspace.params.experiments.measured else _sampled
    for folder in [*sorted(unfinished.glob("*Z")), unfinished / time.strftime(_FOLDER)]:
        shutil.rmtree(folder, ignore_errors=True)  # the seeds come from its name, so it finds its jobs again
        folder.mkdir(parents=True)
        if records := list(score(workspace, experiment, folder)):
            write_night(folder / "night.json", Night(_time_of(folder), records))
            (workspace.nights / experiment).mkdir(parents=True, exist_ok=True)
            shutil.move(folder, workspace.nights / experiment / folder.name)
    shutil.rmtree(unfinished)
