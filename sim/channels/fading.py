"""Rayleigh channels, independent or with the Kronecker model of correlation.

That model is H = A G B, with G independent and A^2 and B^2 the correlations of the receive and of
the transmit antennas. Every entry of H keeps a mean power of 1.
"""

from collections.abc import Sequence

import numpy as np

from unbraid.golden.errors import require, require_number
from unbraid.golden.fixed import Array
from unbraid.sim.channels.noise import gaussian

Correlation = Sequence[float] | str | None
"""Of neighbouring antennas, as (receive, transmit); or "medium"; or None for no correlation."""

MEDIUM = "medium"
MAX_CORRELATION = 0.999
_MEDIUM_ENDS = (0.9, 0.3)  # 3GPP's correlation of the two outermost antennas at each end.


def check_correlation(correlation: Correlation) -> None:
    if correlation is None or (isinstance(correlation, str) and correlation == MEDIUM):
        return
    require(
        np.shape(correlation) == (2,),
        f"the correlation must be two numbers, receive then transmit, or {MEDIUM}, "
        f"not {correlation!r}",
    )
    for each in correlation:
        require_number("a correlation", each, 0, MAX_CORRELATION)


def rayleigh(
    rng: np.random.Generator, count: int, receivers: int, streams: int, correlation: Correlation
) -> Array:
    """Channels by (count, receiver, transmitter)."""
    channels = gaussian(rng, (count, receivers, streams))
    if correlation is None:
        return channels
    return _root(receivers, correlation, 0) @ channels @ _root(streams, correlation, 1)


def _root(antennas: int, correlation: Sequence[float] | str, end: int) -> Array:
    """The square root of one end's correlation matrix."""
    apart = np.abs(np.arange(antennas)[:, None] - np.arange(antennas))
    if isinstance(correlation, str):
        matrix = _MEDIUM_ENDS[end] ** (apart / (antennas - 1)) ** 2
    else:
        matrix = float(correlation[end]) ** apart
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
