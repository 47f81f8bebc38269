"""One experiment's part of a nightly run: draw fresh shots of its models, score them, and keep both in nights/.

This is not a stage of dvc.yaml. A night shows how a device did at one time, and cannot be reproduced. So it is stored
as data, in the folder nights/EXPERIMENT/TIME/, and is never replaced.
"""

from __future__ import annotations

import shutil
from datetime import UTC, datetime
from pathlib import Path

from bornline.core.protocols import Model
from bornline.devices.names import is_remote
from bornline.formats.models import load_model
from bornline.formats.results import keeping_last_result
from bornline.formats.samples import stream_samples, write_samples
from bornline.reports.nights import Night, read_night, write_night
from bornline.runtime.errors import TooLargeError
from bornline.runtime.notices import collecting_notices
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord, read_records
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples
from bornline.workspace.inputs.measured import instances_of, listed_pairs
from bornline.workspace.layout import Workspace, sha256
from bornline.workspace.shots import ShotSet, shot_sets, write_shot_set

_FOLDER_NAME_FORMAT = "%Y-%m-%dT%H-%M-%SZ"  # a night's folder is named after its time, in UTC


def _time_of(folder: Path) -> datetime:
    return datetime.strptime(folder.name, _FOLDER_NAME_FORMAT).replace(tzinfo=UTC)


def latest_time(workspace: Workspace, experiment: str = "*") -> datetime | None:
    """Return the time of the experiment's latest night, or None if it has none. By default, any experiment counts."""
    return max((_time_of(path.parent) for path in workspace.night_files(experiment)), default=None)


def _nightly_shot_sets(workspace: Workspace, experiment: str, seed: int) -> dict[ShotSet, Path]:
    """Return the sets of shots to draw for one seed, each with the file of its model.

    They are the sets that the stage `sample` draws on the devices in params.yaml, or on "exact" if it names none.
    """
    params = workspace.params
    models = workspace.folder("models", experiment)
    if experiment in params.experiments.iqp:
        entry = params.experiments.iqp[experiment]
        devices = params.devices_of(entry) or ["exact"]
        return {ShotSet(entry.model, device, "zeros"): models.file(seed, "model.json") for device in devices}

    model_files = {
        "idqnn": models.file(seed, "idqnn.json"),
        "truth": workspace.folder("truth", experiment).file(seed, "truth.json"),
        "clifford": workspace.folder("samples", experiment).file(seed, "clifford.json"),
    }
    settings = params.sample_settings(experiment)
    devices = settings.devices or ["exact"]
    all_sets = shot_sets(settings, has_truth=model_files["truth"].exists())
    return {shot_set: model_files[shot_set.model] for shot_set in all_sets if shot_set.device in devices}


def _xeb_scores(workspace: Workspace, record: ScoreRecord, shots_file: Path, model: Model) -> ScoreReport:
    """Score a record's shots against the model, or give the reason if the model is too large for that."""
    rng = rng_for(workspace.params.score.seed, record.experiment, record.seed, record.key)
    try:
        return ScoreReport.of(score_samples(stream_samples(shots_file), model, rng))
    except TooLargeError as error:
        return ScoreReport(absent={"xeb": str(error).splitlines()[0]})


def _draw_and_score(
    workspace: Workspace, experiment: str, seed: int, shot_set: ShotSet, model_file: Path, folder: Path
) -> ScoreRecord:
    """Write one set of shots into a night's folder, and return its record.

    The shots are scored against the model that was sent, and not against the true one. So the score shows the errors
    of the device alone, without those of the learning.
    """
    model = load_model(model_file)
    shots_file = folder / f"seed-{seed}" / shot_set.file_name
    x = shot_set.input_bits(model.n, seed)
    sampling_seed = shot_set.sampling_seed(f"{experiment} {folder.name}", seed)
    zeros_too_costly = workspace.folder("truth", experiment).read_about().get("too_wide")
    outcome = write_shot_set(
        workspace,
        shot_set,
        model,
        x,
        sampling_seed,
        shots_file,
        zeros_too_costly=zeros_too_costly,
        may_round=experiment in workspace.params.experiments.chips,
    )
    record = ScoreRecord(
        experiment=experiment,
        kind="night",
        sites=model.n,
        seed=seed,
        model=shot_set.model,
        device=shot_set.device,
        simulated=outcome["simulated"],
        scores=ScoreReport(),
        skipped=outcome["skipped"],
        params=outcome["settings"],
        x=shot_set.x,
    )
    if not record.skipped:
        record.hashes = {"ideal": sha256(model_file), "samples": sha256(shots_file)}
        record.scores = _xeb_scores(workspace, record, shots_file, model)
        record.scores.notes += outcome["notes"]
    return record


def _copy_measured_shots(workspace: Workspace, experiment: str, folder: Path) -> list[ScoreRecord]:
    """Copy the user's shots into a night's folder, and return the record that the stage `score` made of them.

    If the user's files have not changed since the experiment's last night, nothing is copied and no record is returned.
    """
    entry = workspace.params.experiments.measured[experiment]
    (record,) = read_records(workspace.scores_file(experiment))
    earlier_nights = workspace.night_files(experiment)
    if earlier_nights and read_night(earlier_nights[-1]).records[0].hashes == record.hashes:
        return []
    with keeping_last_result(), collecting_notices():  # the record already has the notices
        pairs = listed_pairs(workspace, entry)
        sources = [pair.cells["samples"] for pair in pairs] or [entry.files["samples"]]
        for number, (instance, source) in enumerate(zip(instances_of(workspace, entry, pairs), sources, strict=True)):
            _, rows = instance.open()
            name = f"samples-{number + 1}.parquet" if pairs else "samples.parquet"
            write_samples(folder / name, rows, provenance={"device": record.device, "source": source})
    return [record]


def _collect_shots(workspace: Workspace, experiment: str, folder: Path) -> list[ScoreRecord]:
    """Fill a night's folder with shots, and return their records."""
    if experiment in workspace.params.experiments.measured:
        return _copy_measured_shots(workspace, experiment, folder)
    records = []
    for seed in workspace.params.seeds:
        for shot_set, model_file in _nightly_shot_sets(workspace, experiment, seed).items():
            records.append(_draw_and_score(workspace, experiment, seed, shot_set, model_file, folder))
    return records


def _uses_paid_device(workspace: Workspace, experiment: str) -> bool:
    params = workspace.params
    if experiment in params.experiments.measured:
        return False
    return any(is_remote(shot_set.device) for shot_set in _nightly_shot_sets(workspace, experiment, params.seeds[0]))


def run(workspace: Workspace, experiment: str, time: datetime) -> None:
    """Store a new night of the experiment under this time.

    The night's folder is filled elsewhere, and is moved to nights/ only when it is complete. An earlier night that was
    interrupted is finished first if its shots may have been paid for. Otherwise it is discarded.
    """
    unfinished = workspace.unfinished_folder("night", experiment)
    if not _uses_paid_device(workspace, experiment):
        shutil.rmtree(unfinished, ignore_errors=True)
    interrupted_folders = sorted(unfinished.glob("*Z"))
    new_folder = unfinished / time.strftime(_FOLDER_NAME_FORMAT)

    for folder in [*interrupted_folders, new_folder]:
        # Emptying the folder loses nothing. The seeds come from its name, so the same paid jobs are found again.
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        records = _collect_shots(workspace, experiment, folder)
        if records:
            write_night(folder / "night.json", Night(_time_of(folder), records))
            (workspace.nights / experiment).mkdir(parents=True, exist_ok=True)
            shutil.move(folder, workspace.nights / experiment / folder.name)
    shutil.rmtree(unfinished)
