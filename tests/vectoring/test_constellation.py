import numpy as np
import pytest

from unbraid.golden.fixed import to_complex, to_parts
from unbraid.golden.vectoring.constellation import PERIOD, POINTS, SCALE, nearest_labels
from unbraid.golden.vectoring.modulo import fold_values

SIZES = range(1, 13)


def points(bits):
    return to_complex(POINTS[bits, : 1 << bits])


@pytest.mark.parametrize("bits", SIZES)
def test_points_are_distinct_odd_and_have_the_textbook_power(bits):
    assert len(set(points(bits))) == 2**bits
    assert (POINTS[bits] % 2 == 1).all()
    textbook = {1: 2, 3: 10}.get(bits, 2 / 3 * (2**bits * (31 / 32 if bits % 2 else 1) - 1))
    assert np.mean(np.abs(points(bits)) ** 2) == pytest.approx(textbook)


def test_labels_follow_the_standard():
    assert points(2).tolist() == [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]
    assert points(4)[[0, 1, 2, 4, 8, 15]].tolist() == [
        1 + 1j,
        1 + 3j,
        3 + 1j,
        1 - 3j,
        -3 + 1j,
        -1 - 1j,
    ]
    assert points(5)[[16, 20, 24, 31]].tolist() == [5 + 1j, 1 + 5j, -3 + 5j, -5 - 1j]


@pytest.mark.parametrize("folded", [0, 1])
@pytest.mark.parametrize("bits", SIZES)
def test_slicer_equals_exhaustive_search(bits, folded):
    period = PERIOD[bits] * folded
    samples = fold_values(
        np.random.default_rng(bits).uniform(-1.3, 1.3, 1000).view(complex), period
    )
    distances = np.abs(fold_values(samples[:, None] - points(bits) / SCALE[bits], period))
    found = nearest_labels(to_parts(samples), 1, np.array(bits), np.array(folded))
    assert (found == distances.argmin(axis=1)).all()
