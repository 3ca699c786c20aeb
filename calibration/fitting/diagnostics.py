"""Whether chains have mixed: split R-hat and effective sample size, both on normalised ranks."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from microsim.model.rates import Floats


def r_hat(chains: Floats) -> Floats:
    """For [chain, iteration, parameter]: the worse of the values for location and for spread."""
    folded = np.abs(chains - np.median(chains, axis=(0, 1)))
    ratios = [pooled / within for within, pooled in map(_variances, (_scores(chains), _scores(folded)))]
    return np.sqrt(np.maximum(*ratios))


def effective_size(chains: Floats) -> Floats:
    """Sums autocorrelations in pairs while they stay positive and falling (Geyer's rule)."""
    scores = _scores(chains)
    (count, length, _), (within, pooled) = scores.shape, _variances(scores)
    power = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length, axis=1)) ** 2
    autocovariance = np.fft.irfft(power, axis=1)[:, : length // 2 * 2].mean(axis=0) / length
    correlation = 1 - (within - autocovariance) / pooled
    pairs = np.minimum.accumulate(np.maximum(correlation[::2] + correlation[1::2], 0))
    return count * length / np.maximum(2 * pairs.sum(axis=0) - 1, 1)


def _scores(chains: Floats) -> Floats:
    """Each chain cut in two, with its values replaced by the normal scores of their ranks."""
    half = chains.shape[1] // 2
    flat = chains[:, : 2 * half].reshape(-1, chains.shape[2])
    return ndtri((rankdata(flat, axis=0) - 3 / 8) / (len(flat) + 1 / 4)).reshape(-1, half, chains.shape[2])


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    within = np.maximum(chains.var(axis=1, ddof=1).mean(axis=0), 1e-12)  # a chain may never have moved
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(axis=0, ddof=1)
