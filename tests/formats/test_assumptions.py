"""What the readers of numbers, graphs, chips, measurements, models and DataFrames assume is named, or refused."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest

from bornline import Graph, InputError, Samples, load_model, read_graph, read_measurements, read_numbers
from bornline.formats.chips import read_chip
from bornline.runtime.notices import collecting_notices
from tests.formats.test_variants import MODEL, saved


@pytest.fixture
def check(tmp_path):
    """Read a text, and check that there is a notice with these words, or none if there are no words."""

    def read_and_check(read, name, text, notice, **options):
        with collecting_notices() as notices:
            result = read(saved(tmp_path, name, text), **options)
        assert notice in " ".join(notices) if notice else notices == []
        return result

    return read_and_check


DECIMALS = [k + 0.5 for k in range(9)]


@pytest.mark.parametrize(
    ("text", "options", "values", "weights", "notice"),
    [
        ("value count\n1 200\n2 300\n", {}, [1, 2], [200, 300], ""),
        ("1 200\n2 300\n", {}, [1200, 2300], [1, 1], "read as one number"),
        ("value,n\n1,20\n2,30\n", {}, [1, 2], [20, 30], "'n' was taken to say how often"),
        ("value,people\n1,20\n2,30\n", {}, [1, 2], [1, 1], "ignored the column 'people'"),
        ("value,people\n1,20\n2,30\n", {"count_column": "people"}, [1, 2], [20, 30], ""),
        ("value,probabilities\n1,0.25\n2,0.75\n", {}, [1, 2], [0.25, 0.75], ""),
        ("mpg,weight\n18,3504\n15,3693\n", {"column": "mpg"}, [18, 15], [3504, 3693], "weighted by"),
        ("mpg,weight\n18,3504\n15,3693\n", {"column": "mpg", "count_column": "none"}, [18, 15], [1, 1], "ignored"),
        ("0\t7.5\n1\t2.5\n", {}, [0, 1], [7.5, 2.5], "second as their weights"),
        ("0\t0.75\n1\t0.25\n", {}, [0, 1], [0.75, 0.25], ""),
        ("12 kg\n3\n4\n", {}, [3, 4], [1, 1], "('12 kg') as a title"),
        ("price\n3\n4\n", {}, [3, 4], [1, 1], ""),
        (pd.Series(DECIMALS).to_csv(index=False), {}, [0, *DECIMALS], [1] * 10, "If it is a header"),
        (pd.DataFrame({"value": DECIMALS, "p": 2}).to_csv(index=False), {}, DECIMALS, [2] * 9, "as a density"),
    ],
)
def test_numbers(check, text, options, values, weights, notice):
    data = check(read_numbers, "data.csv", text, notice, **options)
    assert (data.values.tolist(), data.weights.tolist()) == (values, weights)


@pytest.mark.parametrize(
    ("name", "text", "n", "edges", "notice"),
    [
        ("g.txt", "0 1\n1 0\n1 2\n2 1\n", 3, [(0, 1), (1, 2)], ""),
        ("g.txt", "0 1\n1 2\n0 1\n", 3, [(0, 1), (1, 2)], "counts once"),
        ("g.txt", "1 2\n2 3\n", 4, [(1, 2), (2, 3)], "these have no edge: 0"),
        ("g.txt", "3 2\n0 1\n1 2\n", 4, [(0, 1), (1, 2), (2, 3)], "numbers of sites and edges"),
        ("g.csv", "source,target,weight\n0,1,0.5\n", 2, [(0, 1)], "ignored the column 'weight'"),
        ("g.json", '{"n": 3, "edges": [[0, 1]], "weights": [2]}', 3, [(0, 1)], "ignored the keys 'weights'"),
        ("g.json", json.dumps(MODEL), 2, [(0, 1)], ""),
    ],
)
def test_graphs(check, name, text, n, edges, notice):
    assert check(read_graph, name, text, notice) == Graph(n, edges)


def rows_with(header, values):
    rows = ["XZ,01", "XZ,10", "YY,00", "ZX,11", "ZZ,00", "XY,10"]
    return header + "".join(f"{row},{value}\n" for row, value in zip(rows, values, strict=True))


@pytest.mark.parametrize(
    ("text", "options", "shots", "notice"),
    [
        (rows_with("basis,bits,n\n", [9, 2, 7, 1, 4, 7]), {}, 30, "'n' was taken to say how often"),
        (rows_with("basis,bits,seen\n", [9, 2, 7, 1, 4, 7]), {"count_column": "seen"}, 30, ""),
        (rows_with("", range(1, 7)), {}, 21, "only numbers the rows"),
        (rows_with("", range(1, 7)), {"count_column": "none"}, 6, ""),
        (rows_with("basis,bits,probability\n", [0.5] * 6), {"count_column": "none"}, 6, "ignored"),
    ],
)
def test_measurements(check, text, options, shots, notice):
    assert check(read_measurements, "rows.csv", text, notice, **options).shots == shots


@pytest.mark.parametrize(
    ("text", "message"),
    [(rows_with("basis,bits,probability\n", [0.5] * 6), "how many shots"), ("basis,bits\nX,1\nZ,-1\n", "row 3")],
)
def test_measurements_that_are_not_shots_of_bits_are_refused(check, text, message):
    with pytest.raises(InputError, match=message):
        check(read_measurements, "rows.csv", text, "")


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (MODEL | {"units": "degrees"}, "ignored the keys 'units'"),
        (MODEL | {"theta": [90, 45]}, "not as degrees"),
        ({"kind": "independent", "format_version": 1, "n": 5, "means": [0.5, 0.5]}, "ignored the keys 'n'"),
    ],
)
def test_models(check, content, notice):
    assert check(load_model, "model.json", json.dumps(content), notice).n == 2


def test_released_models_give_no_notice():
    paths = sorted((Path(__file__).parents[1] / "release").glob("*/files/models/*.json"))
    with collecting_notices() as notices:
        assert [load_model(path) for path in paths if not path.stem.startswith(("transformer", "xgboost"))]
    assert notices == []


def test_a_chip_with_errors_in_percent(tmp_path):
    qubits = {name: {"readout": 0.7, "one_qubit": 0.03} for name in "01"}
    chip = read_chip(saved(tmp_path, "chip.json", json.dumps({"qubits": qubits, "couplers": [[0, 1, 0.4]]})))
    assert "0.5 is 50%" in chip.notes[0]


@pytest.mark.parametrize(
    ("header", "notice"),
    [("q0,q2,q10", ""), ("q2,q1,q0", "'q2' as qubit 0"), ("a,b,label", "including 'label'"), ("0,1,1", "header=None")],
)
def test_dataframes(header, notice):
    with collecting_notices() as notices:
        assert Samples.from_dataframe(pd.read_csv(io.StringIO(f"{header}\n1,0,0\n"))).y.tolist() == [[1, 0, 0]]
    assert notice in notices[0] if notice else notices == []
