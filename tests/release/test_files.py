"""The files that a release stored still open, and its commands, seeds and paid jobs still give the same results."""

import json
from pathlib import Path

import numpy as np

from tests.release.records import (
    assert_kept,
    differences,
    each_entry,
    each_release,
    has_same_arithmetic,
    read_record,
)
from tests.release.stored import describe_device_shots, describe_file, layout_of
from tests.release.workspace import contents
from tests.support.services.ionq import gate_lists

# Trees, transformers and qsim work in single precision.
TOLERANCE = 1e-5
# The release's errors were too small for a few groups. tests/scoring/test_few_groups.py checks the right ones.
CORRECTED_KEYS = {"score grouped samples": ("xeb_stderr", "linear_xeb_stderr")}


def without_stims_shots(release, name, recorded):
    """Stim samples the models with Clifford angles, and its shots for a seed depend on the processor."""
    if name in ("models/clifford.json", "models/compiled.json") and not has_same_arithmetic(release):
        return {key: value for key, value in recorded.items() if key != "seeded_shots"}
    return recorded


@each_entry("files")
def test_a_stored_file_gives_the_same_values(release, name, recorded):
    current = describe_file(release / "files" / name)
    assert_kept(differences(without_stims_shots(release, name, recorded), current, name, tolerance=TOLERANCE))


@each_entry("devices")
def test_a_seed_gives_the_same_shots(release, name, recorded):
    current = describe_device_shots(release / "files" / recorded["model"], recorded["device"], recorded["x"])
    assert_kept(differences(recorded["gives"], current, name))


@each_entry("results")
def test_a_command_prints_and_writes_the_same(release, name, recorded, files, cli):
    """A search may take another path if the last digits differ, so on another processor only its keys are compared."""
    words = recorded["command"].split()
    keys_only = words[0] in ("fit", "compress") and not has_same_arithmetic(release)
    output = words[words.index("-o") + 1] if "-o" in words and recorded["status"] == 0 else None
    if output:
        Path(output).unlink()

    printed = cli(*words, status=recorded["status"]).json
    for key in CORRECTED_KEYS.get(name, ()):
        assert printed[key] > recorded["json"][key]
        printed[key] = recorded["json"][key]
    breaks = differences(recorded["json"], printed, f"{name} --json", tolerance=TOLERANCE, keys_only=keys_only)
    if output:
        breaks += differences(layout_of(release / "files" / output), layout_of(files / output), output, keys_only=True)
    if output and not keys_only:
        expected = without_stims_shots(release, output, read_record(release, "files")[output])
        breaks += differences(expected, describe_file(files / output), output, tolerance=TOLERANCE)
    assert_kept(breaks)


@each_entry("checkpoints")
def test_an_interrupted_fit_goes_on_from_its_checkpoint(release, name, recorded, files, cli):
    """A fit that started over would end with the same model, so the checkpoint's curve is given a mark first."""
    path, mark = files / f"{name}.checkpoint", 123.0
    with np.load(path) as stored:
        arrays = dict(stored)
    about = json.loads(str(arrays["about"]))
    about["curves"]["train"][0][1] = mark
    with path.open("wb") as file:
        np.savez(file, **arrays | {"about": json.dumps(about)})

    printed = cli(*recorded["command"].split()).json
    model = json.loads(Path(printed["output"]).read_text())
    assert model["fit"]["curves"]["train"][0][1] == mark, "The fit ignored its checkpoint, and started over."
    keys_only = not has_same_arithmetic(release)
    assert_kept(differences(recorded["json"], printed, name, tolerance=TOLERANCE, keys_only=keys_only))


@each_entry("requests")
def test_a_request_finds_its_jobs_and_sends_nothing(release, name, recorded, files, cli, service):
    service.restore_jobs(read_record(release, "service"))
    shots_before = contents(files, "jobs/**/*.parquet")

    printed = cli(*recorded["command"].split()).json
    assert service.submissions == 0, "The request did not find its jobs, and bought them again."
    assert_kept(differences(recorded["json"], printed, f"{name} --json"))
    assert Path(printed["output"]).read_text() == recorded["rows"]
    shots_after = contents(files, "jobs/**/*.parquet")
    assert shots_before.items() <= shots_after.items()
    assert (len(shots_after) > len(shots_before)) == (name == "in flight")


@each_release
def test_the_shots_on_record_count_towards_the_budget(release, files, cli, service):
    spent = sum(int(job["shots"]) * len(gate_lists(job)) for job in read_record(release, "service").values())
    request = read_record(release, "requests")["idqnn"]["command"].split()
    assert cli(*request, "--seed", 1, "--dry-run").json["spent"] == spent
    assert "budget" in cli(*request, "--seed", 1, "--budget", spent, status=2).err
    assert service.submissions == 0


@each_release
def test_the_jobs_on_record_count_towards_a_cap_at_what_the_service_charged(release, files, cli, service):
    request = [*read_record(release, "requests")["idqnn"]["command"].split(), "--seed", 1, "--max-cost"]
    assert "some earlier jobs on ionq:qpu is not known" in cli(*request, 1e6, status=2).err
    service.restore_jobs(read_record(release, "service"))
    cli("jobs", "collect")
    spent = sum(map(service.dollars_charged, service.jobs))
    assert f"With the ${spent:,.2f} already spent" in cli(*request, spent, status=2).err
    assert service.submissions == 0
