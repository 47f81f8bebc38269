"""Split work on a real Dask cluster of two worker processes, and the device setting."""

import logging
import multiprocessing.forkserver
import os
import signal
import socket
from pathlib import Path
from unittest import mock

import dask.config
import distributed
import numpy as np
import pytest
import torch

from bornline import (
    IDQNN,
    Device,
    DeviceError,
    InputError,
    TooLargeError,
    clifford_proxy,
    compress,
    fit_circuit,
    fit_extended,
    fit_transformer,
    fit_xgboost,
    init_workspace,
    lattice,
    measure,
    paper_inputs,
    save_model,
    score_samples,
    write_samples,
)
from bornline.compression.examples import HiddenHamiltonian
from bornline.core.batches import join_batches
from bornline.models.idqnn.inputs import training_rows
from bornline.runtime.cluster import close_clusters, dask_cluster, parallel_map
from bornline.tasks import run_stage
from bornline.workspace.params_file import with_values
from tests.support.measured import layers

SHARD = 1 << 16


class Witness(distributed.SchedulerPlugin):
    """Notes the worker of each finished unit. If armed, it kills one that has work, once some unit is done."""

    def __init__(self, cluster):
        self.cluster, self.done, self.armed, self.done_at_kill = cluster, [], False, None

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if (start, finish) == ("processing", "memory") and key.startswith("_run_unit"):
            self.done.append(worker)
        busy = [state.name for state in self.cluster.scheduler.workers.values() if state.processing]
        if self.armed and self.done and busy:
            os.kill(self.cluster.workers[max(busy)].pid, signal.SIGKILL)
            self.armed, self.done_at_kill = False, len(self.done)


@pytest.fixture(scope="module")
def cluster():
    """Workers fork from a process that has done the slow imports, so that a killed one is back at once."""
    ours = ["compression.compress", "tasks.baselines", "studies.papers.swaps", "tomography.circuits"]
    ours += ["models.baselines.boosted", "models.baselines.transformer", "models.iqp.extended.fit"]
    multiprocessing.set_forkserver_preload(["distributed", "torch._dynamo", *(f"bornline.{name}" for name in ours)])
    multiprocessing.forkserver.ensure_running()
    config = {"worker.multiprocessing-method": "forkserver", "deploy.lost-worker-timeout": "1h"}
    ports = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": 0}
    with (
        mock.patch.dict(os.environ),  # Dask sets variables for its workers
        dask.config.set({f"distributed.{key}": value for key, value in config.items()}),
        distributed.LocalCluster(**workers, **ports, silence_logs=logging.CRITICAL) as running,
    ):
        yield running
        close_clusters()


@pytest.fixture
def witness(cluster, monkeypatch):
    """Sends the test's split work to the cluster."""
    cluster.wait_for_workers(2, timeout=300)
    cluster.scheduler.add_plugin(witness := Witness(cluster), name="witness")
    monkeypatch.setenv("BORNLINE_CLUSTER", cluster.scheduler_address)
    yield witness
    cluster.scheduler.remove_plugin("witness")


def small_model():
    return IDQNN.random(lattice(1, 2, 2), np.random.default_rng(1))


def row_shards(folder):
    rng = np.random.default_rng(0)
    truth = IDQNN.random(lattice(1, 2, 10), rng)
    rows = join_batches(training_rows(small_model(), 3 * SHARD + 5, rng, with_zeros=True))
    shots = [Device("noisy").sample(model, SHARD + 5) for model in (truth, clifford_proxy(truth, rng)[0])]
    bits = [part.tobytes() for one in (rows, *shots) for part in (one.x, one.y)]
    return bits, score_samples(shots[0], truth, rng), rng.random()


def boosters(folder):
    rng = np.random.default_rng(0)
    rows = IDQNN.random(lattice(1, 2, 4), rng).sample(paper_inputs(8, 2000, rng), rng)
    return fit_xgboost(rows, trees=10).to_json()


def restarts(folder):
    rng = np.random.default_rng(0)
    return fit_extended(rng.binomial(7, 0.4, 500), 3, rng, steps=5).to_json()


def compressed_blocks(folder):
    hamiltonian = HiddenHamiltonian.random(6, np.random.default_rng(0)).hamiltonian()
    return compress(hamiltonian, 3.0, method="sewn", block=1).circuit


def learned_blocks(folder):
    data = measure(layers(1, 6, 1, np.random.default_rng(0)), SHARD + 5)
    found = fit_circuit(data, 1, method="sewn", cell=1)
    return data.packed.tobytes(), found.circuit, found.verification


def stages(folder):
    values = {
        "experiments.sizes": ["1x2x2"],
        "experiments.studies": {"swaps": {"qubits": [4, 8], "restarts": 2}},
        "seeds": [0],
        "generate.rows": SHARD + 5,
        "train.curve_rows": [],
        "sample.shots": 1000,
        "baselines.shots": 500,
        "baselines.xgboost.trees": 5,
        "baselines.transformer.steps": 4,
    }
    path = init_workspace(folder) / "params.yaml"
    path.write_text(with_values(path.read_text(), values, path)[0])
    with mock.patch("bornline.studies.papers.swaps._SLICE_POINTS", 3):  # its picture is slow, and is not split
        run_stage(folder, "study", "swaps")
    for stage in ("generate", "train", "sample", "baselines", "score"):
        run_stage(folder, stage, "1x2x2")
    files = {file.relative_to(folder): file.read_bytes() for file in folder.glob("data/**/*") if file.is_file()}
    assert Path("data/scores/1x2x2.json") in files
    return files


