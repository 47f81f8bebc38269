"""The neural network of the transformer baseline: a decoder-only transformer over bits.

Position t of the sequence sees the input x and the earlier output bits y[:t], and predicts y[t].

The structure of an IDQNN's outputs lies in parities of several bits, which a small transformer of the usual design
takes very long to find. So this one differs in two ways. The embedding of a position is a sum with one vector for every
bit that the position may see, and not a single token. And the activation of the feed-forward layers is a sine.

In the shapes, B is the number of rows, T of positions, C of channels (the `width`), and H of attention heads. The names
of the layers and parameters are also the keys of the weights in a model's file, so they must not change.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

_SINE_FREQUENCY = 3.0  # the activation is sin(3z)


class TransformerBlock(nn.Module):
    """Causal self-attention and then a feed-forward layer, each with a layer norm before it and a residual sum."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.attend_norm = nn.LayerNorm(width)  # before the attention
        self.mix_norm = nn.LayerNorm(width)  # before the feed-forward layer
        self.project = nn.Linear(width, 3 * width)  # to the queries, keys and values
        self.merge = nn.Linear(width, width)  # combines the outputs of the heads
        self.expand = nn.Linear(width, 4 * width)  # the first half of the feed-forward layer
        self.contract = nn.Linear(4 * width, width)  # its second half

    def forward(self, hidden: Tensor, cache: Tensor | None = None, position: int = 0) -> Tensor:
        """Transform `hidden`, which has the shape (B, T, C).

        Without a `cache`, `hidden` is the whole sequence. With one, it is only the given `position`, so T is 1. The
        cache has the shape (2, B, H, n, C / H). It holds the keys and values so far, and gets those of this position.
        """
        projected = self.project(self.attend_norm(hidden)).unflatten(-1, (3, self.heads, -1))
        query, key, value = projected.permute(2, 0, 3, 1, 4)  # each (B, H, T, C / H)
        if cache is not None:
            cache[0, :, :, position] = key[:, :, 0]
            cache[1, :, :, position] = value[:, :, 0]
            key, value = cache[:, :, :, : position + 1]
        attended = functional.scaled_dot_product_attention(query, key, value, is_causal=cache is None)
        hidden = hidden + self.merge(attended.transpose(1, 2).flatten(2))
        activations = torch.sin(_SINE_FREQUENCY * self.expand(self.mix_norm(hidden)))
        return torch.add(hidden, self.contract(activations))


class TransformerNetwork(nn.Module):
    """The whole network, for outputs y of n bits and inputs x of `input_bits` bits, which is a multiple of n."""

    def __init__(self, n: int, layers: int, width: int, heads: int, input_bits: int) -> None:
        super().__init__()
        self.n = n
        self.layers = layers
        self.width = width
        self.heads = heads
        # The embedding of position t is the sum of these four terms.
        self.position = nn.Parameter(0.5 * torch.randn(n, width))  # row t itself
        self.own_input = nn.Parameter(0.3 * torch.randn(input_bits, width))  # x[s]·(row s), for qubit t's own bits s
        self.inputs = nn.Parameter(0.3 * torch.randn(input_bits, width))  # x[s]·(row s), for every s
        self.outputs = nn.Parameter(torch.randn(n, width))  # (−1)^y[s]·(row s), for every s < t
        self.blocks = nn.ModuleList(TransformerBlock(width, heads) for _ in range(layers))
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, 1)
        nn.init.zeros_(self.head.weight)  # so that training starts near the uniform distribution

    def _embed_input(self, x: Tensor) -> Tensor:
        """Return the part of each position's embedding that does not depend on y, with the shape (B, n, C)."""
        own_bits: Tensor = (x[:, :, None] * self.own_input).unflatten(1, (self.n, -1)).sum(dim=2)
        return self.position + own_bits + (x @ self.inputs)[:, None]

    def _log_odds(self, hidden: Tensor) -> Tensor:
        """Return the log of the odds that each bit is 1, with the shape (B, T), from the last block's output."""
        log_odds: Tensor = self.head(self.norm(hidden))[:, :, 0]
        return log_odds

    def forward(self, x: Tensor, y: Tensor) -> Tensor:
        """Return the natural log of p(y|x) for each row. `x` has the shape (B, input_bits), and `y` has (B, n)."""
        earlier_bits = ((1 - 2 * y[:, :-1, None]) * self.outputs[:-1]).cumsum(dim=1)
        hidden = self._embed_input(x) + functional.pad(earlier_bits, (0, 0, 1, 0))  # position 0 has no earlier bit
        for block in self.blocks:
            hidden = block(hidden)
        return functional.logsigmoid((2 * y - 1) * self._log_odds(hidden)).sum(dim=1)

    def generate(self, x: Tensor, noise: Tensor) -> Tensor:
        """Draw y one bit at a time. `noise` has the shape (B, n), and comes from the standard logistic distribution."""
        caches = x.new_empty(self.layers, 2, len(x), self.heads, self.n, self.width // self.heads)
        embedded_input = self._embed_input(x)
        earlier_bits = x.new_zeros(len(x), self.width)
        y = torch.empty_like(noise)
        for t in range(self.n):
            hidden = (embedded_input[:, t] + earlier_bits)[:, None]
            for block, cache in zip(self.blocks, caches, strict=True):
                hidden = block(hidden, cache, t)
            y[:, t] = noise[:, t] < self._log_odds(hidden)[:, 0]
            earlier_bits += (1 - 2 * y[:, t, None]) * self.outputs[t]
        return y
