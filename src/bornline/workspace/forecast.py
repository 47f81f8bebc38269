"""What a run will take, worked out before it starts: its time, and what it would send to each device."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.graph import parse_lattice
from bornline.devices.ledger import shots_spent
from bornline.devices.names import takes_jobs
from bornline.devices.plan import SamplingPlan
from bornline.formats.graphs import read_graph
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.errors import TooLargeError
from bornline.workspace.devices import workspace_device
from bornline.workspace.layout import Workspace
from bornline.workspace.params import Params
from bornline.workspace.shots import shot_sets
from bornline.workspace.stages import stages_of

# Seconds on one core of the machine in docs/benchmarks.md.
_START, _STAGE = 45, 4
_EXAMPLE, _WHOLE = {"train": 4, "sample": 4, "baselines": 8, "score": 2}, {"study": 120, "compress": 15}
_AMPLITUDE, _SITE, _COUNT, _FIT = 3e-10, 5e-8, 6e-8, 8e-3
_TREE_CELL, _TOKEN_PARAMETER, _CIRCUIT_SITE = 6e-9, 4e-10, 2e-3


def _stage_seconds(params: Params, stage: str, experiment: str) -> float:
    if stage == "mapping":
        qubits, cycles = map(int, experiment.split("x"))
        return 6 * qubits * cycles * _CIRCUIT_SITE * len(params.mapping.rows)
    if experiment in params.experiments.examples:
        return len(params.seeds) * _EXAMPLE.get(stage, 0)
    if stage in _WHOLE:
        return _WHOLE[stage]
    if experiment not in params.experiments.sizes:
        return 0
    rows, columns, depth = map(int, experiment.lower().split("x"))
    n, width = rows * columns * depth, min(rows * columns, depth / 4 * min(rows, columns) + 1)
    shot = n * (_SITE + _AMPLITUDE * 2**width / 2 * (width <= params.generate.max_width))
    sections = params.baselines.model_dump()
    trees, network = sections["xgboost"], sections["transformer"]
    shots = params.sample.shots * sum(draw.model != "clifford" for draw in shot_sets(params.sample, has_truth=True))
    distinct = min(params.generate.rows, 4 ** min(n, 20))
    boosting = distinct * n**2 * trees["trees"] * _TREE_CELL * (n <= trees["max_sites"])
    tokens = network["steps"] * network["batch_size"] * n * (n <= network["max_sites"])
    one_seed = {
        "generate": (params.generate.rows / 3 + params.generate.test_rows) * shot + params.generate.rows * n * _SITE,
        "train": (2 * params.generate.rows * _COUNT + (len(params.train.curve_rows) + 2) * _FIT) * n,
        "sample": shots * shot,
        "baselines": boosting + tokens * 12 * network["layers"] * network["width"] ** 2 * _TOKEN_PARAMETER,
        "score": 3.5 * (shots + params.baselines.shots) * shot,
    }
    return len(params.seeds) * float(one_seed.get(stage, 0))


def expected_time(params: Params, stages: Iterable[str], jobs: int) -> str:
    """A sentence on how long these DVC stages should take, `jobs` at a time."""
    by_experiment: dict[str, float] = defaultdict(float)
    for name, _, experiment in (stage.partition("@") for stage in stages):
        by_experiment[experiment] += _STAGE + _stage_seconds(params, name, experiment)
    minutes = (_START + max(sum(by_experiment.values()) / jobs, *by_experiment.values())) / 60
    amount = f"{max(2, minutes):.0f} minutes" if minutes < 90 else f"{minutes / 60:.0f} hours"
    unknown = params.experiments.datasets or params.experiments.tables or any(map(takes_jobs, params.sample.devices))
    return f"Expect roughly {amount}" + (", and more for your own rows and for devices' jobs." if unknown else ".")


@dataclass(frozen=True)
class Forecast:
    time: str
    plans: dict[str, SamplingPlan]
    notes: list[str]

    def to_json(self) -> dict[str, Any]:
        return {"time": self.time, "plans": {name: vars(plan) for name, plan in self.plans.items()}}

    def lines(self) -> list[str]:
        blocks = ([name, *(f"  {line}" for line in plan.lines())] for name, plan in self.plans.items())
        return [*itertools.chain(*blocks), f"{self.time} That is for a run from nothing."]


def forecast(workspace: Workspace, params: Params, experiments: list[str], jobs: int) -> Forecast:
    """The plans are for the first seed. A circuit's shape does not depend on its angles, so none are needed."""
    plans, notes, totals = {}, [], Counter[str]()
    devices = {name: workspace_device(workspace, name, params) for name in params.sample.devices if takes_jobs(name)}
    known = params.experiments
    for name in (name for name in experiments if name in known.sizes or name in known.datasets):
        own = known.datasets.get(name)
        graph = read_graph(workspace.root / own.graph) if own else parse_lattice(name)
        model = IDQNN(graph, np.ones(graph.n))
        for draw in (
            draw for draw in shot_sets(params.sample, has_truth=not own or own.true_angles) if draw.device in devices
        ):
            try:
                plan = devices[draw.device].plan(model, params.sample.shots, draw.input_bits(graph.n, params.seeds[0]))
            except TooLargeError as error:
                notes.append(f"{name}: {error}")
                continue
            plans[f"{name}, {draw.model} on {draw.device}, x {draw.x}"] = plan
            totals[draw.device] += plan.shots * len(params.seeds)
    for name in (name for name in experiments if name in known.iqp):
        for device in filter(takes_jobs, params.devices_of(known.iqp[name])):
            notes.append(f"{name}: its circuit on {device} is known only after training. Its shots are counted.")
            totals[device] += params.sample.shots * len(params.seeds)
    for device, shots in totals.items():
        spent = shots_spent(Path(workspace_device(workspace, device, params).jobs or ""), device)
        over = params.sample.budget is not None and spent + shots > params.sample.budget
        budget = f", which would pass the budget of {params.sample.budget:,}" if over else ""
        notes.append(f"All seeds together take {shots:,} shots on {device}, after the {spent:,} spent{budget}.")
    stages = [f"{stage}@{name}" for name in experiments for stage in stages_of(known, name)]
    return Forecast(expected_time(params, stages, jobs), plans, notes)
