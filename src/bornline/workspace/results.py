"""Reading the scores that a workspace holds."""

from __future__ import annotations

from collections.abc import Iterable

from bornline.reports.nights import NightScore, read_night, trend
from bornline.scoring.records import ScoreRecord, read_records
from bornline.workspace.layout import Workspace


def score_records(workspace: Workspace, experiments: Iterable[str]) -> list[ScoreRecord]:
    """Return the records of these experiments: one for each seed, model and device."""
    return [record for experiment in experiments for record in read_records(workspace.scores(experiment))]


def nightly_trend(workspace: Workspace) -> list[NightScore]:
    """Return every night's scores in order of time, each compared with the nights before it."""
    return trend(map(read_night, workspace.night_files()))
