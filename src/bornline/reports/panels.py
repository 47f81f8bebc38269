"""The figures of the experiments that have their own, each with its caption."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from bornline.reports.records import Record


class Panel(NamedTuple):
    name: str
    figure: Figure
    caption: str


def panels_of(records: Sequence[Record]) -> Iterator[Panel]:
    """For the records of one experiment. A study's have a module of its name, or that of the learning curves."""
    first = records[0]
    study = "learning" if "infidelity_by_rows" in first.curves else first.experiment
    if module := {"data": "data", "compression": "compression", "study": f"studies.{study}"}.get(first.kind):
        yield from importlib.import_module(f"bornline.reports.{module}").panels(records)
