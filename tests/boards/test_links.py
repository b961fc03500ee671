import numpy as np
import pytest

from unbraid.sim.channels.noise import gaussian


@pytest.mark.parametrize(
    ("command", "port", "same_core"),
    [
        ("vector --channel h.npy --symbols 20", "sim:precoder-small", ""),
        (
            "detect --antennas 2x2 --snr 12,16 --vectors 300",
            "sim:detector-small",
            "--preset detector-small",
        ),
        (
            "detect --antennas 2x2 --qam 4 --vectors 50",
            "sim:detector-small",
            "--preset detector-small",
        ),
        ("detect --antennas 2x2 --qam 64,4 --hold 14 --vectors 50", "sim:mimo-2x2-256qam", ""),
        ("docsis range --rounds 2", "sim", ""),
    ],
    ids=["vectoring", "tree", "tree-qpsk", "receiver", "docsis"],
)
def test_the_simulated_board_gives_what_the_model_gives(
    tmp_path, monkeypatch, unbraid, command, port, same_core
):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", gaussian(np.random.default_rng(1), (30, 2, 2)))
    fixed = unbraid(*command.split(), *same_core.split(), "--engine", "fixed", "--json")
    board = unbraid(*command.split(), "--engine", "board", "--port", port, "--json")
    assert (board.code, board.json) == (0, fixed.json | {"engine": "board"})
