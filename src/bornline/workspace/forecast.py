"""What `bornline run --dry-run` shows: the time that a run would take, and what it would send to each device."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.graph import parse_lattice
from bornline.devices.device import Device, backend_of
from bornline.devices.ledger.job import jobs_of
from bornline.devices.money.caps import Caps
from bornline.devices.money.costs import Usage, dollars_text, seconds_text, total
from bornline.devices.money.user_prices import own_price
from bornline.devices.names import is_own_simulator, is_remote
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
        notes: Warnings, and the total shots and cost on each device.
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


def _spending_note(device: Device, name: str, planned: Usage) -> str:
    """Return a sentence that compares what the run takes on a device with what is spent, and with the limits."""
    root = Path(device.jobs or "")
    ledger_name = backend_of(device).name
    spent = total(job.spent(own_price(root, ledger_name)) for job in jobs_of(root, ledger_name))
    note = f"All seeds together take {planned.shots:,} shots on {name}, after the {spent.shots:,} spent"
    if device.budget is not None and (spent.shots or 0) + (planned.shots or 0) > device.budget:
        note += f", which would pass the budget of {device.budget:,}"
    if not is_remote(name):
        return f"{note}."
    note += (
        f". Their cost is {dollars_text(planned.dollars)}, after {dollars_text(spent.dollars)}, and their time on the "
        f"processor is {seconds_text(planned.seconds)}, after {seconds_text(spent.seconds)}"
    )
    if not Caps(dollars=device.max_cost, seconds=device.max_seconds).allow(spent, planned):
        note += ", which may pass sample.max_cost or sample.max_seconds"
    return f"{note}."


def forecast_run(workspace: Workspace, params: Params, experiments: list[str], jobs: int) -> Forecast:
    """Work out what these experiments would take under `params`, with `jobs` stages running at once.

    Only devices that run circuits get a plan. The built-in simulators draw their shots directly.
    """
    devices = {name: named_device(workspace, name, params) for name in filter(_runs_circuits, params.all_devices)}
    plans = {}
    notes = []
    planned: dict[str, list[Usage]] = defaultdict(list)  # by device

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
        planned[shot_set.device] += [Usage(plan.cost, plan.seconds, plan.shots)] * len(params.seeds)

    iqp_experiments = [name for name in experiments if name in params.experiments.iqp]
    for name in iqp_experiments:
        for device in filter(_runs_circuits, params.devices_of(params.experiments.iqp[name])):
            notes.append(f"{name}: its circuit on {device} is known only after training. Its shots are counted.")
            planned[device].append(Usage(shots=params.sample.shots * len(params.seeds)))

    notes += [_spending_note(devices[name], name, total(usages)) for name, usages in planned.items()]
    stages = [f"{stage}@{name}" for name in experiments for stage in stages_of(params.experiments, name)]
    return Forecast(expected_time_text(params, stages, jobs), plans, notes)
