"""Give each hard block a site, so that strongly coupled blocks lie close together."""

from collections.abc import Mapping, Sequence

import numpy as np

from unbraid.boards.floorplan.sites import Sites
from unbraid.golden.fixed import Array

_SWEEPS = 600
_COOLING = 300
"""The first temperature over the last."""


def assign_sites(
    coupling: Array,
    kinds: Sequence[str],
    sites: Sites,
    fixed: Mapping[int, int],
    rng: np.random.Generator,
) -> Array:
    """Each block's site, by simulated annealing on the sum of coupling times distance.

    `kinds` has each block's cell type, and `fixed` the sites of the blocks that may not move.
    Every site that is left over holds a dummy block, so each move is a swap.
    """
    blocks, everyone = len(kinds), np.arange(len(sites.names))
    at = _random_start(kinds, sites, fixed, rng)
    weight = np.pad(coupling, (0, len(at) - blocks))
    distance = np.abs(sites.positions[:, None] - sites.positions).sum(axis=2)
    kind = np.array(sites.kinds)[at]
    barred = np.where((kind[:, None] != kind) | np.isin(everyone, list(fixed)), np.inf, 0)

    cost = weight @ distance[at]  # By block and site: its cost there, if all others stay.
    hottest = cost[:blocks].std(axis=1).mean()
    for temperature in hottest * np.geomspace(1, 1 / _COOLING, _SWEEPS):
        for i in (block for block in range(blocks) if block not in fixed):
            now = cost[everyone, at]
            rise = cost[i, at] + cost[:, at[i]] - now - now[i] + 2 * weight[i] * distance[at[i], at]
            # With Gumbel noise, the least rise is a draw from the Boltzmann distribution.
            j = int(np.argmin(rise + barred[i] - temperature * rng.gumbel(size=len(at))))
            if j != i:
                shift = distance[at[j]] - distance[at[i]]
                cost[:blocks] += np.outer(weight[i, :blocks] - weight[j, :blocks], shift)
                at[[i, j]] = at[[j, i]]
    return at[:blocks]


def _random_start(
    kinds: Sequence[str], sites: Sites, fixed: Mapping[int, int], rng: np.random.Generator
) -> Array:
    """A site for each block, and then for each dummy."""
    free = [site for site in rng.permutation(len(sites.names)) if site not in fixed.values()]

    def take(kind: str) -> int:
        return free.pop(next(k for k, site in enumerate(free) if sites.kinds[site] == kind))

    taken = [fixed[block] if block in fixed else take(kind) for block, kind in enumerate(kinds)]
    return np.array(taken + free)
