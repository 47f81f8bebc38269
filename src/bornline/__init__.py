"""Train quantum generative models classically, sample them, and score them against classical models.

The names in `__all__` are the public API. Each is imported on first use, so `import bornline` is instant.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_MODULES = {
    "baselines.boosted": "BoostedTrees fit_xgboost",
    "baselines.independent": "Independent",
    "baselines.transformer": "Transformer fit_transformer",
    "baselines.uniform": "Uniform",
    "devices.device": "Device",
    "devices.noise": "Noise",
    "devices.plan": "Plan",
    "errors": "DeviceError InputError MisfitError NoShallowFormError StageError TooLargeError",
    "flows.run": "run_pipeline",
    "flows.schedule": "run_night serve_nights",
    "formats.binary": "read_binary",
    "formats.circuits": "write_circuit",
    "formats.graphs": "read_graph",
    "formats.hamiltonians": "read_hamiltonian",
    "formats.ideals": "read_ideal",
    "formats.measurements": "read_measurements write_measurements",
    "formats.models": "load_model save_model",
    "formats.numbers": "read_numbers",
    "formats.samples": "read_samples stream_samples write_samples",
    "hardness.diagnose": "Diagnosis diagnose",
    "idqnn.circuits": "deep_circuit shallow_circuit",
    "idqnn.compiler": "Compiled compile_circuit",
    "idqnn.graph": "Graph lattice",
    "idqnn.inputs": "paper_inputs",
    "idqnn.learn.fit": "fit_idqnn",
    "idqnn.model": "FitDetails IDQNN clifford_proxy fidelity frontier_width",
    "iqp.extended.fit": "fit_extended",
    "iqp.extended.ising": "fit_ising",
    "iqp.extended.model": "ExtendedIQP",
    "iqp.extended.target": "Numbers",
    "iqp.learn.fit": "fit_iqp",
    "iqp.model": "IQP",
    "model": "Model",
    "paulis": "Hamiltonian",
    "samples": "Samples zeros",
    "scoring.circuits": "CircuitIdeal",
    "scoring.divergence": "cross_entropy kl_divergence",
    "scoring.estimate": "Estimate Estimates",
    "scoring.ideals": "ProbabilityTable",
    "scoring.mmd": "bandwidths mmd2",
    "scoring.xeb": "Score score_samples xeb",
    "shallow.compress": "Compressor compress",
    "shallow.result": "Compression",
    "tasks.scaffold": "init_workspace",
    "tomography.circuits": "fit_circuit",
    "tomography.learned": "Learned",
    "tomography.measure": "measure",
    "tomography.measurements": "Measurements",
    "tomography.qnn": "QNN fit_qnn",
    "tomography.queries": "fit_black_box",
    "tomography.states": "fit_state",
    "tomography.verify": "Verification verify",
}

__all__ = [
    "IDQNN",
    "IQP",
    "QNN",
    "BoostedTrees",
    "CircuitIdeal",
    "Compiled",
    "Compression",
    "Compressor",
    "Device",
    "DeviceError",
    "Diagnosis",
    "Estimate",
    "Estimates",
    "ExtendedIQP",
    "FitDetails",
    "Graph",
    "Hamiltonian",
    "Independent",
    "InputError",
    "Learned",
    "Measurements",
    "MisfitError",
    "Model",
    "NoShallowFormError",
    "Noise",
    "Numbers",
    "Plan",
    "ProbabilityTable",
    "Samples",
    "Score",
    "StageError",
    "TooLargeError",
    "Transformer",
    "Uniform",
    "Verification",
    "bandwidths",
    "clifford_proxy",
    "compile_circuit",
    "compress",
    "cross_entropy",
    "deep_circuit",
    "diagnose",
    "fidelity",
    "fit_black_box",
    "fit_circuit",
    "fit_extended",
    "fit_idqnn",
    "fit_iqp",
    "fit_ising",
    "fit_qnn",
    "fit_state",
    "fit_transformer",
    "fit_xgboost",
    "frontier_width",
    "init_workspace",
    "kl_divergence",
    "lattice",
    "load_model",
    "measure",
    "mmd2",
    "paper_inputs",
    "read_binary",
    "read_graph",
    "read_hamiltonian",
    "read_ideal",
    "read_measurements",
    "read_numbers",
    "read_samples",
    "run_night",
    "run_pipeline",
    "save_model",
    "score_samples",
    "serve_nights",
    "shallow_circuit",
    "stream_samples",
    "verify",
    "write_circuit",
    "write_measurements",
    "write_samples",
    "xeb",
    "zeros",
]

if TYPE_CHECKING:
    from bornline.baselines.boosted import BoostedTrees, fit_xgboost
    from bornline.baselines.independent import Independent
    from bornline.baselines.transformer import Transformer, fit_transformer
    from bornline.baselines.uniform import Uniform
    from bornline.devices.device import Device
    from bornline.devices.noise import Noise
    from bornline.devices.plan import Plan
    from bornline.errors import DeviceError, InputError, MisfitError, NoShallowFormError, StageError, TooLargeError
    from bornline.flows.run import run_pipeline
    from bornline.flows.schedule import run_night, serve_nights
    from bornline.formats.binary import read_binary
    from bornline.formats.circuits import write_circuit
    from bornline.formats.graphs import read_graph
    from bornline.formats.hamiltonians import read_hamiltonian
    from bornline.formats.ideals import read_ideal
    from bornline.formats.measurements import read_measurements, write_measurements
    from bornline.formats.models import load_model, save_model
    from bornline.formats.numbers import read_numbers
    from bornline.formats.samples import read_samples, stream_samples, write_samples
    from bornline.hardness.diagnose import Diagnosis, diagnose
    from bornline.idqnn.circuits import deep_circuit, shallow_circuit
    from bornline.idqnn.compiler import Compiled, compile_circuit
    from bornline.idqnn.graph import Graph, lattice
    from bornline.idqnn.inputs import paper_inputs
    from bornline.idqnn.learn.fit import fit_idqnn
    from bornline.idqnn.model import IDQNN, FitDetails, clifford_proxy, fidelity, frontier_width
    from bornline.iqp.extended.fit import fit_extended
    from bornline.iqp.extended.ising import fit_ising
    from bornline.iqp.extended.model import ExtendedIQP
    from bornline.iqp.extended.target import Numbers
    from bornline.iqp.learn.fit import fit_iqp
    from bornline.iqp.model import IQP
    from bornline.model import Model
    from bornline.paulis import Hamiltonian
    from bornline.samples import Samples, zeros
    from bornline.scoring.circuits import CircuitIdeal
    from bornline.scoring.divergence import cross_entropy, kl_divergence
    from bornline.scoring.estimate import Estimate, Estimates
    from bornline.scoring.ideals import ProbabilityTable
    from bornline.scoring.mmd import bandwidths, mmd2
    from bornline.scoring.xeb import Score, score_samples, xeb
    from bornline.shallow.compress import Compressor, compress
    from bornline.shallow.result import Compression
    from bornline.tasks.scaffold import init_workspace
    from bornline.tomography.circuits import fit_circuit
    from bornline.tomography.learned import Learned
    from bornline.tomography.measure import measure
    from bornline.tomography.measurements import Measurements
    from bornline.tomography.qnn import QNN, fit_qnn
    from bornline.tomography.queries import fit_black_box
    from bornline.tomography.states import fit_state
    from bornline.tomography.verify import Verification, verify


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"bornline.{module}"), name)
    raise AttributeError(f"module 'bornline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
