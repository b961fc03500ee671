"""The figures of docs/tree.md."""

import dataclasses
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from command import DATA, run_parts, unbraid
from commpy.modulation import kbest as commpy_kbest
from manual import publish, publish_table, save_plot, table
from seeds import over_seeds, spread

from unbraid.cli.detect_report import plot_curves
from unbraid.cli.report import new_figure
from unbraid.golden.mimo.baselines import exact_llrs
from unbraid.golden.mimo.labels import amplitudes, bits_of
from unbraid.sim.links.mimo.curve import Curve, draw_vectors, run_curve
from unbraid.sim.links.mimo.detection import detect
from unbraid.sim.sweeps.statistics import mutual_information

PRECISION = 9  # Asking for a precision picks the tree detector.


def crossing(points, name):
    """The SNR at a bit error rate of 1e-3, which the points must straddle."""
    level = [-np.log10(max(point.rates[name].ber, 1e-9)) for point in points]
    assert level[0] < 3 < level[-1]
    return np.interp(3, level, [point.snr_db for point in points])


def gap_to_ml(curve, channels, seed, engine):
    """The `crossing` of a curve's detector, that of exact ML, and their difference."""
    points = run_curve(
        dataclasses.replace(curve, seed=seed, compare=["ml"]), channels, engine=engine
    )
    ours, ml = (crossing(points, name) for name in ("tree", "ml"))
    return ours, ml, ours - ml


def gap():
    figure, (axes,) = new_figure(1, 3, sharey=True)
    cases = {
        "4x4 16-QAM, Rayleigh": (Curve(precision=PRECISION), None),
        "4x4 64-QAM, Rayleigh": (Curve(qam=64, precision=PRECISION), None),
        "3x2 16-QAM, measured": (
            Curve(receivers=3, streams=2, precision=PRECISION),
            np.load(DATA / "channels" / "wifi_3x2.npy"),
        ),
    }
    rows = []
    for axis, (name, (curve, channels)) in zip(axes, cases.items(), strict=True):
        lowest = 20 if curve.qam == 64 else 14
        coarse = run_curve(
            dataclasses.replace(curve, snr_db=range(lowest, lowest + 18, 2)),
            channels,
            engine="fixed",
        )
        plot_curves(axis, coarse)
        axis.set(title=name, ylim=(1e-5, 0.3))
        near = round(crossing(coarse, "tree"), 1)
        fine = dataclasses.replace(curve, snr_db=[near - 1.2, near + 1.2], vectors=40_000)
        found = np.transpose(over_seeds(gap_to_ml, fine, channels))
        rows.append([name, *(spread(each, ".2f") for each in found)])
    save_plot(figure, "tree")
    publish_table("gap", ["link", "tree, dB", "exact ML, dB", "gap, dB"], rows)


def beside_kbest(seed, engine):
    """For the tree and for commpy's K-best: the bit error rate, and vectors a CPU second."""
    channels, sent, y, _ = draw_vectors(Curve(seed=seed), 20, 20_000)
    points, found = (amplitudes(2)[:, None] + 1j * amplitudes(2)).ravel(), []
    for run in (
        lambda: detect(channels, y, precision=PRECISION, engine=engine).symbols,
        lambda: np.array(
            [commpy_kbest(*each, points, 16) for each in zip(y, channels, strict=True)]
        ),
    ):
        began = time.process_time()
        symbols = run()
        speed = len(y) / (time.process_time() - began)
        found.append([np.mean(bits_of(symbols, 16) != bits_of(sent, 16)), speed])
    return found


def kbest():
    found = np.moveaxis(over_seeds(beside_kbest, rtl=False), 0, -1)
    names = "Unbraid, `fixed` engine", "scikit-commpy `kbest`, K = 16"
    rows = [
        [name, spread(rates, ".1e"), f"{np.median(speeds):,.0f}"]
        for name, (rates, speeds) in zip(names, found, strict=True)
    ]
    text = table(["detector", "bit error rate", "vectors a CPU second"], rows)
    publish("kbest", f"{text}\n\nThat is {np.median(found[0, 1] / found[1, 1]):.0f} times as fast.")


def soft_worth(snr_db, seed, engine):
    channels, sent, y, noise = draw_vectors(Curve(seed=seed), snr_db, 1000)
    found = detect(channels, y, soft=True, noise_power=noise, precision=PRECISION, engine=engine)
    bits = bits_of(sent, 16)
    wrong = max(np.mean(found.bits != bits), 1 / bits.size)
    hard = (2.0 * found.bits - 1) * np.log((1 - wrong) / wrong)
    llrs = exact_llrs(channels, y, 16, noise), found.llr, hard
    return [mutual_information(llr, bits) for llr in llrs]


def soft():
    rows = [
        [snr_db, *(spread(x, ".3f") for x in np.transpose(over_seeds(soft_worth, snr_db)))]
        for snr_db in (10, 14, 18, 22)
    ]
    publish_table("soft", ["SNR dB", "exact max-log", "the core's LLRs", "hard decisions"], rows)


def record(path):
    channels, _, y, noise = draw_vectors(Curve(), 20, 1_000_000)
    np.savez(path, H=channels, y=y, noise_power=noise)


def million():
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:  # A command inherits its parent's peak memory.
            pool.submit(record, f"{folder}/in.npz").result()
        lines = ["--vectors 1000000 --snr 22 --compare none", "--input in.npz --output out.npz"]
        costs = [unbraid(f"detect {line} --precision {PRECISION}", folder)[1:] for line in lines]
    rows = [
        [f"`{line}`", f"{s:.0f}", f"{mb:.0f}"] for line, (s, mb) in zip(lines, costs, strict=True)
    ]
    publish_table("million", [f"`unbraid detect --precision {PRECISION}`", "seconds", "MB"], rows)


if __name__ == "__main__":
    run_parts(million, gap, kbest, soft)
