"""Write down what a release does, so that the tests can hold later code to it.

Install the release with its `dev` extra in an environment of its own. Then, from the root of this checkout, run

    /path/to/that/environment/bin/python -m tests.release.record COMMIT

It takes some minutes, and writes tests/release/COMMIT/, where the tests find it without further changes. Commit that
folder. If the release has a new command or a new kind of file, add an example to `examples.py` first, and for a new
kind of experiment also an entry to `LEAST` in `settings.py`.

MLflow stores absolute paths, so the work is done in the folder that `--scratch` names. It must not exist yet, it is
deleted afterwards, and its path should say nothing of the computer. Shots are bought only from the mock on loopback.

| Record | Holds |
|---|---|
| release.json | The version, and a hash of the processor and libraries that the numbers were computed with |
| api.json, commands.json, settings.json | The public API, the commands with their flags, and the settings |
| files/, files.json | A small file of every kind, and what each gives when it is opened |
| results.json | The commands that wrote those files, each with its exit status and what `--json` printed |
| checkpoints.json, devices.json | Interrupted fits, and seeded shots on the simulators |
| files/jobs/, requests.json, service.json | A ledger of jobs, the requests that made it, and the service's side of it |
| study.tar.xz, study.json | A workspace after a run and two nights, and what its commands printed |
| every-score.tar.xz | A workspace with every sort of score record |
"""

import argparse
import contextlib
import io
import json
import os
import runpy
import shutil
import sqlite3
import sys
import tarfile
from pathlib import Path
from unittest import mock

import pytest
from ruamel.yaml import YAML

import bornline
from tests.release import examples
from tests.release.api import describe_api
from tests.release.command_line import describe_commands, the_parser
from tests.release.conftest import service_of_the_records
from tests.release.records import arithmetic
from tests.release.settings import LEAST, describe_settings
from tests.release.stored import describable_files, describe_device_shots, describe_file
from tests.release.workspace import call

# What belongs to one computer, or is made again when it is missing.
_LEFT_OUT = (".git", ".installed", ".dvc/tmp", ".bornline/logs", ".bornline/prefect")
_STAGES_OF = {
    "sizes": ["generate", "train", "sample", "baselines", "score"],
    "datasets": ["generate", "train", "sample", "baselines", "score"],
    "tables": ["generate", "train", "sample", "baselines", "score"],
    "measured": ["score"],
    "circuits": ["mapping"],
    "compressions": ["compress"],
    "studies": ["study"],
}


def write_record(folder, name, content):
    """Write JSON with a line for each entry of the top two levels, which keeps the file short and easy to search."""
    entries = []
    for key, value in content.items():
        if isinstance(value, dict):
            lines = [f"  {json.dumps(inner)}: {json.dumps(part)}" for inner, part in value.items()]
            entries.append(f" {json.dumps(key)}: {{\n" + ",\n".join(lines) + "\n }")
        else:
            entries.append(f" {json.dumps(key)}: {json.dumps(value)}")
    (folder / f"{name}.json").write_text("{\n" + ",\n".join(entries) + "\n}\n")


def run(line, statuses=(0,)):
    """Run a command in this process, and return its exit status and any JSON that it printed."""
    print(f"bornline {line}", file=sys.stderr)
    with mock.patch.object(sys, "argv", ["bornline", *line.split()]), contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            runpy.run_module("bornline", run_name="__main__")
            status = 0
        except SystemExit as stop:
            status = stop.code
    assert status in statuses, f"`bornline {line}` exited with {status}."
    printed = json.loads(out.getvalue()) if "--json" in line and out.getvalue() else None
    return {"command": line, "status": status, "json": printed}


def record_interfaces(folder, scratch):
    write_record(folder, "release", {"version": bornline.__version__, "arithmetic": arithmetic()})
    write_record(folder, "api", describe_api())
    write_record(folder, "commands", describe_commands(the_parser()))
    template = YAML(typ="safe").load(bornline.init_workspace(scratch / "new") / "params.yaml")
    write_record(folder, "settings", describe_settings(LEAST) | {"new_workspace": template})


def record_files(folder, scratch):
    files = scratch / "files"
    files.mkdir()
    with contextlib.chdir(files):
        examples.write_inputs()
        results = {name: run(f"{line} --json", (0, 1)) for name, line in examples.COMMANDS.items()}
        write_record(folder, "results", results)
        write_record(folder, "files", {path.as_posix(): describe_file(path) for path in describable_files(".")})
        write_record(folder, "devices", dict(_device_shots()))
        write_record(folder, "checkpoints", {name: _interrupted(line) for name, line in examples.CHECKPOINTS.items()})
        _record_requests(folder)
    shutil.copytree(files, folder / "files", ignore=shutil.ignore_patterns("*.lock"))


def _device_shots():
    for model, inputs in examples.DEVICE_INPUTS.items():
        for device in ("exact", "noisy", "qsim"):
            for x in inputs:
                asked = {"model": f"models/{model}.json", "device": device, "x": x}
                yield f"{model} on {device} at {x}", asked | {"gives": describe_device_shots(*asked.values())}


def _interrupted(line):
    """Leave the checkpoint of a fit that was stopped at once, and return the result of the fit that was not."""
    finished, replace = run(f"{line} --json"), os.replace
    Path(finished["json"]["output"]).unlink()

    def replace_and_interrupt(source, target):
        replace(source, target)
        raise KeyboardInterrupt

    with mock.patch("os.replace", replace_and_interrupt):
        run(line, [130])
    return finished


