"""The data of the built-in experiments."""

from __future__ import annotations

import numpy as np

from bornline.runtime.arrays import Bits, Floats

DIGIT_SHAPE = (5, 3)
_INK = 7  # of 16


def _pooling(old: int, new: int) -> Floats:
    """Each new pixel's share of each old one."""
    return np.kron(np.eye(new), np.ones(old)) @ np.kron(np.eye(old), np.ones((new, 1))) / old


def digits() -> Bits:
    """The 1,797 handwritten digits that ship with scikit-learn (Alpaydin and Kaynak, UCI), as 5×3 black and white."""
    from sklearn.datasets import load_digits

    images = load_digits().images[:, :, 1:-1]  # the outer columns are blank
    small = _pooling(8, DIGIT_SHAPE[0]) @ images @ _pooling(6, DIGIT_SHAPE[1]).T
    return np.asarray(small > _INK, np.uint8).reshape(len(images), -1)


def _bell(x: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def gaussian(x: Floats) -> Floats:
    """On the interval from 0 to 1: over 64 values, it has its mean at 32 and a standard deviation of 8."""
    return _bell(x, 0.5, 0.125)


def humps(x: Floats) -> Floats:
    return _bell(x, 0.28, 0.08) + 0.7 * _bell(x, 0.7, 0.09)


DENSITIES = {"gaussian": gaussian, "humps": humps}
