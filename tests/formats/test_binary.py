"""Reading binary data, columns of numbers and Hamiltonians, as people save them."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import (
    Hamiltonian,
    InputError,
    Samples,
    TooLargeError,
    read_binary,
    read_hamiltonian,
    read_numbers,
    write_samples,
)
from bornline.core.paulis import term_text

BITS = np.array([[0, 1, 1, 0], [1, 1, 0, 0], [0, 1, 0, 0], [0, 1, 1, 0], [1, 1, 1, 0]])
FRAME = pd.DataFrame(BITS, columns=list("abcd"))


def lines(template, words="01", separator=","):
    return "".join(template.format(separator.join(words[bit] for bit in row), k=k) + "\n" for k, row in enumerate(BITS))


@pytest.mark.parametrize(
    "text",
    [
        lines("{}"),
        lines("{}", separator=""),
        "bits\n" + lines("{}", separator=""),
        "Bitstring,note\n" + lines("{},seen", separator=""),
        lines("cat,{}", separator=""),
        lines("{}", ["-1", "+1"], ";"),
        lines("{}", ["0,0", "1,0"], ";"),
        lines("{}", ["0.000e+00", "1.000e+00"], " "),
        lines("{}", ["FALSE", "True"], "\t"),
        lines("Real HG{k}_A {}", separator=" "),
        "Run 1 of the survey\n\n# a comment\na,b,c,d\n" + lines("{}") + ",,,\n",
        "a,b,c,d,label\n" + lines("{},1"),
        "Sample ID,a,b,c,d\n" + lines("7{k},{}"),
        '"a" "b" "c" "d"\n' + lines('"r{k}" {}', separator=" "),
        lines("{k},{}"),
        FRAME.to_csv(),
        pd.DataFrame(BITS).to_csv(),
        pd.DataFrame(BITS).to_csv(index=False),
        FRAME.to_csv(index=False)[: 8 * 3] + FRAME[2:].to_csv(index=False),
    ],
)
def test_layouts_give_the_same_rows(text, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    assert read_binary(tmp_path / "data.csv").y.tolist() == BITS.tolist()


def test_other_containers(tmp_path):
    FRAME.astype(bool).assign(name="n").to_parquet(tmp_path / "a.parquet")
    np.save(tmp_path / "b.npy", 2 * BITS - 1)
    write_samples(tmp_path / "c.parquet", Samples(BITS))
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        archive.writestr("rows.hapt", lines("{}", separator=" ").replace("\n", "\r\n").encode("utf-16"))
    for path in tmp_path.iterdir():
        assert read_binary(path).y.tolist() == BITS.tolist()


def test_counts_weigh_the_rows(tmp_path):
    (tmp_path / "data.csv").write_text("a,b,count\n0,1,1\n1,1,12\n")
    rows = read_binary(tmp_path / "data.csv")
    assert (rows.n, rows.count.tolist()) == (2, [1, 12])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,0\n1,,0\n0,0,1\n", "row 2: column 2 is missing"),
        ("a,b\n0,1\n1,\n0,0\n", r"row 3: column 2 \('b'\) is missing"),
        ("0,NA,0\n1,1,0\n0,0,1\n", "row 1: column 2 is missing"),
        ("0 1 0\n1 0\n0 0 1\n1 1 1\n", "row 2: it has 2 cells"),
        ("0,1\n1,0,1\n0,0,1\n1,1,1\n", "row 1: it has 2 cells"),
        ("a,age\n0,31\n1,45\n", "'31', so the column is neither bits nor plainly labels"),
        ("0,1\n" * 40 + "0,2\n", "row 41: column 2 is '2'"),
        ("1,O,1\n1,1,0\n0,0,1\n", "row 1: column 2 is 'O'"),
        ("1,-1\n0,1\n-1,1\n", "row 2: column 1 is 0, and the table has both"),
        ("cat,dog\nbird,fish\n", "holds no bits"),
        ("0110\n110\n1001\n", "row 2.*has 3 bits"),
        ("x,y\n01,11\n", "Drop x"),
        ("", "empty"),
    ],
)
def test_unclear_tables_are_refused(text, message, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_binary(tmp_path / "data.csv")


def test_a_table_past_the_memory_limit_is_refused(tmp_path, monkeypatch):
    (tmp_path / "data.csv").write_text("0,1,0,1\n" * 1000)
    monkeypatch.setenv("BORNLINE_MEMORY_GIB", "0.00001")
    with pytest.raises(TooLargeError):
        read_binary(tmp_path / "data.csv")


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n",
        "Price (€)\n1,5\n-2\n",
        "id;Value\na;1,5\nb;−2\n",
        "My data\nvalue\n\n1.5e0\n# so\n-2.0\n",
        'v\n"1,5"\n-2\n',
    ],
)
def test_a_column_of_numbers(text, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    assert read_numbers(tmp_path / "data.csv").values.tolist() == [1.5, -2]


@pytest.mark.parametrize(
    "cells", [("1,200", "-1,234,000.5", "9.5"), ("1.200", "-1.234.000,5", "9,5"), ("1\xa0200", "−1 234 000,5", "9,500")]
)
def test_thousands_are_told_from_decimals_by_the_column(cells, tmp_path):
    (tmp_path / "data.csv").write_text("id;value\n" + "".join(f"a;{cell}\n" for cell in cells))
    assert read_numbers(tmp_path / "data.csv").values.tolist() == [1200, -1_234_000.5, 9.5]


def test_a_comma_that_may_group_thousands_is_refused(tmp_path):
    (tmp_path / "data.csv").write_text('price\n950\n"1,200"\n')
    with pytest.raises(InputError, match=r"row 3.*may or may not be thousands"):
        read_numbers(tmp_path / "data.csv")


def test_probabilities_on_a_real_grid_are_a_density(tmp_path):
    for step, expected in ((0.25, True), (1, False)):
        (tmp_path / "data.csv").write_text("value,p\n" + "".join(f"{k * step},{k}\n" for k in range(20)))
        assert read_numbers(tmp_path / "data.csv").is_density == expected


@pytest.mark.parametrize(
    "text",
    [
        "0.5 X0 Z1\n-0.25 Y2\n3\n",
        "# H\n\n.25 x0 z1  // half\n-2.5e-1 y2\n0.25 Z1 X0\n3.0 I\n",
        "(0.5+0j) [X0 Z1] +\n(-0.25-0j) [Y2] +\n3.0 []",
        "0,5 X0*Z1\n− 0,25 * Y2\n+3 I0",
        "(0.5+1j) X0Z1\n-1j X0 Z1\n-0.25\tY2\n3",
        "coefficient,term\n0.5,X0 Z1\n-0.25,Y2\n3,I",
    ],
)
def test_hamiltonians_as_people_write_them(text, tmp_path):
    (tmp_path / "h.txt").write_text(text)
    assert read_hamiltonian(tmp_path / "h.txt") == Hamiltonian({"X0 Z1": 0.5, "Y2": -0.25, "": 3})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("(1+0.5j) [X0]", "not Hermitian"),
        ("0.5j Z3", "not Hermitian"),
        ("1 X0 Q1", "unknown letter 'Q'"),
        ("1 X0 z0", "qubit 0 is named twice"),
        ("1 XZY", "not a letter with its qubit"),
        ("1 X0 + 2 Z1", "several terms"),
        ("1e999 X0", "too large"),
        ("nan X0", "not a letter"),
        ("1 X100000", "limit"),
    ],
)
def test_bad_terms_are_refused_with_their_line(line, message, tmp_path):
    (tmp_path / "h.txt").write_text(f"# fine\n1 Z0\n{line}\n")
    with pytest.raises(InputError, match=f"h.txt, line 3: .*{message}"):
        read_hamiltonian(tmp_path / "h.txt")


@given(
    st.lists(st.tuples(st.dictionaries(st.integers(0, 30), st.sampled_from("XYZ")), st.floats(-1e9, 1e9)), min_size=1)
)
def test_a_written_hamiltonian_reads_back(tmp_path, terms):
    terms = [(tuple(sorted(term.items())), value) for term, value in terms]
    (tmp_path / "h.txt").write_text("".join(f"{value!r} {term_text(term)}\n" for term, value in terms))
    assert read_hamiltonian(tmp_path / "h.txt") == Hamiltonian(terms)


@given(st.text('01-+.,; \t\n"eXZj[]()#value', max_size=60))
def test_any_text_is_read_or_refused_cleanly(tmp_path, text):
    (tmp_path / "any.csv").write_text(text)
    for read in (read_binary, read_numbers, read_hamiltonian):
        try:
            outcome = read(tmp_path / "any.csv")
        except InputError as error:
            outcome = str(error)
        assert not isinstance(outcome, str) or "any.csv" in outcome
