"""The figures of docs/detect.md. Run from the root: `python -m tests.mimo.warning_rates`."""

import numpy as np

from unbraid.golden.mimo.labels import QAMS
from unbraid.sim.links.mimo.detection import detect

from .recordings import MISTAKES, clean

SIZES = [(2, 2), (3, 3), (4, 4), (4, 2), (8, 2), (8, 4)]
SNRS = [-10, 0, 10, 20, 30, 40]


def run(data, with_noise):
    noise = data.noise_power if with_noise else None
    return detect(data.H, data.y, data.qam, noise_power=noise, scale=data.scale, engine="fixed")


def random_link(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    receivers, streams = pick(*SIZES)
    return {
        "receivers": receivers,
        "streams": streams,
        "qam": pick(*QAMS, tuple(rng.choice(QAMS, streams).tolist())),
        "count": pick(1, 3, 10, 30, 100, 300, 1000),
        "correlation": pick(None, None, (0.7, 0.7), (0.9, 0.9), "medium"),
        "hold": pick(1, 1, 14, 1000),
        "weak_db": pick(0, 0, 0, 40),
        "unit": pick(False, True),
        "seed": int(rng.integers(1 << 30)),
    }


def clean_rows(trials=300):
    yield "| SNR dB | warned | wrong scale, from 100 vectors | noise estimate's RMS error, dB |"
    for snr_db in SNRS:
        rng, warned, scales, errors = np.random.default_rng(snr_db + 100), 0, [], []
        for trial in range(trials):
            link = random_link(rng)
            data = clean(snr_db, **link)
            found = run(data, trial % 2)
            warned += bool(found.warnings)
            if link["count"] >= 100:
                scales.append((found.scale == "unit") != link["unit"])
                errors += [] if trial % 2 else [10 * np.log10(found.noise_power / data.noise_power)]
        error = np.sqrt(np.mean(np.square(errors)))
        yield f"| {snr_db} | {warned} of {trials} | {sum(scales)} of {len(scales)} | {error:.2f} |"


def mistake_rows(trials=12):
    yield f"| mistake, named in {trials} trials | 5 dB | 15 dB | 25 dB | 35 dB |"
    for name, (make, words) in MISTAKES.items():
        cells = []
        for snr_db in (5, 15, 25, 35):
            named = 0
            for trial in range(trials):
                receivers, streams = SIZES[trial // 2 % len(SIZES)]
                data = make(
                    snr_db=snr_db, receivers=receivers, streams=streams, seed=trial + snr_db
                )
                named += words in " ".join(run(data, trial % 2 or "noise" in name).warnings)
            cells.append(str(named))
        yield f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    for row in (*clean_rows(), "", *mistake_rows()):
        print(row)
