"""The detectors to compare with: zero-forcing, MMSE and exact maximum likelihood.

They take H by (vector, receiver, transmitter) near unit scale, and y by (vector, receiver). None
shares any code with the tree detector.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from unbraid.golden.errors import require
from unbraid.golden.fixed import Array, to_complex, to_parts
from unbraid.golden.mimo.labels import amplitudes, axis_bits, bits_of, mean_power

__all__ = ["exact_llrs", "exhaustive", "maximum_likelihood", "mmse", "zero_forcing"]

SMALL = 256
"""Up to this many hypotheses, trying all is quicker than a sphere search."""
MAX_HYPOTHESES = 1 << 18
_DISTANCES = 1 << 21
_FRONTIER = 1 << 15
_TINY = 1e-12


def zero_forcing(channels: Array, y: Array, qam: int) -> Array:
    return mmse(channels, y, qam, _TINY)


def mmse(channels: Array, y: Array, qam: int, noise_power: float) -> Array:
    """The linear estimate, with its bias taken out, sliced."""
    adjoint, ridge = channels.conj().swapaxes(1, 2), noise_power / mean_power(qam)
    inverse = np.linalg.inv(adjoint @ channels + max(ridge, _TINY) * np.eye(channels.shape[2]))
    gain = 1 - ridge * inverse.diagonal(axis1=1, axis2=2).real
    estimate = (inverse @ adjoint @ y[..., None])[..., 0] / np.maximum(gain, _TINY)
    outermost = amplitudes(axis_bits(qam))[-1]
    return to_complex(np.clip(2 * np.floor(to_parts(estimate) / 2) + 1, -outermost, outermost))


def exhaustive(channels: Array, y: Array, qam: int) -> Array:
    """The nearest of all hypotheses."""
    every = _hypotheses(qam, channels.shape[2])
    return np.concatenate([every[d.argmin(axis=1)] for d in _distances(channels, y, every)])


def exact_llrs(
    channels: Array, y: Array, qam: int, noise_power: float, labeling: str = "3gpp"
) -> Array:
    """Max-log LLRs over all hypotheses, by (vector, stream, bit). Positive means 1."""
    streams = channels.shape[2]
    labels, llrs = bits_of(_hypotheses(qam, 1)[:, 0], qam, labeling).astype(bool), []
    for distances in _distances(channels, y, _hypotheses(qam, streams)):
        by_stream = (distances.reshape(len(distances), qam**k, qam, -1) for k in range(streams))
        least = np.stack([each.min(axis=1).min(axis=2) for each in by_stream], axis=1)[..., None]
        llrs.append(
            np.where(labels, np.inf, least).min(axis=2)
            - np.where(labels, least, np.inf).min(axis=2)
        )
    return np.concatenate(llrs) / noise_power


def _hypotheses(qam: int, streams: int) -> Array:
    require(qam**streams <= MAX_HYPOTHESES, f"{qam**streams:,} hypotheses are too many to try")
    axis = amplitudes(axis_bits(qam))
    return np.array(list(itertools.product((axis[:, None] + 1j * axis).ravel(), repeat=streams)))


def _distances(channels: Array, y: Array, every: Array) -> Iterator[Array]:
    """|y - H s|^2 by (vector, hypothesis), for a few vectors at a time."""
    step = max(1, _DISTANCES // every.size)
    for first in range(0, len(y), step):
        error = y[first : first + step, :, None] - channels[first : first + step] @ every.T
        yield (error.real**2 + error.imag**2).sum(axis=1)


def maximum_likelihood(channels: Array, y: Array, qam: int, guess: Array | None = None) -> Array:
    """The nearest hypothesis. A good `guess` makes the search quicker, and never changes it."""
    if qam ** channels.shape[2] <= SMALL:
        return exhaustive(channels, y, qam)
    return sphere_search(
        channels, y, qam, zero_forcing(channels, y, qam) if guess is None else guess
    )


def sphere_search(channels: Array, y: Array, qam: int, guess: Array) -> Array:
    """Follow every path that stays nearer than the best point so far, for all vectors together."""
    streams, axis = channels.shape[2], amplitudes(axis_bits(qam))
    real = np.block([[channels.real, -channels.imag], [channels.imag, channels.real]])
    weakness = np.linalg.inv(real.swapaxes(1, 2) @ real + 1e-6 * np.eye(2 * streams))
    order = np.argsort(-weakness.diagonal(axis1=1, axis2=2), axis=1)  # The root is the last.
    q, r = np.linalg.qr(np.take_along_axis(real, order[:, None], axis=2))
    z = np.einsum("vrk,vr->vk", q, np.hstack([y.real, y.imag]))
    best = np.take_along_axis(np.hstack([guess.real, guess.imag]), order, axis=1)
    radius = ((z - np.einsum("vjk,vk->vj", r, best)) ** 2).sum(axis=1)

    # Each entry is some paths of one depth: their vectors, distances and amplitudes.
    stack = [(np.arange(len(y)), np.zeros(len(y)), np.zeros((len(y), 0)))]
    while stack:
        vector, distance, path = stack.pop()
        level = 2 * streams - 1 - path.shape[1]
        row = r[vector, level, level:]
        target = z[vector, level] - np.einsum("pk,pk->p", row[:, 1:], path)
        children = distance[:, None] + (target[:, None] - row[:, :1] * axis) ** 2
        parent, child = np.nonzero(children < radius[vector, None] * (1 - _TINY))
        vector, distance = vector[parent], children[parent, child]
        path = np.column_stack([axis[child], path[parent]])
        if level == 0:
            np.minimum.at(radius, vector, distance)
            won = distance == radius[vector]
            best[vector[won]] = path[won]
        else:
            parts = (slice(k, k + _FRONTIER) for k in range(0, len(vector), _FRONTIER))
            stack += [(vector[part], distance[part], path[part]) for part in parts]
    found = np.take_along_axis(best, np.argsort(order, axis=1), axis=1)
    return found[:, :streams] + 1j * found[:, streams:]