# Each job, and the units that it has at the least.
JOBS = {
    row_shards: 4 + 2 * 2 + 2 + 3,  # training rows, shots, their scores, and the ideal's own shots
    boosters: 8,
    restarts: 24,
    compressed_blocks: 2 * 5,  # light cones and inversions, but for the one of each that goes first
    learned_blocks: 2 + 6,
    stages: 6 + 3 + 2 + 5 + 6,  # study, generate, sample, baselines and score
}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return {job: job(tmp_path_factory.mktemp("local")) for job in JOBS}


@pytest.mark.parametrize("job", JOBS)
def test_a_worker_killed_midway_changes_nothing(job, local, witness, tmp_path):
    witness.armed = True
    assert job(tmp_path) == local[job]
    assert 0 < witness.done_at_kill < len(witness.done)


@pytest.mark.parametrize("job", JOBS)
def test_the_workers_give_the_local_result(job, local, witness, tmp_path):
    assert job(tmp_path) == local[job]
    assert len(witness.done) >= JOBS[job]


def test_units_run_in_both_worker_processes(cluster, witness):
    assert set(parallel_map(lambda _: os.getpid(), range(8))) == {nanny.pid for nanny in cluster.workers.values()}


def test_prob_writes_the_same_file_on_the_cluster(witness, cli, monkeypatch):
    save_model("model.json", small_model())
    write_samples("shots.parquet", training_rows(small_model(), SHARD + 5, np.random.default_rng(0), with_zeros=True))
    witness.done.clear()
    cli("prob", "model.json", "shots.parquet", "-o", "there.parquet")
    monkeypatch.delenv("BORNLINE_CLUSTER")
    cli("prob", "model.json", "shots.parquet", "-o", "here.parquet")
    assert Path("there.parquet").read_bytes() == Path("here.parquet").read_bytes()
    assert len(witness.done) == 2


def test_workers_keep_our_memory_limit_and_their_refusal_comes_back(witness, monkeypatch, rng):
    monkeypatch.setenv("BORNLINE_MEMORY_GIB", "0.00001")
    with pytest.raises(TooLargeError, match="BORNLINE_MEMORY_GIB"):
        Device().sample(IDQNN.random(lattice(4, 4, 12), rng), 10)
    assert len(witness.done) == 1


def test_a_cluster_with_another_version_is_refused(cluster, witness, monkeypatch):
    monkeypatch.setattr("bornline.__version__", "0.0.0")
    with pytest.raises(DeviceError, match=r"Install bornline 0\.0\.0"), dask_cluster(cluster.scheduler_address):
        pass


@pytest.mark.parametrize("setting", ["yes", "local:0", "local:9999", "127.0.0.1:1", "tcp://", "tcp://127.0.0.1:99999"])
def test_a_bad_setting_is_named_with_the_choices(setting, cli, monkeypatch):
    save_model("model.json", small_model())
    monkeypatch.setenv("BORNLINE_CLUSTER", setting)
    error = cli("sample", "model.json", "--shots", 10, "-o", "shots.csv", status=2).err
    assert f"BORNLINE_CLUSTER is '{setting}'. Write local, local:N" in error
    assert not Path("shots.csv").exists()


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer_is_named(listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(DeviceError, match=f"Could not connect .* {address}"), dask_cluster(address, timeout=0.3):
            pass


FITS = {
    "xgboost": lambda rows, rng, **device: fit_xgboost(rows, trees=2, **device),
    "transformer": lambda rows, rng, **device: fit_transformer(rows, rng, steps=2, **device),
    "dqgm": lambda rows, rng, **device: fit_extended(rows.y.sum(axis=1), 3, rng, steps=1, samples=60, **device),
}


@pytest.fixture
def rows(rng):
    return small_model().sample(paper_inputs(4, 300, rng), rng)


@pytest.mark.parametrize("name", FITS)
def test_the_device_argument_wins_over_the_variable(name, rows, monkeypatch):
    plain = FITS[name](rows, np.random.default_rng(0))
    monkeypatch.setenv("BORNLINE_ACCELERATOR", "gpu")
    assert FITS[name](rows, np.random.default_rng(0), device="cpu").to_json() == plain.to_json()
    with pytest.raises(InputError, match=r"BORNLINE_ACCELERATOR is 'gpu'\. Write cpu, cuda"):
        FITS[name](rows, np.random.default_rng(0))


@pytest.mark.parametrize("name", FITS)
def test_a_missing_gpu_is_an_error_and_not_the_cpu(name, rows, rng):
    missing = f"cuda:{torch.cuda.device_count() + 50}"
    with pytest.raises(InputError, match=f"The device {missing} is not available: .* give cpu"):
        FITS[name](rows, rng, device=missing)


def test_work_that_cannot_use_an_apple_gpu_refuses_it_only_when_told_to_use_it(rows, monkeypatch):
    plain = fit_xgboost(rows, trees=2)
    monkeypatch.setenv("BORNLINE_ACCELERATOR", "mps")
    assert fit_xgboost(rows, trees=2).to_json() == plain.to_json()
    with pytest.raises(InputError, match="mps cannot be used"):
        fit_xgboost(rows, trees=2, device="mps")
