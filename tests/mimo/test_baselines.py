import numpy as np
import pytest
from commpy.modulation import mimo_ml

from unbraid.golden.mimo import baselines
from unbraid.golden.mimo.labels import bits_of
from unbraid.sim.links.mimo.curve import Curve, draw_vectors, run_curve
from unbraid.sim.statistics import ErrorRate, tally


def test_exhaustive_search_agrees_with_commpy():
    channels, _, y, _ = draw_vectors(Curve(receivers=3, streams=3, qam=4), 5, 100)
    points = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    theirs = [mimo_ml(vector, channel, points) for vector, channel in zip(y, channels, strict=True)]
    assert (baselines.exhaustive(channels, y, 4) == theirs).all()


@pytest.mark.parametrize(("streams", "qam", "snr_db"), [(4, 16, 12), (3, 16, 0), (2, 64, 20)])
def test_sphere_search_is_exact(streams, qam, snr_db):
    channels, _, y, _ = draw_vectors(Curve(streams=streams, qam=qam), snr_db, 150)
    assert (
        baselines.maximum_likelihood(channels, y, qam) == baselines.exhaustive(channels, y, qam)
    ).all()


def test_exact_llrs_agree_in_sign_with_ml():
    channels, _, y, noise = draw_vectors(Curve(streams=3), 10, 100)
    assert (
        (baselines.exact_llrs(channels, y, 16, noise) > 0)
        == bits_of(baselines.exhaustive(channels, y, 16), 16)
    ).all()


def test_zero_forcing_meets_the_closed_form_and_so_fixes_the_snr():
    curve = Curve(
        receivers=2, streams=2, qam=4, snr_db=[14], vectors=40_000, compare=["zf", "mmse"]
    )
    (point,) = run_curve(curve, engine="fixed")
    per_bit = 10**1.4 / 2 / 2  # Two streams share the power, and a symbol has two bits.
    low, high = point.rates["zf"].ber_interval
    assert low < (1 - np.sqrt(per_bit / (1 + per_bit))) / 2 < high
    assert point.rates["tree"].ber < point.rates["mmse"].ber < low


def test_interval_covers_errors_that_come_in_bursts():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(400):
        wrong = (rng.random((2000, 1)) < 0.02) & (rng.random((2000, 16)) < 0.5)
        low, high = ErrorRate.of(*tally(wrong)).ber_interval
        covered += low <= 0.01 <= high
    assert 0.92 < covered / 400 < 0.98
