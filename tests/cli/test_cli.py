import json
import subprocess
import sys
from pathlib import Path

import pytest

from bornline import load_model, read_samples
from bornline.cli import build_parser
from bornline.core.bits import bitstrings

MODEL = {"kind": "idqnn", "format_version": 1, "n": 2, "edges": [[0, 1]], "theta": [0.5, -1.0]}


@pytest.fixture
def generated(cli):
    cli("generate", "--lattice", "2x2x3", "--rows", 30_000, "--seed", 1, "--truth", "truth.json", "-o", "train.parquet")


def every_command(parser=None, words=()):
    parser = parser or build_parser()
    children = next((action.choices for action in parser._actions if isinstance(action.choices, dict)), {})
    for name, child in children.items():
        yield (*words, name)
        yield from every_command(child, (*words, name))


@pytest.mark.parametrize("words", list(every_command()), ids=" ".join)
def test_every_command_has_help_with_an_example(cli, words):
    assert f"bornline {words[0]}" in cli(*words, "--help").out.partition("example")[2]


def test_help_imports_nothing_heavy():
    code = "import sys, bornline.cli; bornline.cli.build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "cirq", "torch", "prefect", "mlflow", "pydantic"} & set(loaded)


def test_fit_sample_export_and_score(cli, generated):
    fitted = cli("fit", "idqnn", "train.parquet", "--graph", "truth.json", "-o", "out/model.json", "--json").json
    assert load_model("out/model.json").fit.stderr == tuple(fitted["stderr"])
    assert cli("score", "out/model.json", "--ideal", "truth.json", "--json").json["fidelity"] > 0.995
    cli("sample", "out/model.json", "--shots", 20_000, "--seed", 3, "-o", "shots.parquet")
    cli("export", "truth.json", "-o", "circuit.qasm")
    by_model, by_circuit = (
        cli("score", "shots.parquet", "--ideal", ideal, "--json").json for ideal in ("truth.json", "circuit.qasm")
    )
    assert by_model["xeb"] == pytest.approx(by_circuit["xeb"]) == pytest.approx(1, abs=0.06)
    assert (by_model["shots"], by_model["simulated"]) == (20_000, True)
    assert cli("export", "truth.json", "--deep", "--drawn", "zeros", "-o", "deep.json", "--json").json["qubits"] == 4


def test_the_learner_ignores_the_angles_in_a_graph_file(cli, generated):
    cli("fit", "idqnn", "train.parquet", "--graph", "truth.json", "-o", "a.json")
    cli("fit", "idqnn", "train.parquet", "--lattice", "2x2x3", "-o", "b.json")
    assert Path("a.json").read_text() == Path("b.json").read_text()


@pytest.mark.parametrize("family", [["xgboost", "--trees", "5"], ["transformer", "--steps", "8", "--seed", "0"]])
def test_baselines_work_with_the_same_commands(cli, generated, family):
    cli("fit", family[0], "train.parquet", *family[1:], "-o", "model.json")
    scores = cli("score", "model.json", "--ideal", "truth.json", "--shots", 2000, "--json").json
    assert scores["kl"] > 5 * scores["kl_stderr"]
    assert scores["fidelity"] is None
    assert "has no circuit" in cli("export", "model.json", "-o", "c.qasm", status=2).err


def test_seeds_repeat_and_shots_are_for_each_input(cli):
    Path("m.json").write_text(json.dumps(MODEL))
    Path("x.csv").write_text("x\n01\n10\n")
    seed = cli("sample", "m.json", "--shots", 50, "--inputs", "x.csv", "-o", "a.csv", "--json").json["seed"]
    cli("sample", "m.json", "--shots", 50, "--inputs", "x.csv", "-o", "b.csv", "--seed", seed)
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert bitstrings(read_samples("a.csv").x) == ["01"] * 50 + ["10"] * 50


