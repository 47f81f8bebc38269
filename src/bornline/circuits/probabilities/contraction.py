"""The probabilities of single outcomes of a circuit that is too wide for a state vector, by tensor contraction."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from bornline.circuits.probabilities import orders
from bornline.circuits.probabilities.blocks import CircuitBlock
from bornline.circuits.probabilities.networks import CircuitTensor, collision_network, outcome_network
from bornline.circuits.probabilities.orders import ContractionEffort, ContractionTree
from bornline.circuits.probabilities.state_vector import QsimDistribution
from bornline.core.bits import number_distinct_rows
from bornline.core.ideals import log2_of
from bornline.runtime.arrays import Bits, Complex, Floats
from bornline.runtime.errors import TooLargeError
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices, contraction_time_limit, memory_limit, size_text, thread_map

_MAX_MEASURED_QUBITS = 1000  # with more, 2^n·p may overflow a float
_SEARCH_SECONDS = 20  # work that takes less time than this does not repay a search for a better order
_HOPELESS_FACTOR = 100  # a search is not expected to gain more than this over the orders that are found at once
_COLLISION_SECONDS = 10  # the collision probability is computed only if it takes less
_SWEEP_OVERHEAD = 16  # a sweep's largest tensor is up to so many times larger than its cut between two qubits
_MAX_BATCH_SIZE = 256
_BATCH_MEMORY = 1 << 23  # a larger batch would leave the processor's cache, and be slower

# The factor √2 keeps the result near 1 for a random circuit, where an amplitude's square might underflow.
_SCALED_BASIS: Complex = np.diag([math.sqrt(2)] * 2).astype(np.complex128)


def _duration_text(seconds: float) -> str:
    for unit, length in [("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)]:
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} seconds"


class ContractedDistribution:
    """The outcomes of a block of at least two qubits. One order of contraction serves all outcomes."""

    method = "tensor contraction (cotengra)"
    is_costly = True

    def __init__(self, block: CircuitBlock) -> None:
        self.measured = block.measured
        self._block = block

    @cached_property
    def _network(self) -> list[CircuitTensor]:
        return outcome_network(self._block)

    @cached_property
    def _sweep(self) -> ContractionTree:
        return orders.best_sweep(self._network, self._block.gates)

    @cached_property
    def _glanced(self) -> ContractionTree:
        return orders.glanced(self._sweep)

    @cached_property
    def _searched(self) -> ContractionTree:
        return orders.searched(self._glanced)

    def _order(self, outcomes: int) -> ContractionTree:
        """Return the tree for one outcome. A search is made only if the work is long, but not hopeless."""
        short = min(_SEARCH_SECONDS, contraction_time_limit())
        hopeless = _HOPELESS_FACTOR * contraction_time_limit()
        if outcomes * ContractionEffort.of(self._sweep).seconds <= short:
            return self._sweep
        if short < outcomes * ContractionEffort.of(self._glanced).seconds <= hopeless:
            return self._searched
        return self._glanced

    def _plan(self, outcomes: int) -> tuple[ContractionTree, int]:
        """Return a sliced tree for one batch of outcomes, and the batch's size. Raise TooLargeError past a limit."""
        if len(self.measured) > _MAX_MEASURED_QUBITS:
            raise TooLargeError(
                f"The circuit entangles {len(self.measured):,} measured qubits, and the limit is "
                f"{_MAX_MEASURED_QUBITS:,}, except for Clifford circuits. Measure fewer."
            )
        tree = self._order(outcomes)
        memory = ContractionEffort.of(tree).memory
        batch_size = max(1, min(outcomes, _MAX_BATCH_SIZE, min(_BATCH_MEMORY, memory_limit()) // memory))
        batches = math.ceil(outcomes / batch_size)
        tree = orders.sliced(
            orders.batched(tree, self._network, batch_size), memory_limit(), contraction_time_limit() / batches
        )
        seconds = batches * ContractionEffort.of(tree).seconds
        if seconds > contraction_time_limit():
            raise self._refusal(outcomes, seconds, memory)
        return tree, batch_size

    def _refusal(self, outcomes: int, seconds: float, memory: int) -> TooLargeError:
        qubits = len(self._block.qubits)
        return TooLargeError(
            f"The circuit entangles {qubits:,} qubits. Contracting it for {outcomes:,} different strings would take "
            f"about {_duration_text(seconds)} on one core, and {size_text(memory)} unless it is cut into slices, which "
            f"takes longer. Its state vector needs {size_text(QsimDistribution.BYTES_PER_AMPLITUDE << qubits)}. "
            f"The limits are {_duration_text(contraction_time_limit())} and {size_text(memory_limit())}.\n"
            "Score fewer shots, or against a table of the measured strings' amplitudes. Or raise the limits with "
            "BORNLINE_CONTRACTION_HOURS and BORNLINE_MEMORY_GIB."
        )

    def _contract(self, outcomes: Bits) -> Complex:
        """Return the value of the network for each outcome."""
        tree, batch_size = self._plan(len(outcomes))
        column_of = {qubit: column for column, qubit in enumerate(self.measured)}
        padded = np.pad(outcomes, [(0, -len(outcomes) % batch_size), (0, 0)])
        batches = [padded[span] for span in batch_slices(len(padded), batch_size)]

        with progress("Contracting", len(batches) * tree.nslices, "steps") as advance, threadpool_limits(1):

            def contract_batch(batch: Bits) -> Complex:
                arrays = [
                    _SCALED_BASIS[batch[:, column_of[tensor.qubit]]] if tensor.array is None else tensor.array
                    for tensor in self._network
                ]
                values = np.zeros(batch_size, complex)
                for number in range(tree.nslices):
                    values += tree.contract_slice(arrays, number)
                    advance(1)
                return values

            # The first batch runs alone, because cotengra prepares the tree on its first use.
            first = contract_batch(batches[0])
            others = thread_map(contract_batch, batches[1:], memory_limit() // ContractionEffort.of(tree).memory)
        return np.concatenate([first, *others])[: len(outcomes)]

    def log2_prob(self, y: Bits) -> Floats:
        """Return log2 p(y) for each row of `y`. Raise TooLargeError, before the work, if it would take too long."""
        first_rows, labels = number_distinct_rows(y)
        values = self._contract(y[first_rows])
        log2_ratios = log2_of(values.real) if self._block.unmeasured else 2 * log2_of(np.abs(values))
        return log2_ratios[labels] - len(self.measured)

    @cached_property
    def _log2_collision(self) -> float | None:
        copies = 2 if self._block.unmeasured else 4  # of an outcome's network, side by side
        least_entries = (self._sweep.max_size() // _SWEEP_OVERHEAD) ** copies
        if len(self.measured) > _MAX_MEASURED_QUBITS or least_entries > memory_limit():
            return None
        network = collision_network(self._block)
        tree = orders.best_sweep(network, self._block.gates)
        effort = ContractionEffort.of(tree)
        if effort.seconds > _COLLISION_SECONDS or effort.memory > memory_limit():
            return None
        with threadpool_limits(1):
            return math.log2(tree.contract([tensor.array for tensor in network]).real)

    def log2_collision(self) -> float | None:
        """Return log2 of Σ p(y)² if it is cheap, as for a shallow chain. It takes four copies of the circuit."""
        return self._log2_collision

    def probabilities(self) -> Floats:
        """Raise TooLargeError, since contraction cannot list all outcomes."""
        qubits = len(self._block.qubits)
        raise TooLargeError(
            f"The circuit entangles {qubits:,} qubits, whose state vector needs "
            f"{size_text(QsimDistribution.BYTES_PER_AMPLITUDE << qubits)}; the limit is {size_text(memory_limit())}.\n"
            "Raise the limit with BORNLINE_MEMORY_GIB."
        )
