"""Combine estimates by minimum variance, and do so across neighbouring tones."""

import numpy as np

from unbraid.golden.fixed import Array

__all__ = ["combine", "smooth_across_tones"]

_WINDOW = 33
_LEAST_ROUGHNESS = 1 / 16
_JUMP = 6


def combine(old: Array, w: Array, new: Array, v: Array) -> tuple[Array, Array]:
    """Step from `old` toward `new` by w / (w + v), which leaves the variance w v / (w + v).

    An infinite variance means that there is no estimate.
    """
    precision = 1 / w + 1 / v
    step = np.divide(1 / v, precision, out=np.zeros_like(precision), where=precision > 0)
    with np.errstate(divide="ignore"):
        return old + step * (new - old), 1 / precision


def local_mean(values: Array, weights: Array, window: int) -> Array:
    """The weighted mean about each tone, by (tone, line). Gaps are bridged from their ends."""
    pad = ((window // 2, window // 2), (0, 0))

    def total(array: Array) -> Array:
        # A running sum would lose small weights beside large ones.
        return np.lib.stride_tricks.sliding_window_view(np.pad(array, pad), window, axis=0).sum(
            axis=2
        )

    weight, tones = total(weights), np.arange(len(values))
    mean = total(values * weights) / np.where(weight > 0, weight, 1)
    for line, known in enumerate((weight > 0).T):
        mean[:, line] = np.interp(tones, tones[known], mean[known, line]) if known.any() else np.inf
    return mean


def smooth_across_tones(values: Array, variance: Array) -> tuple[Array, Array]:
    """Each of (tone, line, entry) combined with its neighbours, whose variance grows with distance.

    How fast it grows is measured from the data, so a channel that jumps from tone to tone is left
    alone, and a smooth one is averaged over about a dozen tones.
    """
    if len(values) < 2:
        return values, variance
    growth = _roughness(values, variance)[..., None]
    below = _carried(values, variance, growth)
    above = (each[::-1] for each in _carried(values[::-1], variance[::-1], growth[::-1]))
    return combine(*combine(values, variance, *below), *above)


def _roughness(values: Array, variance: Array) -> Array:
    """By (step between tones, line): the mean square of an entry's true change."""
    expected = variance[1:] + variance[:-1]
    known = np.isfinite(expected)
    count = np.maximum(known.sum(axis=2), 1)
    seen = np.where(known, np.abs(np.diff(values, axis=0)) ** 2, 0).sum(axis=2) / count
    noise = np.where(known, expected, 0).sum(axis=2) / count
    jumps = seen > _JUMP * noise
    weights = np.divide(
        1, np.maximum(noise, seen / _JUMP) ** 2, out=np.zeros_like(noise), where=noise > 0
    )
    typical = np.maximum(
        local_mean(seen - noise, weights, _WINDOW),
        _LEAST_ROUGHNESS * local_mean(noise, weights, _WINDOW),
    )
    return np.where(jumps, np.maximum(seen, typical), typical)


def _carried(values: Array, variance: Array, growth: Array) -> tuple[Array, Array]:
    """What all the tones before it say of each tone."""
    said, doubt = np.zeros_like(values), np.full_like(variance, np.inf)
    for tone in range(1, len(values)):
        said[tone], w = combine(
            said[tone - 1], doubt[tone - 1], values[tone - 1], variance[tone - 1]
        )
        doubt[tone] = w + growth[tone - 1]
    return said, doubt
