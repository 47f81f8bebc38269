"""What the recorder asks of a release: the inputs, the commands, and the settings of the two workspaces.

The tests do not read this module. They repeat what each release's own records say that it was asked.
"""

import json
from pathlib import Path

import cirq
import numpy as np

import bornline

_QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
_IONQ = "--device ionq:qpu --jobs jobs"


def write_inputs():
    """Write, in the current folder, a user's own files and the models that no command makes."""
    rng = np.random.default_rng(0)
    for folder in ("inputs", "models", "samples", "measurements", "graphs", "circuits"):
        Path(folder).mkdir()
    texts = {
        "pair.qasm": _QASM + "ry(0.7) q[0];\nrx(0.4) q[1];\ncx q[0],q[1];\nry(1.1) q[1];\n",
        "bell.qasm": _QASM + "h q[0];\ncx q[0],q[1];\n",
        "other.qasm": _QASM + "x q[0];\nh q[1];\n",
        "deep.qasm": _QASM + "rx(0.3) q[0];\ncx q[0],q[1];\nry(0.2) q[1];\n" * 6,
        "hamiltonian.txt": "1 X0 X1\n0.5 Z0\n",
        "chain.txt": "".join(f"1 X{k} X{k + 1}\n0.7 Z{k}\n0.4 Y{k}\n" for k in range(5)),
        "ising.txt": "1 Z0 Z1\n-0.5 Z1 Z2\n0.25 Z2\n",
        "numbers.csv": "value\n" + "".join(f"{value:.1f}\n" for value in rng.normal(50, 5, 200)),
        "inputs.csv": "x\n0000\n0110\n",
        "table.csv": "bitstring,p\n00,0.4\n01,0.1\n10,0.2\n11,0.3\n",
    }
    for name, bits in (("bits.csv", 4), ("wide-bits.csv", 21)):
        rows = (rng.random((100, 1)) < 0.5) ^ (rng.random((100, bits)) < 0.2)
        texts[name] = "y\n" + "".join("".join(map(str, row)) + "\n" for row in rows.astype(int))
    for name, text in texts.items():
        Path("inputs", name).write_text(text)
    Path("samples/counts.json").write_text(json.dumps({"00": 50, "01": 21, "10": 9, "11": 20}))

    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.ry(0.7)(a), cirq.rx(0.4)(b), cirq.CNOT(a, b))
    bornline.save_model("models/qnn-true.json", bornline.QNN(circuit))
    bornline.save_model("models/uniform.json", bornline.Uniform(4))
    bornline.save_model("models/iqp-packed.json", bornline.IQP(64, 2, rng.integers(-1, 2, 64 * 65 // 2) / 32))


_NETWORK = "--steps 4 --width 8 --batch-size 16 --seed 1"
# Each command may read what those before it wrote. Flags are left out where that is cheap, so that their defaults show.
COMMANDS = {
    "graph": "graph --lattice 1x2x2 -o graphs/lattice.json",
    "generate": "generate --lattice 1x2x2 --rows 2000 --truth models/truth.json --seed 2 -o samples/train.parquet",
    "fit idqnn": "fit idqnn samples/train.parquet --graph graphs/lattice.json -o models/idqnn.json",
    "fit idqnn paper": "fit idqnn samples/train.parquet --lattice 1x2x2 --estimator paper -o models/idqnn-paper.json",
    "fit iqp": "fit iqp inputs/bits.csv --order 2 --steps 10 -o models/iqp.json",
    "fit iqp order 3": "fit iqp inputs/bits.csv --order 3 --steps 5 --sigma 1 -o models/iqp-order-3.json",
    "fit dqgm": "fit dqgm inputs/numbers.csv --qubits 3 --steps 5 --seed 1 -o models/dqgm.json",
    "fit qcbm": "fit qcbm inputs/numbers.csv --qubits 3 --steps 3 --samples 200 --seed 1 -o models/qcbm.json",
    "fit ising": "fit ising inputs/ising.txt --steps 5 --seed 1 -o models/ising.json",
    "fit independent": "fit independent samples/train.parquet -o models/independent.json",
    "fit xgboost": "fit xgboost samples/train.parquet --trees 3 -o models/xgboost.json",
    "fit transformer": f"fit transformer samples/train.parquet {_NETWORK} -o models/transformer.json",
    "measure": "measure inputs/pair.qasm --shots 6000 --seed 1 -o measurements/process.parquet",
    "measure state": "measure inputs/pair.qasm --state --shots 6000 --seed 1 -o measurements/state.parquet",
    "measure bell": "measure inputs/bell.qasm --shots 6000 --seed 1 -o measurements/bell.parquet",
    "measure noisy": "measure inputs/pair.qasm --shots 300 --device noisy --seed 1 -o measurements/process.csv",
    "measure state as text": "measure inputs/pair.qasm --state --shots 100 --seed 1 -o measurements/state.tsv",
    "measure qnn": "measure inputs/pair.qasm --qnn --shots 6000 --seed 1 -o samples/qnn.parquet",
    "fit circuit": "fit circuit measurements/process.parquet --depth 1 -o circuits/learned.qasm",
    "fit circuit in a gate set": "fit circuit measurements/bell.parquet --depth 2 --gate-set H,CNOT -o circuits/h.json",
    "fit circuit in vain": "fit circuit measurements/process.parquet --depth 1 --gate-set H,CNOT -o none.qasm",
    "fit state": "fit state measurements/state.parquet --depth 1 -o circuits/state.json",
    "fit qnn": "fit qnn samples/qnn.parquet --depth 1 -o models/qnn.json",
    "fit xgboost to a qnn": "fit xgboost samples/qnn.parquet --trees 2 --depth 2 -o models/xgboost-version-2.json",
    "fit transformer to a qnn": f"fit transformer samples/qnn.parquet {_NETWORK} -o models/transformer-version-2.json",
    "verify": "verify circuits/learned.qasm measurements/process.parquet --epsilon 0.3",
    "verify the wrong circuit": "verify inputs/other.qasm measurements/process.parquet --epsilon 0.3",
    "sample": "sample models/idqnn.json --shots 200 --seed 1 -o samples/exact.parquet",
    "sample inputs": "sample models/idqnn.json --shots 20 --inputs inputs/inputs.csv --seed 1 -o samples/inputs.csv",
    "sample noisy": "sample models/idqnn.json --shots 40 --device noisy --seed 1 -o samples/noisy.tsv",
    "sample qsim": "sample models/idqnn.json --shots 40 --device qsim --circuits 4 --seed 1 -o samples/qsim.parquet",
    "sample iqp": "sample models/iqp.json --shots 40 --seed 1 -o samples/iqp.txt",
    "sample dqgm": "sample models/dqgm.json --shots 40 --seed 1 -o samples/dqgm.csv",
    "sample dry run": "sample models/idqnn.json --shots 1000 --device qsim --seed 1 --dry-run",
    "prob": "prob models/idqnn.json samples/qsim.parquet -o samples/prob.csv",
    "prob as parquet": "prob models/idqnn.json samples/inputs.csv -o samples/prob.parquet",
    "score samples": "score samples/exact.parquet --ideal models/truth.json",
    "score grouped samples": "score samples/qsim.parquet --ideal models/truth.json",
    "score against a circuit": "score samples/counts.json --ideal inputs/pair.qasm",
    "score against a table": "score samples/counts.json --ideal inputs/table.csv",
    "score a model": "score models/idqnn.json --ideal models/truth.json",
    "score a model against data": "score models/iqp.json --data inputs/bits.csv",
    "score samples against data": "score samples/iqp.txt --data inputs/bits.csv --sigma 1 --sigma 2",
    "expect": "expect models/ising.json inputs/ising.txt",
    "diagnose a model": "diagnose models/iqp.json",
    "diagnose an idqnn": "diagnose models/idqnn.json",
    "diagnose a circuit": "diagnose inputs/pair.qasm",
    "compress": "compress inputs/deep.qasm -o circuits/compressed.qasm",
    "compress an evolution": "compress --hamiltonian inputs/hamiltonian.txt --time 2 -o circuits/evolution.json",
    "compress in vain": "compress --hamiltonian inputs/chain.txt --time 5 --max-cone 2 -o none.qasm",
    "export": "export models/idqnn.json -o circuits/shallow.qasm",
    "export deep": "export models/idqnn.json --deep --drawn zeros -o circuits/deep.json",
    "export iqp": "export models/iqp.json -o circuits/iqp.qasm",
    "export qnn": "export models/qnn.json -o circuits/qnn.qasm",
    "compile": "compile inputs/bell.qasm -o models/compiled.json",
    "clifford": "clifford models/idqnn.json --seed 1 -o models/clifford.json",
}

# Fits that are interrupted once they have saved a checkpoint.
CHECKPOINTS = {
    "narrow": "fit iqp inputs/bits.csv --sigma 1 --order 2 --steps 10 --checkpoint narrow.checkpoint -o resumed.json",
    "wide": "fit iqp inputs/wide-bits.csv --sigma 2 --steps 110 --checkpoint wide.checkpoint -o resumed.json",
}

# Each stored model is sampled on each simulator, at this input.
DEVICE_INPUTS = {"idqnn": ["0000", "0100"], "iqp": ["0000"], "dqgm": ["000"], "qnn-true": ["0000000000", "0110010101"]}

# What is bought from the mock of IonQ's service. The last request is left with its jobs still running.
REQUESTS = {
    "idqnn": f"sample models/idqnn.json --shots 40 --circuits 2 {_IONQ} -o bought.csv",
    "iqp": f"sample models/iqp.json --shots 40 {_IONQ} -o bought.csv",
    "dqgm": f"sample models/dqgm.json --shots 40 {_IONQ} -o bought.csv",
    "qnn": f"sample models/qnn.json --shots 40 {_IONQ} -o bought.csv",
    "process": f"measure inputs/pair.qasm --shots 40 --circuits 2 {_IONQ} -o bought.csv",
    "state": f"measure inputs/pair.qasm --state --shots 40 --circuits 2 {_IONQ} -o bought.csv",
    "in flight": f"sample models/idqnn.json --x 0100 --shots 40 --circuits 2 {_IONQ} -o bought.csv",
}

_SMALL = {
    "seeds": [0],
    "generate.rows": 2000,
    "generate.test_rows": 300,
    "train.curve_rows": [1000],
    "sample.shots": 200,
    "baselines.shots": 200,
    "baselines.xgboost.trees": 3,
    "baselines.transformer.steps": 4,
    "baselines.transformer.width": 8,
    "experiments.sizes": ["1x2x2"],
    "experiments.measured": {"monday": {"samples": "samples/counts.json", "ideal": "inputs/pair.qasm"}},
}
# The workspace that goes through `bornline run` and two nights, and buys shots.
STUDY = _SMALL | {
    "experiments.examples": {"gaussian": {"qubits": 3, "steps": 5, "devices": ["ionq:qpu"]}},
    "sample.devices": ["noisy", "ionq:qpu"],
    "sample.circuits": 4,
    "sample.budget": 10_000,
}
_LEARNING = {"rows": [10_000], "sizes": [6], "timing_rows": 5000}
# The workspace with every sort of score record. Its stages are run one by one.
EVERY_SCORE = _SMALL | {
    "sample.true_angles": True,
    "sample.clifford": True,
    "sample.inputs": ["mixed"],
    "baselines.transformer.max_sites": 3,
    "mapping.rows": [10_000],
    "experiments.datasets": {"lab": {"train": "samples/train.parquet", "graph": "graphs/lattice.json"}},
    "experiments.circuits": ["2x1"],
    "experiments.examples": {},
    "experiments.tables": {"bits": {"data": "inputs/bits.csv", "order": 2, "steps": 5, "image": [2, 2]}},
    "experiments.compressions": {"pair": {"file": "inputs/hamiltonian.txt", "times": [1, 2]}},
    "experiments.studies": {
        "hardness": {"qubits": [4], "contraction_qubits": [4], "instances": 2},
        "extended": {"qubits": 7, "steps": 2, "samples": 200, "shots": 200},
        "dynamics": {"qubits": 4, "points": 2},
        "swaps": {"qubits": [4], "restarts": 2},
        "processes": _LEARNING | {"qubits": 4},
        "states": _LEARNING | {"qubits": 4},
        "wide": _LEARNING | {"width": 3},
        "qnn": _LEARNING | {"qubits": 4, "baseline_rows": 2000, "steps": 4, "shots": 200},
    },
}
