"""`unbraid list`."""

from typing import Any

from unbraid.cli.options import Arguments, add_command
from unbraid.cli.output import print_json
from unbraid.hdl.catalog import PRESETS


def register(commands: Any) -> None:
    parser = add_command(commands, "list", "List the presets.", run)
    parser.add_argument("--parameters", action="store_true", help="show what --set can change")


def run(arguments: Arguments) -> int:
    presets = [
        {"name": p.name, "summary": p.summary, "board": p.board, "parameters": p.config.settings()}
        for p in PRESETS.values()
    ]
    if arguments.json:
        print_json({"presets": presets})
        return 0
    width = max(map(len, PRESETS))
    for preset in PRESETS.values():
        settings = " ".join(f"{name}={value}" for name, value in preset.config.settings().items())
        print(f"{preset.name:{width}}  {settings if arguments.parameters else preset.summary}")
    return 0
