"""Google's virtual devices."""

from pathlib import Path

import numpy as np
import pytest

from bornline import IDQNN, Device, InputError, lattice, read_samples, save_model, xeb
from tests.support.purchases import MODEL


@pytest.mark.parametrize(("x", "form"), [("000000", "deep"), ("001000", "deep with reset")])
def test_willow_from_the_command_line(cli, x, form):
    save_model("m.json", MODEL)
    words = [
        "sample",
        "m.json",
        "--device",
        "qvm:willow_pink",
        "--x",
        x,
        "--shots",
        4000,
        "--circuits",
        32,
        "--seed",
        1,
    ]
    result = cli(*words, "-o", "s.parquet", "--json").json
    score = xeb(read_samples("s.parquet"), MODEL)
    assert (result["forms"], result["simulated"]) == ([form], True)
    assert abs(score.value - result["predicted_fidelity"]) < 3 * score.stderr + 0.03 < 0.6
    assert {path.name for path in Path().iterdir()} == {"m.json", "s.parquet"}


def test_a_chip_without_reset_takes_the_shallow_circuit_or_says_why_not(rng):
    assert Device("qvm:rainbow").plan(MODEL, 10, "001000").forms == ("shallow",)
    with pytest.raises(InputError, match=r"mid-circuit measurement and reset.*needs 47 qubits, and it has 23"):
        Device("qvm:rainbow").plan(IDQNN.random(lattice(2, 2, 12), rng), 10, np.arange(48) == 5)
