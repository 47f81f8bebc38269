"""The files of an entry of `experiments.measured`: one pair of shots and ideal, or a list of such pairs."""

from __future__ import annotations

from bornline.formats.pairs import Pair, read_pairs
from bornline.scoring.instances import Instance
from bornline.scoring.pooling import instance_of
from bornline.workspace.experiments import MeasuredExperiment
from bornline.workspace.layout import Workspace


def listed_pairs(workspace: Workspace, entry: MeasuredExperiment) -> list[Pair]:
    """Return the rows of the entry's list, or none if it has no list."""
    return read_pairs(workspace.root / entry.pairs, workspace.root) if entry.pairs else []


def instances_of(workspace: Workspace, entry: MeasuredExperiment, pairs: list[Pair]) -> list[Instance]:
    """Return how to read each of the entry's circuits. `pairs` are those of `listed_pairs`."""
    options = entry.reading(), entry.ideal_bit_order, entry.ideal_part
    if entry.samples and entry.ideal:
        return [Instance(workspace.root / entry.samples, workspace.root / entry.ideal, *options)]
    return [instance_of(pair, *options) for pair in pairs]
