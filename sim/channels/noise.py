"""Random draws that the links share."""

import numpy as np

from unbraid.golden.fixed import Array


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Circular complex Gaussian numbers of unit power."""
    return rng.normal(0, np.sqrt(0.5), (*shape, 2)).view(complex)[..., 0]
