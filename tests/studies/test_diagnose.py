import math

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import IDQNN, IQP, Graph, Uniform, diagnose, lattice, save_model
from bornline.models.iqp.model import gate_count
from bornline.studies.hardness import diagnose as module
from bornline.studies.hardness.contraction import TensorNetwork, contraction_cost
from bornline.studies.hardness.diagonals import diagonal_runs
from bornline.studies.hardness.families import FAMILIES, distribution_of, random_circuit
from bornline.studies.hardness.spread import ProbabilitySpread

WIDTHS_AT_16 = {"hadamard": (0, 0), "product": (0, 1), "chain": (1, 2), "iqp": (13, 16), "extended": (13, 17)}


def values(diagnosis):
    return {name: figure.value for name, figure in diagnosis.metrics.items()}


def test_porter_thomas_and_the_uniform_distribution_get_their_known_figures(rng):
    p = rng.exponential(size=2**16)
    spread, flat = ProbabilitySpread.of(p / p.sum()), ProbabilitySpread.of(np.full(64, 1 / 64))
    assert (spread.anticoncentration().value, flat.anticoncentration().value) == pytest.approx(
        (1 / math.e, 1), abs=0.01
    )
    assert (spread.porter_thomas_distance().value, flat.porter_thomas_distance().value) == pytest.approx(
        (0, 0.9), abs=0.01
    )
    differences = spread.cross_entropy_difference().value, flat.cross_entropy_difference().value
    assert differences == pytest.approx((1, np.euler_gamma), abs=0.01)
    assert 2 ** ProbabilitySpread.of(np.array([0.05, 0.6, 0.05, 0.3])).log2_sparse_share(
        np.array([0.01, 0.1, 0.45])
    ) == pytest.approx([1, 0.5, 0.25])


def test_sampled_figures_agree_with_listed_ones(rng, monkeypatch):
    model = IDQNN.random(lattice(2, 2, 3), rng)
    listed = values(diagnose(model))
    monkeypatch.setattr(module, "_MAX_LISTED_BITS", 0)
    assert values(diagnose(model, rng, shots=40_000)) == pytest.approx(listed, abs=0.03)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_families_match_cirq_and_their_known_widths(family, rng):
    circuit = random_circuit(family, 6, rng)
    state = cirq.Circuit(circuit.operations()).final_state_vector(dtype=np.complex128)
    assert distribution_of(circuit) == pytest.approx(np.abs(state) ** 2)
    wide = random_circuit(family, 16, rng)
    cost = contraction_cost(TensorNetwork.of_phases(wide))
    least, most = WIDTHS_AT_16[family]
    assert least <= cost.width <= most
    assert contraction_cost(TensorNetwork.of_operations(wide.operations())) == cost


@given(st.integers(0, 999))
def test_held_back_cnots_change_no_qubit_unannounced(seed):
    """A qubit that no action changes must keep its Z."""
    rng, qubits = np.random.default_rng(seed), cirq.LineQubit.range(3)
    gates = [cirq.CNOT, cirq.CNOT, cirq.CNOT, cirq.CZ, cirq.T, cirq.H]
    chosen = (gates[k] for k in rng.integers(len(gates), size=6))
    circuit = cirq.Circuit(gate(*(qubits[k] for k in rng.permutation(3)[: gate.num_qubits()])) for gate in chosen)
    changed = {qubit for _, moved in diagonal_runs(circuit.all_operations()) for qubit in moved}
    for qubit in set(range(3)) - changed:
        unitary, z = circuit.unitary(qubits), cirq.Z(qubits[qubit]).matrix(qubits)
        assert unitary @ z == pytest.approx(z @ unitary)


def test_the_command_takes_any_model_or_circuit_and_claims_no_proof(cli, rng):
    models = {
        "wide": IQP(90, 2, rng.normal(size=gate_count(90, 2))),
        "narrow": IQP(12, 2, rng.normal(size=gate_count(12, 2))),
        "line": IDQNN.random(Graph(40, [(k, k + 1) for k in range(39)]), rng),
        "coins": Uniform(30),
    }
    found = {}
    for name, model in models.items():
        save_model(f"{name}.json", model)
        found[name] = cli("diagnose", f"{name}.json", "--json").json
    assert (found["wide"]["contraction_width"], found["wide"]["anticoncentration"]) == (89, None)
    assert found["wide"]["verdict"].startswith("Possibly hard")
    assert found["line"]["verdict"].startswith("Easy")
    assert found["narrow"]["anticoncentration"] == pytest.approx(1 / math.e, abs=0.02)
    assert "no circuit" in found["coins"]["absent"]["contraction_width"]
    cli("export", "narrow.json", "-o", "narrow.qasm")
    from_file = cli("diagnose", "narrow.qasm", "--json").json
    for key in ("contraction_width", "cross_entropy_difference"):
        assert from_file[key] == pytest.approx(found["narrow"][key])
    assert "evidence, not proof" in cli("diagnose", "narrow.qasm").out
