import itertools

import numpy as np
import pytest
from commpy.modulation import mimo_ml

from unbraid.golden.mimo import baselines
from unbraid.golden.mimo.labels import amplitudes, axis_bits, bits_of, stream_powers, used_bits
from unbraid.sim.channels.noise import gaussian
from unbraid.sim.links.mimo.curve import Curve, draw_vectors, run_curve
from unbraid.sim.sweeps.statistics import ErrorRate, tally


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


def brute_force(channels, y, qams, labeling):
    """The nearest point, and each bit's difference of distances, by trying every hypothesis."""
    axes = [amplitudes(axis_bits(qam)) for qam in qams]
    every = np.array(list(itertools.product(*((a[:, None] + 1j * a).ravel() for a in axes))))
    distances = (np.abs(y[..., None] - channels @ every.T) ** 2).sum(axis=1)
    bits, used = bits_of(every, qams, labeling), used_bits(qams)
    margins = np.zeros((len(y), *used.shape))
    for k, place in np.argwhere(used):
        zero, one = (distances[:, bits[:, k, place] == value].min(axis=1) for value in (0, 1))
        margins[:, k, place] = zero - one
    return every[distances.argmin(axis=1)], margins


def mixed_link(qams, snr_db, likeness, count):
    """Columns share a part of the size `likeness`, so a large one makes them nearly parallel."""
    rng, n = np.random.default_rng(1), len(qams)
    channels = gaussian(rng, (count, n, n)) + likeness * gaussian(rng, (count, n, 1))
    sent = np.stack([rng.choice(amplitudes(axis_bits(q)), (count, 2)) @ [1, 1j] for q in qams], 1)
    noise = stream_powers(qams).sum() / 10 ** (snr_db / 10)
    return (
        channels,
        np.einsum("vrt,vt->vr", channels, sent) + gaussian(rng, (count, n)) * noise**0.5,
        noise,
    )


@pytest.mark.parametrize(
    ("qams", "snr_db", "likeness", "labeling"),
    [
        ((16, 16, 16, 16), 10, 0, "3gpp"),
        ((16, 4, 16, 16), 15, 8, "802.11"),
        ((256, 256), 25, 2, "3gpp"),
        ((64, 4, 256), -15, 0, "802.11"),
        ((4, 64, 16), 60, 30, "3gpp"),
    ],
)
def test_searches_equal_brute_force(qams, snr_db, likeness, labeling):
    channels, y, noise = mixed_link(qams, snr_db, likeness, 30)
    nearest, margins = brute_force(channels, y, qams, labeling)
    assert (baselines.maximum_likelihood(channels, y, qams) == nearest).all()
    for limit in (np.inf, 3):
        found = baselines.exact_llrs(channels, y, qams, noise, labeling, limit)
        assert found == pytest.approx(np.clip(margins / noise, -limit, limit), rel=1e-6, abs=1e-6)


def test_llrs_of_singular_channels_equal_brute_force():
    channels, y, noise = mixed_link((16, 16, 16), 20, 0, 4)
    channels[0], channels[1], channels[2, :, 1], channels[3, :, 2] = 0, 1, channels[2, :, 0], 0
    margins = brute_force(channels, y, (16, 16, 16), "3gpp")[1]
    assert baselines.exact_llrs(channels, y, 16, noise) == pytest.approx(margins / noise, abs=1e-6)


def test_mmse_llrs_are_exact_when_the_streams_do_not_mix():
    channels, y, noise = mixed_link((64, 4, 16), 12, 0, 50)
    channels = np.linalg.qr(channels)[0] * [1, 3, 0.2]
    exact = baselines.exact_llrs(channels, y, (64, 4, 16), noise)
    assert baselines.mmse_llrs(channels, y, (64, 4, 16), noise) == pytest.approx(exact)


def test_mmse_llrs_agree_with_the_recorded_ones(measured):
    saved = np.load(measured / "faults" / "correlated_4x4.npz")
    found = baselines.mmse_llrs(saved["H"].astype(complex), saved["y"], 16, saved["noise_power"])
    assert found == pytest.approx(saved["lmmse_llr"], abs=1e-4)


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
