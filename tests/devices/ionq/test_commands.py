"""The commands, on IonQ's service."""

from pathlib import Path

import numpy as np
import pytest

from bornline import read_samples, save_model, xeb
from tests.devices.ionq.examples import FORTE
from tests.support.oracles import as_integers
from tests.support.purchases import MODEL


def test_one_job_gives_shuffled_shots_and_a_rerun_buys_nothing(sample, service):
    assert sample("--json").json["simulated"] is False
    rows, first = read_samples("s.parquet"), Path("s.parquet").read_bytes()
    assert np.bincount(rows.group).tolist() == [250] * 12
    assert abs(xeb(rows, MODEL).value - 1) < 3 * xeb(rows, MODEL).stderr
    assert (np.diff(rows.group) != 0).mean() > 0.8
    assert (np.diff(as_integers(rows.y[rows.group == 0])) < 0).mean() > 0.1
    assert "give another --seed" in sample().out
    assert (Path("s.parquet").read_bytes(), service.submissions) == (first, 1)


def test_a_retired_targets_jobs_are_still_collected(sample, service):
    service.targets["qpu.aria-1"].status = "available"
    service.on_job = lambda job: setattr(job, "state", "queued")
    sample("--timeout", 1, target="qpu.aria-1", status=3)
    service.targets["qpu.aria-1"].status = "retired"
    service.jobs[0].state = "done"
    sample(target="qpu.aria-1")
    assert (read_samples("s.parquet").shots, service.submissions) == (3000, 1)


@pytest.mark.parametrize("target", [FORTE, "simulator"])
def test_a_mixed_input_takes_the_shallow_circuit(sample, target):
    result = sample("--x", "001000", "--json", target=target).json
    assert (result["forms"], result["simulated"]) == (["shallow"], target == "simulator")
    assert xeb(read_samples("s.parquet"), MODEL).value == pytest.approx(1, abs=0.15)


def test_rounded_circuits_are_bought_once_and_scored(sample, service):
    for _ in range(2):
        sample("--rounded")
    assert (xeb(read_samples("s.parquet"), MODEL).value, service.submissions) == (1, 1)


def test_a_dry_run_counts_one_job_and_sends_nothing(sample, service):
    plan = sample("--dry-run", "--json").json
    assert (plan["jobs"], plan["circuits"], plan["new_shots"], len(plan["qubits"])) == (1, 12, 3000, 2)
    assert plan["predicted_fidelity"] == pytest.approx((1 - 0.0003) ** 8 * (1 - 0.005) ** 3)
    assert ([path.name for path in Path().iterdir()], service.submissions) == (["m.json"], 0)


def test_the_services_calibration_serves_as_a_chip(cli, service):
    save_model("m.json", MODEL)
    service.targets[FORTE].qubits = 11
    chip = cli("chip", service.device, "-o", "chip.json", "--model", "m.json", "--plot", "chip.png", "--json").json
    assert (chip["dead_couplers"], chip["median_two_qubit_error"]) == ([], pytest.approx(0.005))
    assert cli("chip", "chip.json", "--json").json["couplers"] == chip["couplers"]
    Path("rows.txt").write_text("0110\n1110\n0001\n" * 10)
    fit = cli("fit", "iqp", "rows.txt", "--device", service.device, "--steps", 5, "-o", "iqp.json", "--json").json
    assert (fit["edges"], fit["through_noise"], service.submissions) == (4, True, 0)
