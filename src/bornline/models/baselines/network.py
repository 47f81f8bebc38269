"""A decoder-only transformer over bits. Shapes: B rows, T positions, C channels, H heads.

Position t sees x and y[:t], and predicts y[t]. An IDQNN's structure lies in parities of several bits, which a
small transformer of the usual design takes very long to find. So each position's embedding sums a vector for
every bit that it may see, in place of one token for each, and the feed-forward activation is a sine.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

_FREQUENCY = 3.0


class TransformerBlock(nn.Module):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.attend_norm, self.mix_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.expand, self.contract = nn.Linear(width, 4 * width), nn.Linear(4 * width, width)

    def forward(self, hidden: Tensor, cache: Tensor | None = None, position: int = 0) -> Tensor:
        """Without a cache, `hidden` is the whole sequence. With one, (2, B, H, n, C / H), it is one position."""
        projected = self.project(self.attend_norm(hidden)).unflatten(-1, (3, self.heads, -1))
        query, key, value = projected.permute(2, 0, 3, 1, 4)  # each (B, H, T, C / H)
        if cache is not None:
            cache[0, :, :, position], cache[1, :, :, position] = key[:, :, 0], value[:, :, 0]
            key, value = cache[:, :, :, : position + 1]
        attended = functional.scaled_dot_product_attention(query, key, value, is_causal=cache is None)
        hidden = hidden + self.merge(attended.transpose(1, 2).flatten(2))
        return torch.add(hidden, self.contract(torch.sin(_FREQUENCY * self.expand(self.mix_norm(hidden)))))


class TransformerNetwork(nn.Module):
    def __init__(self, n: int, layers: int, width: int, heads: int, input_bits: int) -> None:
        super().__init__()
        self.n, self.layers, self.width, self.heads = n, layers, width, heads
        self.position = nn.Parameter(0.5 * torch.randn(n, width))
        self.own_input = nn.Parameter(0.3 * torch.randn(input_bits, width))  # times qubit t's bits of x, at position t
        self.inputs = nn.Parameter(0.3 * torch.randn(input_bits, width))  # times x[s], at every position
        self.outputs = nn.Parameter(torch.randn(n, width))  # times ±1 for y[s], at the positions after s
        self.blocks = nn.ModuleList(TransformerBlock(width, heads) for _ in range(layers))
        self.norm, self.head = nn.LayerNorm(width), nn.Linear(width, 1)
        nn.init.zeros_(self.head.weight)  # start near the uniform sampler

    def _prompt(self, x: Tensor) -> Tensor:
        own: Tensor = (x[:, :, None] * self.own_input).unflatten(1, (self.n, -1)).sum(dim=2)
        return self.position + own + (x @ self.inputs)[:, None]  # (B, T, C)

    def forward(self, x: Tensor, y: Tensor) -> Tensor:
        """The natural log of q(y|x), for y of shape (B, n)."""
        history = ((1 - 2 * y[:, :-1, None]) * self.outputs[:-1]).cumsum(dim=1)
        hidden = self._prompt(x) + functional.pad(history, (0, 0, 1, 0))
        for block in self.blocks:
            hidden = block(hidden)
        return functional.logsigmoid((2 * y - 1) * self.head(self.norm(hidden))[:, :, 0]).sum(dim=1)

    def generate(self, x: Tensor, noise: Tensor) -> Tensor:
        """Draw y a bit at a time, from logistic noise of shape (B, n), with a key-value cache."""
        caches = x.new_empty(self.layers, 2, len(x), self.heads, self.n, self.width // self.heads)
        prompt, history, y = self._prompt(x), x.new_zeros(len(x), self.width), torch.empty_like(noise)
        for t in range(self.n):
            hidden = (prompt[:, t] + history)[:, None]
            for block, cache in zip(self.blocks, caches, strict=True):
                hidden = block(hidden, cache, t)
            y[:, t] = noise[:, t] < self.head(self.norm(hidden))[:, 0, 0]
            history += (1 - 2 * y[:, t, None]) * self.outputs[t]
        return y
