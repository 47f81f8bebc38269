"""The table of an experiment's circuits, for the terminal. Each row is an entry of the key `instances`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tabulate import tabulate

from bornline.core.estimate import Estimate
from bornline.runtime.errors import printable
from bornline.scoring.settings import XEB_METRICS

_TEXT_COLUMNS = ("samples", "part", "ideal", "shots")


def instance_lines(instances: Sequence[dict[str, Any]]) -> list[str]:
    """Return a header and a line for each circuit, without the columns that no circuit has."""
    names = [name for name in (*_TEXT_COLUMNS, *XEB_METRICS) if any(row.get(name) is not None for row in instances)]
    body = [[_cell(row, name) for name in names] for row in instances]
    return str(tabulate(body, names, disable_numparse=True)).splitlines()


def _cell(instance: dict[str, Any], name: str) -> str:
    if instance.get(name) is None:
        return "–"
    if name in XEB_METRICS:
        return str(Estimate(instance[name], instance[f"{name}_stderr"]))
    return printable(str(instance[name]))
