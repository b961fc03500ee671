"""The upstream pulse shape."""

import numpy as np

from unbraid.golden.fixed import Array

ROLL_OFF = 0.25


def raised_cosine(symbols: Array) -> Array:
    """The pulse after both root-raised-cosine filters, written so that it has no pole."""
    edge = ROLL_OFF * symbols
    return np.sinc(symbols) * np.pi / 4 * (np.sinc(edge + 0.5) + np.sinc(edge - 0.5))
