"""Time PennyLane's IQP estimator on the angles and Z strings in an .npz file."""

from __future__ import annotations

import itertools
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from pennylane.labs.phox import CircuitConfig, build_expval_func

_COMPILED_QUBITS = 64  # beyond, XLA spends many minutes folding the matrix of gates, and plain products dominate


def best_of_two(function: Callable[[Any], Any], theta: Any) -> tuple[float, Any]:
    times = []
    for _ in range(2):
        began = time.perf_counter()
        result = jax.block_until_ready(function(theta))
        times.append(time.perf_counter() - began)
    return min(times), result


def main(path: str, samples: int) -> None:
    stored = np.load(path)
    strings, theta = stored["strings"], jax.numpy.array(stored["theta"])
    n = strings.shape[1]
    gates = dict(enumerate([list(gate)] for size in (1, 2) for gate in itertools.combinations(range(n), size)))
    estimate = build_expval_func(CircuitConfig(gates, 3 * strings, samples, jax.random.PRNGKey(0), n))
    wrap = jax.jit if n <= _COMPILED_QUBITS else lambda function: function
    seconds, values = best_of_two(wrap(lambda at: estimate(at)[0]), theta)
    gradient_seconds, gradient = best_of_two(wrap(jax.grad(lambda at: estimate(at)[0].sum())), theta)
    found = {"values": values.tolist(), "gradient": gradient.tolist()}
    print(json.dumps(found | {"seconds": seconds, "gradient_seconds": gradient_seconds}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
