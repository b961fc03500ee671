import copy
import itertools
import json

import numpy as np
import pytest

from unbraid.boards.board import BOARDS
from unbraid.boards.floorplan.annealing import assign_sites
from unbraid.boards.floorplan.constants import tie_locally
from unbraid.boards.floorplan.coupling import coupling
from unbraid.boards.floorplan.sites import Sites, find_sites


def cell(kind, *nets, **attributes):
    return {"type": kind, "attributes": attributes, "connections": {"pins": [*nets, "0"]}}


def netlist(path, cells, **modules):
    top = {"attributes": {"top": "1"}, "cells": dict(enumerate(cells))}
    path.write_text(json.dumps({"modules": {"mine": top, **modules}}))
    return path


def test_couplings_add_like_conductances():
    direct, into, out_of = range(18), range(100, 118), range(200, 218)
    registers = [{a, b} for a, b in zip(into, out_of, strict=True)]
    found = coupling([{*direct}, {*direct, *into}, {*out_of}], [*registers, {999}])
    np.testing.assert_allclose(found, [[0, 18, 0], [18, 0, 9], [0, 9, 0]], atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_annealing_finds_what_exhaustive_search_does(seed):
    rng, kinds = np.random.default_rng(seed), list("aaabb")
    sites = Sites(list("stuvwxyz"), list("aaaaabbb"), rng.integers(30, size=(8, 2)))
    pull = np.triu(rng.random((5, 5)), 1)
    distance = np.abs(sites.positions[:, None] - sites.positions).sum(axis=2)

    def cost(places):
        return (pull * distance[np.ix_(places, places)]).sum()

    every = itertools.product(
        itertools.permutations(range(5), 3), itertools.permutations((5, 6, 7), 2)
    )
    found = assign_sites(pull + pull.T, kinds, sites, {}, rng)
    assert cost(found) == pytest.approx(min(cost(a + b) for a, b in every), rel=0.01)
    assert [sites.kinds[site] for site in found] == kinds


def test_constant_pins_get_a_local_driver_of_the_same_value():
    def multiplier(site):
        pins = {"CE0": ["1"], "RST0": ["0"], "SIGNEDA": ["1"], "A0": ["0"], "CE1": [5]}
        return cell("MULT18X18D", BEL=site) | {"connections": pins}

    sites = {"a": "X4/Y10/MULT18_0", "b": "X9/Y10/MULT18_5", "c": "X13/Y10/MULT18_0"}
    cells = {name: multiplier(site) for name, site in sites.items()}
    cells["ram"] = cell("TRELLIS_DPR16X4") | {"connections": {"RAD": [5, "0"], "WRE": ["1"]}}
    before = copy.deepcopy(cells)
    tie_locally({"cells": cells, "ports": {"unused": {"bits": [40]}}})

    luts = [each for each in cells.values() if each["type"] == "LUT4"]
    values = {
        lut["connections"]["Z"][0]: {"0" * 16: "0", "1" * 16: "1"}[lut["parameters"]["INIT"]]
        for lut in luts
    }
    assert sorted(values) == list(range(41, 47))
    for name, old in before.items():
        pins = cells[name]["connections"].items()
        assert {pin: [values.get(bit, bit) for bit in bits] for pin, bits in pins} == old[
            "connections"
        ]
    assert cells["a"]["connections"] == cells["b"]["connections"] != cells["c"]["connections"]


@pytest.mark.system
@pytest.mark.parametrize(
    ("board", "counts"), [("ulx3s-85f", (156, 208)), ("versa-ecp5", (72, 108))]
)
def test_the_sites_are_as_many_as_lattice_lists(board, counts):
    kinds = find_sites(BOARDS[board]).kinds
    assert (kinds.count("MULT18X18D"), kinds.count("DP16KD")) == counts


@pytest.mark.system
def test_wired_blocks_gather_round_one_that_the_user_has_placed(tmp_path, unbraid):
    mine = "X118/Y58/MULT18_4"
    cells = [cell("MULT18X18D", 1, 2, BEL=mine), cell("MULT18X18D", 1, 3), cell("LUT4", 2, 4)]
    source = netlist(tmp_path / "in.json", [*cells, cell("DP16KD", 3, 4)])
    assert (
        unbraid("floorplan", source, "--out", tmp_path / "out.json", "--json").json["placed"] == 2
    )
    placed = json.loads((tmp_path / "out.json").read_text())["modules"]["mine"]["cells"].values()
    first, second, logic, ram = (each["attributes"].get("BEL") for each in placed)
    assert (first, second, logic) == (mine, "X119/Y58/MULT18_5", None)
    assert ram[:8] in ("X118/Y46", "X118/Y70", "X120/Y46", "X120/Y70")


@pytest.mark.system
@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([cell("MULT18X18D")] * 157, "157 MULT18X18D"),
        ([cell("MULT18X18D", BEL="X4/Y22/EBR0")], "not a site"),
        ([cell("DP16KD", BEL="X4/Y22/EBR0")] * 2, "two cells"),
    ],
)
def test_what_cannot_be_placed_is_refused(tmp_path, unbraid, cells, cause):
    done = unbraid("floorplan", netlist(tmp_path / "in.json", cells), "--out", tmp_path / "out")
    assert (done.code, cause in done.err, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    "text", ["", "module top;", "[]", '{"modules": {}}', "[" * 5000], ids=range(5)
)
def test_a_file_that_is_no_netlist_is_refused(tmp_path, unbraid, text):
    (tmp_path / "in.json").write_text(text)
    done = unbraid("floorplan", tmp_path / "in.json", "--out", tmp_path / "out.json")
    assert (done.code, "not a netlist" in done.err) == (2, True)


def test_a_netlist_with_submodules_is_refused(tmp_path, unbraid):
    source = netlist(tmp_path / "in.json", [cell("inner", 1)], inner={"attributes": {}})
    assert "-noflatten" in unbraid("floorplan", source, "--out", tmp_path / "out.json").err


@pytest.mark.parametrize("net", ["7", 7.5, None])
def test_a_net_that_is_not_a_whole_number_is_refused(tmp_path, unbraid, net):
    source = netlist(tmp_path / "in.json", [cell("DP16KD", net)])
    assert "not a netlist" in unbraid("floorplan", source, "--out", tmp_path / "out.json").err
