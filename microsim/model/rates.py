"""Conversion between yearly rates and yearly probabilities."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]


def to_probability(rate: ArrayLike) -> Floats:
    return -np.expm1(-np.asarray(rate, dtype=float))


def to_rate(probability: ArrayLike) -> Floats:
    return -np.log1p(-np.asarray(probability, dtype=float))
