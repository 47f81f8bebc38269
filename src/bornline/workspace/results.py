"""Reading the scores that a workspace holds: those of the pipeline, and those of the nightly runs."""

from __future__ import annotations

from collections.abc import Iterable

from bornline.reports.nights import NightScore, compare_nights, read_night
from bornline.scoring.records import ScoreRecord, read_records
from bornline.workspace.layout import Workspace


def score_records(workspace: Workspace, experiments: Iterable[str]) -> list[ScoreRecord]:
    """Return the score records of these experiments: one for each seed, model and device."""
    return [record for experiment in experiments for record in read_records(workspace.scores_file(experiment))]


def nightly_trend(workspace: Workspace) -> list[NightScore]:
    """Return every night's scores in order of time, each compared with the nights before it."""
    return compare_nights(read_night(path) for path in workspace.night_files())
