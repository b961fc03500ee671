"""How strongly the wiring ties each pair of hard blocks together."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from unbraid.golden.fixed import Array

_MOST_PINS = 300
"""Larger nets, such as clocks, are left out. They span the chip wherever the blocks are."""
_LEAK = 1e-9
"""It keeps the equations solvable if some logic touches no hard block."""


def coupling(blocks: Sequence[Collection[int]], logic: Sequence[Collection[int]]) -> Array:
    """The matrix of couplings between `blocks`. Each cell is given as the nets that it touches.

    Think of every net as a star of resistors, which has a conductance of 1 if it joins two pins.
    Eliminating the logic's nodes leaves one conductance for each pair of blocks. An 18-bit bus
    between two blocks gives 18, and the same bus through one register gives 9.
    """
    pins = [(cell, net) for cell, nets in enumerate([*blocks, *logic]) for net in nets]
    cells, nets = np.array(pins, int).reshape(-1, 2).T
    _, nets, sizes = np.unique(nets, return_inverse=True, return_counts=True)
    kept = sizes[nets] < _MOST_PINS
    shape = len(blocks) + len(logic), len(sizes)
    arms = sparse.csr_array((4 / sizes[nets[kept]], (cells[kept], nets[kept])), shape)

    graph = sparse.block_array([[None, arms], [arms.T, None]])
    laplacian = (sparse.diags_array(graph.sum(axis=0) + _LEAK) - graph).tocsc()
    n = len(blocks)
    inner, border = laplacian[n:, n:], laplacian[n:, :n]
    factors = splu(inner, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    result = border.T @ factors.solve(border.toarray())
    np.fill_diagonal(result, 0)
    return result
