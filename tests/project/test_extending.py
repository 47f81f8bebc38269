"""The examples of docs/extending.md work when they are installed as a package of their own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.workspaces import TINY, Study

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()

# One process runs every command, to save the time of their imports. It reads one command from each line.
RUN_COMMANDS = """
import shlex, sys
from bornline.cli import main
for line in sys.stdin:
    if main(shlex.split(line)[1:]):
        sys.exit(f"This failed: {line}")
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder into which pip has installed the package."""
    source, site = tmp_path_factory.mktemp("my-lab"), tmp_path_factory.mktemp("site")
    for name, text in re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```$', PAGE, re.DOTALL | re.MULTILINE):
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).write_text(text)
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return site


def run_with_plugins(site, folder, commands):
    done = subprocess.run(
        [sys.executable, "-c", RUN_COMMANDS],
        input="\n".join(commands),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_pages_commands_fit_save_and_score_the_baseline_and_sample_the_device(site, tmp_path, cli):
    commands = "".join(re.findall(r"^```sh\n(.*?)^```$", PAGE, re.DOTALL | re.MULTILINE)).splitlines()
    printed = run_with_plugins(site, tmp_path, [f"{command} --json" for command in commands]).stdout
    _, fitted, baseline, sampled, device = map(json.loads, printed.splitlines())
    assert json.loads((tmp_path / fitted["output"]).read_text())["kind"] == "markov"
    assert 0 < baseline["kl"] < 1
    assert (sampled["device"], sampled["simulated"]) == ("ring:8", True)
    assert device["shots"] == 4000
    assert 0.5 < device["xeb"] < 1.2

    # This process does not have the package.
    assert "markov" in cli("score", "markov.json", "--ideal", "truth.json", status=2).err


def test_the_pipeline_trains_the_baseline_samples_the_device_and_reports_both(site, tmp_path, cli):
    Study.make(tmp_path, None, TINY | {"sample.devices": ["ring:8"], "sample.circuits": 10})
    params = tmp_path / "params.yaml"
    params.write_text(params.read_text().replace("\nbaselines:\n", "\nbaselines:\n  markov: {smoothing: 2}\n"))
    stages = [f"bornline stage {stage} 1x2x2" for stage in ("generate", "train", "sample", "baselines", "score")]
    run_with_plugins(site, tmp_path, [*stages, "bornline stage report"])

    metrics = json.loads((tmp_path / "data/report/metrics.json").read_text())["1x2x2"]
    assert metrics["idqnn"]["kl"] < metrics["markov"]["kl"] < 1
    (saved,) = tmp_path.glob("data/baselines/1x2x2/seed-0/markov*.json")
    assert len(json.loads(saved.read_text())["p_one"]) == 4
    assert metrics["idqnn_ring_8"]["xeb"] > 0.5
    records = json.loads((tmp_path / "data/scores/1x2x2.json").read_text())["records"]
    assert [record["params"]["smoothing"] for record in records if record["model"] == "markov"] == [2]
    page = (tmp_path / "data/report/report.html").read_text(encoding="utf-8")
    assert "Markov chain" in page
    assert "IDQNN on ring:8 (simulated)" in page


def test_a_plugins_code_is_in_the_fingerprints_of_the_stages_that_use_it(site):
    program = (
        "from bornline.workspace.fingerprints import stage_code\n"
        "for stage in ('baselines', 'sample.idqnn', 'train.idqnn'):\n"
        "    print([name for name in sorted(stage_code(stage).modules) if name.startswith('my_lab.')])"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    baselines, sample, train = printed.splitlines()
    assert "my_lab.markov" in baselines
    assert "my_lab.ring" in sample
    assert train == "[]"


@pytest.mark.parametrize(
    ("name", "entry", "reason"),
    [
        ("broken", "1 / 0", "ZeroDivisionError"),
        ("wrong", "'text'", "must be a ModelEntry"),
        ("one", "ModelEntry('other', 'Other', 'a:B')", "Give the entry point the same name"),
        ("xgboost", "ModelEntry('xgboost', 'Mine', 'a:B')", "already taken"),
        ("circuit", "ModelEntry('circuit', 'Mine', 'a:B', baseline=Baseline('a:f', 'Fit.'))", "already a command"),
        (
            "loud",
            "ModelEntry('loud', 'Mine', 'a:B', baseline=Baseline('a:f', 'Fit.', settings=(Setting('json', 1, 'n'),)))",
            "cannot be called 'json'",
        ),
    ],
)
def test_a_faulty_plugin_is_named_and_stops_no_command(tmp_path, name, entry, reason):
    imports = "from bornline.core.registry import *\nfrom bornline.core.settings import Setting\n"
    (tmp_path / "faulty.py").write_text(f"{imports}ENTRY = {entry}\n")
    (metadata := tmp_path / "faulty-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: faulty\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[bornline.models]\n{name} = faulty:ENTRY\n")
    done = run_with_plugins(tmp_path, tmp_path, ["bornline fit --help"])
    assert "xgboost" in done.stdout
    assert f"the plugin {name} " in done.stderr
    assert reason in done.stderr
