"""The upstream canceller's coefficient software. The canceller is the matrix stage."""

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.errors import require
from unbraid.golden.fixed import Array
from unbraid.golden.vectoring.channel import among, check_channel, invert_among, servable
from unbraid.golden.vectoring.constellation import POWER
from unbraid.golden.vectoring.loading import HEADROOM, Loading, check_powers
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.golden.vectoring.precoder import FULL_POWER
from unbraid.golden.vectoring.spectrum import GAP_DB, load_bits

__all__ = ["design_canceller"]


def design_canceller(
    config: MatrixConfig,
    channel: ArrayLike,
    noise: ArrayLike,
    power_limit: ArrayLike = FULL_POWER,
    *,
    gap_db: float = GAP_DB,
) -> Loading:
    """Load bits and make a zero-forcing table. The arguments are those of `design_precoder`.

    The modems cannot cooperate, so each sends at its limit and the result's `exact` is diagonal.
    """
    channel = check_channel(channel)
    tones, lines, _ = channel.shape
    require(lines == config.lines, f"the channel has {lines} lines and the core {config.lines}")
    noise = check_powers("noise", noise, (tones, lines))
    limit = check_powers("power_limit", power_limit, (tones,))[:, None] * HEADROOM

    served = servable(channel)
    inverse = invert_among(channel, served)
    # Rows whose magnitudes sum to 1 give outputs no larger than the inputs.
    size = np.where(served, np.abs(inverse).sum(axis=2), 1)
    matrix = inverse / size[..., None]
    residual = (
        config.coefficient.snap(matrix) @ channel
        - served[:, None] * np.eye(lines) / size[..., None]
    )
    error = (np.abs(matrix) ** 2 @ noise[..., None])[..., 0] + config.output.step**2 / 6
    error += (np.abs(among(residual, served)) ** 2).sum(axis=2) * limit

    snr = served * limit / size**2 / error
    bits = load_bits(snr, gap_db)
    used = bits > 0
    amplitude = np.sqrt(limit / np.where(used, POWER[bits], 1)) * used
    return Loading(
        table={"matrix": matrix},
        bits=bits,
        folded=np.zeros_like(used),
        gain=(used * size / np.where(used, amplitude, 1)).astype(complex),
        snr=snr,
        exact=amplitude[:, None] * np.eye(lines, dtype=complex),
    )


def successive_snr(channel: Array, noise: Array, power_limit: Array) -> Array:
    """By (tone, line): the SNR with ideal decision feedback, the upstream twin of THP.

    The order of decisions rotates from tone to tone.
    """
    tones, lines, _ = channel.shape
    served = servable(channel)
    whitened = among(channel, served) / np.sqrt(noise)[..., None]
    order = (np.arange(lines) + np.arange(tones)[:, None]) % lines
    order = np.take_along_axis(
        order, np.argsort(~np.take_along_axis(served, order, 1), kind="stable"), 1
    )
    r = np.linalg.qr(np.take_along_axis(whitened, order[:, None], axis=2)).R
    gain = np.take_along_axis(np.abs(r.diagonal(axis1=1, axis2=2)) ** 2, np.argsort(order), axis=1)
    return gain * power_limit[:, None] * HEADROOM
