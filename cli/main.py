"""The entry point: parses the command line and turns errors into messages and exit codes."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version

from unbraid.cli import bench, build, export, listing
from unbraid.cli.output import warn
from unbraid.golden.errors import InputError, ToolError

__all__ = ["main"]

COMMANDS = (listing, bench, export, build)

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="unbraid", description="FPGA cores that remove interference from DSL, cable and MIMO."
    )
    parser.add_argument("--version", action="version", version=f"unbraid {version('unbraid')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)
    arguments = parser.parse_args(argv)
    try:
        return arguments.run(arguments)
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except OSError as error:
        return _fail(
            f"{error.filename}: {error.strerror}" if error.filename else str(error), BAD_INPUT
        )
    except ToolError as error:
        return _fail(str(error), FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)


def _fail(message: str, code: int) -> int:
    warn(message)
    return code
