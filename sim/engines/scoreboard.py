"""Compare what hardware gave with what the model gives."""

import copy
from typing import Any

import numpy as np

from unbraid.golden.core import Model
from unbraid.golden.fixed import Array
from unbraid.golden.record import Batch, batch_length, select

__all__ = ["first_difference"]


def process_with_sources(model: Model[Any], items: Batch) -> tuple[Batch, Array]:
    """The model's results, and for each the number of the item that gave it."""
    one_by_one, count = copy.deepcopy(model), batch_length(items)
    results = model.process(items)
    if batch_length(results) == count:
        return results, np.arange(count)
    singles = (one_by_one.process(select(items, slice(k, k + 1))) for k in range(count))
    return results, np.flatnonzero([batch_length(each) for each in singles])


def differing_records(found: Batch, expected: Batch) -> Array:
    """For two batches of one length: whether each record differs in any field."""
    unequal = [found[name] != expected[name] for name in found]
    return np.any([each.any(axis=tuple(range(1, each.ndim))) for each in unequal], axis=0)


def first_difference(found: Batch, expected: Batch) -> str | None:
    """A sentence on the first record that differs, or None if the batches are equal."""
    counts = batch_length(found), batch_length(expected)
    common = slice(min(counts))
    differing = np.flatnonzero(differing_records(select(found, common), select(expected, common)))
    if differing.size:
        at = differing[0]
        name = next(name for name in found if (found[name][at] != expected[name][at]).any())
        return (
            f"item {at}, field {name}: the hardware gave {found[name][at].tolist()}, "
            f"the model {expected[name][at].tolist()}"
        )
    if counts[0] != counts[1]:
        return f"the hardware gave {counts[0]} items, the model {counts[1]}"
    return None
