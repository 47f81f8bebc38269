"""What `bornline run --dry-run` shows: the time that a run would take, and what it would send to each device."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.graph import parse_lattice
from bornline.devices.ledger import shots_spent
from bornline.devices.names import is_own_simulator
from bornline.devices.plan import SamplingPlan
from bornline.formats.graphs import read_graph
from bornline.models.idqnn.chip_graph import chip_graph
from bornline.models.idqnn.inputs import why_zeros_are_too_costly
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.errors import TooLargeError
from bornline.workspace.devices import named_device
from bornline.workspace.expected_time import expected_time_text
from bornline.workspace.layout import Workspace
from bornline.workspace.params import Params
from bornline.workspace.shots import ShotSet, shot_sets
from bornline.workspace.stages import stages_of


@dataclass(frozen=True)
class Forecast:
    """What a run would take if no stage were up to date.

    Attributes:
        time: A sentence with the expected time.
        plans: The circuits and shots that the first seed would send, by the experiment, model, device and input.
        notes: Warnings, and the total number of shots on each device.
    """

    time: str
    plans: dict[str, SamplingPlan]
    notes: list[str]

    def to_json(self) -> dict[str, Any]:
        return {"time": self.time, "plans": {title: vars(plan) for title, plan in self.plans.items()}}

    def lines(self) -> list[str]:
        """Return the lines to print: each plan under its title, and then the time."""
        lines = []
        for title, plan in self.plans.items():
            lines.append(title)
            lines += [f"  {line}" for line in plan.lines()]
        return [*lines, f"{self.time} That is for a run from nothing."]


def _runs_circuits(device: str) -> bool:
    return not is_own_simulator(device)


def _idqnn_shot_sets(
    workspace: Workspace, params: Params, experiments: list[str]
) -> Iterator[tuple[str, IDQNN, ShotSet]]:
    """Yield the name, a stand-in model and each set of shots, for the experiments that train an IDQNN.

    The shape of a circuit does not depend on its angles, so the stand-in needs only the right graph.
    """
    for name in experiments:
        if name in params.experiments.datasets:
            dataset = params.experiments.datasets[name]
            graph = read_graph(workspace.root / dataset.graph)
            has_truth = dataset.true_angles
        elif name in params.experiments.sizes:
            graph = parse_lattice(name)
            has_truth = True
        elif name in params.experiments.chips and _runs_circuits(params.experiments.chips[name].device):
            chip = params.experiments.chips[name]
            graph = chip_graph(named_device(workspace, chip.device, params), chip.qubits, chip.depth)
            has_truth = True
        else:
            continue
        model = IDQNN(graph, np.ones(graph.n))
        for shot_set in shot_sets(params.sample_settings(name), has_truth=has_truth):
            yield name, model, shot_set


def _budget_note(workspace: Workspace, params: Params, device: str, shots: int) -> str:
    """Return a sentence that compares the run's shots on a device with those already spent, and with the budget."""
    jobs_folder = Path(named_device(workspace, device, params).jobs or "")
    spent = shots_spent(jobs_folder, device)
    note = f"All seeds together take {shots:,} shots on {device}, after the {spent:,} spent"
    budget = params.sample.budget
    if budget is not None and spent + shots > budget:
        note += f", which would pass the budget of {budget:,}"
    return f"{note}."


def forecast_run(workspace: Workspace, params: Params, experiments: list[str], jobs: int) -> Forecast:
    """Work out what these experiments would take under `params`, with `jobs` stages running at once.

    Only devices that run circuits get a plan. The built-in simulators draw their shots directly.
    """
    devices = {name: named_device(workspace, name, params) for name in filter(_runs_circuits, params.all_devices)}
    plans = {}
    notes = []
    shots_by_device = Counter[str]()

    for name, model, shot_set in _idqnn_shot_sets(workspace, params, experiments):
        if shot_set.device not in devices:
            continue
        x = shot_set.input_bits(model.n, params.seeds[0])
        may_round = name in params.experiments.chips and shot_set.model != "clifford" and not x.any()
        rounded = may_round and why_zeros_are_too_costly(model.graph, params.generate.max_width) is not None
        try:
            plan = devices[shot_set.device].plan(model, params.sample.shots, x, rounded=rounded)
        except TooLargeError as error:
            notes.append(f"{name}: {error}")
            continue
        plans[f"{name}, {shot_set.model} on {shot_set.device}, x {shot_set.x}"] = plan
        shots_by_device[shot_set.device] += plan.shots * len(params.seeds)

    iqp_experiments = [name for name in experiments if name in params.experiments.iqp]
    for name in iqp_experiments:
        for device in filter(_runs_circuits, params.devices_of(params.experiments.iqp[name])):
            notes.append(f"{name}: its circuit on {device} is known only after training. Its shots are counted.")
            shots_by_device[device] += params.sample.shots * len(params.seeds)

    notes += [_budget_note(workspace, params, device, shots) for device, shots in shots_by_device.items()]
    stages = [f"{stage}@{name}" for name in experiments for stage in stages_of(params.experiments, name)]
    return Forecast(expected_time_text(params, stages, jobs), plans, notes)
