"""The tree detector as a link runs it, and what holds for both cores."""

import numpy as np
import pytest

from unbraid.golden.errors import InputError
from unbraid.golden.mimo import baselines
from unbraid.golden.mimo.labels import bits_of
from unbraid.golden.mimo.preprocess import detection_order
from unbraid.sim.engines.engine import get_engine
from unbraid.sim.links.mimo.curve import Curve, draw_vectors, run_curve
from unbraid.sim.links.mimo.detection import detect
from unbraid.sim.sweeps.statistics import mutual_information

TREE = {"precision": 9}
each_core = pytest.mark.parametrize("core", [{}, TREE], ids=["receiver", "tree"])


@pytest.mark.parametrize(("receivers", "qam"), [(2, 4), (2, 16), (2, 64), (8, 16)])
def test_two_streams_in_floating_point_equal_exhaustive_ml(receivers, qam):
    channels, _, y, _ = draw_vectors(Curve(receivers=receivers, streams=2, qam=qam), 8, 2000)
    assert (
        detect(channels, y, qam, engine="float", **TREE).symbols
        == baselines.exhaustive(channels, y, qam)
    ).all()


def test_order_is_weakest_first_then_strongest():
    channels = draw_vectors(Curve(), 0, 100).channels
    for channel, order in zip(channels, detection_order(channels), strict=True):
        left = [0, 1, 2, 3]
        for level, stream in enumerate(order):
            weakness = np.linalg.norm(np.linalg.pinv(channel[:, left]), axis=1)
            assert stream == left.pop(weakness.argmin() if level else weakness.argmax())


def test_rtl_is_near_ml():
    engine = get_engine("rtl")
    (point,) = run_curve(Curve(snr_db=[20], vectors=10_000, compare=["ml"], **TREE), engine=engine)
    assert engine.mismatches == 0
    assert point.rates["tree"].ber < 1.2 * point.rates["ml"].ber  # 0.3 dB at this slope.


@each_core
def test_measured_channel_is_near_ml(measured, core):
    curve = Curve(receivers=3, streams=2, snr_db=[20], vectors=9000, compare=["ml"], **core)
    (point,) = run_curve(curve, np.load(measured / "channels" / "wifi_3x2.npy"), engine="fixed")
    assert 0 < point.rates["tree"].ber < 1.05 * point.rates["ml"].ber


def test_llrs_are_positive_for_one_and_worth_more_than_hard_bits():
    channels, sent, y, noise = draw_vectors(Curve(), 15, 4000)
    found, bits = (
        detect(channels, y, soft=True, noise_power=noise, engine="fixed", **TREE),
        bits_of(sent, 16),
    )
    assert ((found.llr > 0) == found.bits)[found.llr != 0].all()
    assert np.mean(np.abs(found.llr) > 15) < 0.05
    wrong = np.mean(found.bits != bits)
    hard = 1 + wrong * np.log2(wrong) + (1 - wrong) * np.log2(1 - wrong)
    assert mutual_information(found.llr, bits) > hard + 0.05


@pytest.mark.parametrize(
    ("engine", "share", "tolerance"), [("float", 1, 1e-5), ("fixed", 0.99, 0.15)]
)
def test_first_level_llrs_of_two_streams_are_exact(engine, share, tolerance):
    channels, _, y, noise = draw_vectors(Curve(receivers=2, streams=2), 8, 500)
    first = np.arange(500), detection_order(channels)[:, 0]
    exact = baselines.exact_llrs(channels, y, 16, noise)[first]
    found = detect(channels, y, soft=True, noise_power=noise, engine=engine, **TREE).llr[first]
    # In fixed point, a residual that saturates cuts an LLR short.
    assert np.quantile(np.abs(found - exact)[np.abs(exact) < 5], share) < tolerance


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("noise_power", [0, 1e-300, None])
@each_core
def test_llrs_are_finite_with_no_noise(engine, noise_power, core):
    channels, sent, y, _ = draw_vectors(Curve(), 300, 200)
    llr = detect(channels, y, soft=True, noise_power=noise_power, engine=engine, **core).llr
    assert np.isfinite(llr).all()
    assert ((llr > 0) == bits_of(sent, 16)).all()


def awkward():
    channels, sent, _, _ = draw_vectors(Curve(), 20, 500)
    channels[0], channels[1], channels[2, :, 1], channels[3, :, 2] = 0, 1, channels[2, :, 0], 0
    channels[4] = np.eye(4)
    return channels, (channels @ sent[..., None])[..., 0] + 0.1


@pytest.mark.parametrize("engine", ["float", "fixed"])
@each_core
def test_singular_channels_are_flagged_and_finite(engine, core):
    found = detect(*awkward(), soft=True, noise_power=0.1, engine=engine, **core)
    assert np.flatnonzero(found.singular).tolist() == [0, 1, 2, 3]
    assert np.isfinite(found.llr).all()
    assert set(found.symbols.view(float).ravel()) == {-3, -1, 1, 3}


@pytest.mark.parametrize("scale", [1e-6, 1e6, 1e-150, 1e150])
@each_core
def test_scale_changes_nothing(scale, core):
    channels, y = awkward()
    plain, scaled = (
        detect(channels * k, y * k, soft=True, noise_power=0.1 * k * k, engine="fixed", **core)
        for k in (1, scale)
    )
    assert (plain.symbols == scaled.symbols).all()
    assert (plain.llr == scaled.llr).all()


@pytest.mark.parametrize(
    ("channels", "y", "cause"),
    [
        (np.ones((5, 2, 4)), np.ones((5, 2)), "4 streams need at least as many"),
        (np.ones((5, 9, 2)), np.ones((5, 9)), "up to 8"),
        (np.ones((5, 2, 2)), np.ones((4, 2)), "shape"),
        (np.ones((5, 2, 2)), np.full((5, 2), np.inf), "NaN or infinity"),
    ],
)
def test_bad_recordings_are_named(channels, y, cause):
    with pytest.raises(InputError, match=cause):
        detect(channels, y, engine="fixed")
