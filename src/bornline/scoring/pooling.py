"""One score for an experiment of many circuits, each of which may have only a few shots.

Every shot counts equally. The pooled `xeb` is the shots' total linear XEB, divided by the total that ideal shots of the
same circuits would get. So a circuit whose output is nearly uniform, and which says little, has little weight. Each
error comes from the scatter between the circuits, and is never less than the noise of the shots.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bornline.core.estimate import Estimate, pooled
from bornline.core.reading_settings import BitOrder, Reading
from bornline.formats.pairs import Pair
from bornline.formats.results import keeping_last_result
from bornline.runtime.notices import collecting_notices, notify
from bornline.runtime.progress import progress
from bornline.runtime.seeds import rng_for
from bornline.scoring.instances import Instance
from bornline.scoring.reference import UNIFORM
from bornline.scoring.report import ScoreReport
from bornline.scoring.reversal import REVERSED_WARNING, is_clear_gain
from bornline.scoring.settings import XEB_METRICS, Method
from bornline.scoring.xeb import FEW_EFFECTIVE_SHOTS, FEW_SHOTS_WARNING, CircuitScore, metrics_of


@dataclass(frozen=True)
class PooledScore:
    """The metrics of a whole list, and of each of its pairs."""

    report: ScoreReport
    pairs: Sequence[Pair]
    scores: Sequence[CircuitScore]

    def instances_as_json(self) -> list[dict[str, Any]]:
        """Return the files of each pair as the list names them, with the keys that scoring it alone would give."""
        return [
            {**pair.cells, "bits": score.bits} | ScoreReport.of(score.score).to_json()
            for pair, score in zip(self.pairs, self.scores, strict=True)
        ]


def instance_of(pair: Pair, reading: Reading, ideal_bit_order: BitOrder | None, ideal_part: str | None) -> Instance:
    """Return how to read a pair's files."""
    own_reading = replace(reading, part=pair.part or reading.part)
    return Instance(pair.samples, pair.ideal, own_reading, ideal_bit_order, ideal_part, is_alone=False)


def score_instances(instances: Sequence[Instance], seed: int, method: Method | None = None) -> list[CircuitScore]:
    """Score each instance. A notice that many files share is given once."""
    scores = []
    files_by_notice: dict[str, list[Path | None]] = defaultdict(list)
    with progress("Scoring", len(instances), "circuits") as advance, keeping_last_result():
        for index, instance in enumerate(instances):
            with collecting_notices() as notices:
                scores.append(instance.score(rng_for(seed, "score", index), method))
            for notice in notices:
                file = next((path for path in (instance.samples, instance.ideal) if notice.startswith(str(path))), None)
                files_by_notice[notice.removeprefix(str(file or ""))].append(file)
            advance(1)
    for notice, files in files_by_notice.items():
        others = len(set(files)) - 1
        notify(f"{files[0] or ''}{notice}" + (f" So it is with {others:,} more of the files." if others else ""))
    return scores


def pool(pairs: Sequence[Pair], scores: Sequence[CircuitScore]) -> PooledScore:
    """Combine the scores of the pairs. A metric that one of them lacks is absent, and the reason names its row."""
    is_rounded = any(each.score.method == "rounding" for each in scores)
    report = ScoreReport(shots=sum(each.score.shots for each in scores), method="rounding" if is_rounded else "exact")
    score_by_row = {pair.row: score for pair, score in zip(pairs, scores, strict=True)}
    for name in XEB_METRICS:
        _add_metric(report, name, score_by_row)
    report.notes = _warnings(scores)
    return PooledScore(report, pairs, scores)


def _add_metric(report: ScoreReport, name: str, score_by_row: dict[int, CircuitScore]) -> None:
    # Against a uniform ideal, both totals of `xeb` get nothing, so such a circuit is no reason to give up.
    used = {row: each for row, each in score_by_row.items() if each.score.absent.get(name) != UNIFORM} or score_by_row
    estimates = []
    for row, each in used.items():
        if name not in metrics_of(each.score):
            if name in each.score.absent:
                report.absent[name] = f"Row {row} of the list has none. {each.score.absent[name]}"
            return
        estimates.append(metrics_of(each.score)[name])
    weights = [float(each.score.shots) for each in used.values()]
    references = [each.reference.value for each in used.values() if each.reference]
    if name == "xeb" and len(references) == len(used):
        weights = [shots * (reference / max(references)) for shots, reference in zip(weights, references, strict=True)]
    report.put(name, pooled(estimates, weights))


def _warnings(scores: Sequence[CircuitScore]) -> list[str]:
    """Return the circuits' own warnings, except those that are judged afresh from all the shots together."""
    own_notes = dict.fromkeys(note for each in scores for note in each.score.notes)
    notes = [note for note in own_notes if note not in (FEW_SHOTS_WARNING, REVERSED_WARNING)]
    if sum(each.effective_shots for each in scores) < FEW_EFFECTIVE_SHOTS:
        notes.append(FEW_SHOTS_WARNING)
    if is_clear_gain(_pooled_gain(scores)):
        notes.append(REVERSED_WARNING)
    elif reversed_files := sum(REVERSED_WARNING in each.score.notes for each in scores):
        notes.append(f"{reversed_files:,} of the files score clearly better with their bits reversed. Check them.")
    widths = sorted({each.bits for each in scores})
    if len(widths) > 1:
        notes.append(f"The circuits have from {widths[0]:,} to {widths[-1]:,} bits, and were pooled all the same.")
    return notes


def _pooled_gain(scores: Sequence[CircuitScore]) -> Estimate | None:
    gains = [(each.reversal_gain, each.score.shots) for each in scores if each.reversal_gain]
    return pooled([gain for gain, _ in gains], [shots for _, shots in gains]) if gains else None
