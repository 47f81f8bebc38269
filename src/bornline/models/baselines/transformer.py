"""Training, sampling and storing the transformer baseline, which follows Huang et al. (2025), Appendix C.2.b.

The model is *autoregressive*: it predicts the bits of the output y one at a time, each from the input x and the bits
before it. The layers themselves are in the module `network`.
"""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike

from bornline.core.batches import join_batches
from bornline.core.bits import SETTING_BITS, as_bits, as_inputs, number_distinct_rows
from bornline.core.samples import Rows, Samples, SamplesLike, as_samples
from bornline.formats import blobs
from bornline.models.baselines.entries import BATCH_SIZE, HEADS, LAYERS, LEARNING_RATE, STEPS, THREADS, WIDTH
from bornline.models.baselines.network import TransformerNetwork
from bornline.runtime.accelerator import accelerator, torch_device
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices
from bornline.runtime.torch_threads import torch_threads

_MAX_PARAMETERS = 2 * 10**8
_MAX_LAYERS = 1000
_STORED_FLOAT = np.dtype("<f4")  # little-endian float32

# Sampling and scoring work on batches of rows whose embeddings together have about this many numbers.
_NUMBERS_PER_BATCH = 1 << 17
_MIN_ROWS_PER_BATCH = 16

_VALIDATION_FRACTION = 0.1
_MAX_VALIDATION_SHOTS = 2_000
_VALIDATIONS = 8  # how many times training stops to compute the validation loss
_WARM_UP_FRACTION = 0.05
_MAX_GRADIENT_NORM = 1.0

_seed_lock = threading.Lock()  # torch has one global generator, and a cluster's worker may have several threads


def _as_tensor(values: np.ndarray, network: TransformerNetwork) -> torch.Tensor:
    """Return an array as a float32 tensor on the same device as the network."""
    return torch.from_numpy(values.astype(np.float32)).to(network.position.device)


def _new_network(n: int, input_bits: int, layers: int, width: int, heads: int, seed: int) -> TransformerNetwork:
    """Check the sizes, and return a network with random weights. torch's global generator is left as it was."""
    if min(n, layers, width, heads) < 1:
        raise InputError("A transformer's bits, layers, width and heads must each be at least 1.")
    if width % heads:
        raise InputError(f"The width, {width}, must be a multiple of the heads, {heads}.")
    parameters = 12 * layers * width**2 + 2 * (n + input_bits) * width  # without the biases and the layer norms
    if parameters > _MAX_PARAMETERS or layers > _MAX_LAYERS:
        raise TooLargeError(
            f"The transformer has {parameters:,} parameters in {layers:,} layers, and the limits are "
            f"{_MAX_PARAMETERS:,} parameters and {_MAX_LAYERS:,} layers. Use fewer layers or a smaller width."
        )
    with _seed_lock, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return TransformerNetwork(n, layers, width, heads, input_bits)


