"""`unbraid reach`."""

from pathlib import Path
from typing import Any

from unbraid.cli.options import (
    Arguments,
    add_command,
    add_link_options,
    add_sweep_options,
    link_engine,
    link_exit_code,
    number_list,
    sweep_workers,
)
from unbraid.cli.output import Grid, print_grid, print_json, progress_bars
from unbraid.cli.report import Section, new_figure, write_report
from unbraid.cli.vector import CABLE_FLAGS, add_scenario_options, chosen_scenario
from unbraid.cli.vector_report import SCHEMES
from unbraid.sim.links.vectoring.reach import run_reach
from unbraid.sim.links.vectoring.scenario import Scenario

Points = list[dict[str, Any]]


def register(commands: Any) -> None:
    parser = add_command(commands, "reach", "Sweep `vector` over the cable's length.", run)
    parser.add_argument(
        "--lengths",
        type=number_list,
        default="50:300:50",
        metavar="METRES",
        help="a list, or first:last:step (default: %(default)s)",
    )
    add_scenario_options(parser, CABLE_FLAGS)
    add_link_options(parser)
    add_sweep_options(parser)


def run(arguments: Arguments) -> int:
    scenario, workers = chosen_scenario(arguments), sweep_workers(arguments)
    with link_engine(arguments) as engine, progress_bars() as progress:
        points = run_reach(
            scenario, arguments.lengths, engine=engine, workers=workers, progress=progress
        )
    if arguments.report is not None and not engine.mismatches:
        _write_report(arguments.report, scenario, points)
    if arguments.json:
        print_json({"engine": engine.name, "points": points, "rtl_mismatches": engine.mismatches})
    else:
        print_grid(_grid(points))
    return link_exit_code(engine)


def _mean_rate(point: dict[str, Any], scheme: str) -> float:
    return sum(point["rate_mbps"][scheme]) / len(point["rate_mbps"][scheme])


def _grid(points: Points) -> Grid:
    rows = [
        [
            f"{p['length_m']:g}",
            *(f"{_mean_rate(p, s):,.0f}" for s in SCHEMES),
            f"{p['symbol_errors']:,}",
        ]
        for p in points
    ]
    return Grid("Mean Mb/s a line", ["metres", *SCHEMES.values(), "symbol errors"], rows, labels=0)


def _write_report(path: Path, scenario: Scenario, points: Points) -> None:
    figure, ((axis,),) = new_figure(height=4)
    for scheme, name in SCHEMES.items():
        axis.plot(
            [p["length_m"] for p in points],
            [_mean_rate(p, scheme) for p in points],
            ".-",
            label=name,
        )
    axis.set(xlabel="metres", ylabel="mean Mb/s a line")
    axis.legend(frameon=False)
    summary = f"Profile {scenario.profile} on {scenario.cable}, with an assumed crosstalk model."
    write_report(
        path, "Unbraid: reach", summary, [Section("Rate against length", "", _grid(points), figure)]
    )
