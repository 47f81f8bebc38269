"""A rough estimate of how long a run will take.

Each stage's time is a count of its main operations, multiplied by the time of one operation. Those times are for one
core of the machine in docs/benchmarks.md. The user's own files and the queues of devices are not estimated.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from bornline.devices.names import is_own_simulator
from bornline.workspace.params import Params
from bornline.workspace.shots import shot_sets

# Fixed times, in seconds.
_FLOW_START_SECONDS = 45
_STAGE_START_SECONDS = 4
_EXAMPLE_SECONDS_PER_SEED = {"train": 4, "sample": 4, "baselines": 8, "score": 2}  # for the built-in IQP examples
_FIXED_STAGE_SECONDS = {"study": 120, "compress": 15}

# The time of one operation, in seconds.
_SAMPLE_SITE_SECONDS = 5e-8  # drawing one site's bit
_AMPLITUDE_SECONDS = 3e-10  # updating one amplitude of the state while sampling
_COUNT_SITE_SECONDS = 6e-8  # counting one site of one training row
_FIT_SITE_SECONDS = 8e-3  # fitting one site's angle
_TREE_CELL_SECONDS = 6e-9  # XGBoost's work on one bit of one row, for one tree
_TOKEN_PARAMETER_SECONDS = 4e-10  # the transformer's work on one token, for one parameter
_MAPPING_SITE_SECONDS = 2e-3  # emulating the fit of one site of a compiled circuit

_SITES_PER_QUBIT_AND_CYCLE = 6  # in the IDQNN that a random circuit is compiled to

_TYPICAL_CHIP_QUBITS = 120


def _baseline_seconds(params: Params, sites: int) -> float:
    """Return the time to train XGBoost and the transformer for one seed. Each is skipped above its `max_sites`."""
    sections = params.baselines.model_dump()
    xgboost = sections["xgboost"]
    transformer = sections["transformer"]
    seconds = 0.0
    if sites <= xgboost["max_sites"]:
        distinct_rows = min(params.generate.rows, 4 ** min(sites, 20))  # a site has one bit of x and one of y
        seconds += distinct_rows * sites**2 * xgboost["trees"] * _TREE_CELL_SECONDS
    if sites <= transformer["max_sites"]:
        tokens = transformer["steps"] * transformer["batch_size"] * sites
        parameters = 12 * transformer["layers"] * transformer["width"] ** 2
        seconds += tokens * parameters * _TOKEN_PARAMETER_SECONDS
    return seconds


def _lattice_seconds_per_seed(params: Params, rows: int, columns: int, depth: int) -> dict[str, float]:
    """Return the time of each stage for one seed of an IDQNN on a lattice."""
    sites = rows * columns * depth
    # The frontier width is the number of qubits whose state the sampler holds at once. This is an estimate of it.
    frontier_width = min(rows * columns, depth / 4 * min(rows, columns) + 1)
    amplitudes_per_site = 2**frontier_width / 2 if frontier_width <= params.generate.max_width else 0
    shot_seconds = sites * (_SAMPLE_SITE_SECONDS + _AMPLITUDE_SECONDS * amplitudes_per_site)

    # Shots of the Clifford proxy are so cheap that they are left out.
    costly_sets = [shot_set for shot_set in shot_sets(params.sample, has_truth=True) if shot_set.model != "clifford"]
    quantum_shots = params.sample.shots * len(costly_sets)
    training_rows = params.generate.rows
    costly_rows = training_rows / 3 + params.generate.test_rows  # only rows at x = 0 need the whole frontier
    fits = len(params.train.curve_rows) + 2
    return {
        "generate": costly_rows * shot_seconds + training_rows * sites * _SAMPLE_SITE_SECONDS,
        "train": (2 * training_rows * _COUNT_SITE_SECONDS + fits * _FIT_SITE_SECONDS) * sites,
        "sample": quantum_shots * shot_seconds,
        "baselines": _baseline_seconds(params, sites),
        "score": 3.5 * (quantum_shots + params.baselines.shots) * shot_seconds,
    }


def _stage_seconds(params: Params, stage: str, experiment: str) -> float:
    """Return the expected time of one stage of one experiment, for all seeds. It is 0 where there is no estimate."""
    if stage == "mapping":
        qubits, cycles = map(int, experiment.split("x"))
        return _SITES_PER_QUBIT_AND_CYCLE * qubits * cycles * _MAPPING_SITE_SECONDS * len(params.mapping.rows)
    if experiment in params.experiments.examples:
        return len(params.seeds) * _EXAMPLE_SECONDS_PER_SEED.get(stage, 0)
    if stage in _FIXED_STAGE_SECONDS:
        return _FIXED_STAGE_SECONDS[stage]
    if experiment in params.experiments.sizes:
        rows, columns, depth = map(int, experiment.lower().split("x"))
        return len(params.seeds) * _lattice_seconds_per_seed(params, rows, columns, depth).get(stage, 0)
    if chip := params.experiments.chips.get(experiment):
        side = round((chip.qubits or _TYPICAL_CHIP_QUBITS) ** 0.5)  # as if the patch were a square
        return len(params.seeds) * _lattice_seconds_per_seed(params, side, side, chip.depth).get(stage, 0)
    return 0


def expected_time_text(params: Params, stages: Iterable[str], jobs: int) -> str:
    """Return a sentence on how long some stages should take, `jobs` at a time. Name them as in "train@3x3x12"."""
    seconds_by_experiment: dict[str, float] = defaultdict(float)
    for full_name in stages:
        stage, _, experiment = full_name.partition("@")
        stage = stage.partition("-")[0]  # dvc.yaml has several stages of one kind, such as train and train-chip
        seconds_by_experiment[experiment] += _STAGE_START_SECONDS + _stage_seconds(params, stage, experiment)
    # An experiment's stages mostly wait for each other, so the run takes at least as long as its slowest experiment.
    seconds = max(sum(seconds_by_experiment.values()) / jobs, *seconds_by_experiment.values())
    minutes = (_FLOW_START_SECONDS + seconds) / 60
    duration = f"{max(2, minutes):.0f} minutes" if minutes < 90 else f"{minutes / 60:.0f} hours"

    has_own_rows = params.experiments.datasets or params.experiments.tables
    if has_own_rows or not all(map(is_own_simulator, params.all_devices)):
        return f"Expect roughly {duration}, and more for your own rows and for devices' jobs."
    return f"Expect roughly {duration}."