class Transformer:
    """A classical model in which a transformer predicts each bit of y from x and the earlier bits of y.

    `fit_transformer` trains one.

    Args:
        network: The neural network.
        curves: The history of the training. `curves["train"]` and `curves["validation"]` each list pairs
            [step, loss in bits per shot].
    """

    format_version: ClassVar[int] = 2  # a model whose x has as many bits as its y is written as version 1

    def __init__(self, network: TransformerNetwork, curves: dict[str, list[list[float]]]) -> None:
        self._network = network
        self.curves = curves

    @property
    def n(self) -> int:
        """The number of bits in an output y."""
        return self._network.n

    @property
    def input_bits(self) -> int:
        """The number of bits in an input x."""
        return len(self._network.inputs)

    def _batches(self, rows: int) -> Iterator[slice]:
        return batch_slices(rows, max(_MIN_ROWS_PER_BATCH, _NUMBERS_PER_BATCH // (self.n * self._network.width)))

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one output y for each input.

        Args:
            x: The inputs, as 0s and 1s of shape (rows, input_bits). A single bitstring is one row.
            rng: The source of randomness.

        Returns:
            The outputs, together with their inputs.

        Raises:
            InputError: `x` has the wrong number of bits.
        """
        network = self._network
        x = as_inputs(x, self.n, self.input_bits)
        y = np.empty((len(x), self.n), np.uint8)
        with torch.inference_mode(), torch_threads(1):
            for batch in self._batches(len(x)):
                noise = rng.logistic(size=y[batch].shape)
                y[batch] = network.generate(_as_tensor(x[batch], network), _as_tensor(noise, network)).numpy()
        return Samples(y, x, independent=True)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute the model's probability of each row's output, given its input.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array of outputs. Rows without an input have x = 0.

        Returns:
            log2 p(y|x) for each row.

        Raises:
            InputError: The rows have the wrong number of bits.
        """
        network = self._network
        samples = as_samples(samples)
        x = as_inputs(samples.x, self.n, self.input_bits)
        y = as_bits(samples.y, "y", self.n)
        distinct_rows, labels = number_distinct_rows(np.hstack([x, y]))  # equal rows are scored only once
        log_p = np.empty(len(distinct_rows))
        with torch.inference_mode(), torch_threads(1):
            for batch in self._batches(len(distinct_rows)):
                rows = distinct_rows[batch]
                log_p[batch] = network(_as_tensor(x[rows], network), _as_tensor(y[rows], network)).cpu().numpy()
        return log_p[labels] / math.log(2)

    def to_json(self) -> dict[str, Any]:
        """Convert the model to the content of its file. `save_model` writes that file.

        Returns:
            A dictionary that can be written as JSON, with each array of weights encoded as text.
        """
        network = self._network
        has_longer_input = self.input_bits != self.n
        content: dict[str, Any] = {
            "kind": "transformer",
            "format_version": self.format_version if has_longer_input else 1,
            "n": self.n,
            "layers": network.layers,
            "width": network.width,
            "heads": network.heads,
        }
        if has_longer_input:
            content["input_bits"] = self.input_bits
        content["curves"] = self.curves
        content["weights"] = {
            name: blobs.encode(weights.numpy().astype(_STORED_FLOAT).tobytes())
            for name, weights in network.state_dict().items()
        }
        return content

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Transformer:
        """Make a model from the content of its file. `load_model` reads that file.

        Args:
            content: A dictionary such as `to_json` returns.

        Returns:
            The model.

        Raises:
            ValueError: The sizes do not agree with each other, or the weights are damaged.
        """
        n = content["n"]
        input_bits = content.get("input_bits", n)
        if input_bits not in (n, SETTING_BITS * n):  # x has either one bit or SETTING_BITS bits per bit of y
            raise ValueError("its input_bits do not match its n")
        network = _new_network(n, input_bits, content["layers"], content["width"], content["heads"], seed=0)
        for name, weights in network.state_dict().items():
            raw = blobs.decode(content["weights"][name], _STORED_FLOAT.itemsize * weights.numel())
            stored = np.frombuffer(raw, _STORED_FLOAT)
            if not np.isfinite(stored).all():
                raise ValueError(f"the weights {name} are not finite")
            weights.copy_(_as_tensor(stored.reshape(weights.shape), network))
        return cls(network, content["curves"])


def _learning_rate_factor(step: int, steps: int) -> float:
    """Return the fraction of the maximum learning rate to use at `step`, which counts from 0.

    It rises linearly during a short warm-up, and then falls towards 0 along a cosine.
    """
    warm_up_steps = max(1, round(_WARM_UP_FRACTION * steps))
    if step < warm_up_steps:
        return (step + 1) / warm_up_steps
    return (1 + math.cos(math.pi * (step - warm_up_steps) / max(1, steps - warm_up_steps))) / 2


def _draw_validation_counts(rows: Samples, rng: np.random.Generator) -> Ints:
    """Choose shots at random to hold out for validation. Return how many are held out from each row."""
    counts = rng.binomial(rows.count, min(_VALIDATION_FRACTION, _MAX_VALIDATION_SHOTS / rows.shots))
    if not 0 < counts.sum() < rows.shots:
        raise InputError(f"{rows.shots} rows are too few to split for validation. Give at least a few hundred.")
    return counts


def _training_step(network: TransformerNetwork, optimiser: torch.optim.Optimizer, x: Bits, y: Bits) -> float:
    """Take one step of the optimiser on a batch of rows. Return the loss before the step, in bits per shot."""
    loss = -network(_as_tensor(x, network), _as_tensor(y, network)).mean()
    optimiser.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM, foreach=True)
    optimiser.step()
    return float(loss.item() / math.log(2))


def fit_transformer(
    data: Rows,
    rng: np.random.Generator,
    *,
    layers: int = LAYERS.default,
    width: int = WIDTH.default,
    heads: int = HEADS.default,
    steps: int = STEPS.default,
    batch_size: int = BATCH_SIZE.default,
    learning_rate: float = LEARNING_RATE.default,
    threads: int = THREADS.default,
    device: str | None = None,
) -> Transformer:
    """Train a decoder-only transformer as a classical model of p(y|x), with the AdamW optimiser.

    About a tenth of the shots, or about 2,000 if that is fewer, are held out for validation.

    Args:
        data: The rows, as `Samples`, a DataFrame, an array of outputs, or a stream of batches.
        rng: The source of randomness for the held-out shots, the initial weights and the batches.
        layers: The number of transformer blocks.
        width: The length of the embedding vectors.
        heads: The number of attention heads, which must divide the width.
        steps: The number of training steps.
        batch_size: The number of rows per step.
        learning_rate: The maximum learning rate, which is reached after a warm-up and then decays.
        threads: The number of threads to train on. Results are repeatable for a given number.
        device: Where to train: "cpu", "cuda", "cuda:N" or "mps". None means the value of the environment variable
            BORNLINE_ACCELERATOR, or the CPU if that is not set.

    Returns:
        The model, with the weights that had the lowest validation loss. It is always on the CPU.

    Raises:
        InputError: A setting is not valid, the device is not available, there are too few rows, or training diverged.
        TooLargeError: The network would have too many parameters or layers.

    Examples:
        >>> import numpy as np
        >>> from bornline import fit_transformer
        >>> equal_bits = np.array([[0, 0], [1, 1]] * 200)
        >>> model = fit_transformer(equal_bits, np.random.default_rng(0), steps=8)
        >>> model.n
        2
    """
    LAYERS.check(layers)
    WIDTH.check(width)
    HEADS.check(heads)
    STEPS.check(steps)
    BATCH_SIZE.check(batch_size)
    LEARNING_RATE.check(learning_rate)
    THREADS.check(threads)
    training_device = torch_device(accelerator(device))

    rows = join_batches(data).tallied()
    validation_counts = _draw_validation_counts(rows, rng)
    validation = rows.recounted(validation_counts)
    cumulative_shots = np.cumsum(rows.count - validation_counts)  # to find the row that has a given training shot

    seed = int(rng.integers(2**63))
    network = _new_network(rows.n, rows.x.shape[1], layers, width, heads, seed).to(training_device)
    model = Transformer(network, {"train": [], "validation": []})
    optimiser = torch.optim.AdamW(network.parameters(), learning_rate, betas=(0.9, 0.98), fused=True)
    best_loss = math.inf
    best_weights: dict[str, Any] = {}
    recent_losses = []
    with torch_threads(threads), progress("Transformer", steps, "steps") as advance:
        for step in range(1, steps + 1):
            shots = rng.integers(cumulative_shots[-1], size=batch_size)
            batch = np.searchsorted(cumulative_shots, shots, "right")
            optimiser.param_groups[0]["lr"] = learning_rate * _learning_rate_factor(step - 1, steps)
            recent_losses.append(_training_step(network, optimiser, rows.x[batch], rows.y[batch]))
            advance(1)
            if step % math.ceil(steps / _VALIDATIONS) == 0 or step == steps:
                validation_loss = float(-model.log2_prob(validation) @ validation.count / validation.shots)
                if not math.isfinite(validation_loss):
                    raise InputError(f"The transformer diverged by step {step}. Lower its learning_rate.")
                model.curves["train"].append([step, float(np.mean(recent_losses))])
                model.curves["validation"].append([step, validation_loss])
                recent_losses.clear()
                if validation_loss < best_loss:
                    best_loss = validation_loss
                    best_weights = copy.deepcopy(network.state_dict())
    network.cpu().load_state_dict(best_weights)
    return model
