"""A core for people who use no Python: Verilog, a C header, a datasheet, vectors and a bench."""

import inspect
import math
import re
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import jinja2
import numpy as np

from unbraid.golden.core import CoreConfig, Write
from unbraid.golden.errors import require, require_choice
from unbraid.golden.fixed import Array
from unbraid.hdl.bus.axi import AddressMap, AxiCore
from unbraid.hdl.catalog import PRESETS, build_core
from unbraid.hdl.preset import Preset
from unbraid.sim.files import require_writable, write_files
from unbraid.sim.verilog import component_verilog

__all__ = ["export"]

FORMAT_VERSION = 1
PRIMITIVES = ("ecp5",)
ITEMS = 120
_TEMPLATES = {".h": "header.h.j2", ".md": "datasheet.md.j2", "_tb.v": "bench.v.j2"}


def default_name(preset: Preset) -> str:
    """A changed preset's name ends in its identifier, so that two variants never clash."""
    name = "unbraid_" + re.sub(r"[^A-Za-z0-9]+", "_", preset.name)
    if preset.name in PRESETS and PRESETS[preset.name].config == preset.config:
        return name
    return f"{name}_{AddressMap(preset.config).identifier:08x}"


def export(
    preset: Preset, out: Path, *, name: str | None = None, primitives: str | None = None
) -> list[Path]:
    """Write a preset's files into the folder `out`, and give their paths.

    name: of the top module. Every other module, file and macro begins with it.
    primitives: a chip family whose multipliers and RAM blocks to use in place of portable logic.
    """
    name = default_name(preset) if name is None else name
    require(
        re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name),
        f"the name must be a letter, then up to 63 letters, digits and underscores, not {name!r}",
    )
    if primitives is not None:
        require_choice("primitives", primitives, PRIMITIVES)
    require_writable(out / f"{name}.v")
    config, core = preset.config, build_core(preset.config)
    top = AxiCore(core)
    vectors, steps = _vectors(config)
    facts = {
        "name": name,
        "release": version("unbraid"),
        "format_version": FORMAT_VERSION,
        "preset": preset,
        "primitives": primitives,
        "core": core,
        "interface": config.interface,
        "map": AddressMap(config),
        "ports": [
            (port, member.flow.name, member.shape) for port, member in top.signature.members.items()
        ],
        "descriptions": [
            inspect.getdoc(each) or ""
            for each in (type(core), inspect.getmodule(config), type(config))
        ],
        "vectors": vectors,
        "steps": steps,
    }
    files = {f"{name}.v": _verilog(top, name, primitives)}
    files |= {name + ending: _render(template, facts) for ending, template in _TEMPLATES.items()}
    files |= {f"{name}_{kind}.hex": _hex(kind, words) for kind, words in vectors.items()}
    write_files(out, {file: text.encode() for file, text in files.items()})
    return [out / file for file in files]


def _verilog(top: AxiCore, name: str, primitives: str | None) -> str:
    text = component_verilog(top, name, primitives and SimpleNamespace(family=primitives))
    text = text[text.index("(* generator") :]  # In a larger design this is not the top.
    # Yosys wakes its `always @*` blocks with an initial value, which in SystemVerilog is no event.
    text = re.sub(r"\\\$auto\$verilog_backend\S+ ", "time_zero", text)
    text = text.replace("reg time_zero = 0;", "reg time_zero;\n  initial time_zero = 0;")
    origin = f"{name}, from Unbraid {version('unbraid')}."
    return f"// {origin} SPDX-License-Identifier: BSD-2-Clause\n{text}"


def _vectors(config: CoreConfig) -> tuple[dict[str, Array], list[tuple[int, int, int]]]:
    """The stimulus and the model's answers as words, and each step's writes, inputs and outputs."""
    interface, model = config.interface, config.model()
    parts: dict[str, list[Array]] = {
        "writes": [np.zeros((0, 2), np.uint32)],
        "inputs": [],
        "outputs": [],
    }
    steps = []
    for step in config.stimulus(np.random.default_rng(1), ITEMS):
        if isinstance(step, Write):
            model.write(step.table, step.codes, step.rows)
            pairs = interface.encode_write(step.table, step.codes, step.rows)
            pairs[:, 1] = AddressMap(config).of_word(pairs[:, 1])
            parts["writes"].append(pairs)
            steps.append((len(pairs), 0, 0))
        else:
            parts["inputs"].append(interface.inputs.pack(step.codes))
            parts["outputs"].append(interface.outputs.pack(model.process(step.codes)))
            steps.append((0, len(parts["inputs"][-1]), len(parts["outputs"][-1])))
    vectors = {kind: np.concatenate(words) for kind, words in parts.items()}
    return vectors | {"status": interface.status.pack(model.status()).T}, steps


def _hex(kind: str, words: Array) -> str:
    lines = ("_".join(f"{word:08x}" for word in row[::-1]) for row in words.tolist())
    return "\n".join([f"// Unbraid vectors, format {FORMAT_VERSION}: {kind}", *lines, ""])


def _render(template: str, facts: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"product": math.prod, "hex": "0x{:X}".format}
    return environment.get_template(template).render(facts)
