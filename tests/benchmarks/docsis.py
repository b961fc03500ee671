"""The figures of docs/docsis.md."""

import numpy as np
from command import DATA, run_parts
from manual import publish, table

from unbraid.sim.engine import get_engine
from unbraid.sim.links.docsis.ranging import Ranging, run_ranging
from unbraid.sim.plant import Plant
from unbraid.sim.preeq import read_records


def row(name, cases):
    engine = get_engine("rtl")
    results = [run_ranging(*case, engine=engine) for case in cases]
    before, after = (np.array([result.receptions[k].mer_db for result in results]) for k in (0, -1))
    best = np.array([result.best_mer_db for result in results])
    clean = sum(result.receptions[-1].symbol_errors == 0 for result in results)
    medians = (f"{np.median(each):.1f}" for each in (before, after, best))
    return [
        name,
        len(cases),
        *medians,
        np.sum(best - after <= 1.5),
        f"{(best - after).max():.2f}",
        clean,
        engine.mismatches,
    ]


def ranging():
    files = sorted((DATA / "preeq").glob("*.txt"))
    real = [
        (Ranging(), Plant.undone_by(entry.data)) for path in files for entry in read_records(path)
    ]
    rows = [
        row(name, [(Ranging(modem=modem, seed=seed),) for seed in range(1, 101)])
        for name, modem in (
            ("24 taps, worst-case echoes", "2.0"),
            ("8 taps, worst-case echoes", "1.x"),
        )
    ]
    header = [
        "",
        "plants",
        "MER before",
        "MER after",
        "best MER",
        "within 1.5 dB of it",
        "worst gap",
        "64-QAM error-free",
        "mismatches",
    ]
    publish("ranging", table(header, [*rows, row("24 taps, real modems' plants", real)]))


if __name__ == "__main__":
    run_parts(ranging)
