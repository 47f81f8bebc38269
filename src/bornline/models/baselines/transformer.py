"""The transformer baseline: training, sampling and storage (Huang et al. 2025, C.2.b)."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike

from bornline.core.samples import SETTING_BITS, Rows, Samples, as_bits, as_inputs, join_batches, number_distinct_rows
from bornline.formats import blobs
from bornline.models.baselines.entries import BATCH_SIZE, HEADS, LAYERS, LEARNING_RATE, STEPS, THREADS, WIDTH
from bornline.models.baselines.network import TransformerNetwork
from bornline.runtime.accelerator import accelerator, torch_device
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices
from bornline.runtime.torch_threads import torch_threads

MAX_PARAMETERS = 2 * 10**8
_VALIDATION_SHARE, _VALIDATION_SHOTS = 0.1, 2_000  # whichever is fewer
_CHECKS = 8  # times that training stops to validate
_WARM_UP = 0.05
_seeding = threading.Lock()  # torch has one generator, and a cluster's worker may have several threads


def _tensors(network: TransformerNetwork, *arrays: np.ndarray) -> list[torch.Tensor]:
    return [torch.from_numpy(values.astype(np.float32)).to(network.position.device) for values in arrays]


def _network(n: int, input_bits: int, layers: int, width: int, heads: int, seed: int) -> TransformerNetwork:
    if min(n, layers, width, heads) < 1 or width % heads:
        raise InputError(f"A transformer needs sizes above 0, and a width ({width}) that its heads ({heads}) divide.")
    if (parameters := 12 * layers * width**2 + 2 * (n + input_bits) * width) > MAX_PARAMETERS or layers > 1000:
        raise TooLargeError(f"The transformer has {parameters:,} parameters; the limit is {MAX_PARAMETERS:,}.")
    with _seeding, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        return TransformerNetwork(n, layers, width, heads, input_bits)


class Transformer:
    """An autoregressive model of p(y|x). `curves` has [step, bits a row] for "train" and "validation"."""

    format_version: ClassVar[int] = 2  # written only if x is wider than y

    def __init__(self, network: TransformerNetwork, curves: dict[str, list[list[float]]]) -> None:
        self._network, self.curves = network, curves

    @property
    def n(self) -> int:
        """Bits in y."""
        return self._network.n

    @property
    def input_bits(self) -> int:
        """Bits in x."""
        return len(self._network.inputs)

    def _chunks(self, rows: int) -> Iterator[slice]:
        return batch_slices(rows, max(16, (1 << 17) // (self.n * self._network.width)))

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x."""
        x = as_inputs(x, self.n, self.input_bits)
        y = np.empty((len(x), self.n), np.uint8)
        with torch.inference_mode(), torch_threads(1):
            for span in self._chunks(len(x)):
                noise = rng.logistic(size=y[span].shape)
                y[span] = self._network.generate(*_tensors(self._network, x[span], noise)).numpy()
        return Samples(y, x, independent=True)

    def log2_prob(self, samples: Samples) -> Floats:
        """log2 q(y|x) of each row."""
        x = as_inputs(samples.x, self.n, self.input_bits)
        first, labels = number_distinct_rows(np.hstack([x, as_bits(samples.y, "y", self.n)]))
        log_q = np.empty(len(first))
        with torch.inference_mode(), torch_threads(1):
            for span in self._chunks(len(first)):
                rows = _tensors(self._network, x[first[span]], samples.y[first[span]])
                log_q[span] = self._network(*rows).cpu().numpy()
        return log_q[labels] / math.log(2)

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        network = self._network
        weights = {
            name: blobs.encode(value.numpy().astype("<f4").tobytes()) for name, value in network.state_dict().items()
        }
        sizes = {"n": self.n, "layers": network.layers, "width": network.width, "heads": network.heads}
        wide = {} if self.input_bits == self.n else {"input_bits": self.input_bits}
        return {
            "kind": "transformer",
            "format_version": self.format_version if wide else 1,
            **sizes,
            **wide,
            "curves": self.curves,
            "weights": weights,
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Transformer:
        """The inverse of `to_json`."""
        if (input_bits := content.get("input_bits", n := content["n"])) not in (n, SETTING_BITS * n):
            raise ValueError("its input_bits do not match its n")
        network = _network(n, input_bits, content["layers"], content["width"], content["heads"], seed=0)
        for name, value in network.state_dict().items():
            stored = np.frombuffer(blobs.decode(content["weights"][name], 4 * value.numel()), "<f4")
            if not np.isfinite(stored).all():
                raise ValueError(f"the weights {name} are not finite")
            value.copy_(*_tensors(network, stored.reshape(value.shape)))
        return cls(network, content["curves"])


def _rate(step: int, steps: int) -> float:
    """A linear warm-up, then a cosine decay to 0."""
    warm = max(1, round(_WARM_UP * steps))
    return (step + 1) / warm if step < warm else (1 + math.cos(math.pi * (step - warm) / max(1, steps - warm))) / 2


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
    """Train with AdamW, and return the weights that did best on a validation split of the rows.

    It trains on `device`: "cpu", "cuda", "cuda:N" or "mps"; by default BORNLINE_ACCELERATOR, or the CPU. The model
    that it returns is on the CPU.
    """
    if min(steps, batch_size, threads) < 1 or not learning_rate > 0:
        raise InputError("A transformer needs steps, batch_size, learning_rate and threads above 0.")
    place = torch_device(accelerator(device))
    rows = join_batches(data).tallied()
    held = rng.binomial(rows.count, min(_VALIDATION_SHARE, _VALIDATION_SHOTS / rows.shots))
    if not 0 < held.sum() < rows.shots:
        raise InputError(f"{rows.shots} rows are too few to split for validation. Give a few hundred at least.")
    validation, ends = rows.recounted(held), np.cumsum(rows.count - held)
    network = _network(rows.n, rows.x.shape[1], layers, width, heads, int(rng.integers(2**63))).to(place)
    model = Transformer(network, {"train": [], "validation": []})
    optimiser = torch.optim.AdamW(network.parameters(), learning_rate, betas=(0.9, 0.98), fused=True)
    best, best_weights, losses = math.inf, None, []
    with torch_threads(threads), progress("Transformer", steps, "steps") as advance:
        for step in range(1, steps + 1):
            batch = np.searchsorted(ends, rng.integers(ends[-1], size=batch_size), "right")
            loss = -network(*_tensors(network, rows.x[batch], rows.y[batch])).mean()
            optimiser.param_groups[0]["lr"] = learning_rate * _rate(step - 1, steps)
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
            optimiser.step()
            losses.append(loss.item() / math.log(2))
            advance(1)
            if step % math.ceil(steps / _CHECKS) == 0 or step == steps:
                score = float(-model.log2_prob(validation) @ validation.count / validation.shots)
                if not math.isfinite(score):
                    raise InputError(f"The transformer diverged by step {step}. Lower its learning_rate.")
                model.curves["train"].append([step, float(np.mean(losses))])
                model.curves["validation"].append([step, score])
                losses.clear()
                if score < best:
                    best, best_weights = score, copy.deepcopy(network.state_dict())
    network.cpu().load_state_dict(best_weights or {})
    return model