def _record_requests(folder):
    requests = {}
    with pytest.MonkeyPatch.context() as patch, service_of_the_records(patch) as service:
        for name, line in examples.REQUESTS.items():
            if name == "in flight":
                service.on_job = lambda job: setattr(job, "state", "queued")
                run(f"{line} --timeout 1", [3])
                shutil.copytree("jobs", "jobs-in-flight")
                for job in service.jobs:
                    job.state = "done"
            requests[name] = run(f"{line} --json") | {"rows": Path("bought.csv").read_text()}
    Path("bought.csv").unlink()
    shutil.rmtree("jobs")
    Path("jobs-in-flight").rename("jobs")
    write_record(folder, "requests", requests)
    write_record(folder, "service", service.recorded_jobs())


def _new_workspace(root, settings, folder):
    """Make a workspace with these settings, and with the stored files that they name."""
    bornline.init_workspace(root)
    yaml = YAML()
    params = yaml.load(root / "params.yaml")
    for key, value in settings.items():
        *sections, last = key.split(".")
        section = params
        for name in sections:
            section = section[name]
        section[last] = value
    yaml.dump(params, root / "params.yaml")
    for path in (folder / "files").glob("*/*"):
        name = path.relative_to(folder / "files")
        if f'"{name.as_posix()}"' in json.dumps(settings):
            (root / name).parent.mkdir(exist_ok=True)
            shutil.copy(path, root / name)
    return root


def record_study(folder, scratch):
    root = _new_workspace(scratch / "study", examples.STUDY, folder)
    with pytest.MonkeyPatch.context() as patch, service_of_the_records(patch) as service:
        printed = {"run": json.loads(call(root, "bornline", "run", "--json").stdout)}
        call(root, "bornline", "night")
        printed["night"] = json.loads(call(root, "bornline", "night", "--json").stdout)
        printed["dry run"] = json.loads(call(root, "bornline", "run", "--dry-run", "--json").stdout)
    write_record(folder, "study", printed | {"service": service.recorded_jobs()})
    # Each run's picture is left out for its size, and so are the copies of the report's pictures.
    pack(root, folder / "study.tar.xz", [".bornline/artifacts/**/*.png", ".bornline/artifacts/**/*.html"])


def record_every_score(folder, scratch):
    root = _new_workspace(scratch / "every-score", examples.EVERY_SCORE, folder)
    with contextlib.chdir(root):
        for group, stages in _STAGES_OF.items():
            for experiment in examples.EVERY_SCORE[f"experiments.{group}"]:
                for stage in stages:
                    run(f"stage {stage} {experiment}")
        run("stage report")
    pack(root, folder / "every-score.tar.xz", [".bornline/artifacts", "data/report/*.html", "data/report/plots/*.png"])


def pack(root, archive, left_out):
    """Store a workspace as an archive, because DVC would take a loose dvc.yaml for a pipeline of this checkout."""
    with contextlib.closing(sqlite3.connect(root / ".bornline" / "mlflow.db")) as database:
        database.execute("VACUUM")
    skipped = [path for pattern in (*_LEFT_OUT, *left_out) for path in root.glob(pattern)]
    with tarfile.open(archive, "w:xz", preset=9) as packed:
        for path in sorted(root.rglob("*")):
            if path.is_file() and not any(path.is_relative_to(other) for other in skipped):
                entry = tarfile.TarInfo(path.relative_to(root).as_posix())  # it has no owner and no time
                entry.size = path.stat().st_size
                packed.addfile(entry, io.BytesIO(path.read_bytes()))


def check_for_local_paths(folder):
    """Refuse records that name the checkout, the environment, the installed package or the home folder."""
    places = [Path.cwd(), Path(sys.prefix), Path(bornline.__file__).parent, Path(pytest.__file__).parents[1]]
    texts = {str(path): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    for archive in folder.glob("*.tar.xz"):
        with tarfile.open(archive) as packed:
            texts |= {f"{archive.name}/{entry.name}": packed.extractfile(entry).read() for entry in packed}
    for name, text in texts.items():
        for place in (*places, Path.home()):
            assert f"{place}/".encode() not in text, f"{name} holds the path {place}."


_PARTS = {
    "interfaces": record_interfaces,
    "files": record_files,
    "study": record_study,
    "every-score": record_every_score,
}


def main():
    parser = argparse.ArgumentParser(description="Write down what the installed release of bornline does.")
    parser.add_argument("commit", help="the release's short hash, which names the folder of its records")
    parser.add_argument("--scratch", type=Path, default=Path("/srv/study"), help="(default: /srv/study)")
    parser.add_argument("--only", choices=_PARTS, nargs="+", help="record only these parts")
    args = parser.parse_args()
    for name in list(os.environ):  # a developer's own servers and limits must not reach the records
        if name.startswith(("MLFLOW_TRACKING", "PREFECT_API", "PREFECT_HOME", "BORNLINE_")):
            del os.environ[name]
    folder = Path(__file__).resolve().parent / args.commit
    folder.mkdir(exist_ok=bool(args.only))
    args.scratch.mkdir(parents=True)
    try:
        for part in args.only or _PARTS:
            _PARTS[part](folder, args.scratch.resolve())
    finally:
        shutil.rmtree(args.scratch)
    check_for_local_paths(folder)


if __name__ == "__main__":
    main()
