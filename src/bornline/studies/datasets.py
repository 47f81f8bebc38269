"""The data of the built-in experiments."""

from __future__ import annotations

import numpy as np

from bornline.runtime.arrays import Bits, Floats

DIGIT_SHAPE = (5, 3)
_INK_THRESHOLD = 7  # a pixel above this counts as black; the darkest is 16


def _pooling(old: int, new: int) -> Floats:
    """Return the (new, old) matrix that shrinks a row of pixels, by averaging the old ones that each new one covers."""
    return np.kron(np.eye(new), np.ones(old)) @ np.kron(np.eye(old), np.ones((new, 1))) / old


def digits() -> Bits:
    """Return scikit-learn's 1,797 handwritten digits (Alpaydin and Kaynak, UCI) as 5×3 black or white pixels."""
    from sklearn.datasets import load_digits

    images = load_digits().images[:, :, 1:-1]  # the outer columns are blank
    small = _pooling(8, DIGIT_SHAPE[0]) @ images @ _pooling(6, DIGIT_SHAPE[1]).T
    return np.asarray(small > _INK_THRESHOLD, np.uint8).reshape(len(images), -1)


def _bell(x: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def gaussian(x: Floats) -> Floats:
    """Return a Gaussian density for x from 0 to 1. Over 64 values, it has the mean 32 and the standard deviation 8."""
    return _bell(x, 0.5, 0.125)


def humps(x: Floats) -> Floats:
    """Return a density with two peaks of different heights, for x from 0 to 1.

    Like `gaussian`, it is not normalised.
    """
    return _bell(x, 0.28, 0.08) + 0.7 * _bell(x, 0.7, 0.09)


DENSITIES = {"gaussian": gaussian, "humps": humps}
