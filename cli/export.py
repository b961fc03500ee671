"""`unbraid export`."""

from pathlib import Path
from typing import Any

from unbraid.boards.export import PRIMITIVES, export
from unbraid.cli.options import Arguments, add_command, add_preset_options, chosen_preset
from unbraid.cli.output import print_json


def register(commands: Any) -> None:
    summary = "Write a core's Verilog, C header, datasheet, vectors and test bench."
    parser = add_command(commands, "export", summary, run)
    add_preset_options(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to fill")
    parser.add_argument("--name", help="of the top module (default: from the preset)")
    parser.add_argument(
        "--primitives", choices=PRIMITIVES, help="use this family's multipliers and RAM blocks"
    )


def run(arguments: Arguments) -> int:
    preset = chosen_preset(arguments)
    paths = export(preset, arguments.out, name=arguments.name, primitives=arguments.primitives)
    if arguments.json:
        print_json({"preset": preset.name, "module": paths[0].stem, "files": list(map(str, paths))})
    else:
        print(*paths, sep="\n")
    return 0
