"""Compress a deep circuit or a Hamiltonian's evolution (Huang et al. 2025, Appendix D)."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import cirq

from bornline.circuits.gates import CircuitSize, Gate, inverse, merge_two_qubit_runs
from bornline.circuits.program import Program
from bornline.circuits.synthesis import circuit_of, cz_size, gates_of, with_czs_and_error
from bornline.compression import shots as from_shots
from bornline.compression.ansatz import FAMILIES
from bornline.compression.descent import PAPER_OPTIMISERS
from bornline.compression.evolve import MAX_CONE, Layers
from bornline.compression.forms import Form, direct_form, mapped, sewn_form
from bornline.compression.geometry import Geometry
from bornline.compression.observables import EvolvedPaulis, TargetObservables
from bornline.compression.result import Compression
from bornline.compression.search import FitOptions, local_errors
from bornline.compression.trotter import trotter
from bornline.compression.windows import Windows
from bornline.core.paulis import Hamiltonian
from bornline.runtime.errors import InputError, NoShallowFormError, TooLargeError, quoted, suggestion
from bornline.runtime.optimise import one_blas_thread

if TYPE_CHECKING:
    from bornline.devices.device import Device

MAX_QUBITS = 10_000
PARALLEL_QUBITS = 32  # from which worker processes repay their start
_SHALLOW_LAYERS = 8  # a circuit of so few is shallow, however wide its light cones
_SYNTHESISED = 4  # any unitary on so few qubits is within the search's reach
_SEWING_DEPTH = 5  # the CZs of the swaps out and back
_ROUNDING = 1e-14  # for each gate that is written
_CHOICES = {
    "method": ("auto", "direct", "sewn"),
    "ansatz": tuple(FAMILIES),
    "optimiser": ("marquardt", *PAPER_OPTIMISERS),
}


@dataclass(frozen=True, kw_only=True)
class Compressor:
    """The settings of a compression. Its methods raise NoShallowFormError if they find no shallow circuit.

    Attributes:
        epsilon: The most for `error_bound` or, from shots, for `infidelity_bound`.
        method: "direct" for no ancillas, "sewn", or "auto" for the cheaper.
        block: The qubits of a local inversion, 1 to 4.
        geometry: "line", "ring", or a grid such as "3x4". By default it is inferred from the input.
        max_cone: The most qubits in a light cone, up to 10.
        ansatz: "free" for general two-qubit gates, or "paper".
        optimiser: "marquardt", or the paper's "adam" or "backtracking".
        effort: Multiplies the restarts, and the work that is done before giving up.
        seed: For the restarts and the shots.
        executor: Runs light cones and blocks side by side, in place of any cluster. The result does not depend on it.
    """

    epsilon: float = 0.01
    method: str = "auto"
    block: int = 4
    geometry: str | None = None
    max_cone: int = 8
    ansatz: str = "free"
    optimiser: str = "marquardt"
    effort: float = 1.0
    seed: int = 0
    executor: Executor | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"There is no {name} {quoted(value)}. {suggestion(str(value), choices)}")
        ranges = {"epsilon": (1e-8, 1), "block": (1, 4), "max_cone": (1, MAX_CONE), "effort": (0.01, 1e6)}
        for name, (least, most) in ranges.items():
            if not least <= getattr(self, name) <= most:
                raise InputError(f"{name} is {getattr(self, name)}. It must be from {least:g} to {most:g}.")

    def circuit(self, circuit: cirq.AbstractCircuit | Program) -> Compression:
        """By following light cones through the circuit. The result is never deeper in two-qubit gates."""
        program, written = _written(circuit)
        n, tolerance = program.qubits, min(1e-6, self.epsilon / (100 * len(written) + 100))
        blocks, lost = merge_two_qubit_runs(written, tolerance)
        lost += _ROUNDING * len(written)
        geometry, layers = (
            self._geometry(n, [gate.qubits for gate in blocks]),
            CircuitSize.of(blocks, n).two_qubit_depth,
        )
        rival = min(CircuitSize.of(written, n), plain := cz_size(blocks, n, tolerance), key=lambda size: size.cost)
        form, targets = None, list[EvolvedPaulis]()
        try:
            follow = functools.partial(Layers(blocks).evolved, most=self.max_cone, allowance=self.epsilon / (3 * n))
            targets = mapped(follow, range(n), self.executor, "Light cones")
            form = self._cheapest(targets, self._terms(geometry, targets, lost, layers - 1), rival)
        except NoShallowFormError:
            spread = any(len(target.support) == n > _SYNTHESISED for target in targets)
            if layers > _SHALLOW_LAYERS and (not targets or (spread and layers > n)):
                raise
        if self.method != "sewn" and rival is plain and (form is None or plain.cost < form.size.cost):
            gates, error = with_czs_and_error(blocks, tolerance)
            form = Form(gates, n, error)
        return self._instead_of(program, written, form and replace(form, error=form.error + lost))

    def from_shots(
        self, circuit: cirq.AbstractCircuit | Program, device: Device, shots: int, *, circuits: int | None = None
    ) -> Compression:
        """By running the circuit on a device. A tenth of the shots then test the result.

        `circuits` share the shots, each with its own random input: by default 20,000 on the exact and noisy
        devices, and 2,000 on others.
        """
        from bornline.compression.probes import Probe, probe_shots
        from bornline.devices.device import is_simulated
        from bornline.devices.names import takes_jobs

        program, written = _written(circuit)
        circuits = (2000 if takes_jobs(device.target) else 20_000) if circuits is None else circuits
        if shots < (least := math.ceil(200 / self.epsilon)) or circuits < 100:
            raise InputError(
                f"A test at epsilon {self.epsilon:g} needs {least:,} shots or more, in 100 circuits or more."
            )
        n, deep, before = program.qubits, with_czs_and_error(written, 1e-12)[0], CircuitSize.of(written, program.qubits)
        terms = replace(
            self._terms(self._geometry(n, [gate.qubits for gate in written]), [], 0, before.two_qubit_depth - 1),
            error=None,
        )
        terms = replace(terms, misfit=3.5 * self.epsilon / n, cone=min(self.max_cone, from_shots.MAX_CONE))
        rows = probe_shots(device, Probe(deep, n), shots - shots // 10, circuits - circuits // 10, self.seed)
        try:
            form = self._cheapest(from_shots.estimated(rows), terms, before)
        except NoShallowFormError as answer:
            if before.two_qubit_depth > _SHALLOW_LAYERS:
                raise NoShallowFormError(f"{answer} A device's own errors count as misfit.", answer.qubit) from None
            form = None
        name = device.target if isinstance(device.target, str) else type(device.target).__name__
        found = replace(self._instead_of(program, written, form), device=name, simulated=is_simulated(device))
        if form is None or found.method == "unchanged":
            return found
        echo = Probe([*form.needed, *inverse(deep)], n, echo=True)
        bound = from_shots.infidelity_bound(probe_shots(device, echo, shots // 10, circuits // 10, self.seed))
        if bound > self.epsilon:
            raise NoShallowFormError(
                f"No shallow form found: for the best fit, an echo test on {name} puts the infidelity at up to "
                f"{bound:.2g}. More shots and circuits may lower that, but the device's own errors count in it too."
            )
        return replace(found, error_bound=None, infidelity_bound=bound)

    def evolution(self, hamiltonian: Hamiltonian, time: float) -> Compression:
        """A circuit for exp(−iHt)."""
        return self.evolutions(hamiltonian, [time])[0]

    def evolutions(self, hamiltonian: Hamiltonian, times: Sequence[float]) -> list[Compression]:
        """One for each time. The light cones are found once, and each fit starts from its neighbour's."""
        forms = dict(self.forms(hamiltonian, times))
        scale = max(map(abs, hamiltonian.terms.values()), default=1.0)
        step = cz_size(merge_two_qubit_runs(trotter(hamiltonian, 0.1 / scale))[0], hamiltonian.n, 1e-12)
        return [replace(_result(forms[time], None), trotter_step=step) for time in times]

    def forms(self, hamiltonian: Hamiltonian, times: Sequence[float]) -> Iterator[tuple[float, Form]]:
        """From the longest time to the shortest, since a circuit near the identity says little of its neighbours."""
        n = _checked_width(hamiltonian.n)
        if not all(map(math.isfinite, times)):
            raise InputError("The time must be a finite number.")
        geometry = self._geometry(n, [[qubit for qubit, _ in term] for term in hamiltonian.terms])
        allowance, windows = self.epsilon / (3 * n), Windows(hamiltonian)
        for side in ([time for time in times if time >= 0], [time for time in times if time < 0]):
            if not (ordered := sorted(set(side), key=abs, reverse=True)):
                continue
            follow = functools.partial(windows.orbit, time=ordered[0], most=self.max_cone, allowance=allowance)
            orbits = mapped(follow, range(n), self.executor, "Light cones")
            form = self._pilot(windows, geometry) if abs(ordered[0]) * windows.rate < 0.1 else None
            for time in ordered:
                with one_blas_thread():
                    targets = [orbit.at(time).trimmed(self.max_cone, allowance / 16) for orbit in orbits]
                    if sum(target.error for target in targets) > 0.9 * self.epsilon:
                        raise TooLargeError(
                            f"At the time {time:g}, rounding alone may pass epsilon. Shorten it, or raise epsilon."
                        )
                    form = self._evolution(hamiltonian, time, targets, geometry, form)
                yield time, form

    def _pilot(self, windows: Windows, geometry: Geometry) -> Form | None:
        """Near the identity a hidden structure is too faint to descend to. It shows at a later time."""
        time = 0.7 / (windows.rate or 1)
        follow = functools.partial(windows.orbit, time=time, most=self.max_cone, allowance=1e-9)
        try:
            targets = [orbit.at(time) for orbit in mapped(follow, range(geometry.n), self.executor, "Light cones")]
            terms = replace(self._terms(geometry, targets, 0, 4), effort=self.effort / 2)
            return self._cheapest(targets, terms, None)
        except NoShallowFormError:
            return None

    def _evolution(
        self,
        hamiltonian: Hamiltonian,
        time: float,
        targets: list[EvolvedPaulis],
        geometry: Geometry,
        start: Form | None,
    ) -> Form:
        """If the terms commute, or nearly so, one Trotter step is an answer, which a fit must then beat."""
        n, terms = hamiltonian.n, self._terms(geometry, targets, 0, MAX_QUBITS)
        if self.method != "sewn" and len(hamiltonian.terms) <= 8 * n:
            blocks = merge_two_qubit_runs(trotter(hamiltonian, time))[0]
            if local_errors(targets, blocks, self.epsilon) < 0.99 * self.epsilon:
                gates = with_czs_and_error(blocks, 1e-12)[0]
                step = Form(gates, n, local_errors(targets, gates, 2 * self.epsilon))
                with suppress(NoShallowFormError):
                    fewer = replace(terms, layers=CircuitSize.of(blocks, n).two_qubit_depth - 1)
                    return min(step, self._cheapest(targets, fewer, step.size, start), key=lambda one: one.size.cost)
                return step
        return self._cheapest(targets, terms, None, start)

    def _geometry(self, n: int, interactions: Sequence[Sequence[int]]) -> Geometry:
        return Geometry.inferred(n, interactions) if self.geometry is None else Geometry.named(self.geometry, n)

    def _terms(self, geometry: Geometry, targets: Sequence[EvolvedPaulis], lost: float, layers: int) -> FitOptions:
        share = (0.999 * self.epsilon - lost - sum(target.error for target in targets)) / geometry.n
        misfit = max((share / 2) ** 2, 1e-13)
        return FitOptions(geometry, misfit, share, self.max_cone, layers, self.ansatz, self.optimiser, self.effort)

    def _cheapest(
        self,
        targets: Sequence[TargetObservables],
        terms: FitOptions,
        rival: CircuitSize | None,
        start: Form | None = None,
    ) -> Form:
        """Sewing runs three local circuits or more in a row, so it is searched only as deep as could still win."""
        sew = functools.partial(
            sewn_form, targets, seed=self.seed, start=start, size=self.block, executor=self.executor
        )
        if self.method == "sewn":
            return sew(terms=replace(terms, layers=terms.layers + 1))
        forms, failures, layers = [], [], terms.layers + 1
        try:
            with one_blas_thread():
                forms.append(direct_form(targets, terms, self.seed, start))
            layers = len(next(iter(forms[0].fits.values())).order) // 2
        except NoShallowFormError as error:
            failures.append(error)
        for size in filter(None, [rival, *(form.size for form in forms)]):
            layers = min(layers, (size.two_qubit_depth - _SEWING_DEPTH) // 3)
        widest = max(self.block, *(len(target.heavy(terms.misfit)) for target in targets))
        if self.method == "auto" and layers > 0 and len(targets) > widest:
            with suppress(NoShallowFormError):
                form = sew(terms=replace(terms, layers=layers))
                forms.append(form if form.rounds > 1 else replace(form, width=len(targets), rounds=0))
        if not forms:
            raise failures[0]
        return min(forms, key=lambda form: form.size.cost)

    def _instead_of(self, program: Program, written: list[Gate], form: Form | None) -> Compression:
        before = CircuitSize.of(written, program.qubits)
        if form and form.size.cost < before.cost:
            return replace(_result(form, program), before=before)
        note = f"The {self.method} circuit would be {form.size.two_qubit_depth} CZs deep." if form else ""
        notes = (note,) if form and self.method == "sewn" else ()
        return Compression(program, "unchanged", before, before, 0.0, 0.0, notes=notes)


def _checked_width(n: int) -> int:
    if n > MAX_QUBITS:
        raise TooLargeError(f"The input has {n:,} qubits, and the limit for compression is {MAX_QUBITS:,}.")
    return n


def _written(circuit: cirq.AbstractCircuit | Program) -> tuple[Program, list[Gate]]:
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    _checked_width(program.qubits)
    return program, gates_of(program.gates.all_operations())


def _result(form: Form, source: Program | None) -> Compression:
    measured = source and source.registers
    readout = source.readout if source and measured else tuple(range(form.width))
    program = Program(circuit_of(form.needed), form.width, readout, measured or ())
    bound = form.error + _ROUNDING * (len(form.gates) + 1)
    return Compression(program, "sewn" if form.rounds else "direct", None, form.size, bound, bound**2, form.rounds)


def compress(subject: cirq.AbstractCircuit | Hamiltonian, time: float | None = None, **settings: Any) -> Compression:
    """A shallow circuit for a circuit, or for a Hamiltonian's exp(−iHt). The settings are those of `Compressor`.

    Raises:
        NoShallowFormError: If none is found. It names the qubit whose light cone grew.
    """
    if isinstance(subject, Hamiltonian) and time is not None:
        return Compressor(**settings).evolution(subject, time)
    if isinstance(subject, cirq.AbstractCircuit) and time is None:
        return Compressor(**settings).circuit(subject)
    raise InputError("Give a cirq.Circuit alone, or a Hamiltonian and a time.")
