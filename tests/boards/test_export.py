import re
import subprocess

import cocotb
import numpy as np
import pytest
from cocotbext.axi import AxiResp

from unbraid.boards.export import export
from unbraid.hdl.bus.axi import AddressMap, AxiCore
from unbraid.hdl.catalog import PRESETS, build_core
from unbraid.sim.axi_driver import AxiDriver
from unbraid.sim.testbench import run_cocotb, verify

GENERATOR = PRESETS["probe-generator"].config
C99 = ["g++", "-x", "c", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


def run(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def icarus(folder, generation="2005"):
    built = run(folder, "iverilog", f"-g{generation}", "-o", "bench", *folder.glob("*.v"))
    assert built.returncode == 0, built.stderr
    return run(folder, "vvp", "bench")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name == "probe-generator" else pytest.mark.system)
        for name in PRESETS
    ],
)
def test_shared_bench_through_the_axi_models(name):
    verify(PRESETS[name].config, items=60, axi=True)


@cocotb.test()
async def refusals(dut):
    addresses = AddressMap(GENERATOR)
    driver = AxiDriver(dut, 0, addresses)
    await driver.reset()
    master = driver.master
    assert await master.read_dword(addresses.ID) == addresses.identifier
    assert (await master.write(addresses.tables, bytes(4))).resp == AxiResp.OKAY
    for address, size in ((addresses.STATUS, 4), (addresses.tables, 2), (addresses.tables + 16, 4)):
        assert (await master.write(address, bytes(size))).resp == AxiResp.SLVERR
    for address in (addresses.STATUS + 4, addresses.tables):
        assert (await master.read(address, 4)).resp == AxiResp.SLVERR


def test_accesses_outside_the_map_are_refused(monkeypatch, request):
    monkeypatch.syspath_prepend(request.path.parent)
    run_cocotb(AxiCore(build_core(GENERATOR)), "test_export")


@pytest.mark.system
@pytest.mark.parametrize("name", PRESETS)
def test_own_bench_passes_under_icarus_and_the_header_is_c99(tmp_path, name):
    verilog, header, *_ = export(PRESETS[name], tmp_path)
    assert not re.search("MULT18X18D|DP16KD|SB_", verilog.read_text())
    done = icarus(tmp_path)
    assert (done.returncode, done.stdout[:4]) == (0, "PASS"), done.stdout
    assert run(tmp_path, *C99, "-fsyntax-only", "-include", header, "/dev/null").stderr == ""


@pytest.mark.system
def test_own_bench_passes_as_systemverilog_and_fails_on_a_wrong_result(tmp_path):
    export(PRESETS["precoder-small"], tmp_path, name="core")
    assert icarus(tmp_path, "2012").stdout.startswith("PASS")
    outputs = tmp_path / "core_outputs.hex"
    *lines, last = outputs.read_text().splitlines()
    outputs.write_text("\n".join([*lines, f"{int(last, 16) ^ 1:x}\n"]))
    done = icarus(tmp_path)
    assert done.returncode == 1
    assert "a result is wrong" in done.stdout


def test_variants_share_a_folder_without_clashing(tmp_path, unbraid):
    for changes in ((), ("--set", "lines=2")):
        assert unbraid("export", "probe-generator", *changes, "--out", tmp_path).code == 0
    modules = [
        name
        for path in tmp_path.glob("*.v")
        for name in re.findall(r"(?m)^module ([^\s(;]+)", path.read_text())
    ]
    assert len(list(tmp_path.glob("*_tb.v"))) == 2
    assert len(modules) == len(set(modules))


def test_header_writes_a_row_as_the_model_lays_it(tmp_path):
    config = PRESETS["receiver"].config
    export(PRESETS["receiver"], tmp_path, name="rx")
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "rx.h"
        static uint32_t bus[1u << (RX_ADDRESS_BITS - 2)], row[RX_TONES_WORDS];
        int main(void) {
            RX_PUT(row, RX_TONES_TAP, 1, -3);
            RX_PUT(row, RX_TONES_BITS, 0, 12);
            rx_write_tones(bus, 7, row);
            for (unsigned k = 0; k < sizeof bus / 4; ++k)
                if (bus[k]) printf("%u %u ", bus[k], 4 * k);
            return RX_GET(row, RX_TONES_TAP, 1) != -3;
        }
    """)
    assert run(tmp_path, *C99, "main.c", "-o", "main").stderr == ""
    done = run(tmp_path, "./main")
    codes = {"tap": [[0, -3]], "shift": [0], "bits": [12], "bypass": [0]}
    pairs = config.interface.encode_write(
        "tones", {k: np.array(v) for k, v in codes.items()}, np.array([7])
    )
    expected = [
        n for data, address in pairs.tolist() for n in (data, AddressMap(config).of_word(address))
    ]
    assert (done.returncode, list(map(int, done.stdout.split()))) == (0, expected)


def test_primitives_are_an_option(tmp_path):
    assert "MULT18X18D" in export(PRESETS["receiver"], tmp_path, primitives="ecp5")[0].read_text()


@pytest.mark.parametrize(
    "flags",
    [("--name", "a; endmodule"), ("--name", "../a"), ("--set", "tones=0"), ("--set", "tones")],
)
def test_bad_flags_write_nothing(tmp_path, unbraid, flags):
    done = unbraid("export", "receiver", *flags, "--out", tmp_path / "out")
    assert (done.code, list(tmp_path.iterdir())) == (2, [])
