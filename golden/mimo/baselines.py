"""The detectors to compare with: zero-forcing, MMSE and exact maximum likelihood.

They take H by (vector, receiver, transmitter) near unit scale, y by (vector, receiver), and one
constellation or one for each stream. LLRs are by (vector, stream, bit), and positive means 1; those
of a smaller constellation are followed by zeros. None shares any code with the cores.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.errors import require
from unbraid.golden.fixed import Array, to_parts
from unbraid.golden.mimo import sphere
from unbraid.golden.mimo.labels import (
    Qam,
    amplitudes,
    axis_bits,
    bits_of,
    label_rules,
    nearest_points,
    stream_powers,
    stream_qams,
    used_bits,
)

__all__ = ["exact_llrs", "exhaustive", "maximum_likelihood", "mmse", "mmse_llrs", "zero_forcing"]

SMALL = 256
"""Up to this many hypotheses, trying all is quicker than a sphere search."""
MAX_HYPOTHESES = 1 << 18
_DISTANCES = 1 << 21
_SEARCHED = 2048  # Vectors in one sphere search.
_TINY = 1e-12


def zero_forcing(channels: Array, y: Array, qam: Qam) -> Array:
    return mmse(channels, y, qam, _TINY)


def mmse(channels: Array, y: Array, qam: Qam, noise_power: ArrayLike) -> Array:
    """The linear estimate, with its bias taken out, sliced."""
    qams = stream_qams(qam, channels.shape[2])
    return nearest_points(_linear_estimate(channels, y, qams, noise_power)[0], qams)


def mmse_llrs(
    channels: Array, y: Array, qam: Qam, noise_power: ArrayLike, labeling: str = "3gpp"
) -> Array:
    """Max-log LLRs of the unbiased LMMSE estimate, with the other streams taken as noise."""
    qams = stream_qams(qam, channels.shape[2])
    estimate, variance = _linear_estimate(channels, y, qams, noise_power)
    llrs = np.zeros((len(y), *used_bits(qams).shape))
    for k, per_axis in enumerate(map(axis_bits, qams)):
        squares = (to_parts(estimate[:, k])[..., None] - amplitudes(per_axis)) ** 2
        for place, (axis, bit) in enumerate(label_rules(per_axis, labeling)):
            zero, one = (squares[:, axis, bit == value].min(axis=1) for value in (0, 1))
            llrs[:, k, place] = (zero - one) / variance[:, k]
    return llrs


def _linear_estimate(
    channels: Array, y: Array, qams: Sequence[int], noise_power: ArrayLike
) -> tuple[Array, Array]:
    """The unbiased LMMSE estimate and the variance of its error, both by (vector, stream)."""
    powers = stream_powers(qams)
    adjoint = channels.conj().swapaxes(1, 2)
    ridge = np.maximum(np.reshape(noise_power, (-1, 1)) / powers, _TINY)
    inverse = np.linalg.inv(adjoint @ channels + ridge[:, None] * np.eye(len(qams)))
    loss = ridge * inverse.diagonal(axis1=1, axis2=2).real
    gain = np.maximum(1 - loss, _TINY)
    return (inverse @ adjoint @ y[..., None])[..., 0] / gain, powers * loss / gain


def exhaustive(channels: Array, y: Array, qam: Qam) -> Array:
    """The nearest of all hypotheses."""
    every = _hypotheses(stream_qams(qam, channels.shape[2]))
    return np.concatenate([every[d.argmin(axis=1)] for d in _distances(channels, y, every)])


def _hypotheses(qams: Sequence[int]) -> Array:
    count = math.prod(qams)
    require(count <= MAX_HYPOTHESES, f"{count:,} hypotheses are too many to try")
    axes = [amplitudes(axis_bits(qam)) for qam in qams]
    return np.array(list(itertools.product(*((a[:, None] + 1j * a).ravel() for a in axes))))


def _distances(channels: Array, y: Array, every: Array) -> Iterator[Array]:
    """|y - H s|^2 by (vector, hypothesis), for a few vectors at a time."""
    for part in _parts(len(y), max(1, _DISTANCES // every.size)):
        error = y[part, :, None] - channels[part] @ every.T
        yield (error.real**2 + error.imag**2).sum(axis=1)


def _parts(count: int, step: int) -> list[slice]:
    return [slice(first, first + step) for first in range(0, count, step)]


def maximum_likelihood(channels: Array, y: Array, qam: Qam, guess: Array | None = None) -> Array:
    """The nearest hypothesis. A good `guess` makes the search quicker, and never changes it."""
    if math.prod(stream_qams(qam, channels.shape[2])) <= SMALL:
        return exhaustive(channels, y, qam)
    return sphere_search(channels, y, qam, guess)


def sphere_search(channels: Array, y: Array, qam: Qam, guess: Array | None = None) -> Array:
    """Follow every path that stays nearer than the best point so far, for many vectors together."""
    qams, found = stream_qams(qam, channels.shape[2]), []
    for part in _parts(len(y), _SEARCHED):
        start = None if guess is None else np.hstack([guess[part].real, guess[part].imag])
        real, target = sphere.real_form(channels[part], y[part])
        found.append(sphere.nearest(real, target, *_allowed(qams, len(real)), start))
    re, im = np.split(np.concatenate(found), 2, axis=1)
    return re + 1j * im


def _allowed(qams: Sequence[int], count: int) -> tuple[Array, Array]:
    """The largest constellation's amplitudes, and which each axis has, by (vector, axis, value)."""
    values = amplitudes(axis_bits(max(qams)))
    return values, np.tile(values**2 < np.array(qams)[:, None], (count, 2, 1))


def exact_llrs(
    channels: Array,
    y: Array,
    qam: Qam,
    noise_power: ArrayLike,
    labeling: str = "3gpp",
    limit: float = np.inf,
) -> Array:
    """Max-log LLRs over all hypotheses, clipped to `limit`. A lower limit is quicker.

    It takes one sphere search for the nearest point, and one for each bit's nearest rival.
    """
    qams = stream_qams(qam, channels.shape[2])
    noise = np.broadcast_to(np.ravel(noise_power), len(y))
    best = maximum_likelihood(channels, y, qams)
    reach = noise * limit if limit < np.inf else np.full(len(y), np.inf)
    margins = [
        _margins(channels[part], y[part], qams, labeling, best[part], reach[part])
        for part in _parts(len(y), _SEARCHED)
    ]
    return np.clip(np.concatenate(margins) / noise[:, None, None], -limit, limit)


def _margins(
    channels: Array, y: Array, qams: Sequence[int], labeling: str, best: Array, reach: Array
) -> Array:
    """The least distance with each bit 0, less the least with it 1; exact if within `reach`."""
    real, target = sphere.real_form(channels, y)
    least = sphere.distance(real, target, np.hstack([best.real, best.imag]))
    bits = bits_of(best, qams, labeling)
    margins = np.zeros(bits.shape)
    for k, per_axis in enumerate(map(axis_bits, qams)):
        for place, (part, bit) in enumerate(label_rules(per_axis, labeling)):
            axis, (values, allowed) = part * len(qams) + k, _allowed(qams, len(y))
            allowed[:, axis, allowed[0, axis].copy()] = bit != bits[:, k, place, None]
            rival = sphere.nearest(real, target, values, allowed, root=axis, reach=least + reach)
            margin = sphere.distance(real, target, rival) - least
            margins[:, k, place] = np.where(bits[:, k, place], margin, -margin)
    return margins
