"""Scenarios, arrays and test vectors from a release open whole."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from unbraid.hdl.catalog import get_preset
from unbraid.sim.arrays import read_arrays
from unbraid.sim.engine import get_engine
from unbraid.sim.links.vectoring.scenario import read_scenario

from .cases import each, each_release
from .commands import describe_arrays, load_arrays, run
from .compare import breaks
from .folder import load
from .replay import read_words, replay

pytestmark = pytest.mark.usefixtures("_files")


@each_release
def test_scenarios_keep_the_value_of_every_key(release):
    for name, released in load(release, "scenarios")["files"].items():
        keys = dataclasses.asdict(read_scenario(Path(name)))
        now = json.loads(json.dumps(keys, default=str))
        assert {key: now[key] for key in released} == released, name


@each_release
def test_scenarios_keep_their_choices(release):
    path = Path("choice.toml")
    for key, choices in load(release, "scenarios")["choices"].items():
        for choice in choices:
            path.write_text(f'version = 1\n{key} = "{choice}"\n')
            assert getattr(read_scenario(path), key) == choice


@each("saved")
def test_saved_vectors_open_whole_and_serve_as_a_channel(release, name, released):
    stored = load_arrays(name)
    np.testing.assert_equal(read_arrays(Path(name), list(released["arrays"])), stored)
    result = run(f"vector --channel {name} --csi perfect --symbols 2 --engine fixed")
    assert (result["tones"], result["lines"]) == stored["bits"].shape


@each("saved")
def test_vectors_are_still_saved_with_the_same_arrays(release, name, released):
    run(f"{released['line']} now.npz")
    assert breaks(released["arrays"], describe_arrays("now.npz")) == []


@each("detected")
def test_a_clean_recording_gives_the_same_decisions_in_the_same_arrays(release, name, released):
    run(f"{released['line']} now.npz")
    assert breaks(released["arrays"], describe_arrays("now.npz")) == []
    stored, now = load_arrays(name), load_arrays("now.npz")
    for array in ("symbols", "bits", "singular"):
        np.testing.assert_array_equal(now[array], stored[array], array)
    words = released["line"].split()
    given = read_arrays(Path(words[words.index("--input") + 1]), ["H", "y"])
    noise = given["y"] - (given["H"] @ now["symbols"][..., None])[..., 0]
    assert np.abs(noise).max() < 0.2  # A wrong decision would leave about 2.
    if "llr" in stored:  # Their sizes are the detector's own affair.
        np.testing.assert_array_equal(np.sign(now["llr"]), np.sign(stored["llr"]))


@each("vectors")
def test_exported_vectors_still_drive_their_core(release, name, released):
    """A core's results may be corrected, so only their number and width are held."""
    core = get_engine("fixed").open(get_preset(name).config)
    results, status = replay(core, Path(name), released)
    assert results.shape == read_words(Path(name), "outputs").shape
    assert status.shape == read_words(Path(name), "status").shape


@each_release
def test_the_tree_detector_passes_its_exported_vectors_bit_for_bit(release):
    name = "detector-small"
    core = get_engine("fixed").open(get_preset(name).config)
    results, status = replay(core, Path(name), load(release, "vectors")[name])
    np.testing.assert_array_equal(results, read_words(Path(name), "outputs"))
    np.testing.assert_array_equal(status, read_words(Path(name), "status"))
