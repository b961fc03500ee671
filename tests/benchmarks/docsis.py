"""The figures of docs/docsis.md."""

import numpy as np
from command import DATA, run_parts
from manual import publish_table
from seeds import over_seeds, spread

from unbraid.sim.channels.plant import Plant
from unbraid.sim.formats.preeq import read_records
from unbraid.sim.links.docsis.ranging import Ranging, run_ranging

PLANTS_A_SEED = 5


def outcomes(modem, plants, seed, engine):
    """For each plant, or each drawn one: the MER before, after and at best, and the errors."""
    found = []
    for k, plant in enumerate(plants):
        result = run_ranging(
            Ranging(modem=modem, seed=len(plants) * seed + k), plant, engine=engine
        )
        before, *_, after = result.receptions
        found.append([before.mer_db, after.mer_db, result.best_mer_db, after.symbol_errors])
    return found


def ranging():
    files = sorted((DATA / "preeq").glob("*.txt"))
    real = [Plant.undone_by(entry.data) for path in files for entry in read_records(path)]
    rows = []
    for name, modem, plants in (
        ("24 taps, worst-case echoes", "2.0", [None] * PLANTS_A_SEED),
        ("8 taps, worst-case echoes", "1.x", [None] * PLANTS_A_SEED),
        (f"24 taps, {len(real)} real modems' plants", "2.0", real),
    ):
        before, after, best, errors = np.concatenate(over_seeds(outcomes, modem, plants)).T
        decibels = spread(before, ".1f"), spread(after, ".1f"), spread(best - after, ".2f")
        rows.append([name, len(errors), *decibels, np.sum(errors == 0)])
    header = ["", "runs", "MER before", "MER after", "short of the best MER", "64-QAM error-free"]
    publish_table("ranging", header, rows)


def offset_cost(rate, offset, seed, engine):
    """The MER that an offset costs, and the error of its estimate. Odd seeds make it negative."""
    offset *= (-1) ** seed
    still, turning = (
        run_ranging(Ranging(symbol_rate=rate, carrier_offset_hz=hz, seed=seed), engine=engine)
        for hz in (0, offset)
    )
    lost = still.receptions[-1].mer_db - turning.receptions[-1].mer_db
    return lost, abs(turning.carrier_offsets_hz[-1] - offset)


def carrier():
    rows = []
    for rate, offset in [*((160e3 * 2**k, 2e3) for k in range(6)), (5.12e6, 5e3), (160e3, 5e3)]:
        lost, error = np.transpose(over_seeds(offset_cost, rate, offset))
        rows.append(
            [f"{rate / 1e6:g}", f"+-{offset:,.0f}", spread(lost, "+.2f"), spread(error, ".1f")]
        )
    publish_table("carrier", ["Msym/s", "offset, Hz", "MER lost, dB", "estimate's error, Hz"], rows)


if __name__ == "__main__":
    run_parts(ranging, carrier)