def test_a_chip_too_wide_to_sample_is_still_learned_and_certified(cli):
    made = cli(
        "generate",
        "--lattice",
        "8x8x12",
        "--rows",
        15_000,
        "--seed",
        0,
        "--truth",
        "t.json",
        "-o",
        "d.parquet",
        "--json",
    )
    assert made.json["left_out"] == pytest.approx(5000, abs=250)
    cli("fit", "idqnn", "d.parquet", "--lattice", "8x8x12", "-o", "m.json")
    scores = cli("score", "m.json", "--ideal", "t.json", "--json").json
    assert scores["fidelity"] > 0.75
    assert (scores["method"], scores["kl"]) == ("rounding", None)
    assert scores["xeb"] == pytest.approx(scores["fidelity"], abs=0.03)
    assert "GiB" in cli("sample", "m.json", "--shots", 1, "-o", "s.csv", status=2).err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta": [0.5, float("nan")]}, "theta[1] is nan"),
        ({"theta": [0.5, "1"]}, "theta[1] is '1'"),
        ({"theta": [0.5]}, "1 angles, but there are 2 sites"),
        ({"format_version": 2}, "format_version is 2, and this bornline reads up to 1. Upgrade"),
        ({"kind": "idqn"}, "Did you mean 'idqnn'?"),
        ({"edges": [[0, 2]]}, "[0, 2] leaves the graph"),
        ({"edges": 3}, "damaged"),
    ],
)
def test_bad_models_exit_2_with_the_file_and_the_key(cli, change, message):
    Path("m.json").write_text(json.dumps(MODEL | change))
    error = cli("sample", "m.json", "--shots", 1, "-o", "s.csv", status=2).err
    assert error.startswith("error: m.json")
    assert message in error


@pytest.mark.parametrize("output", ["out.csv", "out.parquet", "new/deep/out.csv"])
def test_a_failure_midway_keeps_the_earlier_output_and_leaves_nothing(cli, output):
    Path("m.json").write_text(json.dumps(MODEL))
    Path("rows.csv").write_text("y\n" + "01\n" * 70_000 + "0x\n")
    for earlier in ("out.csv", "out.parquet"):
        Path(earlier).write_text("earlier")
    before = {path: path.read_bytes() for path in Path().rglob("*")}
    assert "rows.csv, row 70002" in cli("prob", "m.json", "rows.csv", "-o", output, status=2).err
    assert {path: path.read_bytes() for path in Path().rglob("*")} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit idqnn train.parquet --lattice 2x2x4 -o m.json", "train.parquet: The rows have 12 bits"),
        ("fit idqnn train.parquet --lattice 1x4x3 -o m.json", "train.parquet: The data contradict"),
        ("fit idqnn train.parquet --graph truth.json -o truth.json", "would be lost"),
        ("fit idqnn missing.csv --lattice 2x2x3 -o m.json", "missing.csv does not exist"),
        ("sample truth.json --shots 1 -o s.xlsx", "extension picks the format"),
        ("sample truth.json --shots 1 --x 01 -o s.csv", "--x has 2 bits, but 12"),
        ("sample truth.json --shots 0 -o s.csv", "whole number from 1"),
        ("sample truth.json --shots 1 -o truth.json/s.csv", "could not be written"),
        ("sample truth.json --shots 1 --device qsin -o s.csv", "Did you mean 'qsim'?"),
        ("sample truth.json --shots 1 --device qvm:willow -o s.csv", "Did you mean 'willow_pink'?"),
        ("sample truth.json --shots 1 --readout-error 0.1 -o s.csv", "--device noisy"),
        ("sample truth.json --shots 1", "-o, or add --dry-run"),
        ("run", "bornline init"),
    ],
)
def test_mistakes_exit_2_with_their_cause(cli, generated, words, message):
    assert message in cli(*words.split(), status=2).err
    assert {path.name for path in Path().iterdir()} == {"train.parquet", "truth.json"}
