"""Make coloured noise white, which is how the cores take it.

A covariance S = U D U* has noise of the power D[k] in the direction of U's column k. Turning H and
y by U*, and dividing row k by the root of D[k], leaves the same noise in every row.
"""

from typing import NamedTuple

import numpy as np

from unbraid.golden.errors import InputError
from unbraid.golden.fixed import Array
from unbraid.sim.links.mimo.feeding import divided, peak

_ROUNDING = 1e-4  # What a covariance that was kept with few digits may be off by.
_QUIETEST = 1e-12
_SPREAD = 30


class Colour(NamedTuple):
    """A covariance as `power` * U diag(`levels`) U*, with U the `basis` and the top level 1."""

    power: Array
    levels: Array
    basis: Array


def split_covariance(covariance: Array) -> Colour:
    """Of matrices with any leading axes. It refuses what cannot be a covariance."""
    leading, size = covariance.shape[:-2], covariance.shape[-1]
    flat = covariance.reshape(-1, size, size).astype(complex)
    largest = peak(flat)
    flat = divided(flat, largest)
    mirrored = flat.conj().swapaxes(1, 2)
    _refuse(peak(flat - mirrored) > _ROUNDING, leading, "is not Hermitian, as the mean of n n* is")
    values, basis = np.linalg.eigh((flat + mirrored) / 2)
    _refuse(
        values[:, 0] < -_ROUNDING * size,
        leading,
        "is not positive semidefinite: it gives the noise a negative power in some direction",
    )
    top = values[:, -1:]
    # A negative value shows how large the rounding is, and smaller ones mean nothing.
    levels = np.maximum(values, -values[:, :1]) / np.where(top > 0, top, 1)
    return Colour(
        (largest * top[:, 0]).reshape(leading),
        np.where(top > 0, np.maximum(levels, _QUIETEST), 1).reshape(*leading, size),
        basis.reshape(covariance.shape),
    )


def _refuse(wrong: Array, leading: tuple[int, ...], cause: str) -> None:
    if wrong.any():
        where = [int(k) for k in np.unravel_index(wrong.argmax(), leading)]
        raise InputError(f"noise_covariance{where or ''} {cause}")


def whiten(channels: Array, y: Array, colour: Colour, ceiling: float) -> tuple[Array, Array]:
    """H and y by vector, changed so that their noise is white and of `colour.power`.

    A direction without noise would get all the weight, and drown the others. So a row's gain over
    its noise is held to `ceiling`, or to a multiple of that of the weakest row which is needed to
    tell the streams apart, if that is more. Such a row is left quieter than the rest.
    """
    turn = colour.basis.conj().swapaxes(1, 2)
    channels, y = turn @ channels, (turn @ y[..., None])[..., 0]
    size = np.maximum(peak(channels), np.sqrt(colour.power))
    rows = (np.abs(divided(channels, size)) ** 2).sum(axis=2)
    noise = np.abs(divided(np.sqrt(colour.power), size)) ** 2
    needed = np.sort(rows / colour.levels, axis=1)[:, -channels.shape[2]]
    most = np.maximum(_SPREAD * needed, ceiling * noise).clip(min=1e-300)
    weight = 1 / np.sqrt(np.clip(rows / most[:, None], colour.levels, 1))
    return channels * weight[..., None], y * weight
