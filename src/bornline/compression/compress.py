"""The public functions that compress a deep circuit or a Hamiltonian's evolution (Huang et al. 2025, Appendix D)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import cirq

from bornline.circuits.program import Program
from bornline.compression.candidates import Candidate
from bornline.compression.from_circuit import compress_circuit, compress_from_shots
from bornline.compression.from_hamiltonian import compress_evolutions, trotter_step_size
from bornline.compression.result import Compression
from bornline.compression.strategy import CompressionOptions, as_compression
from bornline.core.paulis import Hamiltonian
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.devices.device import Device

PARALLEL_QUBITS = 32  # from this size, worker processes save more time than they take to start


@dataclass(frozen=True, kw_only=True)
class Compressor(CompressionOptions):
    """Searches for shallow circuits, with one choice of settings.

    The "light cone" of a qubit is the set of input qubits that affect its output. A shallow circuit can be found only
    if the light cones are small.

    Attributes:
        epsilon: The largest `error_bound` to accept or, when learning from shots, the largest `infidelity_bound`.
        method: "direct" fits one circuit without ancillas. "sewn" fits one to each block of qubits, and joins them
            through ancillas. "auto" takes the cheaper of the two.
        block: The number of qubits in such a block, from 1 to 4.
        geometry: Which qubits a gate may join: "line", "ring", or a grid such as "3x4". By default it is inferred.
        max_cone: The maximum number of qubits in a light cone, up to 10.
        ansatz: "free" fits general two-qubit gates, and "paper" the CZs and rotations of Huang et al. (2025).
        optimiser: "marquardt" for Levenberg-Marquardt, or "adam" or "backtracking" as in that paper.
        effort: Multiplies the number of restarts, and the work that is done before giving up.
        seed: Determines the restarts, and any shots.
        executor: Runs light cones and blocks in parallel, in place of any cluster. It does not change the result.

    Raises:
        InputError: A setting is out of range, or is not one of its choices.
    """

    def circuit(self, circuit: cirq.AbstractCircuit | Program) -> Compression:
        """Compress a circuit, by computing its light cones.

        Args:
            circuit: Unitary gates, with measurements only at the end.

        Returns:
            A circuit whose two-qubit depth is never greater than the input's, and a bound on its error.

        Raises:
            NoShallowFormError: The input is deep, and no shallow circuit was found.
        """
        return compress_circuit(self, circuit)

    def from_shots(
        self, circuit: cirq.AbstractCircuit | Program, device: Device, shots: int, *, circuits: int | None = None
    ) -> Compression:
        """Compress a circuit by running it on a device, and fitting the shots. A tenth of them test the result.

        Args:
            circuit: Unitary gates, with measurements only at the end.
            device: Where to run it.
            shots: The total number of shots. It must be at least 200/epsilon.
            circuits: The number of random inputs among which the shots are divided. By default it is 20,000 on the
                devices "exact" and "noisy", and 2,000 on others.

        Returns:
            The circuit, with a statistical bound on its infidelity that includes the device's own errors.

        Raises:
            InputError: There are too few shots or circuits.
            NoShallowFormError: No shallow circuit was found, or the best one failed the test.
        """
        return compress_from_shots(self, circuit, device, shots, circuits)

    def evolution(self, hamiltonian: Hamiltonian, time: float) -> Compression:
        """Find a shallow circuit for exp(−iHt).

        Args:
            hamiltonian: The Hamiltonian H.
            time: The time t, which may be negative.

        Returns:
            The circuit, and a bound on its error.

        Raises:
            NoShallowFormError: No shallow circuit was found.
        """
        return self.evolutions(hamiltonian, [time])[0]

    def evolutions(self, hamiltonian: Hamiltonian, times: Sequence[float]) -> list[Compression]:
        """Find shallow circuits for exp(−iHt) at several times. This is much faster than one call per time.

        Args:
            hamiltonian: The Hamiltonian H.
            times: The times t.

        Returns:
            One result per time, in the order of `times`.

        Raises:
            NoShallowFormError: For one of the times, no shallow circuit was found.
        """
        candidates = dict(self.forms(hamiltonian, times))
        step_size = trotter_step_size(hamiltonian)
        return [replace(as_compression(candidates[time], None), trotter_step=step_size) for time in times]

    def forms(self, hamiltonian: Hamiltonian, times: Sequence[float]) -> Iterator[tuple[float, Candidate]]:
        """Do the same search as `evolutions`, but yield each circuit as soon as it is found, as a list of matrices.

        Args:
            hamiltonian: The Hamiltonian H.
            times: The times t.

        Returns:
            An iterator over each distinct time and its circuit, which has the attributes `gates`, `error` and `size`.
        """
        return compress_evolutions(self, hamiltonian, times)


def compress(subject: cirq.AbstractCircuit | Hamiltonian, time: float | None = None, **settings: Any) -> Compression:
    """Find a shallow circuit that does the same as a deep circuit, or as a Hamiltonian's evolution exp(−iHt).

    Args:
        subject: A Cirq circuit, or a Hamiltonian.
        time: The time t, if the subject is a Hamiltonian.
        **settings: Any of the settings of `Compressor`, such as `epsilon`, the largest error bound to accept.

    Returns:
        The shallow circuit, its size, and a bound on its error.

    Raises:
        InputError: A Hamiltonian has no time, a circuit has one, or a setting is out of range.
        NoShallowFormError: None was found. The message names the qubit whose light cone grew too large.

    Examples:
        >>> from bornline import Hamiltonian, compress
        >>> result = compress(Hamiltonian({"Z0 Z1": 1.0, "Z1 Z2": 0.5}), time=1000)
        >>> result.after.two_qubit_depth, result.error_bound < 0.01
        (4, True)
    """
    if isinstance(subject, Hamiltonian) and time is not None:
        return Compressor(**settings).evolution(subject, time)
    if isinstance(subject, cirq.AbstractCircuit) and time is None:
        return Compressor(**settings).circuit(subject)
    raise InputError("Give a cirq.Circuit alone, or a Hamiltonian and a time.")
