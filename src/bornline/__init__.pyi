# The public API. `__init__.py` reads these imports, and runs each one when its name is first used.

from .circuits.ideal import CircuitIdeal
from .compression.compress import Compressor, compress
from .compression.result import Compression
from .core.bits import zeros
from .core.estimate import Estimate, Estimates
from .core.graph import Graph, lattice
from .core.ideals import ProbabilityTable
from .core.measurements import Measurements
from .core.noise import Noise
from .core.numbers import Numbers, NumericData
from .core.paulis import Hamiltonian
from .core.protocols import Model
from .core.samples import Samples
from .devices.device import Device
from .devices.jobs.status import RequestStatus, cancel_jobs, collect_jobs, list_jobs
from .devices.plan import Plan, SamplingPlan
from .flows.run import run_pipeline
from .flows.schedule import run_night, serve_nights
from .formats.binary import read_binary
from .formats.circuits import write_circuit
from .formats.graphs import read_graph
from .formats.hamiltonians import read_hamiltonian
from .formats.ideals import read_ideal
from .formats.measurements import read_measurements, write_measurements
from .formats.model_file import save_model
from .formats.models import load_model
from .formats.numbers import read_numbers
from .formats.samples import read_samples, stream_samples, write_samples
from .models.baselines.boosted import BoostedTrees, fit_xgboost
from .models.baselines.independent import Independent, IndependentBits
from .models.baselines.transformer import Transformer, fit_transformer
from .models.baselines.uniform import Uniform
from .models.idqnn.chip_graph import chip_graph
from .models.idqnn.circuits import deep_circuit, shallow_circuit
from .models.idqnn.compiler import Compiled, CompiledCircuit, compile_circuit
from .models.idqnn.fit_details import FitDetails
from .models.idqnn.inputs import paper_inputs
from .models.idqnn.learn.fit import fit_idqnn
from .models.idqnn.model import IDQNN, frontier_width
from .models.idqnn.overlap import fidelity
from .models.idqnn.proxy import clifford_proxy
from .models.iqp.extended.fit import fit_extended
from .models.iqp.extended.ising import fit_ising
from .models.iqp.extended.model import ExtendedIQP
from .models.iqp.learn.fit import fit_iqp
from .models.iqp.model import IQP
from .runtime.errors import DeviceError, InputError, MisfitError, NoShallowFormError, StageError, TooLargeError
from .scoring.divergence import cross_entropy, kl_divergence
from .scoring.mmd import bandwidths, mmd2
from .scoring.models import model_xeb
from .scoring.xeb import Score, XebScore, score_samples, xeb
from .studies.hardness.diagnose import Diagnosis, diagnose
from .tomography.circuits import fit_circuit
from .tomography.learned import Learned, LearnedCircuit
from .tomography.measure import measure
from .tomography.qnn import QNN, fit_qnn
from .tomography.queries import fit_black_box
from .tomography.states import fit_state
from .tomography.verify import Verification, verify
from .workspace.scaffold import init_workspace

__version__: str

__all__ = [
    "IDQNN",
    "IQP",
    "QNN",
    "BoostedTrees",
    "CircuitIdeal",
    "Compiled",
    "CompiledCircuit",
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
    "IndependentBits",
    "InputError",
    "Learned",
    "LearnedCircuit",
    "Measurements",
    "MisfitError",
    "Model",
    "NoShallowFormError",
    "Noise",
    "Numbers",
    "NumericData",
    "Plan",
    "ProbabilityTable",
    "RequestStatus",
    "Samples",
    "SamplingPlan",
    "Score",
    "StageError",
    "TooLargeError",
    "Transformer",
    "Uniform",
    "Verification",
    "XebScore",
    "bandwidths",
    "cancel_jobs",
    "chip_graph",
    "clifford_proxy",
    "collect_jobs",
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
    "list_jobs",
    "load_model",
    "measure",
    "mmd2",
    "model_xeb",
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
