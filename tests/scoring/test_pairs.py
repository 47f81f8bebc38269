"""`bornline score --pairs`, and an entry of `experiments.measured` with such a list."""

import os
from pathlib import Path

import cirq
import numpy as np
import pytest

from tests.support.oracles import as_integers, every_string
from tests.support.random_circuits import save_experiment, save_table

SCORE = ("score", "--pairs", "lab/pairs.csv", "--json")


def test_the_pooled_scores_are_those_of_all_the_shots(cli, rng):
    instances = save_experiment(Path("lab"), 6, 0.7, 40, rng)
    result = cli(*SCORE).json

    p_of_shots = np.array([p[as_integers(shots)] for p, shots in instances])
    linear = 32 * p_of_shots.mean(axis=1) - 1
    references = np.array([32 * p @ p - 1 for p, _ in instances])
    assert result["linear_xeb"] == pytest.approx(linear.mean())
    assert result["xeb"] == pytest.approx(linear.sum() / references.sum())
    assert result["log_xeb"] == pytest.approx(cirq.log_xeb_fidelity_from_probabilities(32, p_of_shots.ravel()))
    assert (result["shots"], result["notes"]) == (240, [])
    assert [row["linear_xeb"] for row in result["instances"]] == pytest.approx(linear)
    assert result["instances"][5]["samples"] == "shots/5.txt"
    text = cli(*SCORE[:-1]).out
    assert "ideals/5.csv" in text
    assert "Pooled over 6 circuits" in text


def test_a_wrong_bit_order_shows_in_the_pool_though_hardly_in_one_circuit(cli, rng):
    save_experiment(Path("lab"), 40, 1.0, 10, rng, step=-1)
    result = cli(*SCORE).json
    assert "bits reversed" in result["notes"][0]
    assert sum("reversed" in note for row in result["instances"] for note in row["notes"]) < 10
    mended = cli(*SCORE, "--bit-order", "q0-last", "--ideal-bit-order", "q0-first").json
    assert mended["notes"] == []
    assert mended["xeb"] == pytest.approx(1, abs=3 * mended["xeb_stderr"])


def test_a_notice_of_every_file_is_given_once(cli, rng):
    save_experiment(Path("lab"), 3, 1.0, 40, rng)
    for path in Path("lab/shots").iterdir():
        path.write_text("y,operator\n" + "".join(f"{line},Ann\n" for line in path.read_text().split()))
    (note,) = cli(*SCORE).json["notes"]
    assert "0.txt: ignored the column 'operator'" in note
    assert "2 more" in note


def test_a_uniform_ideal_has_no_weight_and_a_partial_table_no_xeb(cli, rng):
    save_experiment(Path("lab"), 3, 1.0, 40, rng)
    save_table(Path("lab/ideals/2.csv"), np.full(32, 1 / 32))
    with_uniform = cli(*SCORE).json
    first_two = [row["xeb"] for row in with_uniform["instances"][:2]]
    assert min(first_two) < with_uniform["xeb"] < max(first_two)

    save_table(Path("lab/ideals/2.csv"), np.full(32, 1 / 64))
    with_partial = cli(*SCORE).json
    assert with_partial["xeb"] is None
    assert with_partial["absent"]["xeb"].startswith("Row 4 of the list")


def test_mirror_circuits_pool_their_success_rates(cli):
    for index, (right, wrong) in enumerate([(30, 10), (50, 10)]):
        Path(f"{index}.csv").write_text(f"y,count\n110,{right}\n011,{wrong}\n")
    save_table(Path("mirror.csv"), (as_integers(every_string(3)) == 6).astype(float))
    Path("pairs.txt").write_text("0.csv mirror.csv\n1.csv mirror.csv\n")
    assert cli("score", "--pairs", "pairs.txt", "--json").json["success_rate"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("/", "\\").replace("\n", "\r\n"),
        lambda text: text.replace("samples,ideal", "Counts;Circuit").replace(",", ";"),
        lambda text: text.replace("shots/", "lab/shots/").replace("ideals/", "lab/ideals/"),
        lambda text: text.replace("shots/", f"{Path.cwd()}{os.sep}lab/shots/"),
        lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines()),
    ],
    ids=["windows", "other headers", "from the current folder", "absolute", "other order"],
)
def test_a_list_as_people_write_it(cli, rng, rewrite):
    save_experiment(Path("lab"), 2, 1.0, 40, rng)
    expected = cli(*SCORE).json["xeb"]
    Path("lab/pairs.csv").write_text(rewrite(Path("lab/pairs.csv").read_text()))
    assert cli(*SCORE).json["xeb"] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("samples,ideal\nshots/0.txt,ideals/9.csv\n", "row 2: ideal is 'ideals/9.csv', and there is no such file"),
        ("samples,ideal\nshots/0.txt,ideals/0.csv\n./shots/0.txt,ideals/1.csv\n", "row 3: samples repeats row 2"),
        ("samples\nshots/0.txt\n", "has no ideal"),
        ("samples,ideal\n", "has no rows"),
        ("samples,ideal\nshots/0.txt,shots/1.txt\n", "1.txt"),
    ],
)
def test_a_bad_list_is_refused_with_its_cause(cli, rng, content, message):
    save_experiment(Path("lab"), 2, 1.0, 40, rng)
    Path("lab/pairs.csv").write_text(content)
    assert message in cli(*SCORE, status=2).err


def test_the_flags_that_do_not_go_with_a_list_are_refused(cli):
    assert "Drop shots.csv" in cli(*SCORE, "shots.csv", status=2).err
    assert "Name the file of shots" in cli("score", "--ideal", "truth.json", status=2).err
